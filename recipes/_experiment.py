"""What the recipes share. Each step keeps its result, so a recipe that is run again goes on."""

import hashlib
import json
import logging
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from decoder import DecoderError, OptionError, Recognizer
from decoder.corpus import Errors, Score, Utterance, score, transcribe_corpus
from decoder.training import Tuning, tune
from recipes._corpora import Archive, corpus_folder, part_of
from recipes._measure import command_line, peak_megabytes, table_of

log = logging.getLogger("decoder.recipe")


class Experiment:
    """One run of a recipe. `options` are those of its command line."""

    def __init__(self, options: Namespace, archives: Sequence[Archive]) -> None:
        self.options, self._archives = options, archives
        self.out: Path = options.out
        self.jobs: int | None = options.jobs

    @cached_property
    def corpus(self) -> Path:
        return corpus_folder(self.options.corpus, self._archives, self.out, agreed=self.options.download)

    def part(self, *names: str) -> Path:
        return part_of(self.corpus, *names)

    def tune(self, model: Path, held_out: Sequence[Utterance], **settings: Any) -> Tuning:
        def run() -> dict[str, Any]:
            log.info("Tuning %s %s", model, settings or "")
            tuning = tune(Recognizer.load(model, **settings), held_out, jobs=self.jobs)
            return asdict(tuning) | {"wers": tuning.wers.tolist()}

        kept = self._kept("tuning", model, (settings, held_out), run)
        kept["wers"] = np.array(kept["wers"])
        return Tuning(**kept)

    def decode(self, model: Path, test: Sequence[Utterance], **settings: Any) -> tuple[Errors, float]:
        """The errors, and the CPU time over the audio's duration."""
        found, rtf = self.scored(model, test, **settings)
        return found.errors, rtf

    def scored(
        self, model: Path | str | None, test: Sequence[Utterance], **settings: Any
    ) -> tuple[Score, float]:
        """As `decode`, with the whole score. With no `model`, the default one is used."""

        def run() -> dict[str, Any]:
            log.info("Decoding with %s %s", model or "the default model", settings)
            recognizer = Recognizer.load(model, **settings) if model else Recognizer.load(**settings)
            list(transcribe_corpus(recognizer, test[:1], confidence=False))  # Compiling is not timed.
            started = time.process_time()
            results = dict(transcribe_corpus(recognizer, test, confidence=False, jobs=self.jobs))
            rtf = (time.process_time() - started) / sum(result.duration for result in results.values())
            return {"texts": {entry.id: result.text for entry, result in results.items()}, "rtf": rtf}

        kept = self._kept("decoded", model, (settings, test), run)
        speakers = {entry.id: entry.speaker for entry in test if entry.speaker}
        said = {entry.id: entry.text or "" for entry in test}
        return score(said, kept["texts"], speakers=speakers), kept["rtf"]

    def _kept(
        self, kind: str, model: Path | str | None, inputs: object, run: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """What `run` returns. It runs again only if the model's files, the inputs or decoder have changed."""
        total = hashlib.sha256(repr((version("cascade-decoder"), str(model), inputs)).encode())
        for file in sorted(Path(model).iterdir()) if model and Path(model).is_dir() else ():
            total.update(file.read_bytes() if file.is_file() else b"")
        if not (path := self.out / kind / f"{total.hexdigest()[:16]}.json").exists():
            write(path, json.dumps(run()))
        return json.loads(path.read_text(encoding="utf-8"))


def write(path: Path, text: str) -> None:
    """Write a file whole or not at all, since the next run will trust it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.tmp")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def hold_out(utterances: Sequence[Utterance], every: int) -> tuple[list[Utterance], list[Utterance]]:
    """The utterances to train on, and those that are held out: one speaker's in every so many."""
    held = set(sorted({entry.speaker or "" for entry in utterances})[2::every])
    if not held:
        raise DecoderError("the corpus must name three speakers or more, so that one can be held out")
    return [u for u in utterances if u.speaker not in held], [u for u in utterances if u.speaker in held]


def result_row(tuning: Tuning, errors: Errors, rtf: float) -> dict[str, str]:
    return {
        "LM weight": f"{tuning.settings['lm_weight']:g}",
        "penalty": f"{tuning.settings['word_penalty']:g}",
        "held-out WER": f"{tuning.wer:.2f}",
        "test WER": f"{errors.wer:.2f}",
        "RTF": f"{rtf:.3f}",
    }


def usage(since: tuple[float, float]) -> str:
    """The time since a `clock` reading, and the most memory so far."""
    wall, cpu = np.subtract(clock(), since)
    return f"{wall:.0f} s ({cpu:.0f} s of CPU), at most {peak_megabytes():.0f} MB"


def clock() -> tuple[float, float]:
    return time.monotonic(), time.process_time()


@contextmanager
def reporting() -> Iterator[None]:
    """Show decoder's progress, and end on bad input as its commands do, with a message and no traceback."""
    if not log.hasHandlers():
        logging.basicConfig(format="%(message)s")
    logging.getLogger("decoder").setLevel(logging.INFO)
    try:
        yield
    except DecoderError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, OptionError) else 1)


def main(
    name: str,
    description: str | None,
    recipe: Callable[[Experiment], Sequence[Mapping[str, str]]],
    archives: Sequence[Archive] = (),
    add_options: Callable[[ArgumentParser], None] = lambda parser: None,
) -> None:
    """Run a recipe from the command line, and print and save its rows as a table.

    `archives` are what is downloaded if no corpus is given.
    """
    parser = command_line(description)
    parser.add_argument("corpus", type=Path, nargs="?", help="its folder; without it, a download is offered")
    parser.add_argument("--out", type=Path, default=Path("exp", name))
    parser.add_argument("--download", action="store_true", help="download the corpus without asking")
    parser.add_argument("--jobs", type=int)
    add_options(parser)
    options, started = parser.parse_args(), clock()
    with reporting():
        results = table_of(recipe(Experiment(options, archives))) + "\n"
    write(options.out / "results.md", results)
    print(results, end="")
    log.info("This run took %s; the table is in %s", usage(started), options.out / "results.md")
