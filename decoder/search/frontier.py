"""The steps of the beam-pruned join that do not depend on what is on its left: frames or a lattice.

A token is a state of the join at one position on the left: a state of the graph, and a state (the
history) of the deterministic machine that is joined lazily to the graph's output.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import choose, prefetch, step
from decoder.search.graph import MARK_BITS, MARK_MASK, Graph, find_arcs
from decoder.search.trace import NODE

TOKEN = np.dtype([("state", "u4"), ("history", "u4"), ("cost", "f4"), ("acoustic", "f4"), ("trace", "u4")])
"""`trace` is its latest node."""
_MEMO = np.dtype([("history", "u4"), ("label", "u4"), ("target", "u4"), ("event", "u4"), ("cost", "f4")])
_TALLY = np.dtype(
    [
        ("position", "i8"),  # On the left of the join: a number of frames, or a lattice state.
        ("stamp", "i8"),
        ("tokens", "i8"),  # How much of each array is in use.
        ("pending", "i8"),
        ("nodes", "i8"),
        ("live", "i8"),
        ("event", "i8"),  # The latest event node, while it may be shared.
        ("full", "i8"),  # 1 if tokens or nodes ran out; more, for the number of arcs that did not fit.
        ("stuck", "i8"),  # Some position was reached by no token.
        ("work", "i8"),  # Live tokens, summed over the positions.
        ("beam", "f8"),  # As narrowed by the cap.
    ]
)
_MEMO_SIZE = 1 << 14
_SLOTS_PER_TOKEN = 4
_BINS = 64
_WIDEST_HISTOGRAM = 200.0


class Beams(NamedTuple):
    beam: float
    max_active: int
    history_beam: float
    lattice_beam: float

    def typed(self) -> "Beams":
        """With the one signature that kernels are compiled for."""
        beam, history_beam, lattice_beam = np.float32([self.beam, self.history_beam, self.lattice_beam])
        return Beams(beam, int(self.max_active), history_beam, lattice_beam)


class Frontier(NamedTuple):
    """The tokens that have arrived at one position, and the trace of how they came.

    Kernels allocate nothing. When an array runs out they set `tally.full`, and the caller, having made
    room, runs that position again.
    """

    tokens: np.ndarray
    slots: np.ndarray
    """A hash table of `tally.stamp` plus a token's index. The stamp rises, so it is not cleared."""
    pending: np.ndarray
    """The tokens whose states have epsilon arcs."""
    nodes: np.ndarray
    memo: np.ndarray
    """Recent arcs of the lazy machine. The same ones are crossed frame after frame."""
    histogram: np.ndarray
    tally: np.ndarray
    beams: Beams

    @staticmethod
    def empty(beams: Beams, *, num_tokens: int, num_nodes: int) -> "Frontier":
        tally, nodes = np.zeros(1, _TALLY), np.empty(num_nodes, NODE)
        nodes[0] = 0, -1, 0, 0, 0
        tally["position"], tally["stamp"], tally["nodes"], tally["beam"] = -1, 1, 1, beams.beam
        memo, histogram = np.zeros(_MEMO_SIZE, _MEMO), np.zeros(_BINS, np.int64)
        return Frontier(*_token_arrays(num_tokens), nodes, memo, histogram, tally, beams.typed())

    def with_more_tokens(self) -> "Frontier":
        """Room for twice as many. Those that had arrived are gone."""
        self.tally["tokens"] = 0
        return Frontier(*_token_arrays(2 * len(self.tokens)), *self[3:])


def _token_arrays(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.empty(size, TOKEN), np.zeros(_SLOTS_PER_TOKEN * size, np.uint32), np.empty(size, np.uint32)


def doubled(array: np.ndarray) -> np.ndarray:
    larger = np.empty(2 * len(array), array.dtype)
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return larger


@step
def begin(front: Frontier) -> None:
    """Forget the tokens of the last position."""
    tally = front.tally[0]
    tally.stamp += tally.tokens
    tally.tokens = tally.pending = tally.event = 0
    if tally.stamp >> 31:
        for slot in range(len(front.slots)):
            front.slots[slot] = 0
        tally.stamp = 1


@step
def scatter(first: int, second: int, size: int) -> int:
    """A hash of two numbers, below `size`."""
    mixed = np.uint32(np.uint32(first) * np.uint32(2654435761) + np.uint32(second) * np.uint32(2246822519))
    return np.uint32(np.int64(mixed) * size >> 32)


@step
def _draft_node(front: Frontier, previous: int, other: int, cost: float, acoustic: float) -> int:
    """Fill in the next node. It only counts once `tally.nodes` is raised."""
    index = np.uint32(front.tally[0].nodes)
    node = front.nodes[index]
    node.previous, node.other, node.cost, node.acoustic = previous, other, cost, acoustic
    return index


@step
def has_room(front: Frontier) -> bool:
    """For one more path to arrive, with its event and its merge."""
    tally = front.tally[0]
    if tally.tokens + 1 < len(front.tokens) and tally.nodes + 2 < len(front.nodes):
        return True
    tally.full = 1
    return False


@step
def trace_event(front: Frontier, token: np.record, event: int) -> int:
    """A node for `token` leaving on an arc with this event. Its arcs with the same event share one."""
    tally = front.tally[0]
    last, other = front.nodes[np.uint32(tally.event)], -1 - np.int64(event)
    new = (last.other != other) | (last.previous != token.trace) | (last.cost != token.cost)
    index = _draft_node(front, token.trace, other, token.cost, token.acoustic)
    front.nodes[index].position = tally.position
    tally.event = choose(new, index, tally.event)
    tally.nodes += new
    return np.uint32(tally.event)


@step
def enter(front: Frontier, graph: Graph, index: int) -> None:
    """Make known the token that was written at `index`, which has no rival yet."""
    tally, token = front.tally[0], front.tokens[index]
    slot = scatter(token.state, token.history, len(front.slots))
    while front.slots[slot] >= tally.stamp:
        slot = np.uint32((slot + 1) & (len(front.slots) - 1))
    front.slots[slot] = tally.stamp + index
    front.pending[np.uint32(tally.pending)] = index
    tally.pending += token.state >= graph.levels[0]


@step
def _place(front: Frontier, state: int, history: int) -> tuple[int, bool]:
    """The index of the token for this state and history, and whether it has yet to be made."""
    tally = front.tally[0]
    slot = scatter(state, history, len(front.slots))
    while True:
        new = front.slots[slot] < tally.stamp
        index = np.uint32(choose(new, tally.tokens, front.slots[slot] - tally.stamp))
        token = front.tokens[index]
        if choose(~new, (token.state ^ state) | (token.history ^ history), 0) == 0:
            front.slots[slot] = tally.stamp + index
            return index, new
        slot = np.uint32((slot + 1) & (len(front.slots) - 1))


@step
def relax(
    front: Frontier, graph: Graph, state: int, history: int, cost: float, acoustic: float, trace: int
) -> None:
    """Let a path arrive, given `has_room`. Of two at one token the better goes on, and the trace keeps the
    other if it differs and is within the lattice beam.

    Whether a path is the first, or the best, is too irregular to predict, so no branch asks.
    """
    tally = front.tally[0]
    index, new = _place(front, state, history)
    token = front.tokens[index]
    rival = choose(~new, token.cost, np.inf)
    better = cost < rival
    winner, best_acoustic = choose(better, trace, token.trace), choose(better, acoustic, token.acoustic)
    if front.beams.lattice_beam > 0:
        extra, loser = abs(cost - rival), np.int64(trace ^ token.trace ^ winner)
        merges = (extra < front.beams.lattice_beam) & (trace != token.trace)
        extra_acoustic = choose(better, token.acoustic, acoustic) - best_acoustic
        winner = choose(merges, _draft_node(front, winner, loser, extra, extra_acoustic), winner)
        tally.nodes += merges
    token.state, token.history, token.trace = state, history, winner
    token.cost, token.acoustic = min(cost, rival), best_acoustic
    front.pending[np.uint32(tally.pending)] = index
    tally.pending += new & (state >= graph.levels[0])
    tally.tokens += new


@step
def read_lazily(front: Frontier, lazy: Graph, history: int, event: int) -> tuple[int, int, float]:
    """Pass the event's label through the lazy machine.

    Returns the next history, the event with the label that was written, and the cost: infinity if the
    machine does not accept the label.
    """
    label = event >> MARK_BITS
    if label == 0 or len(lazy.finals) == 0:
        return history, event, np.float32(0)
    memo = front.memo[scatter(label, history, _MEMO_SIZE)]
    if memo.history != history or memo.label != label:
        first, end, cost = find_arcs(lazy, history, label)
        memo.history, memo.label, memo.cost = history, label, np.inf
        if first < end:
            arc = lazy.arcs[first]
            memo.target, memo.event, memo.cost = arc.target, arc.event, cost + arc.weight
    return memo.target, np.uint32(memo.event | event & MARK_MASK), memo.cost


@step
def cross(
    front: Frontier, graph: Graph, lazy: Graph, token: np.record, arc: np.record, costs: tuple, cutoff: float
) -> None:
    """Take `token` over `arc`, after which it has these total and acoustic `costs`."""
    history, event, lazy_cost = read_lazily(front, lazy, token.history, arc.event)
    cost, acoustic = costs[0] + lazy_cost, costs[1]
    if cost < cutoff and has_room(front):
        trace = trace_event(front, token, event) if event else token.trace
        relax(front, graph, arc.target, history, cost, acoustic, trace)


@step
def follow_epsilons(front: Frontier, graph: Graph, lazy: Graph, cutoff: float) -> None:
    """From the highest level down, so that all paths into a token have met before it moves on."""
    tally = front.tally[0]
    tally.event = 0
    for index in range(tally.pending):
        prefetch(graph.arcs, graph.rows[front.tokens[front.pending[index]].state].first_epsilon)
    for level in range(len(graph.levels) - 1, 0, -1):
        for index in range(tally.pending):
            token = front.tokens[front.pending[index]]
            if graph.levels[level - 1] <= token.state < graph.levels[level]:
                for number in range(graph.rows[token.state].first_epsilon, graph.rows[token.state + 1].first):
                    arc = graph.arcs[number]
                    if token.cost + arc.weight < cutoff:
                        cross(
                            front, graph, lazy, token, arc, (token.cost + arc.weight, token.acoustic), cutoff
                        )


@step
def _bins_per_nat(front: Frontier) -> float:
    return np.float32(_BINS - 1) / min(front.beams.beam, np.float32(_WIDEST_HISTOGRAM))


@step
def count_cost(front: Frontier, excess: float) -> None:
    """Enter in the histogram a cost that is `excess` above the best."""
    front.histogram[np.uint32(min(excess * _bins_per_nat(front), np.float32(_BINS - 1)))] += 1


@step
def capped_beam(front: Frontier) -> float:
    """The beam that keeps about `max_active` of the counted costs. Clears the histogram."""
    beam, total = front.beams.beam, 0
    for index in range(_BINS):
        room = front.beams.max_active - total
        if 0 <= room < front.histogram[index] and index < _BINS - 1:
            beam = np.float32((index + (room + 1) / front.histogram[index]) / _bins_per_nat(front))
        total += front.histogram[index]
        front.histogram[index] = 0
    return beam
