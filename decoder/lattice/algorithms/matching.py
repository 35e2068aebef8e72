"""Aligning a lattice with a reference: the path, and the reading of the reference, that differ least.

The reference is a small acceptor, a `Pattern`, whose moves read one unit, any unit of a kind, or nothing.
Every error is a move with a penalty, so one search serves words among words, words among phones, and phones
among phones. Costs break ties. They are added as whole numbers, so that a path which wins in a lattice also
wins in every part of that lattice that still has it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.errors import LimitError
from decoder.lattice.formats.packing import FINE
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import Pronunciations, Unit, spellings

MAX_CELLS = 1 << 27
"""The most states of a lattice times nodes of a pattern."""

_NOTHING, _PAUSE, _ANY_FIRST, _ANY_LATER, _UNWANTED = range(5)
"""What a move may read. The units of the reference are numbered after these."""
_ERROR, _LAST_RESORT, _NEVER = 1 << 42, 1 << 31, 1 << 62
_MOVE = np.dtype([(name, "i8") for name in ("key", "source", "target", "penalty", "word", "length")])


class Match(NamedTuple):
    path: np.ndarray
    """The arcs of the closest path, pauses included. There are none if no path reaches the end."""
    words: np.ndarray
    """For each of those arcs, the number of the reference's word that it matches or helps to spell, or -1."""
    errors: int
    length: int
    """The words or phones of the reference, in the reading that was aligned."""


class Pattern:
    """Node 0 is the start and the last node is the end. A move that reads nothing leads to a later node."""

    def __init__(self, *, places: bool = True) -> None:
        self._places = places
        self._keys: dict[Unit, int] = {}
        self._moves: list[tuple[int, ...]] = []
        self.size = 1

    @classmethod
    def of_words(
        cls, words: Sequence[str], pronunciations: Pronunciations | None, *, most_matches: bool = False
    ) -> "Pattern":
        """Errors are whole words. Among phones, any phones from one word's beginning to the next are a word.

        With `most_matches`, the number of words that match decides between paths with equally many errors.
        """
        pattern, spelled = cls(), pronunciations is not None
        wrong, here = 0, pattern._node() if spelled else 0  # Among phones, `wrong` is inside a wrong word.
        for number in range(len(words) + 1):
            pattern._add(_PAUSE, here, here)
            pattern._add(_ANY_FIRST, here, wrong, _ERROR)
            if spelled:
                pattern._add(_ANY_LATER, wrong, wrong)
                pattern._add(_NOTHING, wrong, here)
            if number == len(words):
                break
            ways = spellings(words[number], pronunciations)
            chains = [[here, *(pattern._node() for _ in way[1:])] for way in ways]
            wrong = pattern._node()
            after = pattern._node() if spelled else wrong
            for way, chain in zip(ways, chains, strict=True):
                for unit, source, target in zip(way, chain, [*chain[1:], after], strict=True):
                    pattern._add(pattern._key(unit), source, target, word=number, length=unit.begins)
            pattern._add(_ANY_FIRST, here, wrong, _ERROR + most_matches * _LAST_RESORT, length=1)
            pattern._add(_NOTHING, here, after, _ERROR, length=1)
            here = after
        return pattern

    @classmethod
    def of_phones(cls, words: Sequence[str], pronunciations: Pronunciations) -> "Pattern":
        """Errors are phones, whatever their place. A word with no pronunciation matches any phones."""
        pattern, here = cls(places=False), 0
        for number, word in enumerate(words):
            ways = spellings(word, pronunciations)
            chains = [[here, *(pattern._node() for _ in way[1:])] for way in ways]
            after = pattern._node()
            for way, chain in zip(ways, chains, strict=True):
                for unit, source, target in zip(way, chain, [*chain[1:], after], strict=True):
                    pattern._add(pattern._key(unit), source, target, word=number, length=1)
                    for key in (_NOTHING, _ANY_FIRST, _ANY_LATER):
                        pattern._add(key, source, target, _ERROR, length=1)
            if not ways:
                pattern._add(_NOTHING, here, after)
                pattern._add(_ANY_FIRST, here, here)
                pattern._add(_ANY_LATER, here, here)
            here = after
        for node in range(pattern.size):
            for key, penalty in ((_PAUSE, 0), (_ANY_FIRST, _ERROR), (_ANY_LATER, _ERROR)):
                pattern._add(key, node, node, penalty)
        return pattern

    def match(self, lattice: Lattice, units: Mapping[int, Unit]) -> Match:
        """The closest path of a lattice whose labels stand for these `units`."""
        if lattice.num_states * self.size > MAX_CELLS:
            sizes = f"{lattice.num_states:,} states times {self.size:,} places in the reference"
            remedy = "prune the lattice, or use shorter utterances"
            raise LimitError(f"too large for the oracle: {sizes} is over {MAX_CELLS:,}; {remedy}")
        keys = np.zeros((max(units) + 1, 2), np.int32)
        keys[list(units)] = [self._readers(unit) for unit in units.values()]
        moves = np.array(sorted(self._moves, key=lambda move: (move[0], -move[1])), _MOVE)
        firsts = np.searchsorted(moves["key"], np.arange(_UNWANTED + len(self._keys) + 2))
        costs = np.rint(np.clip(lattice.costs, -1e6, 1e6) * 2**FINE).astype(np.int64)
        sides = _Sides(lattice.first_arcs, lattice.targets, keys[lattice.labels], costs, moves, firsts)
        distances = np.full((lattice.num_states, self.size), _NEVER)
        taken = np.empty((2 * lattice.num_states + self.size, 2), np.int64)
        count = _align(sides, distances, taken)
        if count < 0:  # The reference is then measured against the start state alone: no words at all.
            return self.match(replace(lattice.select([]), frames=lattice.frames[:1]), units)
        arcs, made = taken[:count, 0], moves[taken[:count, 1]]
        errors, length = int((made["penalty"] > 0).sum()), int(made["length"].sum())
        return Match(arcs[arcs >= 0], made["word"][arcs >= 0], errors, length)

    def _node(self) -> int:
        self.size += 1
        return self.size - 1

    def _add(
        self, key: int, source: int, target: int, penalty: int = 0, word: int = -1, length: int = 0
    ) -> None:
        self._moves.append((key, source, target, penalty, word, length))

    def _key(self, unit: Unit) -> int:
        return self._keys.setdefault(
            unit if self._places else Unit(unit.name), _UNWANTED + 1 + len(self._keys)
        )

    def _readers(self, unit: Unit) -> tuple[int, int]:
        """The two keys of the moves that can read a unit: its own, and that of its kind."""
        if unit.pause:
            return _UNWANTED, _PAUSE
        own = self._keys.get(unit if self._places else Unit(unit.name), _UNWANTED)
        return own, _ANY_FIRST if unit.begins else _ANY_LATER


class _Sides(NamedTuple):
    first_arcs: np.ndarray
    targets: np.ndarray
    keys: np.ndarray
    costs: np.ndarray
    moves: np.ndarray
    """Sorted by key, and then from the last node backward."""
    first_moves: np.ndarray


@step
def _fill(sides: _Sides, distances: np.ndarray) -> None:
    """The least penalty and cost from each pair of a state and a node to the end of both."""
    distances[-1, -1] = 0
    for state in range(len(distances) - 1, -1, -1):
        for arc in range(sides.first_arcs[state], sides.first_arcs[state + 1]):
            target, cost = sides.targets[arc], sides.costs[arc]
            for side in range(2):
                key = sides.keys[arc, side]
                for number in range(sides.first_moves[key], sides.first_moves[key + 1]):
                    move = sides.moves[number]
                    total = distances[target, move.target] + move.penalty + cost
                    distances[state, move.source] = min(distances[state, move.source], total)
        for number in range(sides.first_moves[_NOTHING + 1]):
            move = sides.moves[number]
            total = distances[state, move.target] + move.penalty
            distances[state, move.source] = min(distances[state, move.source], total)


@step
def _next_step(sides: _Sides, distances: np.ndarray, state: int, node: int) -> tuple[int, int]:
    """The first arc and move that the least total goes on with. The arc is -1 if the move reads nothing."""
    for side in range(2):
        for arc in range(sides.first_arcs[state], sides.first_arcs[state + 1]):
            key, rest = sides.keys[arc, side], distances[state, node] - sides.costs[arc]
            for number in range(sides.first_moves[key], sides.first_moves[key + 1]):
                move = sides.moves[number]
                if move.source == node and distances[sides.targets[arc], move.target] + move.penalty == rest:
                    return arc, number
    for number in range(sides.first_moves[_NOTHING + 1]):
        move = sides.moves[number]
        if move.source == node and distances[state, move.target] + move.penalty == distances[state, node]:
            return -1, number
    return -1, -1


@tight
def _align(sides: _Sides, distances: np.ndarray, taken: np.ndarray) -> int:
    """Put each step's arc and move in `taken`. Returns their number, or -1 if no path reaches the end."""
    _fill(sides, distances)
    if distances[0, 0] > _NEVER // 2:
        return -1
    state, node, count = 0, 0, 0
    while state < len(distances) - 1 or node < distances.shape[1] - 1:
        arc, number = _next_step(sides, distances, state, node)
        if number < 0:
            return -1
        taken[count, 0], taken[count, 1] = arc, number
        state, node, count = sides.targets[arc] if arc >= 0 else state, sides.moves[number].target, count + 1
    return count
