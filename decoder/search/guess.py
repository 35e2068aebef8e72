"""The best path so far, read straight off the trace.

A stream asks for it many times a second, and making even a lattice of one path takes longer than searching
the frames between two askings. The spans are paired with their labels as in `spans.py`.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import tight
from decoder.search.graph import BEGINS_PAUSE, BEGINS_UNIT, MARK_BITS, MARK_MASK, Graph

_USUAL_EVENTS = 60


class Guess(NamedTuple):
    spans: list[list[int]]
    """Each label, with the frames at which it starts and ends."""
    cost: float
    partial: bool
    """No token was in a final state."""


def best_guess(nodes: np.ndarray, live: np.ndarray, graph: Graph, lazy: Graph, position: int) -> Guess:
    """The best path to the `live` tokens that are in final states, or if none is, to any."""
    node, cost, partial = _best_end(live, graph.finals, lazy.finals)
    spans = np.empty((_USUAL_EVENTS, 3), np.int64)
    while (count := _spans(nodes, node, position, spans)) < 0:
        spans = np.empty((4 * len(spans), 3), np.int64)
    return Guess(spans[:count].tolist(), cost, partial)


@tight
def _best_end(live: np.ndarray, finals: np.ndarray, lazy_finals: np.ndarray) -> tuple[int, float, bool]:
    best, least, best_final, least_final = 0, np.inf, 0, np.inf
    for token in live:
        final = finals[token.state]
        if len(lazy_finals) and final < np.inf:
            final += lazy_finals[token.history]
        if token.cost < least:
            best, least = np.int64(token.trace), token.cost
        if token.cost + final < least_final:
            best_final, least_final = np.int64(token.trace), token.cost + final
    return (best_final, least_final, False) if least_final < np.inf else (best, least, True)


@tight
def _spans(nodes: np.ndarray, last: int, position: int, spans: np.ndarray) -> int:
    """Write the spans of the best path to a node. Returns their number, or -1 if they need more room.

    The events and their positions are first listed at the far end, and the spans grow towards them.
    """
    first = len(spans) - 1
    spans[first, 0], spans[first, 1] = BEGINS_PAUSE, position
    while last:
        node = nodes[last]
        if node.other < 0:
            if first == 0:
                return -1
            first -= 1
            spans[first, 0], spans[first, 1] = -1 - node.other, node.position
        last = np.int64(node.previous)
    labels, closed, start = 0, 0, -1
    for place in range(first, len(spans)):
        event, frame = spans[place, 0], spans[place, 1]
        if event >> MARK_BITS:
            spans[labels, 0] = event >> MARK_BITS
            labels += 1
        if event & MARK_MASK:
            if start >= 0 and closed < labels:
                spans[closed, 1], spans[closed, 2] = start, frame
                closed += 1
            start = frame if event & MARK_MASK == BEGINS_UNIT else -1
    return closed
