"""What the labels of each stage stand for, so that words can be found in a lattice of phones.

A phone lattice has labels such as `AA_b`, a phone and its place in the word, and plain `SIL` for a pause. A
triphone lattice has `K-AA_b+T`, or `K-AA_b` if the model knows only left neighbours. Such a label is a tied
model that is named after one of its contexts, so all that it tells for sure is its phone, and whether that
begins a word.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder._base.text import fold
from decoder.lattice.lattice import Lattice

Pronunciations = Mapping[str, Sequence[str]]
"""The ways to say each word, by its folded spelling. Each way is phones with spaces between them."""

PHONE_STAGES = ("triphone", "phone")
_CONTEXT = re.compile(r"[^-]+-(.+?)(\+[^+]+)?", re.DOTALL)
_PLACED = re.compile(r"(.+)_([ibes])", re.DOTALL)


class Unit(NamedTuple):
    """A word in its folded spelling, or a phone."""

    name: str
    begins: bool = True
    """Whether a word begins with it."""
    pause: bool = False


def has_phones(lattice: Lattice) -> bool:
    return lattice.stage in PHONE_STAGES


def units_of(lattice: Lattice, *, as_words: bool = False) -> dict[int, Unit]:
    """The unit of each label that is in use. With `as_words`, even a phone's label is taken for a word."""
    labels = np.flatnonzero(np.bincount(lattice.labels, minlength=1)[1:]) + 1
    names = {label: lattice.symbols[label] for label in labels.tolist()}
    if as_words or not has_phones(lattice):
        units = {label: Unit(fold(name)) for label, name in names.items()}
    else:
        units = {label: _phone(name, lattice.stage == "triphone") for label, name in names.items()}
    return {0: Unit("", pause=True)} | units


def has_right_context(name: str) -> bool:
    """Whether the name of a triphone stage's label tells a right neighbour."""
    found = _CONTEXT.fullmatch(name)
    return bool(found and found[2])


def spellings(word: str, pronunciations: Pronunciations | None) -> list[list[Unit]]:
    """The ways in which a word may stand in a lattice: as itself, or with `pronunciations` as phones."""
    if pronunciations is None:
        return [[Unit(fold(word))]]
    ways = (way.split() for way in pronunciations.get(fold(word), ()))
    return [[Unit(phone, place == 0) for place, phone in enumerate(way)] for way in ways if way]


@lru_cache(maxsize=1 << 16)
def _phone(name: str, in_context: bool) -> Unit:
    if in_context and (found := _CONTEXT.fullmatch(name)):
        name = found[1]
    placed = _PLACED.fullmatch(name)
    return Unit(placed[1], placed[2] in "bs") if placed else Unit(name, pause=True)
