"""A CTC model in ONNX on long recordings: their memory, and their errors beside those of separate files.

    python -m recipes.benchmarks ctc_long MODEL CORPUS

The corpus's utterances are joined, over and over, into recordings of five minutes and of an hour.
"""

import itertools
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from decoder import Recognizer
from decoder.corpus import read_corpus, score, transcribe_corpus
from recipes._measure import run_decoder, table
from recipes.benchmarks._speech import write_joined


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)


def run(options: Namespace) -> Iterator[str]:
    corpus, audio, rows = read_corpus(options.corpus), options.out / "long.wav", []
    results = transcribe_corpus(Recognizer.load(options.model, lm="en-us"), corpus, confidence=False, jobs=1)
    apart = {utterance.id: transcript.text for utterance, transcript in results}
    for minutes in (5, 60):
        taken = write_joined(itertools.cycle(corpus), minutes, audio)
        cost = run_decoder("transcribe", audio, "--model", options.model, "--lm", "en-us", "-j1")
        said = {"long": " ".join(utterance.text or "" for utterance in taken)}
        texts = cost.output.partition(" ")[2], " ".join(apart[utterance.id] for utterance in taken)
        rates = [f"{score(said, {'long': text}).wer:.1f}" for text in texts]
        rows.append([minutes, f"{cost.megabytes:.0f}", *rates])
    audio.unlink()
    yield table(["minutes", "peak MB", "WER %", "WER % of the separate files"], rows)
