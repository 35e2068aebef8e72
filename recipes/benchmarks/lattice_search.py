"""What a search of brief lattices finds, and how long it takes over ten hours.

    python -m recipes.benchmarks lattice_search CORPUS [--model NAME] [--parts PART...] [--out DIR]

The parts are `search` for words of the vocabulary, `unknown` for other words, and `hours`.
"""

import os
import random
import shutil
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from decoder import Aligner
from decoder.corpus import Hit, score, search_lattices
from decoder.lattice import best_words, read_stages
from decoder.lattice.search.phrases import THRESHOLD
from decoder.lexicon import read_lexicon
from decoder.sources.folder import find_model
from recipes._measure import run_decoder, table
from recipes.benchmarks._parts import CorpusBenchmark
from recipes.benchmarks._speech import RATE

PARTS = ("search", "unknown", "hours")
LETTERS = 6
"""The fewest letters of a word that is searched for."""
Place = tuple[str, int]
"""An utterance, and the number of a word in its reference."""


class Benchmark(CorpusBenchmark):
    def __init__(self, corpus: Path, model: str, out: Path) -> None:
        super().__init__(corpus, model, out)
        words = {word for text in self.texts.values() for word in text.split()}
        self.terms = sorted(word for word in words if sum(map(str.isalpha, word)) >= LETTERS)
        self.dump("brief")

    def dump(self, name: str, *more: object) -> None:
        options = "--model", self.model, "--order", "staged", "-j1", "--lattices", self.out / name
        run_decoder("transcribe", self.corpus, *options, *more)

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
        self.dump("unknown", "--lexicon", lexicon)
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

    def _query(self, folder: Path, term: str) -> list[object]:
        cost = run_decoder("lattice", "search", folder, term, "--json")
        return [len(cost.output.splitlines()), f"{cost.cpu_seconds:.2f}", f"{cost.megabytes:,.0f}"]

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
    def _timed_words(self) -> dict[str, list[tuple[str, float, float]]]:
        """The references' words with their times, by forced alignment."""
        align = partial(Aligner.load(self.model).align, sample_rate=RATE, force=True)
        alignments = {one.id: align(one.samples(RATE), self.texts[one.id]) for one in self.utterances}
        return {id: [word[:3] for word in found.words] for id, found in alignments.items()}


def _share(part: Sequence | set, whole: Sequence | set) -> str:
    return f"{100 * len(part) / max(len(whole), 1):.1f}% of {len(whole):,}"


add_options, run = Benchmark.add_options, Benchmark.run
