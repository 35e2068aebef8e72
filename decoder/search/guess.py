"""The best path so far, read straight off the trace.

A stream asks for it many times a second, and making even a lattice of one path takes longer than searching
the frames between two askings. The spans are paired with their labels as in `spans.py`.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from decoder._base.jit import tight
from decoder.search.graph import BEGINS_PAUSE, BEGINS_UNIT, MARK_BITS, MARK_MASK, Graph


class Guess(NamedTuple):
    spans: list[tuple[int, int, int]]
    """Each label, with the frames at which it starts and ends."""
    cost: float
    partial: bool
    """No token was in a final state."""


def best_guess(nodes: np.ndarray, live: np.ndarray, graph: Graph, lazy: Graph, position: int) -> Guess:
    """The best path to the `live` tokens that are in final states, or if none is, to any."""
    node, cost, partial = _best_end(live, graph.finals, lazy.finals)
    events = np.empty((64, 2), np.int64)
    while (count := _events(nodes, node, events)) > len(events):
        events = np.empty((count, 2), np.int64)
    spans, start = [], None
    labels: deque[int] = deque()
    for event, frame in [*events[:count][::-1].tolist(), (BEGINS_PAUSE, position)]:
        if event >> MARK_BITS:
            labels.append(event >> MARK_BITS)
        if mark := event & MARK_MASK:
            if start is not None and labels:
                spans.append((labels.popleft(), start, frame))
            start = frame if mark == BEGINS_UNIT else None
    return Guess(spans, cost, partial)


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
def _events(nodes: np.ndarray, last: int, events: np.ndarray) -> int:
    """List the events and positions on the best path to a node, the latest first. Returns their number."""
    count = 0
    while last:
        node = nodes[last]
        if node.other < 0:
            if count < len(events):
                events[count, 0], events[count, 1] = -1 - node.other, node.position
            count += 1
        last = np.int64(node.previous)
    return count
