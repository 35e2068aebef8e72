"""Epsilon removal."""

import numpy as np

from decoder._base.containers import Heap, grown
from decoder.errors import LimitError
from decoder.fst._relaxation import Closures, CostGraph, Work, settle_each
from decoder.fst.distance import check_settled
from decoder.fst.machine import Machine, offsets_of, with_costs
from decoder.fst.structure import arcs_of, components, keep_arcs, refuse_failures, trim


def remove_epsilons(machine: Machine, *, max_arcs: int = 50_000_000) -> Machine:
    """An equivalent, trimmed machine in which no arc has epsilon on both sides.

    Each state takes over the arcs of the states that it reaches by epsilons, cycles included, and arcs that
    differ only in weight are summed. That can square the size, so past `max_arcs` it is a `LimitError`.
    """
    refuse_failures(machine, "remove_epsilons")
    machine, idempotent = trim(machine), machine.semiring.idempotent
    silent = (machine.inputs == 0) & (machine.outputs == 0)
    if not silent.any():
        return machine
    spoken = keep_arcs(machine, ~silent)._graph
    kept = np.union1d(spoken.targets, [machine.start]).astype(np.int32)
    bounds, reached, costs = _closures(keep_arcs(machine, silent), kept, max_arcs)
    degrees = np.diff(spoken.offsets)[reached]
    _check_size(degrees.sum(), max_arcs)

    arcs = arcs_of(spoken.offsets, reached)[0]
    sources = np.repeat(np.repeat(np.arange(len(kept), dtype=np.int32), np.diff(bounds)), degrees)
    numbers = np.zeros(machine.num_states, np.int32)
    numbers[kept] = np.arange(len(kept))
    columns = [sources, spoken.inputs[arcs], spoken.outputs[arcs], numbers[spoken.targets[arcs]]]
    order = np.lexsort((_pair(columns[2], columns[3]), _pair(columns[0], columns[1])))
    columns = [column[order] for column in columns]
    firsts = np.flatnonzero(
        np.any([np.diff(column, prepend=np.int32(-1)) != 0 for column in columns], axis=0)
    )
    sources, inputs, outputs, targets = (column[firsts] for column in columns)
    arc_costs = _sums((np.repeat(costs, degrees) + spoken.costs[arcs])[order], firsts, idempotent)
    finals = _sums(costs + spoken.finals[reached], bounds[:-1], idempotent)
    result = with_costs(machine, offsets_of(sources, len(kept)), targets, inputs, outputs, arc_costs, finals)
    return result.replace(start=numbers[machine.start])


def _closures(silent: Machine, sources: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size, idempotent = silent.num_states, silent.semiring.idempotent
    graph = CostGraph(
        silent.offsets, silent.targets, silent._graph.costs, components(silent.offsets, silent.targets)
    )
    work, heap, met = Work.around(np.full(size, np.inf)), Heap.empty(size), np.full(size, -1, np.int32)
    bounds, done = np.zeros(len(sources) + 1, np.int64), np.zeros(1, np.int64)
    states, costs = np.empty(2 * size, np.int32), np.empty(2 * size)
    while done[0] < len(sources):
        _check_size(bounds[done[0]], limit)
        states, costs = grown(states, bounds[done[0]] + size), grown(costs, bounds[done[0]] + size)
        closures = Closures(sources, bounds, states, costs, done)
        check_settled(settle_each(graph, work, closures, heap, met, idempotent), idempotent)
    return bounds, states[: bounds[-1]], costs[: bounds[-1]]


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(
            f"removing epsilons would make over {limit:,} arcs; keep them, or raise max_arcs (--max-arcs)"
        )


def _pair(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return high.astype(np.int64) << 32 | low


def _sums(costs: np.ndarray, firsts: np.ndarray, idempotent: bool) -> np.ndarray:
    return np.minimum.reduceat(costs, firsts) if idempotent else 0.0 - np.logaddexp.reduceat(-costs, firsts)
