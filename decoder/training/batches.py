"""The corpus in batches on disk. A pass over it holds one batch for each core in memory."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from decoder._base import store
from decoder.acoustic.adaptation import transformed
from decoder.corpus import Utterance
from decoder.errors import DecoderError, InputError
from decoder.frontend import Features, FrontEnd
from decoder.frontend.features import CONTEXT

WORDS_IN_BATCH = 500
"""About three minutes of speech. A speaker who says more counts as several."""
UNALIGNED = -1
UNREADABLE = "its audio cannot be read"


class Example(NamedTuple):
    utterance: Utterance
    words: tuple[str, ...]


@dataclass(frozen=True)
class Batch:
    """Whole speakers. Arrays with a row for each frame have the examples one after another."""

    examples: tuple[Example, ...]
    speakers: tuple[int, ...]
    """Where each speaker's examples start, and their number."""
    stem: Path

    def save(self, name: str, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        store.save(f"{self.stem}.{name}", store.Stored("training batch", 1, meta, arrays))

    def load(self, name: str) -> store.Stored:
        try:
            return store.load(f"{self.stem}.{name}", "training batch", 1)
        except InputError as error:
            raise InputError(
                error.path, f"is damaged or gone; delete {self.stem.parent} to start again"
            ) from None

    def has(self, name: str) -> bool:
        return Path(f"{self.stem}.{name}").exists()

    def read_audio(self, front_end: FrontEnd) -> None:
        """Keep each example's cepstra, less its speaker's mean. One that cannot be read gets no frames."""
        if self.has("cepstra"):
            return
        cepstra, silent, faults = [], [], {}
        for number, (utterance, _) in enumerate(self.examples):
            try:
                samples = utterance.samples(front_end.sample_rate)
            except DecoderError as error:
                samples, faults[str(number)] = np.zeros(0), f"{UNREADABLE}: {error}"
            own_cepstra, own_silent = front_end.cepstra(samples)
            cepstra.append(own_cepstra)
            silent.append(own_silent)
        speakers = [np.vstack(cepstra[first:end]) for first, end in pairwise(self.speakers)]
        normalized = [frames - frames.mean(axis=0) if len(frames) else frames for frames in speakers]
        arrays = {"cepstra": np.vstack(normalized).astype(np.float32), "silent": np.concatenate(silent)}
        self.save("cepstra", faults, arrays | {"bounds": np.cumsum([0, *map(len, silent)])})

    def bounds(self) -> np.ndarray:
        """Where each example's frames start, and their number."""
        return self.load("cepstra").arrays["bounds"].copy()

    def features(self, front_end: FrontEnd, transforms: str | None = None) -> Features:
        """All the frames, mapped by the speakers' `transforms` if those are named."""
        arrays = self.load("cepstra").arrays
        silent, bounds = arrays["silent"].copy(), arrays["bounds"]
        values = np.zeros((len(silent), front_end.dimensions), np.float32)
        if not silent.all():  # One call serves all the examples, each between copies of its end frames.
            edges = np.unique(np.append(0, np.cumsum(~silent))[bounds])
            copies = np.ones(edges[-1], int)
            copies[edges[:-1]] += CONTEXT
            copies[edges[1:] - 1] += CONTEXT
            rows = np.arange(edges[-1]) + 2 * CONTEXT * np.repeat(np.arange(len(edges) - 1), np.diff(edges))
            values[~silent] = front_end.differences(np.repeat(arrays["cepstra"], copies, axis=0))[rows]
        if transforms is not None:
            spans = pairwise(bounds[list(self.speakers)])
            for (first, end), transform in zip(
                spans, self.load(transforms).arrays["transforms"], strict=True
            ):
                values[first:end] = transformed(values[first:end], transform)
        return Features(values, silent)

    def contexts(self) -> np.ndarray:
        """The latest alignment: each frame's state in context, or `UNALIGNED`."""
        return self.load("alignment").arrays["contexts"]

    def faults(self) -> list[tuple[str, str]]:
        """The IDs of the examples that the latest alignment lacks, and why."""
        faults = self.load("alignment").meta | self.load("cepstra").meta
        return [
            (self.examples[number].utterance.id, faults[str(number)]) for number in sorted(map(int, faults))
        ]


def make_batches(examples: Iterable[Example], folder: Path) -> list[Batch]:
    """An example without a speaker is a speaker of its own."""
    speakers: dict[str | int, list[Example]] = defaultdict(list)
    for number, example in enumerate(examples):
        speakers[example.utterance.speaker or number].append(example)
    groups: list[list[list[Example]]] = [[]]
    size = 0
    for own in speakers.values():
        count = min(len(own), -(-_size(own) // WORDS_IN_BATCH))
        for part in (own[first::count] for first in range(count)):  # Dealt out, so that the parts are alike.
            if size and size + _size(part) > WORDS_IN_BATCH:
                groups.append([])
                size = 0
            groups[-1].append(part)
            size += _size(part)
    return [
        Batch(
            tuple(example for part in parts for example in part),
            tuple(np.cumsum([0, *map(len, parts)]).tolist()),
            folder / f"{number:06}",
        )
        for number, parts in enumerate(groups)
    ]


def _size(examples: list[Example]) -> int:
    return sum(len(example.words) + 1 for example in examples)
