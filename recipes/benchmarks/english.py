"""The ready English models beside PocketSphinx, and the default one on worse audio and as a stream.

    python -m recipes.benchmarks english librispeech

The folder has test-120, or LibriSpeech's test-clean. Two rows need more, and are left out without it: that of
MP3 needs mp3-100 in the folder, and that of the telephone needs SoX.
"""

import shutil
import subprocess
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from decoder import Recognizer
from decoder.corpus import Utterance, read_corpus
from decoder.frontend import read_audio
from recipes._measure import run_decoder, run_module, table
from recipes.benchmarks._speech import CLIP, RATE, in_chunks, streamed
from recipes.benchmarks._turns import PEER, System, ours, peers, take_turns
from recipes.test_120 import read_test_120

PARTS = ("systems", "mp3", "telephone", "clip")


def live(recognizer: Recognizer, clips: list[np.ndarray]) -> list[str]:
    streams = (streamed(recognizer, in_chunks(samples, RATE // 10), confidence=False) for samples in clips)
    return [" ".join(phrase.text for phrase in phrases) for phrases in streams]


def telephoned(utterance: Utterance) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        call = f"{folder}/call.wav"
        command = ["sox", "-R", "-V1", str(utterance.audio), "-r", "8000", "-e", "u-law", call]
        subprocess.run([*command, "sinc", "300-3400"], check=True)
        return read_audio(call, RATE)


def short_clip() -> str:
    once = f"import pocketsphinx; d = pocketsphinx.Decoder(); d.start_utt(); d.process_raw(open({str(CLIP)!r}"
    once += ", 'rb').read(), full_utt=True); d.end_utt()"
    costs = {
        PEER: min(run_module("timeit", "-n1", "-r1", once) for _ in range(2)),
        "default": min(run_decoder("transcribe", CLIP) for _ in range(4)),
    }
    rows = [[name, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}"] for name, cost in costs.items()]
    return table(["a 3-second clip", "seconds", "peak MB"], rows)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("librispeech", type=Path)
    parser.add_argument("--limit", type=int, help="take only so many utterances of each set")


def run(options: Namespace) -> Iterator[str]:
    test, default = read_test_120(options.librispeech)[: options.limit], Recognizer.load()
    plain = {"default": ours(default)}
    if "systems" in options.parts:
        others: dict[str, System] = {
            "with confidences": ours(default, confidence=True),
            "as a stream": partial(live, default),
            **{name: ours(Recognizer.load(preset=name)) for name in ("fast", "accurate")},
            "en-us": ours(Recognizer.load("en-us")),
        }
        yield take_turns("test-120", test, peers() | plain | others)
    if "mp3" in options.parts:
        if (folder := options.librispeech / "mp3-100").is_dir():
            yield take_turns("mp3-100", read_corpus(folder)[: options.limit], plain)
        else:
            yield f"MP3 is left out, since there is no {folder}; `decoder recipe sets` builds it."
    if "telephone" in options.parts:
        if shutil.which("sox"):
            yield take_turns("test-120 by telephone", test, plain, telephoned)
        else:
            yield "The telephone is left out, since SoX is not installed."
    if "clip" in options.parts:
        yield short_clip()
