"""Train each kind of model on the same hour of English, and decode other speakers with it.

    python -m recipes.benchmarks one_hour train-clean-5 TEST [--jobs N]

The hour is drawn evenly from the first corpus. All models have their default settings, and the English
dictionary and trigram. Both networks learn from the Gaussian model's alignments, so their times include its.
"""

import json
import random
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from decoder import Recognizer
from decoder.corpus import Utterance, read_corpus, score, transcribe_corpus
from decoder.training import train
from recipes._experiment import clock, write
from recipes._measure import table
from recipes.benchmarks._speech import RATE

PARTS = ("gmm", "head", "tdnn")


def an_hour(corpus: Path) -> list[Utterance]:
    utterances, chosen, seconds = list(read_corpus(corpus)), [], 0.0
    random.Random(0).shuffle(utterances)
    while utterances and seconds < 3600:
        chosen.append(utterances.pop())
        seconds += len(chosen[-1].samples(RATE)) / RATE
    return sorted(chosen, key=lambda utterance: utterance.id)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path)
    parser.add_argument("test", type=Path)
    parser.add_argument("--jobs", type=int, default=2)


def run(options: Namespace) -> Iterator[str]:
    hour, test, rows = an_hour(options.corpus), read_corpus(options.test), []
    network: dict[str, Any] = {"acoustic": "tdnn", "align_with": options.out / "gmm"}
    kinds: dict[str, dict[str, Any]] = {
        "gmm": {},
        "head": network | {"encoder": "whisper-base"},
        "tdnn": network,
    }
    times = {}
    for name in dict.fromkeys(["gmm", *options.parts]):
        model, started = options.out / name, clock()
        if not (kept := options.out / f"{name}.json").exists():
            train(hour, "en-us", model, lm="en-us", jobs=options.jobs, **kinds[name])
            write(kept, json.dumps(np.subtract(clock(), started).tolist()))
        times[name] = np.array(json.loads(kept.read_text())) / 60
        if name in options.parts:
            results = transcribe_corpus(Recognizer.load(model), test, confidence=False, jobs=options.jobs)
            errors = score(
                {one.id: one.text or "" for one in test}, {one.id: heard.text for one, heard in results}
            )
            wall, cpu = times[name] + times["gmm"] * (name != "gmm")
            rows.append([name, f"{errors.wer:.1f}", f"{wall:.1f}", f"{cpu:.1f}"])
    yield table(["model", "WER %", "minutes of training", "minutes of CPU"], rows)
