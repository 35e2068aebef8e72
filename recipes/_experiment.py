"""What the training recipes share. Each step keeps its result, so a recipe that is run again goes on."""

import argparse
import json
import logging
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from decoder import DecoderError, Recognizer
from decoder._base.cache import digest
from decoder._base.files import write_text
from decoder.comparison.meters import peak_megabytes
from decoder.corpus import Errors, Utterance, score, transcribe_corpus
from decoder.training import Tuning, tune
from recipes._measure import table

log = logging.getLogger("decoder.recipe")


class Experiment:
    def __init__(self, corpus: Path, out: Path, jobs: int | None) -> None:
        self.corpus, self.out, self.jobs = corpus, out, jobs

    def tune(self, model: Path, held_out: Sequence[Utterance], **settings: Any) -> Tuning:
        recognizer = Recognizer.load(model, **settings)

        def run() -> dict[str, Any]:
            log.info("Tuning %s %s", model, settings or "")
            tuning = tune(recognizer, held_out, jobs=self.jobs)
            return asdict(tuning) | {"wers": tuning.wers.tolist()}

        kept = self._kept("tuning", recognizer, held_out, run)
        kept["wers"] = np.array(kept["wers"])
        return Tuning(**kept)

    def decode(self, model: Path, test: Sequence[Utterance], **settings: Any) -> tuple[Errors, float]:
        """The errors, and the CPU time over the audio's duration."""
        recognizer = Recognizer.load(model, **settings)

        def run() -> dict[str, Any]:
            log.info("Decoding with %s %s", model, settings)
            started = time.process_time()
            results = dict(transcribe_corpus(recognizer, test, confidence=False, jobs=self.jobs))
            rtf = (time.process_time() - started) / sum(result.duration for result in results.values())
            return {"texts": {entry.id: result.text for entry, result in results.items()}, "rtf": rtf}

        kept = self._kept("decoded", recognizer, test, run)
        return score({entry.id: entry.text or "" for entry in test}, kept["texts"]).errors, kept["rtf"]

    def _kept(
        self,
        kind: str,
        recognizer: Recognizer,
        utterances: Sequence[Utterance],
        run: Callable[[], dict[str, Any]],
    ) -> dict[str, Any]:
        path = self.out / kind / f"{digest(recognizer._engine.fingerprint, *utterances)[:16]}.json"
        if not path.exists():
            write_text(path, json.dumps(run()))
        return json.loads(path.read_text(encoding="utf-8"))


def hold_out(utterances: Sequence[Utterance], every: int) -> tuple[list[Utterance], list[Utterance]]:
    """Those to train on, and those of every so many speakers."""
    held = set(sorted({entry.speaker or "" for entry in utterances})[2::every])
    if not held:
        raise DecoderError("the corpus names too few speakers to hold any out; check its path")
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


def main(
    name: str, description: str | None, recipe: Callable[[Experiment], Sequence[Mapping[str, str]]]
) -> None:
    """Run a recipe from the command line, and print and save its rows as a table."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--out", type=Path, default=Path("exp", name))
    parser.add_argument("--jobs", type=int)
    arguments, started = parser.parse_args(), clock()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("decoder").setLevel(logging.INFO)
    try:
        rows = recipe(Experiment(arguments.corpus, arguments.out, arguments.jobs))
        results = table(list(rows[0]), (list(row.values()) for row in rows)) + "\n"
        write_text(arguments.out / "results.md", results)
    except DecoderError as error:
        sys.exit(f"error: {error}")
    print(f"{results}\nThis run took {usage(started)}")
