"""The kernels of shortest distance, after Mohri's generic algorithm (2002).

Strongly connected components are settled in topological order, so an acyclic machine costs linear time.
Within a component, states wait in a first-in, first-out queue. At rounds 1, 2, 4, 8, ... the waiting states
are noted, and later rounds are compared with that note. This proves a cycle negative or a sum divergent
long before any limit, and sums the tail of a geometric series at once.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder._base.containers import AHEAD, Heap, heap_pop, heap_push, int64
from decoder._base.jit import prefetch, step, tight
from decoder.fst._kernels import plus
from decoder.fst.machine import MachineArrays
from decoder.fst.structure import Components

SETTLED, DIVERGES, TOO_SLOW = range(3)
MAX_VISITS = 100_000
"""How often, on average, the states of a component may be visited before its sums must have converged."""

_ROUNDING = 1e-12
_NEGLIGIBLE = -math.log(_ROUNDING)


class CostGraph(NamedTuple):
    offsets: np.ndarray
    targets: np.ndarray
    costs: np.ndarray
    components: Components


class Work(NamedTuple):
    distances: np.ndarray
    queue: np.ndarray
    waiting: np.ndarray
    noted: np.ndarray
    noted_costs: np.ndarray
    residuals: np.ndarray
    """What has reached a state and not yet been passed on."""
    gains: np.ndarray
    """What a state has passed on since the last note."""

    @classmethod
    def around(cls, distances: np.ndarray) -> "Work":
        size = len(distances)
        queue, noted, waiting = np.empty(size, np.int32), np.empty(size, np.int32), np.zeros(size, bool)
        return cls(distances, queue, waiting, noted, np.empty(size), np.empty(size), np.empty(size))


@step
def _wrap(place: int, size: int) -> int:
    return place - size if place >= size else place


@step
def _enqueue_reached(graph: CostGraph, work: Work, first: int) -> int:
    count = 0
    for place in range(first, graph.components.ends[first]):
        state = graph.components.members[place]
        if work.distances[state] < np.inf:
            work.queue[count], work.waiting[state] = state, True
            count += 1
    return count


@step
def _note(work: Work, costs: np.ndarray, head: int, count: int, size: int) -> None:
    for index in range(count):
        state = work.queue[_wrap(head + index, size)]
        work.noted[index], work.noted_costs[index] = state, costs[state]


@step
def _settle_best(graph: CostGraph, work: Work, first: int) -> int:
    """If every noted state has improved since, each did so by way of another: there is a negative cycle."""
    distances, queue, waiting = work.distances, work.queue, work.waiting
    size = graph.components.ends[first] - first
    head, count, rounds, noted = int64(0), _enqueue_reached(graph, work, first), 0, 0
    while count:
        rounds += 1
        if rounds & (rounds - 1) == 0:
            improved = 0
            while improved < noted and distances[work.noted[improved]] < work.noted_costs[improved]:
                improved += 1
            if noted and improved == noted:
                return DIVERGES
            _note(work, distances, head, count, size)
            noted = count
        for _ in range(count):
            state = queue[head]
            head, count, waiting[state] = _wrap(head + 1, size), count - 1, False
            for arc in range(graph.offsets[state], graph.offsets[state + 1]):
                target, cost = graph.targets[arc], distances[state] + graph.costs[arc]
                better = cost + _ROUNDING * (1 + abs(cost)) < distances[target]
                if better and graph.components.firsts[target] == first:
                    distances[target] = cost
                    if not waiting[target]:
                        queue[_wrap(head + count, size)], waiting[target] = target, True
                        count += 1
    return SETTLED


@step
def _decay(work: Work, noted: int) -> tuple[float, float]:
    """The least and the most by which the noted states' residual costs have risen."""
    least, most = np.inf, -np.inf
    for index in range(noted):
        if not work.waiting[work.noted[index]]:
            return 0.0, np.inf
        rise = work.residuals[work.noted[index]] - work.noted_costs[index]
        least, most = min(least, rise), max(most, rise)
    return least, most


@step
def _bank(graph: CostGraph, work: Work, first: int, scale: float) -> None:
    """Add the gains, times the cost `scale`, to the distances."""
    for place in range(first, graph.components.ends[first]):
        state = graph.components.members[place]
        work.distances[state] = plus(work.distances[state], work.gains[state] + scale, np.bool_(False))
        work.gains[state] = np.inf


@step
def _settle_sum(graph: CostGraph, work: Work, first: int) -> int:
    """If all residuals are r times the noted ones, what is to come is the gains times r + r² + ..."""
    distances, queue, waiting, _, _, residuals, gains = work
    members, firsts, ends = graph.components
    size, adding = ends[first] - first, np.bool_(False)
    head, count = int64(0), _enqueue_reached(graph, work, first)
    for place in range(first, ends[first]):
        state = members[place]
        residuals[state], distances[state], gains[state] = distances[state], np.inf, np.inf
    rounds, visits, noted, scale = 0, 0, int64(0), 0.0
    while count:
        if 0 < noted <= count:
            least, most = _decay(work, noted)
            if most <= _ROUNDING:
                return DIVERGES
            if noted == count and most - least <= 100 * _ROUNDING * min(least, 1.0):
                scale = math.log(-math.expm1(-least))
                break
        rounds, visits = rounds + 1, visits + count
        if visits > MAX_VISITS * (size + 100):
            return TOO_SLOW
        if rounds & (rounds - 1) == 0:
            _bank(graph, work, first, 0.0)
            _note(work, residuals, head, count, size)
            noted = count
        for _ in range(count):
            state = queue[head]
            head, count, waiting[state] = _wrap(head + 1, size), count - 1, False
            mass, residuals[state] = residuals[state], np.inf
            gains[state] = plus(gains[state], mass, adding)
            for arc in range(graph.offsets[state], graph.offsets[state + 1]):
                target = graph.targets[arc]
                if firsts[target] == first:
                    residuals[target] = plus(residuals[target], mass + graph.costs[arc], adding)
                    known = min(distances[target], gains[target])
                    if not waiting[target] and residuals[target] < known + _NEGLIGIBLE:
                        queue[_wrap(head + count, size)], waiting[target] = target, True
                        count += 1
    for index in range(count):
        waiting[queue[_wrap(head + index, size)]] = False
    _bank(graph, work, first, scale)
    return SETTLED


@step
def _settle(graph: CostGraph, work: Work, first: int, idempotent: bool) -> int:
    """Turn what enters a component into its distances, and pass those on to later components."""
    members, firsts, ends = graph.components
    cyclic, state = ends[first] > first + 1, members[first]
    for arc in range(graph.offsets[state], graph.offsets[state + 1]):
        cyclic |= graph.targets[arc] == state
    if cyclic:
        status = _settle_best(graph, work, first) if idempotent else _settle_sum(graph, work, first)
        if status != SETTLED:
            return status
    for place in range(first, ends[first]):
        state = members[place]
        for arc in range(graph.offsets[state], graph.offsets[state + 1]):
            target = graph.targets[arc]
            if firsts[target] != first:
                cost = work.distances[state] + graph.costs[arc]
                work.distances[target] = plus(work.distances[target], cost, idempotent)
    return SETTLED


@tight
def settle_all(graph: CostGraph, work: Work, idempotent: bool) -> int:
    first = int64(0)
    while first < len(work.distances):
        status = _settle(graph, work, first, idempotent)
        if status != SETTLED:
            return status
        first = int64(graph.components.ends[first])
    return SETTLED


@tight
def improve_back(graph: MachineArrays, costs: np.ndarray) -> bool:
    """Lower each state's cost to the end by way of its arcs, last state first. Return whether any fell."""
    changed = False
    for state in range(len(costs) - 1, -1, -1):
        least = costs[state]
        for arc in range(graph.offsets[state], graph.offsets[state + 1]):
            prefetch(costs, graph.targets[max(arc - 2 * AHEAD, 0)])
            least = min(least, graph.costs[arc] + costs[graph.targets[arc]])
        changed |= least < costs[state]
        costs[state] = least
    return changed


class Closures(NamedTuple):
    """Source `n` reaches `states[bounds[n] : bounds[n + 1]]`, at `costs`. `done[0]` counts sources."""

    sources: np.ndarray
    bounds: np.ndarray
    states: np.ndarray
    costs: np.ndarray
    done: np.ndarray


@tight
def settle_each(
    graph: CostGraph, work: Work, closures: Closures, heap: Heap, met: np.ndarray, idempotent: bool
) -> int:
    """Find the distances from one source after another, while there is room for all states."""
    members, firsts, ends = graph.components
    sources, bounds, states, costs, done = closures
    while done[0] < len(sources) and bounds[done[0]] + len(members) <= len(states):
        source, size = sources[done[0]], bounds[done[0]]
        work.distances[source] = 0.0
        heap_push(heap, np.float64(firsts[source]), int64(firsts[source]))
        while heap.size[0]:
            first = heap_pop(heap)
            status = _settle(graph, work, first, idempotent)
            if status != SETTLED:
                return status
            for place in range(first, ends[first]):
                state = members[place]
                states[size], costs[size], work.distances[state] = state, work.distances[state], np.inf
                size += 1
                for arc in range(graph.offsets[state], graph.offsets[state + 1]):
                    later = int64(firsts[graph.targets[arc]])
                    if later != first and met[later] != source:
                        met[later] = source
                        heap_push(heap, np.float64(later), later)
        done[0] += 1
        bounds[done[0]] = size
    return SETTLED
