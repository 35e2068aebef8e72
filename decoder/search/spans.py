"""From a trace to a lattice in which each arc spans the time of its own label.

Marks are at the true boundaries, but labels are wherever determinization left them: up to one phone
before their span, and at the latest on the arc that starts the next. The n-th label of a path belongs to
its n-th labelled span. So each node gets a list of *openings*: a lattice state where the current span may
have begun, with the labels seen and not yet placed. A mark closes them all, one arc each.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.search.graph import BEGINS_PAUSE, LABEL_BITS, MARK_BITS, MARK_MASK, NO_MARK
from decoder.search.trace import NODE, prune_trace

_OPENING = np.dtype([("source", "i4"), ("pause", "i4"), ("queue", "i8"), ("cost", "f4"), ("acoustic", "f4")])
"""`queue` holds up to three labels, the oldest highest. The costs are the excess over the best path's."""
_SPAN = np.dtype([("source", "i4"), ("target", "i4"), ("label", "i4"), ("cost", "f4"), ("acoustic", "f4")])
_OPENINGS_PER_SPAN = 12


class Spans(NamedTuple):
    positions: np.ndarray
    """Of each state."""
    arcs: np.ndarray
    beam: float
    """The beam that was used."""


class _Work(NamedTuple):
    openings: np.ndarray
    firsts: np.ndarray
    """Node i's openings are `firsts[i] : firsts[i + 1]`, sorted by source and queue."""
    arcs: np.ndarray
    states: np.ndarray
    """The node of each lattice state."""
    counts: np.ndarray
    """Of arcs and of states."""


def find_spans(nodes: np.ndarray, ends: np.ndarray, position: int, beam: float, max_arcs: int) -> Spans:
    """The lattice of the paths to the tokens `ends`, whose costs include their final costs.

    The beam is narrowed if that takes more than `max_arcs`. `nodes` is left as it is.
    """
    ends = ends[np.argsort(ends["cost"], kind="stable")]
    kept = np.empty(len(nodes) + len(ends), NODE)
    ends = ends[(ends["cost"] < ends["cost"][0] + beam) | (np.arange(len(ends)) == 0)]
    traces, slacks = prune_trace(nodes, ends["trace"], beam, kept)
    first, count = len(slacks), len(slacks) + len(ends)
    closing = kept[first:count]  # Merges of each end with the best, and then a last mark.
    closing["previous"] = np.append(traces[0], np.arange(first, count - 1))
    closing["other"] = np.append(traces[1:], -1 - BEGINS_PAUSE)
    closing["position"] = position
    for field in ("cost", "acoustic"):
        closing[field] = np.append(ends[field][1:] - ends[field][0], ends[field][0])
    while True:
        _, slacks = prune_trace(kept[:count], np.array([count - 1]), beam, kept)
        count = len(slacks)
        size = max_arcs if beam else count
        work = _Work(
            np.empty(_OPENINGS_PER_SPAN * size, _OPENING),
            np.empty(count + 1, np.int64),
            np.empty(size, _SPAN),
            np.zeros(size + 1, np.int32),
            np.array([0, 1]),
        )
        if _close_spans(kept[:count], slacks, np.float32(beam), work):
            return Spans(kept["position"][work.states[: work.counts[1]]], work.arcs[: work.counts[0]], beam)
        beam = 0.8 * min(beam, float(slacks.max())) if beam > 0.01 else 0.0


@step
def _oldest(queue: int) -> tuple[int, int]:
    """The oldest label of a queue, and the rest."""
    shift = 0
    while queue >> shift >> LABEL_BITS > 0:
        shift += LABEL_BITS
    return queue >> shift, queue & ((1 << shift) - 1)


@step
def _put(opening: np.record, source: int, pause: int, queue: int, cost: float, acoustic: float) -> None:
    opening.source, opening.pause, opening.queue, opening.cost, opening.acoustic = (
        source,
        pause,
        queue,
        cost,
        acoustic,
    )


@step
def _merge(work: _Work, node: np.record, allowance: float, end: int) -> int:
    """Merge the winner's openings with those of the loser's that are within the allowance."""
    openings = work.openings
    one, one_end = work.firsts[node.previous], work.firsts[node.previous + 1]
    two, two_end = work.firsts[node.other], work.firsts[node.other + 1]
    while one < one_end or two < two_end:
        if one < one_end and two < two_end:
            a, b = openings[one], openings[two]
            order = a.source - b.source or a.pause - b.pause or a.queue - b.queue
        else:
            order = -1 if one < one_end else 1
        if order < 0 or (order == 0 and openings[one].cost <= openings[two].cost + node.cost):
            openings[end] = openings[one]
        else:
            openings[end] = openings[two]
            openings[end].cost += node.cost
            openings[end].acoustic += node.acoustic
        end += openings[end].cost <= allowance
        one += order <= 0
        two += order >= 0
    return end


@step
def _pass_event(work: _Work, nodes: np.ndarray, index: int, end: int) -> int:
    node, first = nodes[index], end
    label, mark = (-1 - node.other) >> MARK_BITS, (-1 - node.other) & MARK_MASK
    pause = np.int32(mark == BEGINS_PAUSE)
    last = index == len(nodes) - 1
    for number in range(work.firsts[node.previous], work.firsts[node.previous + 1]):
        opening = work.openings[number]
        queue = opening.queue << LABEL_BITS | label if label else opening.queue
        nothing_to_close = node.position == 0 and opening.source == 0 and opening.pause and not last
        if mark == NO_MARK or nothing_to_close:
            is_pause = opening.pause if mark == NO_MARK else pause
            _put(work.openings[end], opening.source, is_pause, queue, opening.cost, opening.acoustic)
            end += 1
            continue
        closed, queue = (0, queue) if opening.pause else _oldest(queue)
        queue = 0 if last else queue
        target = first
        while target < end and work.openings[target].queue != queue:
            target += 1
        if target == end:
            work.states[work.counts[1]] = index
            _put(work.openings[end], np.int32(work.counts[1]), pause, queue, np.float32(0), np.float32(0))
            work.counts[1] += 1
            end += 1
        arc, start = work.arcs[work.counts[0]], nodes[work.states[opening.source]]
        arc.source, arc.target, arc.label = opening.source, work.openings[target].source, closed
        arc.cost = node.cost - start.cost + opening.cost
        arc.acoustic = node.acoustic - start.acoustic + opening.acoustic
        work.counts[0] += 1
    return end


@tight
def _close_spans(nodes: np.ndarray, slacks: np.ndarray, beam: float, work: _Work) -> bool:
    """False if the arrays ran out."""
    _put(work.openings[0], np.int32(0), np.int32(1), 0, np.float32(0), np.float32(0))
    work.firsts[0], work.firsts[1] = 0, 1
    for index in range(1, len(nodes)):
        node, end = nodes[index], work.firsts[index]
        needed = work.firsts[node.previous + 1] - work.firsts[node.previous]
        if node.other >= 0:
            needed += work.firsts[node.other + 1] - work.firsts[node.other]
        if end + needed > len(work.openings) or work.counts[0] + needed > len(work.arcs):
            return False
        if node.other >= 0:
            work.firsts[index + 1] = _merge(work, node, max(beam - slacks[index], np.float32(0)), end)
        else:
            work.firsts[index + 1] = _pass_event(work, nodes, index, end)
    return True
