"""Windows of the text, with the targets of each word."""

from typing import NamedTuple

import numpy as np

from decoder.training.written.examples import EITHER, Examples
from decoder.training.written.vocabulary import Vocabulary
from decoder.written.labels import NUMBER_WORDS, Mark, Role
from decoder.written.model import EDGE, UNKNOWN, ending_of

WORDS = 5120
"""The words in a batch."""
IGNORED = -100
_WINDOW = 80
_SHORT_WINDOWS, _SHORT_SHARE = (8, 10, 16), 0.06  # These hold whole sentences, as a short clip does.
_EDGE_SHARE = 0.15  # So many windows begin as a recording does, and so many end so.
_FORGETTING = 1.5  # A word is taken for an unknown one as if that happened so many times in all.


class Batch(NamedTuple):
    """Each array is shaped (place, window)."""

    numbers: np.ndarray
    endings: np.ndarray
    marks: np.ndarray
    cases: np.ndarray
    roles: np.ndarray


class Batches:
    """Each depends only on the seed and its number, so that a run can resume."""

    def __init__(self, examples: Examples, forms: list[str], vocabulary: Vocabulary, seed: int) -> None:
        self._examples, self._vocabulary, self._seed = examples, vocabulary, seed
        self._endings = np.array([ending_of(form) for form in forms])
        self._values = np.array([NUMBER_WORDS.get(form.lower(), -1) for form in forms])
        is_end = (examples.marks > Mark.COMMA) & (examples.marks != EITHER)
        self._ends = np.flatnonzero(is_end)
        self._short = {
            size: np.flatnonzero(is_end[: 2 - size] & is_end[size - 2 :]) for size in _SHORT_WINDOWS
        }
        self._order = np.random.default_rng(seed).permutation(len(is_end) // _WINDOW)

    def __getitem__(self, number: int) -> Batch:
        random = np.random.default_rng([self._seed, number])
        places, is_edge = self._windows(number, random)
        forms, marks, roles, opens = (array.take(places, mode="wrap") for array in self._examples)
        numbers = self._vocabulary.numbers[forms]
        numbers[
            random.random(places.shape) * (self._vocabulary.uses[numbers] + _FORGETTING) < _FORGETTING
        ] = UNKNOWN
        is_word = roles == Role.WORD
        # Authors spell large numbers out or not as they please, and we always write digits.
        values = np.where(is_word, self._values[forms], -1)
        is_large = (values >= 0) & (
            np.maximum(values, np.maximum(np.roll(values, 1, 0), np.roll(values, -1, 0))) >= 10
        )
        targets = (marks, is_edge), (self._vocabulary.cases[forms], opens | ~is_word), (roles, is_large)
        return Batch(
            np.where(is_edge, EDGE, numbers),
            np.where(is_edge, 0, self._endings[forms]),
            *(np.where(is_edge | unsure, IGNORED, labels.astype(int)) for labels, unsure in targets),
        )

    def _windows(self, number: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The places of the words, and which of them give way to the edge of a recording."""
        size = random.choice(_SHORT_WINDOWS)
        if random.random() < _SHORT_SHARE and len(self._short[size]) >= WORDS // size:
            starts = random.choice(self._short[size], WORDS // size)
            opens = closes = np.ones(len(starts), bool)
        else:
            size, count = _WINDOW, WORDS // _WINDOW
            starts = size * self._order.take(number * count + np.arange(count), mode="wrap")
            starts += number * count // len(self._order) * 37 % size  # Each pass cuts in other places.
            chance = random.random(count)
            opens, closes = chance < _EDGE_SHARE, chance > 1 - _EDGE_SHARE
            ends = self._ends.take(np.searchsorted(self._ends, starts + closes * (size - 2)), mode="wrap")
            starts = np.where(opens | closes, ends - closes * (size - 2), starts)
        is_edge = np.zeros((size, len(starts)), bool)
        is_edge[0], is_edge[-1] = opens, closes
        return np.arange(size)[:, None] + starts, is_edge
