"""What ten minutes of one speaker gain with `train --from`, and what they cost other speech.

    python -m recipes.benchmarks own_voice SPEAKER librispeech

SPEAKER is a corpus of one speaker whom the model has not heard. Its sentences are dealt out in turn, until
ten minutes are there to train on and as many to test on. The other folder has test-120, or LibriSpeech's
test-clean.
"""

import shutil
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from decoder import Recognizer
from decoder.corpus import Utterance, read_corpus
from decoder.spoken import spoken_words
from decoder.training import train
from recipes.benchmarks._speech import RATE
from recipes.benchmarks._turns import ours, take_turns
from recipes.test_120 import read_test_120


def dealt(utterances: list[Utterance], minutes: float) -> tuple[list[Utterance], list[Utterance]]:
    """Two sets, which share no sentence."""
    sentences = {" ".join(spoken_words(one.text or "")): one for one in utterances}
    taken, seconds = [], 0.0
    for text, utterance in sentences.items():
        if seconds < 2 * 60 * minutes:
            taken.append(replace(utterance, text=text))
            seconds += len(utterance.samples(RATE)) / RATE
    return taken[::2], taken[1::2]


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("speaker", type=Path)
    parser.add_argument("librispeech", type=Path)
    parser.add_argument("--model", default="en-us-tdnn")
    parser.add_argument("--minutes", type=float, default=10)


def run(options: Namespace) -> Iterator[str]:
    (training, test), model = dealt(read_corpus(options.speaker), options.minutes), options.out / "model"
    shutil.rmtree(model, ignore_errors=True)
    started = time.process_time()
    train(training, None, model, from_model=options.model, jobs=1)
    yield f"Training took {time.process_time() - started:.0f} s of one core."
    systems = {
        options.model: ours(Recognizer.load(options.model)),
        "trained further": ours(Recognizer.load(model)),
    }
    yield take_turns("the speaker", test, systems)
    yield take_turns("test-120", read_test_120(options.librispeech), systems)
