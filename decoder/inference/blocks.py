"""The derivation lattices in the form that training sweeps, with all that never changes worked out once.

A *block* is the stretch between two neighbouring states that every derivation passes through. It is a
whole example, or part of one: a run of ambiguous words, say. Paths in different blocks combine freely, so
each can be summed or resampled alone. A block of one arc is *forced*, and leaves only its counts behind.
"""

from typing import NamedTuple

import numpy as np

from decoder.fst.machine import offsets_of
from decoder.inference.choices import Choices
from decoder.inference.lattices import Lattices


class Blocks(NamedTuple):
    """Block `n` runs from state `bounds[n]` to state `bounds[n + 1]`. Numbers are unsigned for speed."""

    bounds: np.ndarray
    cyclic: np.ndarray
    """For each block, whether it has a cycle."""
    offsets: np.ndarray
    firsts: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    costs: np.ndarray
    """The constant part of each arc."""
    factors: np.ndarray
    """For each arc: an event, its context, another event, and so on, padded with zeros.

    Both index one table, in which the contexts follow the events.
    """


class Forced(NamedTuple):
    """The counts of events and the cost that every derivation of the data has."""

    counts: np.ndarray
    cost: float


class _Arcs(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    costs: np.ndarray
    events: np.ndarray
    firsts: np.ndarray

    def without(self, arcs: np.ndarray, states: np.ndarray) -> "_Arcs":
        """Drop the arcs and states in two masks. What led to a dropped state leads to the next one kept."""
        numbers = np.cumsum(~states) - ~states
        kept = np.flatnonzero(~arcs)
        kept = kept[np.argsort(self.sources[kept], kind="stable")]
        ends = numbers[self.sources[kept]], numbers[self.targets[kept]]
        return _Arcs(*ends, self.costs[kept], self.events[kept], numbers[self.firsts[~states]])

    def on_cycles(self) -> np.ndarray:
        return np.isin(self.firsts, self.firsts[self.targets[self.targets <= self.sources]])

    def unavoidable(self) -> np.ndarray:
        """The states that are on no cycle, and that no arc jumps over."""
        ahead, size = self.targets > self.sources, len(self.firsts)
        leaving = np.bincount(self.sources[ahead] + 1, minlength=size)
        jumping = np.cumsum(leaving - np.bincount(self.targets[ahead], minlength=size))
        return np.flatnonzero((jumping == 0) & ~self.on_cycles())


def cut_into_blocks(lattices: Lattices, choices: Choices) -> tuple[Blocks, Forced]:
    costs = choices.costs[lattices.rows].sum(axis=1)
    events = choices.events[lattices.rows].reshape(len(costs), -1)
    graph = _absorb_constants(_Arcs(lattices.sources, lattices.targets, costs, events, lattices.firsts))

    bounds = graph.unavoidable()
    first_arcs = offsets_of(graph.sources, len(graph.firsts))[bounds]
    single = np.flatnonzero(np.diff(first_arcs) == 1)
    arcs, states = np.zeros(len(graph.costs), bool), np.zeros(len(graph.firsts), bool)
    arcs[first_arcs[single]] = states[bounds[single]] = True
    counts = np.bincount(graph.events[arcs].ravel(), minlength=len(choices.base)).astype(float)
    counts[0] = 0
    forced = Forced(counts, float(graph.costs[arcs].sum()))
    graph = graph.without(arcs, states)

    bounds = graph.unavoidable()
    events = np.sort(graph.events, axis=1)[:, ::-1]
    events = events[:, : max(1, events.any(axis=0).sum())]
    contexts = np.where(events > 0, len(choices.base) + choices.contexts[events], 0)
    factors = np.stack([events, contexts], axis=2).reshape(len(events), 2 * events.shape[1])
    cyclic = np.diff(np.cumsum(graph.on_cycles())[bounds]) > 0
    offsets = offsets_of(graph.sources, len(graph.firsts))
    bounds, offsets, firsts, sources, targets, factors = (
        np.ascontiguousarray(numbers, np.uint32)
        for numbers in (bounds, offsets, graph.firsts, graph.sources, graph.targets, factors)
    )
    return Blocks(bounds, cyclic, offsets, firsts, sources, targets, graph.costs, factors), forced


def _absorb_constants(graph: _Arcs) -> _Arcs:
    """Where the only arc into a state has no event, let the arc's source take over the state's arcs.

    This turns the letter-by-letter spelling of a word, for one, into a single arc.
    """
    size, on_cycles = len(graph.firsts), graph.on_cycles()
    arcs = np.bincount(graph.targets, minlength=size)[graph.targets] == 1
    arcs &= ~graph.events.any(axis=1) & ~on_cycles[graph.sources] & (graph.targets != size - 1)
    heirs, tolls = np.arange(size), np.zeros(size)
    heirs[graph.targets[arcs]], tolls[graph.targets[arcs]] = graph.sources[arcs], graph.costs[arcs]
    states = heirs != np.arange(size)
    while states[heirs].any():
        heirs, tolls = heirs[heirs], tolls + tolls[heirs]
    merged = graph._replace(sources=heirs[graph.sources], costs=graph.costs + tolls[graph.sources])
    return merged.without(arcs, states)
