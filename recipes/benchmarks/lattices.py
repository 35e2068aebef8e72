"""Staged decoding beside lazy, the size of its lattices, and what a search of them finds.

    python -m recipes.benchmarks.lattices CORPUS [--model NAME] [--parts PART...] [--out DIR]

The parts are `orders`, `long`, `dumps`, `search`, `unknown`, `hours` and `site`. Those after `dumps` that
need its brief lattices take them from DIR, so they can be run later on their own.
"""

import argparse
import itertools
import json
import os
import random
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile

from decoder import Aligner
from decoder.corpus import Hit, read_corpus, read_transcripts, score, search_lattices
from decoder.lattice import best_words, read_stages
from decoder.lattice.losses import find_losses
from decoder.lattice.phrases import THRESHOLD
from decoder.lexicon import read_lexicon
from decoder.recognition.dump import Dump, StageWriter
from decoder.recognition.engine import Engine, Wanted
from decoder.sources.folder import find_model
from decoder.sources.options import LoadOptions
from recipes._measure import Clock, run_decoder, table

PARTS = ("orders", "long", "dumps", "search", "unknown", "hours", "site")
RATE = 16000
LETTERS = 6
"""The fewest letters of a word that is searched for."""
Place = tuple[str, int]
"""An utterance, and the number of a word in its reference."""


class Benchmark:
    def __init__(self, corpus: Path, model: str, out: Path) -> None:
        self.corpus, self.model, self.out = corpus, model, out
        self.utterances = read_corpus(corpus)
        self.texts = {one.id: (one.text or "").lower() for one in self.utterances}
        self.seconds = sum(one._duration() or 0 for one in self.utterances)
        words = {word for text in self.texts.values() for word in text.split()}
        self.terms = sorted(word for word in words if sum(map(str.isalpha, word)) >= LETTERS)

    def orders(self) -> str:
        """Whole commands on one core, once their graphs are in the cache."""
        rows = [self._timed(self.corpus, order, self.texts, self.seconds) for order in ("lazy", "staged")]
        return table(["order", "WER %", "CPU s", "less its start, ms a second", "peak MB"], rows)

    def long(self) -> str:
        """The first ten minutes as one recording, with its reference. The last row writes brief lattices."""
        clips: list[np.ndarray] = []
        texts, folder = [], self.out / "long"
        for one in itertools.takewhile(
            lambda _: sum(len(clip) for clip in clips) < 600 * RATE, self.utterances
        ):
            clips.append(one.samples(RATE))
            texts.append(self.texts[one.id])
        folder.mkdir(exist_ok=True)
        soundfile.write(folder / "long.flac", np.concatenate(clips), RATE)
        (folder / "wav.scp").write_text(f"long {(folder / 'long.flac').absolute()}\n")
        (folder / "text").write_text(f"long {' '.join(texts)}\n")
        given, dump = (
            ({"long": " ".join(texts)}, sum(len(clip) for clip in clips) / RATE),
            self.out / "long-lattices",
        )
        rows = [
            self._timed(folder, "lazy", *given),
            self._timed(folder, "staged", *given),
            ["staged, with lattices", *self._timed(folder, "staged", *given, "--lattices", dump)[1:]],
        ]
        return table(["order", "WER %", "CPU s", "less its start, ms a second", "peak MB"], rows)

    def dumps(self) -> str:
        """One decoding is written in both details. Fates are found anew from the files."""
        engine, clock = Engine(LoadOptions(model=self.model, settings={"order": "staged"})), Clock()
        for one in self.utterances:
            with one.open() as recording:
                pieces = list(engine.transcribe(recording, Wanted(lattices=True)))
            for detail in ("brief", "full"):
                dump = Dump(self.out / detail, detail == "full")
                with clock.on(detail), StageWriter(engine, dump, one.text) as writer:
                    for piece in pieces:
                        writer.add(piece)
                    writer.write(one.id, audio=one.audio, speaker=one.speaker)
        rows = []
        fates: dict[str, list[str]] = defaultdict(list)
        for detail in ("brief", "full"):
            arcs = np.zeros(len(engine.pipeline.stages))
            for stages in map(read_stages, sorted((self.out / detail).iterdir())):
                lattices = stages.lattices()
                arcs += [lattice.num_arcs for lattice in lattices]
                losses = find_losses(lattices, self.texts[stages.id].split(), stages.pronunciations)
                fates[detail] += losses.fates
                fates[f"{detail} whole"].append(losses.whole)
            densities = " / ".join(f"{count / self.seconds:,.0f}" for count in arcs)
            rows.append(
                [
                    detail,
                    self._hourly(self.out / detail),
                    densities,
                    f"{1000 * clock[detail] / self.seconds:.1f}",
                ]
            )
        differing = [
            np.not_equal(fates[f"brief{kind}"], fates[f"full{kind}"]).sum() for kind in ("", " whole")
        ]
        counts = ", ".join(
            f"{fate} {count}"
            for fate, count in zip(*np.unique(fates["full"], return_counts=True), strict=True)
        )
        summary = "The fates of {} words and {} utterances differ between the two. In full: {}."
        header = ["detail", "MB an hour", "arcs a second in each stage", "ms a second to write"]
        return f"{table(header, rows)}\n\n{summary.format(*differing, counts)}"

    def search(self) -> str:
        """Every long word of the references is a term."""
        stages = map(read_stages, (self.out / "brief").iterdir())
        scored = score(self.texts, {one.id: best_words(one.lattices()[-1]).text for one in stages})
        said = {id: [edit for edit in edits if edit.reference] for id, edits in scored.alignments.items()}
        places = self._places(self.terms)
        missed = {(id, number) for id, number in places if said[id][number].kind != "correct"}
        rows, hits = [], search_lattices(self.out / "brief", self.terms, threshold=0.02)
        for threshold in (0.02, THRESHOLD, 0.2, 0.5):
            kept = [hit for hit in hits if hit.score >= threshold]
            found = self._found(kept)
            rows.append(
                [threshold, _share(found, places), _share(found & missed, missed), _share(found, kept)]
            )
        return table(
            ["threshold", "words found", "of those the best path misses", "hits that are right"], rows
        )

    def unknown(self) -> str:
        """100 long words leave the lexicon, and so the vocabulary and letter-to-sound's training."""
        entries = list(read_lexicon(find_model(self.model).files["lexicon"]))
        listed = {entry.word.lower() for entry in entries}
        gone = set(random.Random(0).sample([term for term in self.terms if term in listed], 100))
        kept = (entry for entry in entries if entry.word.lower() not in gone)
        (lexicon := self.out / "lexicon.txt").write_text(
            "".join(f"{e.word} {' '.join(e.phones)}\n" for e in kept)
        )
        self._transcribe(self.corpus, "staged", "--lexicon", lexicon, "--lattices", self.out / "unknown")
        rows, hits = [], search_lattices(self.out / "unknown", sorted(gone), threshold=0.02)
        for threshold in (0.02, THRESHOLD, 0.2, 0.5):
            found = self._found(chosen := [hit for hit in hits if hit.score >= threshold])
            rows.append([threshold, _share(found, self._places(gone)), _share(found, chosen)])
        return table(["threshold", "recall", "precision"], rows)

    def hours(self) -> str:
        """Whole commands over ten hours, which are the brief lattices linked again and again."""
        shutil.rmtree(folder := self.out / "hours", ignore_errors=True)
        for copy in range(copies := int(np.ceil(36000 / self.seconds))):
            for member in (self.out / "brief").iterdir():
                shutil.copytree(member, folder / f"{copy}-{member.name}", copy_function=os.link)
        phrase = " ".join(next(iter(self.texts.values())).split()[:3])
        rows = [[f"indexing {copies * self.seconds / 3600:.1f} hours", *self._query(folder, "the")]]
        self._query(folder, "Kaldinsky")  # Letter-to-sound is learned on first use.
        rows += [[term, *self._query(folder, term)] for term in (self.terms[0], phrase, "the", "Zorbanovich")]
        return table(["query", "hits", "CPU s", "peak MB"], rows)

    def site(self) -> str:
        cost = run_decoder("lattice", "view", self.out / "brief", "-o", f"{self.out / 'site'}/")
        row = [self._hourly(self.out / "site"), f"{1000 * cost.cpu_seconds / self.seconds:.0f}"]
        return table(["MB an hour", "ms a second to write"], [row])

    def _transcribe(self, audio: Path, order: str, *more: object) -> tuple[float, float]:
        options = "--model", self.model, "--order", order, "-j1", "-o", self.out / "hyp.txt"
        return run_decoder("transcribe", audio, *options, *more)[1:3]

    def _timed(
        self, audio: Path, order: str, texts: dict[str, str], seconds: float, *more: object
    ) -> list[object]:
        soundfile.write(moment := self.out / "moment.wav", self.utterances[0].samples(RATE)[:RATE], RATE)
        start = min(self._transcribe(moment, order)[0] for _ in range(2))
        cpu, megabytes = self._transcribe(audio, order, *more)
        wer = score(texts, read_transcripts(self.out / "hyp.txt")).wer
        return [
            order,
            f"{wer:.2f}",
            f"{cpu:.1f}",
            f"{1000 * (cpu - start) / seconds:.1f}",
            f"{megabytes:,.0f}",
        ]

    def _query(self, folder: Path, term: str) -> list[object]:
        cost = run_decoder("lattice", "search", folder, term, "--json")
        return [len(cost.output.splitlines()), f"{cost.cpu_seconds:.2f}", f"{cost.megabytes:,.0f}"]

    def _hourly(self, folder: Path) -> str:
        size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        return f"{size / 1e6 * 3600 / self.seconds:,.1f}"

    def _places(self, terms: Iterable[str]) -> set[Place]:
        wanted = set(terms)
        return {
            (id, n)
            for id, text in self.texts.items()
            for n, word in enumerate(text.split())
            if word in wanted
        }

    def _found(self, hits: Sequence[Hit]) -> set[Place]:
        """A hit is right if its middle is within 0.25 s of the word, and no other hit took that."""
        found: set[Place] = set()
        for hit in sorted(hits, key=lambda hit: -hit.score):
            for number, (word, start, end) in enumerate(self._timed_words[hit.id]):
                is_near = start - 0.25 <= (hit.start + hit.end) / 2 <= end + 0.25
                if word == hit.term and is_near and (hit.id, number) not in found:
                    found.add((hit.id, number))
                    break
        return found

    @cached_property
    def _timed_words(self) -> dict[str, list]:
        """The references' words with their times, by forced alignment. They are kept for the next run."""
        if not (path := self.out / "times.json").exists():
            aligner, times = Aligner.load(self.model), {}
            for one in self.utterances:
                words = aligner.align(
                    one.samples(RATE), self.texts[one.id], sample_rate=RATE, force=True
                ).words
                times[one.id] = [word[:3] for word in words]
            path.write_text(json.dumps(times))
        return json.loads(path.read_text())


def _share(part: Sequence | set, whole: Sequence | set) -> str:
    return f"{100 * len(part) / max(len(whole), 1):.1f}% of {len(whole):,}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model", default=LoadOptions.model)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--out", type=Path, default=Path("exp", "lattices"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    benchmark = Benchmark(arguments.corpus, arguments.model, arguments.out)
    for part in arguments.parts:
        print(f"## {part}\n\n{getattr(benchmark, part)()}\n", flush=True)


if __name__ == "__main__":
    main()
