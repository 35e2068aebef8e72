"""A machine packed for the search: 16 bytes an arc, and its epsilon arcs in an order that needs no queue."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from decoder._base.jit import choose, step
from decoder.errors import DecoderError, LimitError
from decoder.fst import Machine
from decoder.fst.assembly import extended

NO_MARK, BEGINS_UNIT, BEGINS_PAUSE = range(3)
"""What starts with an arc: nothing, the span of the next output label, or a span that has no label."""
MARK_BITS = 2
MARK_MASK = (1 << MARK_BITS) - 1
LABEL_BITS = 21
OPTIONAL_LEVELS = 2
MAX_EPSILON_CHAIN = 1000

ARC = np.dtype([("target", "u4"), ("weight", "f4"), ("input", "u4"), ("event", "u4")])
"""`event` is the output label, shifted left, and the mark."""
ROW = np.dtype([("first", "u4"), ("first_epsilon", "u4"), ("loop_input", "u4"), ("loop_weight", "f4")])
"""A state's self-loop may be kept here and not among its arcs. If none is, the weight is infinite."""
_PARTS = ("rows", "arcs", "finals", "levels", "numbers")


class Graph(NamedTuple):
    """A state's arcs are sorted by input label, but those that read epsilon come last.

    States are sorted by the longest chain of epsilon arcs that leaves them, so such an arc always leads to
    a lower level. Level i + 1 starts at state `levels[i]`; level 0, with no such arcs, at state 0.
    """

    rows: np.ndarray
    arcs: np.ndarray
    finals: np.ndarray
    """Each state's final weight, reached through failure transitions where those are needed."""
    levels: np.ndarray
    start: int
    failure: int
    """The input label of failure transitions, or -1."""

    def arrays(self) -> dict[str, np.ndarray]:
        parts = self.rows.view("u4"), self.arcs.view("u4"), self.finals, self.levels, np.array(self[4:])
        return dict(zip(_PARTS, parts, strict=True))

    @property
    def last_input(self) -> int:
        return int(max(self.arcs["input"].max(initial=1), self.rows["loop_input"].max()))

    def machine(self) -> Machine:
        """Undo `pack`, but for the marks."""
        rows, arcs, failure = self.rows, self.arcs, self.failure if self.failure >= 0 else None
        columns = arcs["target"], arcs["input"], arcs["event"] >> MARK_BITS, arcs["weight"]
        machine = Machine(rows["first"], *columns, self.finals, self.start, failure=failure)
        if not len(states := np.flatnonzero(rows["loop_weight"] < np.inf)):
            return machine
        return extended(
            machine, [(states, states, rows["loop_input"][states], 0, rows["loop_weight"][states])]
        )

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "Graph":
        rows, arcs, finals, levels, numbers = (arrays[name] for name in _PARTS)
        return _frozen(Graph(rows.view(ROW), arcs.view(ARC), finals, levels, *numbers.tolist()))


def _frozen(graph: Graph) -> Graph:
    for array in graph[:4]:
        array.flags.writeable = False
    return graph


NO_GRAPH = _frozen(Graph(np.zeros(1, ROW), np.zeros(0, ARC), np.zeros(0, "f4"), np.zeros(1, "i8"), 0, -1))


def pack(machine: Machine, marks: np.ndarray, *, reads_frames: bool = False, optional: int = 0) -> Graph:
    """Pack a tropical machine, given the mark of each arc. If it `reads_frames`, loops go into the rows.

    With `optional`, the first `OPTIONAL_LEVELS` are of states whose epsilon arcs all write that label or a
    higher one. The search passes over those arcs at no cost if it is given the graph without these levels.
    """
    if machine.outputs.max(initial=0) >> LABEL_BITS:
        raise LimitError(f"the search takes at most {(1 << LABEL_BITS) - 1:,} words; use fewer")
    epsilon, events = machine.inputs == 0, machine.outputs << MARK_BITS | marks
    sources, size = machine.sources, machine.num_states
    heights = _heights(size, sources[epsilon], machine.targets[epsilon])
    if optional:
        needed = heights > OPTIONAL_LEVELS
        needed[sources[epsilon & (machine.outputs < optional)]] = True
        needed[sources[epsilon & needed[machine.targets]]] = True
        heights[needed] += OPTIONAL_LEVELS
    states = np.argsort(heights, kind="stable")
    numbers = np.empty(size, np.int64)
    numbers[states] = np.arange(size)
    loops = np.flatnonzero((sources == machine.targets) & (events == 0) & reads_frames)
    loops = loops[np.unique(sources[loops], return_index=True)[1]]
    sources = numbers[sources]
    keys = sources << 32 | (machine.inputs - 1).astype(np.uint32)
    keys[loops] = -1
    order = np.argsort(keys, kind="stable")[len(loops) :]

    arcs = np.empty(len(order), ARC)
    arcs["target"] = numbers[machine.targets[order]]
    arcs["weight"], arcs["input"], arcs["event"] = (
        machine.weights[order],
        machine.inputs[order],
        events[order],
    )
    rows = np.zeros(size + 1, ROW)
    rows["first"][1:] = np.cumsum(np.bincount(sources[order], minlength=size))
    rows["first_epsilon"][:-1] = rows["first"][1:] - np.bincount(sources[epsilon], minlength=size)
    rows["loop_input"], rows["loop_weight"] = 1, np.inf
    rows["loop_input"][sources[loops]] = machine.inputs[loops]
    rows["loop_weight"][sources[loops]] = machine.weights[loops]
    levels = np.cumsum(np.bincount(heights, minlength=1 + OPTIONAL_LEVELS * bool(optional)))
    finals = _finals_through_failures(machine)[states].astype(np.float32)
    return _frozen(Graph(rows, arcs, finals, levels, int(numbers[machine.start]), machine.failure or -1))


def _heights(num_states: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    heights = np.zeros(num_states, np.int16)
    for height in range(1, MAX_EPSILON_CHAIN + 1):
        if not len(sources):
            return heights
        heights[sources] = height
        rising = heights[targets] == height
        sources, targets = sources[rising], targets[rising]
    raise DecoderError("the graph has a cycle of arcs that read nothing; remove its epsilons first")


def _finals_through_failures(machine: Machine) -> np.ndarray:
    finals = machine.finals.copy()
    arcs = np.flatnonzero(machine.inputs == machine.failure)
    sources, targets = machine.sources[arcs], machine.targets[arcs]
    while (ready := np.isinf(finals[sources]) & np.isfinite(finals[targets] + machine.weights[arcs])).any():
        finals[sources[ready]] = finals[targets[ready]] + machine.weights[arcs[ready]]
    return finals


@step
def find_arcs(graph: Graph, state: int, label: int) -> tuple[int, int, float]:
    """The range of arcs that read `label` from `state`, and the cost of the failures on the way there."""
    cost = np.float32(0)
    while True:
        first, end = np.int64(graph.rows[state].first), np.int64(graph.rows[state].first_epsilon)
        low, size = first, end - first
        if label <= size and graph.arcs[first + label - 1].input == label:  # The state may have every label.
            before = label == 1 or graph.arcs[first + label - 2].input < label
            low, size = (first + label - 1, 1) if before else (low, size)  # type: ignore[assignment]
        while size > 1:
            half = size >> 1
            low += choose(graph.arcs[low + half - 1].input < label, half, 0)
            size -= half
        high = low
        while high < end and graph.arcs[high].input == label:
            high += 1
        if high > low or end == first or graph.arcs[end - 1].input != graph.failure:
            return low, high, cost  # type: ignore[return-value]
        cost += graph.arcs[end - 1].weight
        state = graph.arcs[end - 1].target
