"""One path for each word string, and the merging of states that have the same future.

Determinization is the subset construction over words, with pauses as epsilons. A subset holds what one
prefix reaches: elements, each a state and its cost beyond the subset's best. Every element remembers the
best arc into it, and the elements themselves are the states of the result. So the result's arcs are the
lattice's own, with their times and costs, and there is only one way to trace a word string back.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.errors import OptionError
from decoder.lattice.algorithms.weights import ROUNDING, best_costs, best_path, check_beam, excess_costs
from decoder.lattice.lattice import Lattice, unfolded

_GRID = 4096.0
"""Subsets are the same if their costs round to the same multiples of one over this."""
_BLOCK = 6
"""The search for the next state of a subset skips empty runs of 2 to this power."""
_MULTIPLIER = 0x5851F42D4C957F2D


def determinize(lattice: Lattice, beam: float = math.inf, *, max_arcs: int | None = None) -> Lattice:
    """Keep one path for each word string, whatever its pauses: the best, with its own times and costs.

    That holds for every string within `beam` of the best. A string beyond the beam may be dropped, or
    keep a path that is not its best. If the work would take over `max_arcs` arcs (by default 200,000 and
    10 for each arc within the beam), the beam is tightened until it does not.
    """
    return determinized(lattice, beam, max_arcs).lattice


class Determinized(NamedTuple):
    lattice: Lattice
    origins: np.ndarray
    """The arc that each arc is a copy of."""
    beam: float
    """The beam that was afforded."""


def determinized(lattice: Lattice, beam: float, max_arcs: int | None = None) -> Determinized:
    check_beam(beam)
    if max_arcs is not None and max_arcs < 1:
        raise OptionError(f"the most arcs must be 1 or more, not {max_arcs}")
    excess = excess_costs(lattice)
    while True:
        kept = np.flatnonzero((excess <= beam + ROUNDING) & (excess < np.inf))
        pruned = lattice.select(kept)
        if not len(kept):
            return Determinized(pruned, kept, beam)
        room = min(max_arcs or 200_000 + 10 * len(kept), 20_000_000 + len(kept))
        if found := _attempt(pruned, beam, room):
            return Determinized(found[0], kept[found[1]], beam)
        beam = 0.7 * min(beam, 2 * float(excess[kept].max()), 100.0)
        if beam < 0.01:  # Too many strings tie with the best.
            path = best_path(lattice)
            return Determinized(lattice.select(path), path, 0.0)


def minimize(lattice: Lattice) -> Lattice:
    """Merge the states that have the same time and the same future. Every path stays as it was."""
    costs = [lattice.acoustic, lattice.graph] + ([] if lattice.language is None else [lattice.language])
    keys = _scrambled(lattice.labels.astype(np.uint64))
    for part in costs:
        keys = _scrambled(keys + (part.round(9) + 0.0).view(np.uint64))
    futures = _scrambled(lattice.frames.astype(np.uint64) + np.uint64(_MULTIPLIER)).view(np.int64)
    futures[-1] += 1  # The final state is not like a dead end.
    _sign_futures(lattice.sources, lattice.targets, keys.view(np.int64), futures)
    _, from_end, kinds = np.unique(futures[::-1], return_index=True, return_inverse=True)
    last_alike = (lattice.num_states - 1 - from_end)[kinds[::-1]]
    last_alike[0] = 0
    arcs = np.flatnonzero(last_alike[lattice.sources] == lattice.sources)
    origins = np.arange(lattice.num_states)
    return unfolded(lattice, origins, arcs, lattice.sources[arcs], last_alike[lattice.targets[arcs]])[0]


def _scrambled(keys: np.ndarray) -> np.ndarray:
    for _ in range(2):
        keys = (keys ^ keys >> np.uint64(32)) * np.uint64(_MULTIPLIER)
    return keys


@step
def _mixed(key: int) -> int:
    """Scatter the key's bits. The arithmetic is unsigned, since signed products must not overflow."""
    bits = np.uint64(key)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(_MULTIPLIER)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(_MULTIPLIER)
    return np.int64(bits ^ bits >> np.uint64(32))  # type: ignore[return-value]


@tight
def _sign_futures(sources: np.ndarray, targets: np.ndarray, keys: np.ndarray, futures: np.ndarray) -> None:
    """Add to each state a 64-bit hash of the set of its arcs, each with its target's hash."""
    for arc in range(len(keys) - 1, -1, -1):
        future = np.uint64(_mixed(keys[arc] ^ futures[targets[arc]]))
        futures[sources[arc]] = np.uint64(futures[sources[arc]]) + future


class _Input(NamedTuple):
    first_arcs: np.ndarray
    targets: np.ndarray
    labels: np.ndarray
    costs: np.ndarray
    slack: np.ndarray
    """For each state, the most that a path may cost up to it and still end within the beam."""


class _Work(NamedTuple):
    """Tables of one type, so that few arrays pass through the kernel. Links count from 1; 0 is none."""

    states: np.ndarray
    labels: np.ndarray
    arcs: np.ndarray
    elements: np.ndarray
    subsets: np.ndarray
    copies: np.ndarray
    occupied: np.ndarray
    buckets: np.ndarray
    sizes: np.ndarray
    reach: np.ndarray
    """For each arc, the cost at its target within the subset at hand."""
    residuals: np.ndarray
    forward: np.ndarray


# The columns of `states`: its element in the subset at hand; the best arc into it with the word at hand; a
# subset whose lowest state it is; and, as a list, the states that the word at hand reaches.
_ELEMENT, _WINNER, _WAITING, _REACHED = range(4)
# Of `labels`: the last arc with this word out of the subset at hand; and, as a list, the words that have one.
_LAST, _SEEN = range(2)
# Of `arcs`: the element that it leaves, and the arc before it with the same word.
_FROM, _EARLIER = range(2)
_STATE, _ALIVE = range(2)  # Of `elements`.
_FIRST, _COUNT, _SAME_LOWEST, _SAME_BUCKET = range(4)  # Of `subsets`.
_ARC, _SOURCE, _TARGET = range(3)  # Of `copies`, the arcs of the result.
_ELEMENTS, _SUBSETS, _COPIES = range(3)  # Of `sizes`.


def _attempt(lattice: Lattice, beam: float, room: int) -> tuple[Lattice, np.ndarray] | None:
    backward = best_costs(lattice)[1]
    slack = backward[0] + beam + ROUNDING + 1 / _GRID - backward
    given = _Input(lattice.first_arcs, lattice.targets, lattice.labels, lattice.costs, slack)
    rows = room + lattice.num_arcs + 2  # One subset copies each arc at most once.
    work = _Work(
        states=np.zeros((lattice.num_states, 4), np.int32),
        labels=np.zeros((lattice.labels.max() + 1, 2), np.int32),
        arcs=np.empty((lattice.num_arcs, 2), np.int32),
        elements=np.empty((rows, 2), np.int32),
        subsets=np.empty((rows, 4), np.int32),
        copies=np.empty((rows, 3), np.int32),
        occupied=np.zeros((lattice.num_states >> _BLOCK) + 1, np.int32),
        buckets=np.zeros(1 << (lattice.num_arcs + 16384).bit_length(), np.int32),
        sizes=np.array([2, 2, 0]),
        reach=np.empty(lattice.num_arcs),
        residuals=np.empty(rows),
        forward=np.empty(rows),
    )
    work.elements[:2] = work.residuals[1] = work.forward[1] = 0  # Subset 1 holds element 1: the start.
    work.subsets[1], work.states[0, _WAITING] = (1, 1, 0, 0), 1
    if not _construct(given, work, room):
        return None
    copies = work.copies[: work.sizes[_COPIES]]
    arcs, sources, targets = copies[work.elements[copies[:, _TARGET], _ALIVE] != 0].T
    if not len(arcs):  # Costs so large that rounding lost the best path.
        return None
    origins = work.elements[1 : work.sizes[_ELEMENTS], _STATE]
    result, order = unfolded(lattice, origins, arcs, sources - 1, targets - 1)
    return result, arcs[order]


@step
def _new_element(work: _Work, state: int, residual: float) -> int:
    element = work.sizes[_ELEMENTS]
    work.sizes[_ELEMENTS] += 1
    work.elements[element, _STATE], work.elements[element, _ALIVE] = state, 0
    work.residuals[element] = residual
    return element


@step
def _copy_arc(work: _Work, arc: int, target: int) -> None:
    copy = work.copies[work.sizes[_COPIES]]
    work.sizes[_COPIES] += 1
    copy[_ARC], copy[_SOURCE], copy[_TARGET] = arc, work.arcs[arc, _FROM], target


@step
def _expand(given: _Input, work: _Work, subset: int, state: int) -> int:
    """Follow the subset's pauses, lowest state first, and list its arcs by word. Returns how many words."""
    states, first, pending = work.states, work.subsets[subset, _FIRST], np.int64(work.subsets[subset, _COUNT])
    for element in range(first, first + pending):
        states[work.elements[element, _STATE], _ELEMENT] = element
        work.occupied[work.elements[element, _STATE] >> _BLOCK] += 1
    words = 0
    while pending:
        element = states[state, _ELEMENT]
        if not element:
            state = state + 1 if work.occupied[state >> _BLOCK] else ((state >> _BLOCK) + 1) << _BLOCK
            continue
        states[state, _ELEMENT] = 0
        work.occupied[state >> _BLOCK] -= 1
        pending -= 1
        work.elements[element, _ALIVE] = state == len(states) - 1
        for arc in range(given.first_arcs[state], given.first_arcs[state + 1]):
            cost, target, label = (
                work.residuals[element] + given.costs[arc],
                given.targets[arc],
                given.labels[arc],
            )
            if work.forward[subset] + cost > given.slack[target]:
                continue
            work.arcs[arc, _FROM] = element
            if label:
                if not work.labels[label, _LAST]:
                    work.labels[words, _SEEN] = label
                    words += 1
                work.reach[arc], work.arcs[arc, _EARLIER] = cost, work.labels[label, _LAST]
                work.labels[label, _LAST] = arc + 1
                continue
            rival = states[target, _ELEMENT]
            if not rival:
                work.occupied[target >> _BLOCK] += 1
                pending += 1
            if not rival or cost < work.residuals[rival]:  # The rival is left as a dead end.
                states[target, _ELEMENT] = _new_element(work, target, cost)
                _copy_arc(work, arc, states[target, _ELEMENT])
    return words


@step
def _gather(given: _Input, work: _Work, label: int) -> tuple[int, float]:
    """Find the best arc with this word into each state. Returns how many states, and the least cost."""
    count, best = 0, np.inf
    link = work.labels[label, _LAST]
    work.labels[label, _LAST] = 0
    while link:
        target, cost = given.targets[link - 1], work.reach[link - 1]
        rival = work.states[target, _WINNER]
        if not rival:
            work.states[count, _REACHED] = target
            count += 1
        if not rival or cost <= work.reach[rival - 1]:
            work.states[target, _WINNER] = link
        best = cost if cost < best else best
        link = work.arcs[link - 1, _EARLIER]
    return count, best


@step
def _rounded(residual: float) -> int:
    return int(residual * _GRID + 0.5) if residual < 1e12 else -1


@step
def _subset(work: _Work, count: int, best: float) -> int:
    """The subset of the states just gathered: one that is known, or else a new one."""
    states, subsets = work.states, work.subsets
    key, lowest = 0, len(states)
    for place in range(count):
        state = states[place, _REACHED]
        key ^= _mixed((_rounded(work.reach[states[state, _WINNER] - 1] - best) << 24) ^ state)
        lowest = state if state < lowest else lowest
    bucket = key & (len(work.buckets) - 1)
    subset = work.buckets[bucket]
    while subset:
        same = subsets[subset, _COUNT] == count
        element = subsets[subset, _FIRST]
        while same and element < subsets[subset, _FIRST] + count:
            link = states[work.elements[element, _STATE], _WINNER]
            same = link != 0 and _rounded(work.reach[link - 1] - best) == _rounded(work.residuals[element])
            element += 1
        if same:
            return subset
        subset = subsets[subset, _SAME_BUCKET]
    subset = work.sizes[_SUBSETS]
    work.sizes[_SUBSETS] += 1
    subsets[subset, _FIRST], subsets[subset, _COUNT] = work.sizes[_ELEMENTS], count
    subsets[subset, _SAME_BUCKET], work.buckets[bucket] = work.buckets[bucket], subset
    subsets[subset, _SAME_LOWEST], states[lowest, _WAITING] = states[lowest, _WAITING], subset
    work.forward[subset] = np.inf
    for place in range(count):
        state = states[place, _REACHED]
        _new_element(work, state, work.reach[states[state, _WINNER] - 1] - best)
    return subset


@tight
def _construct(given: _Input, work: _Work, room: int) -> bool:
    """Take subsets in the order of their lowest states, so that all ways into each are known before it."""
    for lowest in range(len(work.states)):
        subset = work.states[lowest, _WAITING]
        while subset:
            for word in range(_expand(given, work, subset, lowest)):
                count, best = _gather(given, work, work.labels[word, _SEEN])
                reached = _subset(work, count, best)
                if work.forward[subset] + best < work.forward[reached]:
                    work.forward[reached] = work.forward[subset] + best
                for element in range(work.subsets[reached, _FIRST], work.subsets[reached, _FIRST] + count):
                    state = work.elements[element, _STATE]
                    _copy_arc(work, work.states[state, _WINNER] - 1, element)
                    work.states[state, _WINNER] = 0
            if work.sizes[_COPIES] > room:
                return False
            subset = work.subsets[subset, _SAME_LOWEST]
    for copy in range(work.sizes[_COPIES] - 1, -1, -1):
        work.elements[work.copies[copy, _SOURCE], _ALIVE] |= work.elements[work.copies[copy, _TARGET], _ALIVE]
    return True
