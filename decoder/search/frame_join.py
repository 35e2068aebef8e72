"""The time-synchronous pruned join of O with a graph, for an O that is a chain of score vectors.

It looks for the path of least

    acoustic cost / lm_weight + the graph's weights + the lazy machine's weights

keeping, after each frame, at most about `max_active` tokens, all within `beam` of the best.

A frame is a series of short passes over flat lists. Each filters by writing every item and advancing
only past those that it keeps, because a wrongly guessed branch costs more than all the rest of an arc's
work, and stops the processor from fetching the next arcs meanwhile.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import choose, prefetch, step, tight
from decoder.search.frontier import (
    TOKEN,
    Beams,
    Frontier,
    begin,
    capped_beam,
    count_cost,
    cross,
    doubled,
    enter,
    follow_epsilons,
    has_room,
    relax,
    scatter,
)
from decoder.search.graph import MARK_BITS, Graph
from decoder.search.guess import Guess, best_guess
from decoder.search.paths import Axis, Paths, final_tokens
from decoder.search.trace import prune_trace

_BEAM_MARGIN = 0.5  # While the cap binds, arcs are followed this far past the beam that it came to.

_FAR = np.float32(1e30)
_MOVE = np.dtype([("token", "u4"), ("target", "u4"), ("event", "u4"), ("cost", "f4"), ("acoustic", "f4")])
_LEADER = np.dtype([("tag", "i8"), ("cost", "f4")], align=True)


class _Frame(NamedTuple):
    costs: np.ndarray
    floor: float
    scale: float
    beam: float


class _Lists(NamedTuple):
    live: np.ndarray
    """The tokens that survived the last frame, the best first."""
    shifts: np.ndarray
    """For each of those, the number of an arc less its place in the list of all their arcs."""
    leaders: np.ndarray
    """A hash table of the least cost at each graph state. A collision only loses a chance to prune."""
    owners: np.ndarray
    """In the list of all arcs, a token's index where its arcs start, and elsewhere 0."""
    moves: np.ndarray
    """The arcs that are within the beam; then those of them that have no event."""
    eventful: np.ndarray

    @staticmethod
    def empty(num_tokens: int, num_arcs: int) -> "_Lists":
        for_tokens = (
            np.empty(num_tokens, TOKEN),
            np.empty(num_tokens, np.int64),
            np.zeros(num_tokens, _LEADER),
        )
        return _Lists(*for_tokens, np.zeros(num_arcs, np.uint32), *np.empty((2, num_arcs), _MOVE))


class FrameSearch:
    """One utterance's search: made, advanced over any number of frames at a time, and finished.

    The graph's input label i costs a frame's score number i - 1. A `small` search starts with little room and
    so prunes its trace more often, as suits one of many that go on at once.
    """

    def __init__(
        self, graph: Graph, lazy: Graph, beams: Beams, lm_weight: float, small: bool = False
    ) -> None:
        self._graph, self._lazy, self._lm_weight, self._small = graph, lazy, lm_weight, small
        self._front = Frontier.empty(beams, num_tokens=1 << 12, num_nodes=1 << (15 if small else 18))
        self._lists = _Lists.empty(len(self._front.tokens), 1 << (13 if small else 16))
        self._floors: list[np.ndarray] = []
        self._taken_off = 0.0  # The sum of the floors.
        self._run(np.zeros((1, 1), np.float32), np.zeros(1, np.float32))

    @property
    def num_frames(self) -> int:
        return int(self._front.tally[0]["position"])

    def advance(self, costs: np.ndarray) -> None:
        """Take in (frames, scores) negative log-likelihoods, with a score for each label of the graph."""
        if costs.dtype != np.float32 or not costs.flags.carray:
            costs = np.array(costs, np.float32, order="C")
        floors = costs.min(axis=1)  # Taken off, which keeps costs small enough for float32.
        self._floors.append(floors)
        self._taken_off += sum(floors.tolist())
        self._run(costs, floors)

    def finish(self) -> Paths:
        """The paths so far. The search may be advanced further."""
        tally = self._front.tally[0]
        ends, partial = final_tokens(self._lists.live[: tally["live"]], self._graph, self._lazy)
        acoustic = np.cumsum(np.concatenate([[0], *self._floors]), dtype=np.float64)
        axis = Axis(np.arange(len(acoustic)), acoustic / self._lm_weight, acoustic)
        return Paths(
            self._front.nodes[: tally["nodes"]],
            ends,
            partial or bool(tally["stuck"]),
            axis,
            int(tally["work"]),
            self._small,
        )

    def guess(self) -> Guess:
        """The best of the paths that `finish` gives, found much sooner."""
        tally = self._front.tally[0]
        live, position = self._lists.live[: tally["live"]], int(tally["position"])
        spans, cost, partial = best_guess(self._front.nodes, live, self._graph, self._lazy, position)
        return Guess(spans, cost + self._taken_off / self._lm_weight, partial or bool(tally["stuck"]))

    def _run(self, costs: np.ndarray, floors: np.ndarray) -> None:
        scale = np.float32(1 / self._lm_weight)
        while True:
            done = _advance(self._front, self._graph, self._lazy, self._lists, costs, floors, scale)
            if done == len(costs):
                return
            costs, floors = costs[done:], floors[done:]
            self._make_room()

    def _make_room(self) -> None:
        front, tally = self._front, self._front.tally[0]
        live, nodes = self._lists.live[: tally["live"]], front.nodes[: tally["nodes"]]
        num_arcs = len(self._lists.moves)
        if tally["full"] > 1:
            num_arcs = 2 * tally["full"]
        elif tally["tokens"] + 1 == len(front.tokens):
            self._front = front.with_more_tokens()
        else:
            live["trace"], slacks = prune_trace(nodes, live["trace"], front.beams.lattice_beam, nodes)
            tally["nodes"] = len(slacks)
            if 3 * len(slacks) > len(nodes):
                self._front = front._replace(nodes=doubled(front.nodes))
        if (len(self._front.tokens), num_arcs) != (len(self._lists.live), len(self._lists.moves)):
            self._lists = _Lists.empty(len(self._front.tokens), num_arcs)
            self._lists.live[: len(live)] = live
        tally["full"] = 0


@step
def _stay(front: Frontier, graph: Graph, lists: _Lists, frame: _Frame) -> tuple[int, float]:
    """Take each live token around its loop, and lay its other arcs end to end.

    Returns the number of those, and a first cutoff.
    """
    tally = front.tally[0]
    total, last, count, cutoff = 0, len(lists.owners) - 1, np.uint32(0), np.float32(np.inf)
    for index in range(tally.live):
        token = lists.live[index]
        row, stayed = graph.rows[token.state], front.tokens[count]
        prefetch(graph.arcs, row.first)
        prefetch(graph.arcs, np.int64(row.first_epsilon) - 1)
        lists.owners[np.uint32(min(total, last))] = index
        lists.shifts[index] = np.int64(row.first) - total
        total += np.int64(row.first_epsilon) - np.int64(row.first)
        acoustic = frame.costs[np.uint32(row.loop_input - 1)] - frame.floor
        cost = token.cost + row.loop_weight + acoustic * frame.scale
        cutoff = min(cutoff, cost + frame.beam)
        stayed.state, stayed.history, stayed.trace = token.state, token.history, token.trace
        stayed.cost, stayed.acoustic = cost, token.acoustic + acoustic
        count = np.uint32(count + (cost < cutoff))
    tally.tokens = count
    if total > last:
        tally.full = total
        return 0, cutoff
    lists.owners[total] = 0
    return total, cutoff


@step
def _score_arcs(graph: Graph, lists: _Lists, total: int, frame: _Frame, cutoff: float) -> tuple[int, float]:
    """List the arcs within the beam of the best so far. Returns their number and the last cutoff.

    An arc with a label does not tighten the cutoff, since the lazy machine may yet refuse it.
    """
    owner = count = np.uint32(0)
    for place in range(total):
        owner = choose(lists.owners[place] > 0, lists.owners[place], owner)
        lists.owners[place] = 0
        arc, move = graph.arcs[np.uint32(lists.shifts[owner] + place)], lists.moves[count]
        acoustic = frame.costs[np.uint32(arc.input - 1)] - frame.floor
        cost = lists.live[owner].cost + arc.weight + acoustic * frame.scale
        cutoff = min(cutoff, cost + (frame.beam + np.float32(np.int32(arc.event >> MARK_BITS)) * _FAR))
        move.token, move.target, move.event = owner, arc.target, arc.event
        move.cost, move.acoustic = cost, acoustic
        count = np.uint32(count + (cost < cutoff))
    return count, cutoff


@step
def _make_moves(front: Frontier, graph: Graph, lazy: Graph, lists: _Lists, count: int, cutoff: float) -> None:
    for index in range(front.tally[0].tokens):
        enter(front, graph, index)
    plain = eventful = np.uint32(0)
    for index in range(count):
        move = lists.moves[index]
        kept, quiet = move.cost < cutoff, move.event == 0
        prefetch(graph.rows, move.target)
        lists.eventful[eventful] = move
        lists.moves[plain] = move
        plain, eventful = np.uint32(plain + (kept & quiet)), np.uint32(eventful + (kept & ~quiet))
    for index in range(plain):
        move = lists.moves[index]
        token = lists.live[move.token]
        if has_room(front):
            relax(
                front,
                graph,
                move.target,
                token.history,
                move.cost,
                token.acoustic + move.acoustic,
                token.trace,
            )
    for index in range(eventful):
        move = lists.eventful[index]
        token = lists.live[move.token]
        cross(front, graph, lazy, token, move, (move.cost, token.acoustic + move.acoustic), cutoff)


@step
def _prune_histories(front: Frontier, leaders: np.ndarray) -> None:
    """Drop the tokens that are over `history_beam` behind another at their graph state."""
    tally = front.tally[0]
    now = (tally.position + 1) << 32  # Entries of other frames, and empty ones, do not match.
    for index in range(tally.tokens):
        token = front.tokens[index]
        leader, tag = leaders[scatter(token.state, 0, len(leaders))], now | token.state
        leader.cost = min(token.cost, choose(leader.tag == tag, leader.cost, np.inf))
        leader.tag = tag
    for index in range(tally.tokens):
        token = front.tokens[index]
        leader, tag = leaders[scatter(token.state, 0, len(leaders))], now | token.state
        behind = (leader.tag == tag) & (leader.cost + front.beams.history_beam < token.cost)
        token.cost = choose(~behind, token.cost, np.inf)


@step
def _prune(front: Frontier, live: np.ndarray) -> None:
    """Make the arrivals within the beam and the cap live. If none arrived, the last stay live, stuck."""
    tally, tokens, beam = front.tally[0], front.tokens, front.beams.beam
    best, least = 0, np.float32(np.inf)
    for index in range(tally.tokens):
        if tokens[index].cost < least:
            best, least = index, tokens[index].cost
    if tally.tokens > front.beams.max_active:
        for index in range(tally.tokens):
            count_cost(front, tokens[index].cost - least)
        beam = capped_beam(front)
    tally.beam = min(front.beams.beam, beam + _BEAM_MARGIN)
    tally.stuck |= tally.tokens == 0
    if tally.tokens:
        live[0] = tokens[best]
        tokens[best].cost = np.inf
        count, cutoff = np.uint32(1), least + beam
        for index in range(tally.tokens):
            live[count] = tokens[index]
            count = np.uint32(count + (tokens[index].cost < cutoff))
        tally.live = count
        tally.work += count


@tight
def _advance(
    front: Frontier,
    graph: Graph,
    lazy: Graph,
    lists: _Lists,
    costs: np.ndarray,
    floors: np.ndarray,
    scale: float,
) -> int:
    """Returns how many frames were done before room ran out. The very first only enters the graph."""
    tally = front.tally[0]
    for frame in range(len(costs)):
        nodes = tally.nodes
        begin(front)
        if tally.position < 0:
            zero, cutoff = np.float32(0), np.float32(np.inf)
            relax(front, graph, np.uint32(graph.start), np.uint32(lazy.start), zero, zero, np.uint32(0))
        else:
            scores = _Frame(costs[frame], floors[frame], scale, np.float32(tally.beam))
            total, cutoff = _stay(front, graph, lists, scores)
            count, cutoff = _score_arcs(graph, lists, total, scores, cutoff)
            _make_moves(front, graph, lazy, lists, count, cutoff)
        tally.position += 1
        follow_epsilons(front, graph, lazy, cutoff)
        if tally.full:
            tally.position -= 1
            tally.nodes = nodes
            return frame
        if len(lazy.finals):
            _prune_histories(front, lists.leaders)
        _prune(front, lists.live)
    return len(costs)
