"""The best path through one transcript's graph, frame by frame.

Unlike the search for unknown words, it keeps the arc of every frame, and it asks only for the scores that
its live states can reach in the next few frames.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decoder._base.jit import tight
from decoder.acoustic.alphabet import rank_of
from decoder.fst import Machine
from decoder.fst.machine import MachineArrays

Costs = Callable[[slice, np.ndarray], np.ndarray]
"""Given some frames and the rising numbers of some scores, (scores, frames) negative log-likelihoods."""

FRAMES_AT_ONCE = 32
_FRAMES_BETWEEN_LOOKS = 256
_TOKEN = np.dtype([("cost", "f8"), ("state", "i4"), ("node", "i4"), ("arc", "i4"), ("acoustic", "f4")])
_NODE = np.dtype([("previous", "i4"), ("arc", "i4"), ("acoustic", "f4")])
_LIVE, _NODES = range(2)


class FramePath(NamedTuple):
    scores: np.ndarray
    """Which score each frame took, counted from 0: for an acoustic model, its tied state."""
    starts: np.ndarray
    """The placed phone that starts at each frame, or 0; see `decoder.acoustic.alphabet`."""
    acoustic: np.ndarray
    """Each frame's unscaled cost."""
    cost: float
    complete: bool
    """Whether it takes every frame and ends in a final state."""
    arcs: np.ndarray
    """The graph's arc at each frame."""

    @property
    def ranks(self) -> np.ndarray:
        return rank_of(self.starts)


class _Work(NamedTuple):
    live: np.ndarray
    arrived: np.ndarray
    slots: np.ndarray
    """Each state's place in `arrived`, or -1."""
    nodes: np.ndarray
    """A node for each token that was ever live. Node 0 is the root."""
    counts: np.ndarray


def viterbi(
    graph: Machine,
    costs: Costs,
    num_frames: int,
    *,
    scale: float,
    beam: float,
    until: Callable[[FramePath], bool] | None = None,
) -> FramePath:
    """The path of least `scale` × acoustic cost + weight, among those that stay within `beam` of the best.

    Each arc of `graph` reads a score, counted from 1, and writes the placed phone that starts with it.
    `until` is shown the best path so far every few seconds, and may end the search there.
    """
    size = graph.num_states
    nodes = np.empty(max(1 << 17, 4 * size), _NODE)
    work = _Work(np.empty(size, _TOKEN), np.empty(size, _TOKEN), np.full(size, -1), nodes, np.ones(2, int))
    work.live[0], nodes[0] = (0, graph.start, 0, 0, 0), (0, 0, 0)
    rows, scores = np.zeros((2, graph.inputs.max(initial=0) + 1), int)
    frame, due = 0, _FRAMES_BETWEEN_LOOKS
    while frame < num_frames:
        frames = slice(frame, min(frame + FRAMES_AT_ONCE, num_frames))
        if not (count := _reach(graph._graph, work, frames.stop - frame, rows, scores)):
            break
        block = np.array(costs(frames, scores[:count]), np.float32, order="C")
        frame += _advance(graph._graph, work, block, rows, float(scale), float(beam))
        if work.counts[_NODES] + size > len(work.nodes):
            work = _collected(work)
        elif frame < frames.stop:
            break
        if until and due <= frame < num_frames:
            due = frame + max(_FRAMES_BETWEEN_LOOKS, frame // 32)  # A look takes longer as the path grows.
            if until(_best_path(graph, work, False)):
                break
    return _best_path(graph, work, frame == num_frames)


def _best_path(graph: Machine, work: _Work, is_at_the_end: bool) -> FramePath:
    live = work.live[: work.counts[_LIVE]]
    totals = live["cost"] + graph.finals[live["state"]]
    complete = is_at_the_end and bool(np.isfinite(totals).any())
    totals = totals if complete else live["cost"]
    best = np.argmin(totals)
    path = work.nodes[_ancestors(work, live["node"][best : best + 1])[1:]]
    return FramePath(
        graph.inputs[path["arc"]] - 1,
        graph.outputs[path["arc"]],
        path["acoustic"],
        float(totals[best]),
        complete,
        path["arc"],
    )


def _ancestors(work: _Work, leaves: np.ndarray) -> np.ndarray:
    marks = np.zeros(work.counts[_NODES], bool)
    _mark(work.nodes, leaves.copy(), marks)
    return np.flatnonzero(marks)


def _collected(work: _Work) -> _Work:
    """Drop the nodes that no live token came through, so that memory follows the frames and not the beam."""
    live = work.live[: work.counts[_LIVE]]
    kept = _ancestors(work, live["node"])
    # Running out means scoring the same frames again, so leave room for several blocks of them.
    room = 4 * len(work.live) + 4 * FRAMES_AT_ONCE * len(live)
    nodes = np.empty(max(len(work.nodes), 4 * len(kept) + room), _NODE)
    nodes[: len(kept)] = work.nodes[kept]
    nodes["previous"][: len(kept)] = np.searchsorted(kept, nodes["previous"][: len(kept)])
    live["node"], work.counts[_NODES] = np.searchsorted(kept, live["node"]), len(kept)
    return work._replace(nodes=nodes)


@tight
def _mark(nodes: np.ndarray, leaves: np.ndarray, marks: np.ndarray) -> None:
    for node in leaves:
        while not marks[node]:
            marks[node] = True
            node = nodes[node].previous


@tight
def _reach(graph: MachineArrays, work: _Work, frames: int, rows: np.ndarray, scores: np.ndarray) -> int:
    """List and count the `scores` that live tokens could read within so many frames.

    `rows` gets each of their labels' place in the list. `arrived` serves as the queue.
    """
    queue, first, end = work.arrived, 0, work.counts[_LIVE]
    for index in range(end):
        queue[index].state = work.live[index].state
        work.slots[queue[index].state] = index
    for _ in range(frames):
        level, first = range(first, end), end
        for index in level:
            state = queue[index].state
            for arc in range(graph.offsets[state], graph.offsets[state + 1]):
                rows[graph.inputs[arc]] = -1
                if work.slots[graph.targets[arc]] < 0:
                    work.slots[graph.targets[arc]] = end
                    queue[end].state = graph.targets[arc]
                    end += 1
    for index in range(end):
        work.slots[queue[index].state] = -1
    count = 0
    for label in range(len(rows)):
        if rows[label] < 0:
            rows[label], scores[count] = count, label - 1
            count += 1
    return count


@tight
def _advance(
    graph: MachineArrays, work: _Work, costs: np.ndarray, rows: np.ndarray, scale: float, beam: float
) -> int:
    """Search these frames, and return how many were done before room ran out or no token could go on."""
    live, arrived, slots, nodes, counts = work
    for frame in range(costs.shape[1]):
        if counts[_NODES] + len(live) > len(nodes):
            return frame
        arrivals, cutoff = 0, np.inf
        for index in range(counts[_LIVE]):
            token = live[index]
            for arc in range(graph.offsets[token.state], graph.offsets[token.state + 1]):
                acoustic, target = costs[rows[graph.inputs[arc]], frame], graph.targets[arc]
                cost = token.cost + graph.costs[arc] + scale * acoustic
                if not cost < cutoff:
                    continue
                cutoff = min(cutoff, cost + beam)
                if slots[target] < 0:
                    slots[target], arrived[arrivals].cost = arrivals, np.inf
                    arrivals += 1
                rival = arrived[slots[target]]
                if cost < rival.cost:
                    rival.cost, rival.state, rival.node = cost, target, token.node
                    rival.arc, rival.acoustic = arc, acoustic
        if not arrivals:
            return frame
        counts[_LIVE] = 0
        for index in range(arrivals):
            token, node = arrived[index], nodes[counts[_NODES]]
            slots[token.state] = -1
            if token.cost <= cutoff:
                node.previous, node.arc, node.acoustic = token.node, token.arc, token.acoustic
                token.node = counts[_NODES]
                live[counts[_LIVE]] = token
                counts[_NODES] += 1
                counts[_LIVE] += 1
    return costs.shape[1]
