"""The corpus on disk in shards: a few minutes of audio from many speakers, with the times of its phones.

Training holds a few shards at a time, so its memory does not grow with the corpus.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder.errors import DecoderError, InputError
from decoder.spoken import Script
from decoder.training.batches import UNREADABLE, Example
from decoder.training.neural.codecs import through_codec
from decoder.training.neural.labels import Labeller, Segment

_KIND = "training shard"
_WORDS_IN_SHARD = 1000
_LOSSY_SHARE = 0.6
_PEAK = 0.7  # Audio is stored at this level, which leaves a codec room to overshoot.
_FULL_SCALE = 32767


class Clip(NamedTuple):
    """An utterance as a shard holds it."""

    samples: np.ndarray
    lossy: np.ndarray
    """The same audio after a lossy codec, or no samples. Codecs are too slow to run in every pass."""
    segments: list[Segment]
    words: tuple[str, ...]


@dataclass(frozen=True)
class Shard:
    examples: tuple[Example, ...]
    path: Path

    def prepare(self, labeller: Labeller, rate: int, seed: int, *, codecs: bool = True) -> None:
        """Read, label and store the examples, unless that has been done. `codecs` adds lossy copies."""
        if self.path.exists():
            return
        random = np.random.default_rng([seed, int(self.path.stem)])
        dictionary = labeller.pronouncer.dictionary
        scripts = [Script.of(utterance.text or "", dictionary) for utterance, _ in self.examples]
        graphs = labeller.pronouncer.graphs(word for script in scripts for word in script.vocabulary())
        arrays: dict[str, np.ndarray] = {}
        segments, faults = {}, {}
        for number, (utterance, _) in enumerate(self.examples):
            try:
                samples = utterance.samples(rate)
            except DecoderError as error:
                faults[utterance.id] = f"{UNREADABLE}: {error}"
                continue
            samples = samples * np.float32(_PEAK / np.abs(samples).max(initial=1e-9))
            try:
                segments[str(number)] = labeller.segments(graphs, samples, rate, scripts[number])
            except DecoderError as error:
                faults[utterance.id] = str(error)
                continue
            is_lossy = codecs and random.random() < _LOSSY_SHARE
            lossy = through_codec(samples, rate, random) if is_lossy else samples[:0]
            arrays |= {f"samples {number}": _as_integers(samples), f"lossy {number}": _as_integers(lossy)}
        store.save(self.path, store.Stored(_KIND, 1, {"segments": segments, "faults": faults}, arrays))

    def clips(self) -> Iterator[Clip]:
        """The examples that could be used. Their samples are 16-bit integers, mapped from the file."""
        _, _, meta, arrays = self._load()
        for number, segments in meta["segments"].items():
            words = self.examples[int(number)].words
            yield Clip(arrays[f"samples {number}"], arrays[f"lossy {number}"], segments, words)

    def faults(self) -> list[tuple[str, str]]:
        """The IDs of the other examples, and what was wrong with each."""
        return list(self._load().meta["faults"].items())

    def _load(self) -> store.Stored:
        try:
            return store.load(self.path, _KIND, 1)
        except InputError:
            raise InputError(self.path, "is damaged or gone; delete it and run the command again") from None


def make_shards(examples: Sequence[Example], folder: Path, seed: int) -> list[Shard]:
    """Deal the examples out at random, so that every shard is a fair sample of the corpus."""
    order = np.random.default_rng(seed).permutation(len(examples))
    words = sum(len(example.words) + 1 for example in examples)
    count = min(max(words // _WORDS_IN_SHARD, 20), len(examples))
    return [
        Shard(tuple(examples[index] for index in order[number::count]), folder / f"{number:06}.shard")
        for number in range(count)
    ]


def as_floats(samples: np.ndarray) -> np.ndarray:
    return samples * np.float32(1 / _FULL_SCALE)


def _as_integers(samples: np.ndarray) -> np.ndarray:
    return np.round(np.clip(samples, -1, 1) * _FULL_SCALE).astype(np.int16)
