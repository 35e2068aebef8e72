"""The time-synchronous pruned join of a lattice with a graph: every stage after the first.

Lattice states are taken in order of time. A token's cost is that of its path so far plus the best cost
from its lattice state to the end, so tokens at one frame can be compared. The beam and the cap apply to
all of a frame's states together.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.lattice import Lattice, best_costs
from decoder.search.frontier import (
    Beams,
    Frontier,
    begin,
    capped_beam,
    count_cost,
    doubled,
    follow_epsilons,
    has_room,
    relax,
    trace_event,
)
from decoder.search.graph import BEGINS_PAUSE, NO_GRAPH, Graph, find_arcs
from decoder.search.paths import Axis, Paths, final_tokens

_STEP = np.dtype([("target", "i4"), ("label", "i4"), ("cost", "f4"), ("acoustic", "f4")])
_ARRIVAL = np.dtype([("state", "u4"), ("cost", "f4"), ("acoustic", "f4"), ("trace", "u4"), ("next", "i8")])
_STATES_AT_ONCE = 1 << 12  # Ctrl-C is seen between kernel calls.


class _Left(NamedTuple):
    frames: np.ndarray
    first_steps: np.ndarray
    steps: np.ndarray


class _Agenda(NamedTuple):
    """Paths on their way to later lattice states: a linked list for each state, and one of free entries."""

    arrivals: np.ndarray
    heads: np.ndarray
    best: np.ndarray
    """The least cost to have arrived at each frame."""
    free: np.ndarray
    """The first freed entry or -1, and the first entry never used."""


def join_lattice(lattice: Lattice, graph: Graph, beams: Beams) -> Paths:
    """Join a trimmed lattice with a graph that reads its labels. The lattice's `language` is taken out."""
    left, axis = _reweighted(lattice)
    front = Frontier.empty(beams, num_tokens=1 << 14, num_nodes=1 << 20)
    room = 1 << 18
    while True:
        heads, best = np.full(lattice.num_states, -1), np.full(lattice.frames[-1] + 1, np.inf, np.float32)
        agenda = _Agenda(np.empty(room, _ARRIVAL), heads, best, np.array([-1, 1]))
        agenda.arrivals[0], heads[0], best[lattice.frames[0]] = (graph.start, 0, 0, 0, -1), 0, 0
        live, tally = np.empty_like(front.tokens), front.tally[0]
        while tally["position"] < lattice.num_states - 1 and not tally["full"]:
            _advance(front, graph, NO_GRAPH, left, agenda, live)
            # Growing early makes it rare that a single state uses up what is left, and all starts again.
            if 2 * tally["nodes"] > len(front.nodes):
                front = front._replace(nodes=doubled(front.nodes))
            if 2 * agenda.free[1] > len(agenda.arrivals):
                agenda = agenda._replace(arrivals=doubled(agenda.arrivals))
        if not tally["full"]:
            break
        room = 2 * len(agenda.arrivals)
        front = Frontier.empty(beams, num_tokens=2 * len(front.tokens), num_nodes=len(front.nodes))
    ends, partial = final_tokens(live[: tally["live"]], graph, NO_GRAPH)
    partial = partial or lattice.partial or bool(tally["stuck"])
    return Paths(front.nodes[: tally["nodes"]], ends, partial, axis, int(tally["work"]))


def _reweighted(lattice: Lattice) -> tuple[_Left, Axis]:
    """The arcs with their costs pushed, so that those on the best path are near zero."""
    backward = best_costs(lattice)[1]
    sources, targets, frames = lattice.sources, lattice.targets, lattice.frames
    per_frame = lattice.acoustic.sum() / max(1, (frames[targets] - frames[sources]).sum())
    axis = Axis(frames, backward[0] - backward, per_frame * frames)
    steps = np.empty(lattice.num_arcs, _STEP)
    steps["target"], steps["label"] = targets, lattice.labels
    lookahead = 0 if lattice.language is None else lattice.language
    steps["cost"] = lattice.costs - lookahead - (axis.costs[targets] - axis.costs[sources])
    steps["acoustic"] = lattice.acoustic - (axis.acoustic[targets] - axis.acoustic[sources])
    return _Left(frames, lattice.first_arcs, steps), axis


@step
def _cap_frame(front: Frontier, left: _Left, agenda: _Agenda, state: int) -> None:
    """Set the beam for the frame that starts at `state`."""
    frame = left.frames[state]
    while state < len(left.frames) and left.frames[state] == frame:
        index = agenda.heads[state]
        while index >= 0:
            count_cost(front, agenda.arrivals[index].cost - agenda.best[frame])
            index = agenda.arrivals[index].next
        state += 1
    front.tally[0].beam = capped_beam(front)


@step
def _gather(front: Frontier, graph: Graph, agenda: _Agenda, state: int, cutoff: float) -> None:
    index = agenda.heads[state]
    while index >= 0:
        arrival = agenda.arrivals[index]
        if arrival.cost <= cutoff and has_room(front):
            relax(front, graph, arrival.state, np.uint32(0), arrival.cost, arrival.acoustic, arrival.trace)
        following = arrival.next
        arrival.next, agenda.free[0] = agenda.free[0], index
        index = following


@step
def _send(
    front: Frontier, left: _Left, agenda: _Agenda, token: np.record, arc: np.record, move: tuple
) -> None:
    """Put on the agenda `token` crossing the lattice's `arc`, and making this `move` in the graph."""
    target, weight, event = move
    cost, frame = token.cost + arc.cost + weight, left.frames[arc.target]
    if not (cost < agenda.best[frame] + front.beams.beam and has_room(front)):
        return
    index = agenda.free[0]
    if index >= 0:
        agenda.free[0] = agenda.arrivals[index].next
    elif agenda.free[1] < len(agenda.arrivals):
        index = agenda.free[1]
        agenda.free[1] += 1
    else:
        front.tally[0].full = 1
        return
    agenda.best[frame] = min(agenda.best[frame], cost)
    arrival = agenda.arrivals[index]
    arrival.state, arrival.cost, arrival.acoustic = target, cost, token.acoustic + arc.acoustic
    arrival.trace = trace_event(front, token, event) if event else token.trace
    arrival.next, agenda.heads[arc.target] = agenda.heads[arc.target], index


@step
def _expand(front: Frontier, graph: Graph, left: _Left, agenda: _Agenda, token: np.record) -> None:
    state = front.tally[0].position
    for number in range(left.first_steps[state], left.first_steps[state + 1]):
        arc = left.steps[number]
        if arc.label == 0:
            _send(front, left, agenda, token, arc, (token.state, np.float32(0), np.uint32(BEGINS_PAUSE)))
            continue
        first, end, failures = find_arcs(graph, np.int64(token.state), np.int64(arc.label))
        for index in range(first, end):
            match = graph.arcs[index]
            _send(front, left, agenda, token, arc, (match.target, failures + match.weight, match.event))


@tight
def _advance(
    front: Frontier, graph: Graph, lazy: Graph, left: _Left, agenda: _Agenda, live: np.ndarray
) -> None:
    """Take some more lattice states. `live` holds the tokens of the latest that any reached."""
    tally = front.tally[0]
    for state in range(tally.position + 1, min(tally.position + 1 + _STATES_AT_ONCE, len(left.frames))):
        if tally.full or 2 * tally.nodes > len(front.nodes) or 2 * agenda.free[1] > len(agenda.arrivals):
            return
        tally.position = state
        if state == 0 or left.frames[state] != left.frames[state - 1]:
            _cap_frame(front, left, agenda, state)
        last = state == len(left.frames) - 1
        cutoff = np.float32(np.inf if last else agenda.best[left.frames[state]] + tally.beam)
        begin(front)
        _gather(front, graph, agenda, state, cutoff)
        follow_epsilons(front, graph, lazy, cutoff)
        for index in range(tally.tokens):
            live[index] = front.tokens[index]
            _expand(front, graph, left, agenda, live[index])
        tally.stuck = tally.tokens == 0
        tally.live = tally.tokens or tally.live
        tally.work += tally.tokens
