"""Paths: the best, all, or some at random."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decoder._base.containers import Heap, Table, grown, heap_pop, heap_push, int64, intern
from decoder._base.jit import step, tight
from decoder.errors import DecoderError, LimitError, OptionError
from decoder.fst.distance import backward
from decoder.fst.machine import Machine, offsets_of
from decoder.fst.pruning import ROUNDING
from decoder.fst.semiring import holds_costs
from decoder.fst.structure import is_acyclic, refuse_failures, trim_mapped
from decoder.fst.symbols import Symbols

MAX_STEPS = 50_000_000
"""The most arcs that one call may try in search of paths, or take at random."""

_END = -1
_PARENT, _CHOICE, _STATE, _STRING = range(4)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Path:
    """A successful path. Its strings leave out epsilons, and hold names where the machine has a table."""

    input: tuple[str | int, ...]
    output: tuple[str | int, ...]
    weight: float
    arcs: tuple[int, ...]
    """The numbers of the path's arcs, which index the machine's arrays."""


class _Choices(NamedTuple):
    """The ways on from each state, best first. To stop at a final state is a way whose target is `_END`."""

    offsets: np.ndarray
    targets: np.ndarray
    outputs: np.ndarray
    regrets: np.ndarray
    """What a way adds to the cost of finishing."""
    arcs: np.ndarray


def shortest_path(machine: Machine, n: int = 1, *, distinct: bool = False) -> Machine:
    """The machine of the `n` best paths, as `best_paths` finds them. One path is a chain of states."""
    found = best_paths(machine, n, distinct=distinct)
    lengths = np.array([len(path.arcs) for path in found], int)
    arcs = np.array([arc for path in found for arc in path.arcs], int)
    ends, sources = np.cumsum(lengths)[lengths > 0], np.arange(len(arcs))
    sources[ends - lengths[lengths > 0]] = 0
    finals = np.full(len(arcs) + 1, machine.semiring.zero)
    finals[ends] = machine.finals[machine.targets[arcs[ends - 1]]]
    if (lengths == 0).any():
        finals[0] = machine.finals[machine.start]
    order = np.argsort(sources, kind="stable")
    columns = {name: getattr(machine, name)[arcs[order]] for name in ("inputs", "outputs", "weights")}
    offsets = offsets_of(sources, len(finals))
    return dataclasses.replace(machine, offsets=offsets, targets=order + 1, **columns, finals=finals, start=0)


def best_paths(machine: Machine, n: int = 1, *, distinct: bool = False) -> list[Path]:
    """The `n` best paths, best first; fewer if there are no more. Cycles must not be negative.

    In every semiring a path competes with its own weight, so these are the likeliest paths. With `distinct`,
    only the best path of each output string counts; nothing is determinized for that.
    """
    refuse_failures(machine, "the search for paths")
    _check_count(n)
    part, arcs, _ = trim_mapped(machine)
    rest = backward(part, True)
    if n == 0 or rest[part.start] == np.inf:
        return []
    choices = _choices(part, rest, ROUNDING * (1 + np.abs(rest).max()) if n == 1 else np.inf)
    search = _Search.at(choices, part.start, min(n, MAX_STEPS))
    while not _extend(choices, search, distinct):
        if search.counts[0] > MAX_STEPS:
            raise LimitError(f"the search for paths passed {MAX_STEPS:,} steps; ask for fewer")
        search = search.with_room()
    found = []
    for last in search.ends[: search.counts[1]].tolist():
        node, taken = last, []
        while (node := search.nodes[node, _PARENT]) >= 0:
            taken.append(search.nodes[node, _CHOICE])
        found.append(_path(machine, arcs[choices.arcs[taken[::-1]]]))
    return found


def paths(machine: Machine) -> Iterator[Path]:
    """Every successful path of an acyclic machine, depth first."""
    refuse_failures(machine, "the search for paths")
    part, arcs, _ = trim_mapped(machine)
    if not is_acyclic(part):
        raise DecoderError("the machine has a cycle, so its paths never end; take its n best paths")
    offsets, targets = part.offsets.tolist(), part.targets.tolist()
    taken: list[int] = []
    stack = [(0, -1)]
    while stack:
        depth, arc = stack.pop()
        taken[depth:] = [arc]
        state = targets[arc] if depth else part.start
        if part.finals[state] != part.semiring.zero:
            yield _path(machine, arcs[taken[1:]])
        stack.extend((depth + 1, arc) for arc in reversed(range(offsets[state], offsets[state + 1])))


def random_paths(
    machine: Machine, n: int = 1, *, seed: int | np.random.Generator | None = None, uniform: bool = False
) -> list[Path]:
    """Draw `n` paths independently, each in proportion to its probability, which is `exp(-cost)`.

    The probabilities must have a finite sum. With `uniform`, weights are ignored: at each state, every arc
    that can still succeed is equally likely, and so is stopping if the state is final.
    """
    refuse_failures(machine, "the search for paths")
    _check_count(n)
    part, arcs, _ = trim_mapped(machine)
    if (part.finals == part.semiring.zero).all():
        raise DecoderError("the machine has no successful path to draw")
    choices = _choices(part, np.zeros(part.num_states) if uniform else backward(part, False), np.inf)
    sums = np.append(0, np.cumsum(np.ones(len(choices.arcs)) if uniform else np.exp(-choices.regrets)))
    generator, taken = np.random.default_rng(seed), np.empty(0, np.int64)
    progress = np.array([0, 0, part.start], np.int64)
    while progress[0] < n:
        if max(len(taken), n) > MAX_STEPS:
            raise LimitError(f"the random paths would pass {MAX_STEPS:,} arcs in all; ask for fewer")
        taken = grown(taken, len(taken) + 256)
        _walk(choices, sums, generator.random(len(taken) - progress[1]), taken, progress, part.start, n)
    steps = choices.arcs[taken[: progress[1]]]
    walks = np.split(steps, np.flatnonzero(steps == _END) + 1)[:-1]
    return [_path(machine, arcs[walk[:-1]]) for walk in walks]


def _check_count(n: int) -> None:
    if not isinstance(n, int | np.integer) or n < 0:
        raise OptionError(f"the number of paths must be a whole number from 0 up, not {n}")


def _path(machine: Machine, arcs: np.ndarray) -> Path:
    last = machine.targets[arcs[-1]] if len(arcs) else machine.start
    weights = np.append(machine.weights[arcs], machine.finals[last])
    return Path(
        input=_spelled(machine.inputs[arcs].tolist(), machine.input_symbols),
        output=_spelled(machine.outputs[arcs].tolist(), machine.output_symbols),
        weight=float(weights.sum() if holds_costs(machine.semiring) else weights.prod()),
        arcs=tuple(arcs.tolist()),
    )


def _spelled(labels: Sequence[int], symbols: Symbols | None) -> tuple[str | int, ...]:
    return tuple(label if symbols is None else symbols[label] for label in labels if label)


def _choices(machine: Machine, rest: np.ndarray, most_regret: float) -> _Choices:
    graph, ends = machine._graph, np.flatnonzero(machine._graph.finals < np.inf)
    sources = np.append(ends, machine.sources)
    regrets = np.maximum(np.append(graph.finals[ends], graph.costs + rest[graph.targets]) - rest[sources], 0)
    kept = np.flatnonzero(regrets <= most_regret)
    kept = kept[np.lexsort((regrets[kept], sources[kept]))]
    arcs = np.maximum(kept - len(ends), _END)
    targets, outputs = np.append(graph.targets, _END)[arcs], np.append(graph.outputs, 0)[arcs]
    return _Choices(offsets_of(sources[kept], machine.num_states), targets, outputs, regrets[kept], arcs)


class _Search(NamedTuple):
    """A* with exact costs to the end. A node is a path so far and one way on, and brings in the next way
    only when its own turn comes. No state is passed more often than the number of paths wanted."""

    heap: Heap
    nodes: np.ndarray
    """Rows of the node before, the way on, the state that it leaves, and the output string so far."""
    regrets: np.ndarray
    """The regret of each node's path so far, without the way on."""
    strings: Table
    """Keys are `string << 32 | label`; a string is its number plus one."""
    arrivals: Table
    """Keys are `string << 32 | state + 1`."""
    visits: np.ndarray
    ends: np.ndarray
    counts: np.ndarray
    """The number of nodes, and the number of paths found."""

    @classmethod
    def at(cls, choices: _Choices, start: int, n: int) -> "_Search":
        heap = Heap(np.zeros(1), np.zeros(1, np.int64), np.ones(1, np.int64))
        nodes = np.array([[-1, choices.offsets[start], start, 0]], np.int64)
        visits = np.zeros(len(choices.offsets), np.int64)
        visits[start] = 1
        tables = Table.empty(), Table.of(start + 1)
        return cls(heap, nodes, np.zeros(1), *tables, visits, np.empty(n, np.int64), np.array([1, 0]))

    def with_room(self) -> "_Search":
        nodes = grown(self.nodes, self.counts[0] + 1024)
        return self._replace(
            heap=self.heap.with_room(len(nodes)),
            nodes=nodes,
            regrets=grown(self.regrets, len(nodes)),
            strings=self.strings.with_room(1),
            arrivals=self.arrivals.with_room(1),
        )


@step
def _offer(
    choices: _Choices,
    search: _Search,
    parent: int,
    choice: int,
    state: int,
    string: int,
    regret: float,
) -> None:
    node, row = search.counts[0], search.nodes[search.counts[0]]
    row[_PARENT], row[_CHOICE], row[_STATE], row[_STRING] = parent, choice, state, string
    search.regrets[node] = regret
    search.counts[0] += 1
    heap_push(search.heap, regret + choices.regrets[choice], node)


@tight
def _extend(choices: _Choices, search: _Search, distinct: bool) -> bool:
    """Return True when the search is over, and False when it needs room."""
    heap, nodes, regrets, strings, arrivals, visits, ends, counts = search
    while heap.size[0] and counts[1] < len(ends):
        if (
            counts[0] + 2 > len(nodes)
            or strings.size[0] == len(strings.keys)
            or arrivals.size[0] == len(arrivals.keys)
        ):
            return False
        regret, node = heap.priorities[0], heap_pop(heap)
        choice, state, string = nodes[node, _CHOICE], nodes[node, _STATE], nodes[node, _STRING]
        if choice + 1 < choices.offsets[state + 1]:
            _offer(choices, search, nodes[node, _PARENT], choice + 1, state, string, regrets[node])
        target = int64(choices.targets[choice])
        if visits[target] == len(ends):
            continue
        if distinct:
            if choices.outputs[choice]:
                string = intern(strings, string << 32 | choices.outputs[choice]) + 1
            known = arrivals.size[0]
            if intern(arrivals, string << 32 | target + 1) < known:
                continue
        if target == _END:
            ends[counts[1]] = node
            counts[1] += 1
        else:
            visits[target] += 1
            _offer(choices, search, node, int64(choices.offsets[target]), target, string, regret)
    return True


@tight
def _walk(
    choices: _Choices,
    sums: np.ndarray,
    draws: np.ndarray,
    taken: np.ndarray,
    progress: np.ndarray,
    start: int,
    n: int,
) -> None:
    """Take a step for each draw. `progress` holds the paths done, the steps taken, and the present state."""
    for draw in draws:
        low, high = int64(choices.offsets[progress[2]]), int64(choices.offsets[progress[2] + 1])
        point = sums[low] + draw * (sums[high] - sums[low])
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if sums[middle] <= point else (low, middle)
        taken[progress[1]], progress[2] = low, choices.targets[low]
        progress[1] += 1
        if progress[2] == _END:
            progress[0], progress[2] = progress[0] + 1, start
            if progress[0] == n:
                return
