"""The labels between the machines of a cascade, and what each says about boundaries.

A *placed phone* is a phone together with its place in the word. Those are the labels that D reads.

Determinization moves a word's label away from where the word is spoken. Boundaries therefore travel on
the input side: each label has a *rank*, which is the largest unit that starts with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.fst import Symbols

STARTS_NOTHING, STARTS_PHONE, STARTS_WORD, STARTS_PAUSE = range(4)

POSITIONS = "ibes"
"""A phone is inside its word, begins it, ends it, or is its single phone."""
INSIDE, BEGINS, ENDS, SINGLE, BETWEEN = range(5)
"""The places of a phone: the four positions in a word, and between words."""
PLACES = len(POSITIONS) + 1

_RANK_OF_PLACE = np.array([STARTS_PHONE, STARTS_WORD, STARTS_PHONE, STARTS_WORD, STARTS_PAUSE])


class Alphabet(NamedTuple):
    symbols: Symbols
    ranks: np.ndarray


def placed_phones(phones: Sequence[str]) -> Alphabet:
    """Every phone in every place: `AA_b` begins a word, and plain `SIL` stands between words."""
    suffixes = [f"_{position}" for position in POSITIONS] + [""]
    names = ["<eps>", *(phone + suffix for phone in phones for suffix in suffixes)]
    return Alphabet(Symbols(names), rank_of(np.arange(len(names))))


def label_of(phone: np.ndarray | int, place: np.ndarray | int) -> np.ndarray:
    return np.asarray(1 + phone * PLACES + place)


def phone_and_place(label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.divmod(label - 1, PLACES)


def rank_of(labels: np.ndarray) -> np.ndarray:
    """The rank of each placed phone. Label 0 starts nothing."""
    return np.where(labels > 0, _RANK_OF_PLACE[phone_and_place(labels)[1]], STARTS_NOTHING)


def start_of(labels: np.ndarray) -> np.ndarray:
    """Each placed phone as far as its first frame tells: whether it also ends its word is left open."""
    phones, places = phone_and_place(labels)
    return label_of(phones, np.array([INSIDE, BEGINS, INSIDE, BEGINS, BETWEEN])[places])
