"""The path that is closest to a reference: how good a later stage could be at best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from decoder._base.text import fold
from decoder.lattice.algorithms.matching import Match, Pattern
from decoder.lattice.algorithms.words import Word
from decoder.lattice.lattice import Lattice, pieces_of
from decoder.lattice.units import Pronunciations, has_phones, units_of


@dataclass(frozen=True, kw_only=True, eq=False)
class Oracle:
    """A lattice's closest path to a reference."""

    errors: int
    """Substitutions, deletions and insertions."""
    length: int
    """The number of words in the reference."""
    words: list[str]
    """The words of the closest path."""
    path: np.ndarray
    """The arcs of the closest path, pauses included."""
    matches: np.ndarray
    """For each word of the reference, the arc that has it, or -1 if it is substituted or deleted."""


def oracle(lattice: Lattice, reference: str | Sequence[str]) -> Oracle:
    """The cheapest of the paths with the fewest word errors. Letter case is ignored."""
    spoken = reference.split() if isinstance(reference, str) else reference
    path, numbers, errors, _ = Pattern.of_words(spoken, None).match(lattice, units_of(lattice, as_words=True))
    matches = np.full(len(spoken), -1)
    matches[numbers[numbers >= 0]] = path[numbers >= 0]
    found = [lattice.symbols[label] for label in lattice.labels[path].tolist() if label]
    return Oracle(errors=errors, length=len(spoken), words=found, path=path, matches=matches)


def closest_in_words(
    lattice: Lattice, said: Sequence[str], pronunciations: Pronunciations, heard: Sequence[Word] | None = None
) -> Match:
    """The path of any stage that has the fewest word errors, and of those the most words of the reference.

    A long recording's lattice is aligned a piece at a time. The words that were `heard` in the recording tell
    which words of the reference belong to each piece.
    """
    known = pronunciations if has_phones(lattice) else None
    return _by_pieces(lattice, said, heard, lambda words: Pattern.of_words(words, known, most_matches=True))


def closest_in_phones(
    lattice: Lattice, said: Sequence[str], pronunciations: Pronunciations, heard: Sequence[Word] | None = None
) -> Match:
    """The path of a triphone or phone lattice that has the fewest phone errors; see `closest_in_words`."""
    return _by_pieces(lattice, said, heard, lambda words: Pattern.of_phones(words, pronunciations))


def divided(said: Sequence[str], heard: Sequence[Sequence[str]]) -> list[slice]:
    """The part of a reference that belongs to each piece, by edit distance to the words heard in them."""
    numbers: dict[str, int] = {}
    wanted = np.array([numbers.setdefault(fold(word), len(numbers)) for word in said], int)
    pieces = [[numbers.get(fold(word), -1) for word in piece] for piece in heard]
    before = _distances(wanted, pieces[:-1])
    after = _distances(wanted[::-1], [piece[::-1] for piece in pieces[:0:-1]])[::-1]
    cuts = [int(np.argmin(one + other[::-1])) for one, other in zip(before, after, strict=True)]
    return [slice(*ends) for ends in pairwise([0, *np.maximum.accumulate(cuts).tolist(), len(said)])]


def _distances(wanted: np.ndarray, pieces: Sequence[Sequence[int]]) -> list[np.ndarray]:
    """After each piece, the edit distance between the words so far and each beginning of `wanted`."""
    row = places = np.arange(len(wanted) + 1, dtype=np.int32)
    rows = []
    for piece in pieces:
        for word in piece:
            paired, row = row[:-1] + (wanted != word), row + 1
            np.minimum(row[1:], paired, out=row[1:])
            row = np.minimum.accumulate(row - places) + places
        rows.append(row)
    return rows


def _by_pieces(
    lattice: Lattice,
    said: Sequence[str],
    heard: Sequence[Word] | None,
    pattern: Callable[[Sequence[str]], Pattern],
) -> Match:
    units, pieces = units_of(lattice), [] if heard is None else pieces_of(lattice)
    if heard is None or len(pieces) < 2:
        return pattern(said).match(lattice, units)
    starts = [piece.seconds(piece.frames[0]) for _, piece in pieces[1:]]
    owners = np.searchsorted(starts, [(word.start + word.end) / 2 for word in heard])
    ends = np.searchsorted(owners, np.arange(len(pieces) + 1))
    parts = divided(said, [[word.word for word in heard[first:end]] for first, end in pairwise(ends)])
    paths: list[Any] = []
    numbers: list[Any] = []
    errors = length = 0
    for (first, piece), part in zip(pieces, parts, strict=True):
        match = pattern(said[part]).match(piece, units)
        paths += [[first - 1], first + match.path]  # The joint comes first.
        numbers += [[-1], np.where(match.words < 0, -1, part.start + match.words)]
        errors, length = errors + match.errors, length + match.length
    return Match(np.concatenate(paths[1:]), np.concatenate(numbers[1:]), errors, length)
