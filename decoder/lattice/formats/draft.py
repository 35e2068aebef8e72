"""From the graph in another tool's file, with its states in any order, to a lattice."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from decoder.errors import InputError, StrPath
from decoder.fst import Symbols
from decoder.lattice.algorithms.weights import prune
from decoder.lattice.lattice import Lattice

PAUSES = frozenset({"<eps>", "<s>", "</s>", "<sil>", "!NULL", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT"})
"""What other tools call an arc with no word."""
MAX_ARCS = 50_000_000
MAX_FRAME = 2**31 - 1
Costs = tuple[float, float, float]
"""The acoustic, graph and language costs of an arc."""


class Draft:
    """Arcs gathered from the file `path`. States may have any names."""

    def __init__(self, path: StrPath) -> None:
        self.path = path
        self._states: dict[Hashable, int] = {}
        self._labels = {"<eps>": 0}
        self._ends: list[tuple[int, int]] = []
        self._arcs: list[tuple[int, int, float, float, float]] = []

    def add(self, source: Hashable, target: Hashable, word: str, frames: int, costs: Costs) -> None:
        """An arc that costs infinity is left out."""
        if len(self._arcs) == MAX_ARCS:
            raise InputError(self.path, f"a lattice has over {MAX_ARCS:,} arcs; prune it")
        ends = self._state(source), self._state(target)
        if math.inf not in costs:
            label = 0 if word in PAUSES else self._labels.setdefault(word, len(self._labels))
            self._ends.append(ends)
            self._arcs.append((label, frames, *costs))

    def end(self, finals: Mapping[int, tuple[int, Costs]]) -> int:
        """One final state in the place of these, each with its frames and costs. States count from 0."""
        if list(finals.values()) == [(0, (0, 0, 0))]:
            return next(iter(finals))
        for state, (frames, costs) in finals.items():
            self.add(state, -1, "<eps>", frames, costs)
        return -1

    def lattice(
        self, start: Hashable, end: Hashable, *, attributed: bool, first: int = 0, **settings: Any
    ) -> Lattice:
        """The paths from `start`, which is at the frame `first`, to `end`."""
        start_state, end_state = self._state(start), self._state(end)
        order, frames = self._timed_order(start_state, end_state, first)
        number = np.full(len(self._states), -1)
        number[order] = np.arange(len(order))
        sources, targets = number[np.array(self._ends, np.int64).reshape(-1, 2)].T
        kept = np.flatnonzero((sources >= 0) & (targets >= 0))
        kept = kept[np.argsort(sources[kept], kind="stable")]
        labels, _, acoustic, graph, language = np.array(self._arcs, np.float64).reshape(-1, 5)[kept].T
        lattice = Lattice(
            frames=np.array(frames),
            sources=sources[kept],
            targets=targets[kept],
            labels=labels,
            acoustic=acoustic,
            graph=graph,
            language=language if attributed else None,
            symbols=Symbols(self._labels),
            **settings,
        )
        if fault := lattice.fault():
            raise InputError(self.path, f"is not a valid lattice: {fault}; make it again")
        return prune(lattice, math.inf)

    def _state(self, name: Hashable) -> int:
        return self._states.setdefault(name, len(self._states))

    def _timed_order(self, start: int, end: int, first: int) -> tuple[list[int], list[int]]:
        """The states from `start` to `end`, by time and then along the arcs; and their times."""
        leaving: list[list[tuple[int, int]]] = [[] for _ in self._states]
        waiting = [0] * len(self._states)
        for (source, target), arc in zip(self._ends, self._arcs, strict=True):
            leaving[source].append((target, arc[1]))
            waiting[target] += 1
        frames = [-1] * len(self._states)
        frames[start] = first
        order = [state for state, count in enumerate(waiting) if not count]
        for state in order:
            for target, duration in leaving[state]:
                if frames[state] >= 0:
                    frames[target] = max(frames[target], frames[state] + duration)
                waiting[target] -= 1
                if not waiting[target]:
                    order.append(target)
        if len(order) < len(self._states):
            raise InputError(self.path, "has a cycle, so it is not a lattice; give an acyclic graph")
        if frames[end] < 0:
            raise InputError(self.path, "has no path from its start to its end; is the file cut short?")
        if frames[end] > MAX_FRAME:
            raise InputError(self.path, f"lasts over {MAX_FRAME:,} frames; check its times")
        order = sorted((state for state in order if frames[state] >= 0), key=frames.__getitem__)
        order = order[: order.index(end) + 1]
        return order, [frames[state] for state in order]
