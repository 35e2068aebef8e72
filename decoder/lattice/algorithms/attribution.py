"""Telling what a language model charges along each arc of a lattice."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.errors import LimitError, OptionError
from decoder.fst import Machine
from decoder.fst.machine import MachineArrays, frozen
from decoder.lattice.algorithms.weights import excess_costs
from decoder.lattice.lattice import Lattice, rewired

MAX_ARCS = 1 << 27
_MAX_HISTORIES = 1 << 16
_NO_ROOM, _TOO_MANY_HISTORIES, _EPSILON_ARC = -1, -2, -3


def attribute(lattice: Lattice, model: Machine) -> Lattice:
    """Fill in `language` with the costs of `model`, which `graph` already includes.

    `model` is a deterministic acceptor over the lattice's labels, and may have failure transitions. States
    are split where the model tells their histories apart. Its final costs go on the last arcs, unless the
    lattice is `partial`. Paths that it rejects are dropped. The time taken hardly depends on its size.
    """
    return joined_with(lattice, lattice.labels, model)[0]


def joined_with(lattice: Lattice, labels: np.ndarray, model: Machine) -> tuple[Lattice, np.ndarray]:
    """The join, specialized for an acyclic left side and a deterministic right one.

    Also returns the arc that each arc is a copy of.
    """
    if not (model.is_input_sorted and model.is_deterministic):
        raise OptionError("a model for a lattice must be deterministic, with its arcs sorted by label")
    failure = -1 if model.failure is None else model.failure
    partial = bool(lattice.partial)
    given = _Given(lattice.first_arcs, lattice.targets, frozen(labels), model.start, failure, partial)
    room = 2 * lattice.num_arcs + 1
    while True:
        copies = _Copies._make([*np.empty((5, room), np.int32), np.empty(room)])
        entering = np.full(lattice.num_states, -1, np.int32)
        table = np.full(2 * _MAX_HISTORIES, -1, np.int32)
        count = _join(given, model._graph, copies, entering, table, np.empty(room + 1, np.int32))
        if count >= 0:
            break
        if count == _EPSILON_ARC:
            raise OptionError("a model for a lattice cannot have epsilon arcs; make them failure transitions")
        if room >= MAX_ARCS or count == _TOO_MANY_HISTORIES:
            limits = f"{MAX_ARCS:,} arcs, or {_MAX_HISTORIES:,} histories at a state"
            raise LimitError(f"the lattice would grow to over {limits}; prune it first")
        room = min(4 * room, MAX_ARCS)
    arcs, sources, targets, costs = (array[:count] for array in copies[:3] + copies[-1:])
    if entering[-1] < 0:
        return replace(lattice.select([]), language=np.zeros(0)), arcs[:0]
    frames = np.full(targets.max() + 1, lattice.frames[0])
    frames[targets] = lattice.frames[lattice.targets[arcs]]
    joined = replace(rewired(lattice, arcs, frames, sources, targets), language=costs)
    if np.diff(joined.first_arcs)[:-1].all():
        return joined, arcs
    accepted = np.flatnonzero(excess_costs(joined) < np.inf)
    return joined.select(accepted), arcs[accepted]


class _Given(NamedTuple):
    first_arcs: np.ndarray
    targets: np.ndarray
    labels: np.ndarray
    start: int
    failure: int
    partial: bool


class _Copies(NamedTuple):
    """The arcs of the result, whose states are pairs of a lattice's state and a model's."""

    arcs: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    histories: np.ndarray
    """The model's state after the arc."""
    earlier: np.ndarray
    """The copy before this one that enters the same state of the lattice."""
    costs: np.ndarray


@step
def _find(model: MachineArrays, state: int, label: int) -> int:
    low, high = np.int64(model.offsets[state]), np.int64(model.offsets[state + 1])
    while low < high:
        middle = (low + high) >> 1
        if model.inputs[middle] == label:
            return middle  # type: ignore[return-value]
        low, high = (middle + 1, high) if model.inputs[middle] < label else (low, middle)
    return -1


@step
def _follow(model: MachineArrays, failure: int, state: Any, label: Any) -> tuple[Any, float]:
    """The state after a label, or after the end for the label 0, and the cost; failing as often as needed."""
    cost = 0.0
    for _ in range(len(model.finals)):
        if not label and model.finals[state] < np.inf:
            return state, cost + model.finals[state]
        arc = _find(model, state, label) if label and label != failure else -1
        found = arc >= 0
        arc = arc if found else _find(model, state, failure)
        if arc < 0:
            break
        state, cost = model.targets[arc], cost + model.costs[arc]
        if found:
            return state, cost
    return state, np.inf


@tight
def _join(
    given: _Given,
    model: MachineArrays,
    copies: _Copies,
    entering: np.ndarray,
    table: np.ndarray,
    histories: np.ndarray,
) -> int:
    """Join the lattice with the model, and return the number of copies, or why it stopped.

    `table` finds the pairs of the state at hand.
    """
    final = len(entering) - 1
    count, pairs = 0, 0
    for state in range(final + 1):
        first_pair, copy = pairs, entering[state]
        if state == 0:
            histories[0], pairs = given.start, 1
        while copy >= 0:
            history = copies.histories[copy] if state < final else 0
            slot = (history * 0x9E3779B1 >> 8) & (len(table) - 1)
            while table[slot] >= first_pair and histories[table[slot]] != history:
                slot = (slot + 1) & (len(table) - 1)
            if table[slot] < first_pair:
                if pairs - first_pair == _MAX_HISTORIES:
                    return _TOO_MANY_HISTORIES
                table[slot], histories[pairs] = pairs, history
                pairs += 1
            copies.targets[copy], copy = table[slot], copies.earlier[copy]
        for pair in range(first_pair, pairs):
            if given.failure and state < final and _find(model, histories[pair], 0) >= 0:
                return _EPSILON_ARC
            for arc in range(given.first_arcs[state], given.first_arcs[state + 1]):
                history, cost, target = np.int64(histories[pair]), 0.0, given.targets[arc]
                if given.labels[arc]:
                    history, cost = _follow(model, given.failure, history, np.int64(given.labels[arc]))
                if target == final and not given.partial:
                    cost += _follow(model, given.failure, history, np.int64(0))[1]
                if cost < np.inf:
                    if count == len(copies.arcs):
                        return _NO_ROOM
                    copies.arcs[count], copies.sources[count], copies.costs[count] = arc, pair, cost
                    copies.histories[count], copies.earlier[count] = history, entering[target]
                    entering[target] = count
                    count += 1
    return count
