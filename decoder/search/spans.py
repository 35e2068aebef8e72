"""From a trace to a lattice in which each arc spans the time of its own label.

Marks are at the true boundaries, but labels are wherever determinization left them: up to one phone
before their span, and at the latest on the arc that starts the next. The n-th label of a path belongs to
its n-th labelled span. So each node gets a list of *openings*: a lattice state where the current span may
have begun, with the labels seen and not yet placed. A mark closes them all, one arc each.

Most openings of a node differ only in when their span began. To *merge timings*, two that follow the same
three labels are made rivals, and only the cheaper is kept. Working back from the end, paths with the same
labels then share their boundaries, and the other boundaries become dead ends. The best path is never lost,
but another may keep a dearer timing, or none. This is the word-pair approximation with a longer history: with
one label, paths that the look-ahead tells apart would be rivals too, and the next stage would find few words.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.search.graph import BEGINS_PAUSE, LABEL_BITS, MARK_BITS, MARK_MASK, NO_MARK
from decoder.search.trace import NODE, prune_trace

_OPENING = np.dtype([("source", "i4"), ("kind", "i4"), ("queue", "i8"), ("cost", "f4"), ("acoustic", "f4")])
"""`kind` is odd for a pause; its other bits are the source, or a hash of the labels before it. `queue` holds
up to three labels, the oldest highest. The costs are the excess over the best path's."""
_SPAN = np.dtype([("source", "i4"), ("target", "i4"), ("label", "i4"), ("cost", "f4"), ("acoustic", "f4")])
_OPENINGS_PER_SPAN = 12
_TWO_LABELS = (1 << 2 * LABEL_BITS) - 1
_MULTIPLIER = 0x5851F42D4C957F2D


class Spans(NamedTuple):
    positions: np.ndarray
    """Of each state."""
    arcs: np.ndarray
    beam: float
    """The beam that was used."""


class _Work(NamedTuple):
    openings: np.ndarray
    ranges: np.ndarray
    """Where each node's openings start and end. They are sorted by kind and queue."""
    arcs: np.ndarray
    states: np.ndarray
    """The node of each lattice state."""
    histories: np.ndarray
    """The last labels of the best path to each lattice state, if timings are merged."""
    merge_timings: bool
    counts: np.ndarray
    """Of arcs and of states."""


def find_spans(
    nodes: np.ndarray, ends: np.ndarray, position: int, beam: float, rooms: list[int], merge_timings: bool
) -> Spans:
    """The lattice of the paths to the tokens `ends`, whose costs include their final costs.

    `rooms` are numbers of arcs to try in turn. The beam is narrowed if the last is too few.
    `nodes` is left as it is.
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
        size = rooms[0] if beam else count
        work = _Work(
            np.empty(_OPENINGS_PER_SPAN * size, _OPENING),
            np.empty((count, 2), np.uint32),
            np.empty(size, _SPAN),
            np.empty(size + 1, np.int32),
            np.empty(size + 1, np.int64),
            bool(merge_timings),
            np.array([0, 1]),
        )
        if _close_spans(kept[:count], slacks, np.float32(beam), work):
            _drop_dead_ends(work, np.zeros(work.counts[1], np.int32))
            return Spans(kept["position"][work.states[: work.counts[1]]], work.arcs[: work.counts[0]], beam)
        if len(rooms) > 1:
            rooms = rooms[1:]
        else:
            beam = 0.8 * min(beam, float(slacks.max())) if beam > 0.01 else 0.0


@step
def _oldest(queue: int) -> tuple[int, int]:
    """The oldest label of a queue, and the rest."""
    shift = 0
    while queue >> shift >> LABEL_BITS > 0:
        shift += LABEL_BITS
    return queue >> shift, queue & ((1 << shift) - 1)


@step
def _put(opening: np.record, source: int, kind: int, queue: int, cost: float, acoustic: float) -> None:
    opening.source, opening.kind, opening.queue = source, kind, queue
    opening.cost, opening.acoustic = cost, acoustic


@step
def _merge(work: _Work, node: np.record, allowance: float, end: int) -> int:
    """Merge the winner's openings with those of the loser's that are within the allowance.

    Returns their end, or -1 if the loser has added none.
    """
    openings, added = work.openings, False
    one, one_end = np.int64(work.ranges[node.previous, 0]), np.int64(work.ranges[node.previous, 1])
    two, two_end = np.int64(work.ranges[node.other, 0]), np.int64(work.ranges[node.other, 1])
    while one < one_end or two < two_end:
        if one < one_end and two < two_end:
            a, b = openings[one], openings[two]
            order = a.kind - b.kind or a.queue - b.queue
        else:
            order = -1 if one < one_end else 1
        if order < 0 or (order == 0 and openings[one].cost <= openings[two].cost + node.cost):
            openings[end] = openings[one]
        else:
            openings[end] = openings[two]
            openings[end].cost += node.cost
            openings[end].acoustic += node.acoustic
            added |= openings[end].cost <= allowance
        end += openings[end].cost <= allowance
        one += order <= 0
        two += order >= 0
    return end if added else -1


@step
def _pass_event(work: _Work, nodes: np.ndarray, index: int, allowance: float, end: int) -> int:
    node, first = nodes[index], end
    label, mark = (-1 - node.other) >> MARK_BITS, (-1 - node.other) & MARK_MASK
    pause = np.int32(mark == BEGINS_PAUSE)
    last = index == len(nodes) - 1
    least, history, first_state = np.float32(np.inf), 0, work.counts[1]
    for number in range(np.int64(work.ranges[node.previous, 0]), np.int64(work.ranges[node.previous, 1])):
        opening = work.openings[number]
        if opening.cost > allowance:
            continue
        queue = opening.queue << LABEL_BITS | label if label else opening.queue
        nothing_to_close = node.position == 0 and opening.source == 0 and opening.kind & 1 and not last
        if mark == NO_MARK or nothing_to_close:
            kind = np.int32(opening.kind if mark == NO_MARK else pause)
            _put(work.openings[end], opening.source, kind, queue, opening.cost, opening.acoustic)
            end += 1
            continue
        closed, queue = (0, queue) if opening.kind & 1 else _oldest(queue)
        queue = 0 if last else queue
        target = first
        while target < end and work.openings[target].queue != queue:
            target += 1
        if target == end:
            state = np.int32(work.counts[1])
            _put(work.openings[end], state, np.int32(2 * state + pause), queue, np.float32(0), np.float32(0))
            work.states[state], work.counts[1] = index, state + 1
            end += 1
        if opening.cost < least:
            least, history = (
                opening.cost,
                (work.histories[opening.source] & _TWO_LABELS) << LABEL_BITS | closed,
            )
        arc, start = work.arcs[work.counts[0]], nodes[work.states[opening.source]]
        arc.source, arc.target, arc.label = opening.source, work.openings[target].source, closed
        arc.cost = node.cost - start.cost + opening.cost
        arc.acoustic = node.acoustic - start.acoustic + opening.acoustic
        work.counts[0] += 1
    if work.merge_timings:
        _name_by_history(work, work.openings[first:end], first_state, history)
    return end


@step
def _name_by_history(work: _Work, openings: np.ndarray, first_state: int, history: int) -> None:
    """Give the openings of the states that have just been made the kind of all others with this history."""
    hashed = np.int32(np.uint64(history) * np.uint64(_MULTIPLIER) >> np.uint64(34))
    for opening in openings:
        if opening.source >= first_state:
            work.histories[opening.source], opening.kind = history, 2 * hashed + (opening.kind & 1)


@tight
def _close_spans(nodes: np.ndarray, slacks: np.ndarray, beam: float, work: _Work) -> bool:
    """False if the arrays ran out."""
    _put(work.openings[0], np.int32(0), np.int32(1), 0, np.float32(0), np.float32(0))
    ranges, used = work.ranges, 1
    ranges[0, 0], ranges[0, 1], work.states[0], work.histories[0] = 0, used, 0, 0
    for index in range(1, len(nodes)):
        node, allowance = nodes[index], max(beam - slacks[index], np.float32(0))
        needed = np.int64(ranges[node.previous, 1] - ranges[node.previous, 0])
        if node.other >= 0:
            needed += np.int64(ranges[node.other, 1] - ranges[node.other, 0])
        if used + needed > len(work.openings) or work.counts[0] + needed > len(work.arcs):
            return False
        if node.other >= 0:
            end = _merge(work, node, allowance, used)
        else:
            end = _pass_event(work, nodes, index, allowance, used)
        if end < 0:
            ranges[index, 0], ranges[index, 1] = ranges[node.previous, 0], ranges[node.previous, 1]
        else:
            ranges[index, 0], ranges[index, 1], used = used, end, end
    return True


@tight
def _drop_dead_ends(work: _Work, numbers: np.ndarray) -> None:
    """Keep what leads to the last state. `numbers` starts as a zero for each state."""
    numbers[0] = numbers[-1] = 1
    for index in range(work.counts[0] - 1, -1, -1):
        numbers[work.arcs[index].source] |= numbers[work.arcs[index].target]
    states = arcs = 0
    for state in range(len(numbers)):
        work.states[states], is_kept = work.states[state], numbers[state]
        numbers[state] = states if is_kept else -1
        states += is_kept
    for index in range(work.counts[0]):
        work.arcs[arcs] = work.arcs[index]
        arc = work.arcs[arcs]
        arc.source, arc.target = numbers[arc.source], numbers[arc.target]
        arcs += arc.target >= 0
    work.counts[0], work.counts[1] = arcs, states
