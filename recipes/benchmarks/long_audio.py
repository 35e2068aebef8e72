"""Long recordings and streams, beside the same speech as separate files.

    python -m recipes.benchmarks long_audio CORPUS [--parts PART...]

The part `accuracy` gives the word errors apart, joined and streamed, and the stream's delay. `hours` gives
the time and memory for 18 minutes, and for ten times that.
"""

import itertools
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import decoder
from decoder.corpus import Utterance, read_corpus, score
from recipes._measure import run_decoder, table, table_of
from recipes.benchmarks._speech import RATE

PARTS = ("accuracy", "hours")
CHUNK = RATE // 50


def accuracy(utterances: list[Utterance], settings: dict[str, Any]) -> Iterator[str]:
    recognizer = decoder.Recognizer.load("en-us", **settings)
    clips = {utterance.id: utterance.samples(RATE) for utterance in utterances}
    references = {utterance.id: utterance.text or "" for utterance in utterances}
    whole, whole_reference = (
        {"all": np.concatenate(list(clips.values()))},
        {"all": " ".join(references.values())},
    )
    delays: list[float] = []
    lags: list[float] = []

    def as_file(samples: np.ndarray) -> str:
        return recognizer.transcribe(samples, sample_rate=RATE, confidence=False).text

    def as_stream(samples: np.ndarray) -> str:
        """`clock` is when each chunk would be done with, if they came in real time."""
        stream, clock, texts = recognizer.stream(RATE, confidence=False), 0.0, []
        for first in range(0, len(samples) + CHUNK, CHUNK):
            arrival, before = min(first + CHUNK, len(samples)) / RATE, time.process_time()
            live = first < len(samples)
            phrases = stream.feed(samples[first : first + CHUNK]) if live else stream.finish()
            clock = max(clock, arrival) + time.process_time() - before
            texts += [phrase.text for phrase in phrases]
            lags.extend(clock - arrival for _ in phrases)
            delays.extend(clock - phrase.words[-1].end for phrase in phrases if live)
        return " ".join(texts)

    as_stream(whole["all"][: 5 * RATE])  # Loads the compiled kernels.
    del delays[:], lags[:]
    rows = []
    for name, transcribe, audio, texts in (
        ("files", as_file, clips, references),
        ("one joined file", as_file, whole, whole_reference),
        ("a stream for each file", as_stream, clips, references),
        ("one joined stream", as_stream, whole, whole_reference),
    ):
        before = time.process_time()
        hypotheses = {id: transcribe(samples) for id, samples in audio.items()}
        cost = (time.process_time() - before) * RATE / len(whole["all"])
        rows.append([name, f"{score(texts, hypotheses).wer:.2f}", f"{cost:.4f}"])
    yield table(["audio", "WER %", "real-time factor"], rows)
    rows = [
        [name, *np.percentile(seconds or [np.nan], [50, 95, 100]).round(3)]
        for name, seconds in (("the endpoint", lags), ("the last word", delays))
    ]
    yield table(["seconds after", "median", "95%", "most"], rows)


def hours(utterances: list[Utterance], settings: dict[str, Any], minutes: float, out: Path) -> str:
    """The longer recording is the shorter one ten times over."""
    options = [f"--set={name}={value}" for name, value in settings.items()]
    audio, results = out / "long.flac", {}
    for seconds, repeats in ((3, 1), (60 * minutes, 1), (60 * minutes, 10)):
        with soundfile.SoundFile(audio, "w", RATE, 1) as file:
            for _ in range(repeats):
                left, cycle = int(seconds * RATE), itertools.cycle(utterances)
                while left:
                    file.write(samples := next(cycle).samples(RATE)[:left])
                    left -= len(samples)
        cost = run_decoder("transcribe", audio, "--model", "en-us", "-j1", "-o", out / "long.ctm", *options)
        results[f"{seconds * repeats / 60:g} minutes"] = {
            "cpu seconds": round(cost.cpu_seconds, 1),
            "peak MB": round(cost.megabytes * 2**20 / 1e6),
            "words": len((out / "long.ctm").read_text().splitlines()),
        }
    audio.unlink()
    _, short, long = results.values()
    results["ratio"] = {name: round(long[name] / short[name], 2) for name in short}
    return table_of([{"audio": name, **row} for name, row in results.items()])


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--beam", type=float, help="in place of the model's")
    parser.add_argument("--minutes", type=float, default=18, help="of the shorter recording")


def run(options: Namespace) -> Iterator[str]:
    utterances, settings = read_corpus(options.corpus), {"beam": options.beam} if options.beam else {}
    if "accuracy" in options.parts:
        yield from accuracy(utterances, settings)
    if "hours" in options.parts:
        yield hours(utterances, settings, options.minutes, options.out)
