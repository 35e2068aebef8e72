"""The demo clip, and en-us with a ten-word vocabulary for it, that compiles at once."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from decoder import Recognizer

HERE = Path(__file__).parent
CLIP = HERE.parent.parent / "egs" / "hello.wav"
WORDS = "the quick brown fox jumps over the lazy dog"
RATE = 16000
FILES = {"model": "en-us", "lexicon": HERE / "fox.dict", "lm": HERE / "fox.arpa"}
MODEL = ("--model", "en-us", "--lexicon", FILES["lexicon"], "--lm", FILES["lm"])


@cache
def recognizer():
    return Recognizer.load(**FILES)


def clip(seconds=3.0):
    """The clip, followed by faint noise up to this length."""
    samples, rate = soundfile.read(CLIP, dtype="float32")
    assert rate == RATE
    return np.concatenate([samples, hiss(seconds)])[: round(seconds * RATE)]


def hiss(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, round(seconds * RATE)).astype(np.float32)


def save(path, samples, rate=RATE, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, **options)
    return path


def start(*arguments, **options):
    """`decoder transcribe`, left running."""
    command = [sys.executable, "-m", "decoder", "transcribe", *map(str, (*arguments, *MODEL))]
    return subprocess.Popen(command, stderr=subprocess.PIPE, **options)
