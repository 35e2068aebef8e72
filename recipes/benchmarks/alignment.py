"""Forced alignment beside PocketSphinx's, with the same model: word boundaries and CPU time.

    python -m recipes.benchmarks alignment librispeech/bench

The utterances are then joined and aligned as one chapter, which should move no boundary far.
"""

import re
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pocketsphinx

from decoder import Aligner, InputError
from decoder.corpus import read_corpus
from recipes.benchmarks._speech import RATE

TOLERANCE = 0.03 + 1e-6


def peer_boundaries(peer: pocketsphinx.Decoder, samples: np.ndarray, text: str) -> np.ndarray | None:
    """(words, 2) seconds, or None if it lacks a word or finds no alignment."""
    words = text.lower().split()
    if not all(map(peer.lookup_word, words)):
        return None
    peer.set_align_text(" ".join(words))
    peer.start_utt()
    peer.process_raw((samples * 32768).clip(-32768, 32767).astype("<i2").tobytes(), full_utt=True)
    peer.end_utt()
    spoken = [segment for segment in peer.seg() or () if not re.match(r"[<\[(]", segment.word)]
    spans = [(segment.start_frame, segment.end_frame + 1) for segment in spoken]
    return np.array(spans) / 100 if len(spans) == len(words) else None


def our_boundaries(aligner: Aligner, samples: np.ndarray, text: str) -> np.ndarray:
    return np.array([(word.start, word.end) for word in aligner.align(samples, text, sample_rate=RATE).words])


def agreement(ones: list[np.ndarray], others: list[np.ndarray]) -> str:
    gaps = np.abs(np.vstack(ones) - np.vstack(others))
    return f"{100 * (gaps <= TOLERANCE).mean():.1f}% of {gaps.size:,} word boundaries within 30 ms"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path)


def run(options: Namespace) -> Iterator[str]:
    corpus = [(entry.samples(RATE), entry.text or "") for entry in read_corpus(options.corpus)]
    aligner = Aligner.load("en-us")
    peer = pocketsphinx.Decoder(samprate=RATE, lm=None, bestpath=False, loglevel="FATAL")
    our_boundaries(aligner, *corpus[0])  # Loads the kernels.

    apart, both, costs, seconds = [], [], np.zeros(2), 0.0
    for samples, text in corpus:
        clock = [time.process_time()]
        apart.append(our_boundaries(aligner, samples, text))
        clock.append(time.process_time())
        if (theirs := peer_boundaries(peer, samples, text)) is not None:
            costs += np.diff([*clock, time.process_time()])
            seconds += len(samples) / RATE
            both.append((apart[-1], theirs))
    if not both:
        raise InputError(options.corpus, "PocketSphinx can align none of its utterances; give more of them")
    yield f"Aligned {len(apart)} utterances, and PocketSphinx {len(both)} of them ({seconds:.0f} s)"
    yield f"Against PocketSphinx: {agreement(*map(list, zip(*both, strict=True)))}"
    ours, peers = costs / seconds
    yield f"Real-time factor {ours:.4f}, PocketSphinx {peers:.4f}: {peers / ours:.1f} times as fast"

    pieces, texts = zip(*corpus, strict=True)
    starts, started = np.cumsum([0, *map(len, pieces)]) / RATE, time.process_time()
    whole = our_boundaries(aligner, np.concatenate(pieces), " ".join(texts))
    spent = time.process_time() - started
    shifted = [spans + start for spans, start in zip(apart, starts, strict=False)]
    yield f"As one chapter of {starts[-1]:.0f} s, in {spent:.1f} s: {agreement([whole], shifted)}"
