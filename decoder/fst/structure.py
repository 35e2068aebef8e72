"""Operations that choose or reorder states and arcs, and leave labels and weights alone."""

import dataclasses
from typing import Literal, NamedTuple

import numpy as np

from decoder._base.containers import AHEAD, int64
from decoder._base.jit import prefetch, step, tight
from decoder.errors import DecoderError, OptionError
from decoder.fst.machine import Machine, frozen, offsets_of

Side = Literal["input", "output"]

_SWEEPS = 4


class Mapped(NamedTuple):
    """A result, with the arc and the state of the operand that each of its arcs and states came from."""

    machine: Machine
    arcs: np.ndarray
    states: np.ndarray


class Incoming(NamedTuple):
    """Arcs grouped by their targets: those into `q` are `arcs[offsets[q] : offsets[q + 1]]`."""

    offsets: np.ndarray
    sources: np.ndarray
    arcs: np.ndarray


class Components(NamedTuple):
    """Strongly connected components, in topological order.

    State `q` belongs to the component `members[first : ends[first]]`, where `first` is `firsts[q]`.
    """

    members: np.ndarray
    firsts: np.ndarray
    ends: np.ndarray


def trim(machine: Machine) -> Machine:
    """Keep what lies on a successful path whose weight is not zero. Linear time.

    With failure transitions, an arc to a dead end still hides the failure, so dead ends stay.
    """
    return select(machine, *useful(machine))


def trim_mapped(machine: Machine) -> Mapped:
    """`trim`, with the origin of each arc and state."""
    part, kept, states = _select(machine, *useful(machine))
    return Mapped(part, np.flatnonzero(kept), states)


def sort_arcs(machine: Machine, side: Side = "input") -> Machine:
    """Order each state's arcs by their labels on one side."""
    return take_arcs(machine, label_order(machine, labels_on(machine, side)), machine.offsets)


def topological_sort(machine: Machine) -> Machine:
    """Number the states so that every arc leads to a later one. A cycle is an error. Linear time."""
    states, numbers, _ = components(machine.offsets, machine.targets)
    if (numbers[machine.sources] >= numbers[machine.targets]).any():
        raise DecoderError("the machine has a cycle, so its states have no topological order")
    arcs, offsets = arcs_of(machine.offsets, states)
    ordered = take_arcs(machine, arcs, offsets)
    changes = {"targets": numbers[ordered.targets], "finals": machine.finals[states]}
    return dataclasses.replace(ordered, **changes, start=numbers[machine.start])


def is_acyclic(machine: Machine) -> bool:
    """Whether no state leads back to itself, on a successful path or off it. Linear time."""
    numbers = components(machine.offsets, machine.targets).firsts
    return bool((numbers[machine.sources] < numbers[machine.targets]).all())


def labels_on(machine: Machine, side: str) -> np.ndarray:
    if side not in ("input", "output"):
        raise OptionError(f"the side must be 'input' or 'output', not {side!r}")
    return machine.inputs if side == "input" else machine.outputs


def label_order(machine: Machine, labels: np.ndarray) -> np.ndarray:
    keys = machine.sources.astype(np.int64)
    keys <<= 32
    keys |= labels
    return np.argsort(keys, kind="stable").astype(np.int32)


def refuse_failures(machine: Machine, operation: str) -> None:
    if machine.failure is not None:
        raise OptionError(
            f"{operation} does not follow failure transitions; expand them with remove_failures(machine) "
            "(decoder fst rmfailure), or make them ordinary arcs with machine.replace(failure=None)"
        )


def arcs_of(offsets: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The arcs of each of `states` in turn, and the offsets at which the turns begin."""
    counts = offsets[states + 1] - offsets[states]
    turns = np.append(0, np.cumsum(counts))
    return np.arange(turns[-1]) + np.repeat(offsets[states] - turns[:-1], counts), turns


def take_arcs(machine: Machine, arcs: np.ndarray, offsets: np.ndarray) -> Machine:
    columns = {name: getattr(machine, name)[arcs] for name in ("targets", "inputs", "outputs", "weights")}
    return dataclasses.replace(machine, offsets=offsets, **columns)


def keep_arcs(machine: Machine, kept: np.ndarray) -> Machine:
    """The same states with only the arcs in a mask."""
    if kept.all():
        return machine
    return take_arcs(machine, kept, offsets_of(machine.sources[kept], machine.num_states))


def keep_states(machine: Machine, states: np.ndarray, numbers: np.ndarray) -> Machine:
    """Only `states`, which rise, with all their arcs. An arc into `q` now leads to `numbers[q]`."""
    counts, kept = np.diff(machine.offsets), np.zeros(machine.num_states, bool)
    kept[states] = True
    part = take_arcs(machine, np.repeat(kept, counts), np.append(0, np.cumsum(counts[states])))
    changes = {"targets": numbers[part.targets], "finals": machine.finals[states]}
    return dataclasses.replace(part, **changes, start=numbers[machine.start])


def useful(machine: Machine) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the states and the arcs that `trim` keeps."""
    if machine.failure is not None:
        return accessible(machine), np.ones(machine.num_arcs, bool)
    arcs = machine.weights != machine.semiring.zero
    possible = keep_arcs(machine, arcs)
    return accessible(possible) & coaccessible(possible), arcs


def select(machine: Machine, states: np.ndarray, arcs: np.ndarray) -> Machine:
    """The part within masks of states and arcs. Without the start state, that is the empty machine."""
    if states.all() and arcs.all():
        return dataclasses.replace(machine)
    return _select(machine, states, arcs)[0]


def _select(machine: Machine, states: np.ndarray, arcs: np.ndarray) -> tuple[Machine, np.ndarray, np.ndarray]:
    """The part, the mask of its arcs, and the origins of its states."""
    if states[machine.start]:
        kept = np.repeat(states, np.diff(machine.offsets)) & states[machine.targets] & arcs
        origins = np.flatnonzero(states)
        finals = machine.finals[origins]
    else:
        kept, origins = np.zeros(machine.num_arcs, bool), np.array([machine.start])
        finals = np.array([machine.semiring.zero])
    before = np.zeros(machine.num_arcs + 1, np.int32)
    np.cumsum(kept, dtype=np.int32, out=before[1:])
    offsets = np.append(before[machine.offsets[origins]], before[-1])
    del before
    numbers = np.zeros(machine.num_states, np.int32)
    numbers[origins] = np.arange(len(origins), dtype=np.int32)
    part = take_arcs(machine, kept, offsets)
    part = dataclasses.replace(
        part, targets=numbers[part.targets], finals=finals, start=numbers[machine.start]
    )
    return part, kept, origins


def accessible(machine: Machine) -> np.ndarray:
    reached = np.zeros(machine.num_states, bool)
    reached[machine.start] = True
    _reach(machine.offsets, machine.targets, reached, np.empty(machine.num_states, np.int32))
    return reached


def coaccessible(machine: Machine) -> np.ndarray:
    return leading_to(machine.offsets, machine.targets, machine.finals != machine.semiring.zero)


def leading_to(offsets: np.ndarray, targets: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """Add to a mask the states with a path into it.

    Most arcs lead to later states, so a few sweeps from the last state usually do it, with no arcs to turn.
    """
    if all(_sweep_back(offsets, targets, reached) for _ in range(_SWEEPS)):
        into = _turned(offsets, targets, with_arcs=False)
        _reach(into.offsets, into.sources, reached, np.empty(len(reached), np.int32))
    return reached


def incoming(machine: Machine) -> Incoming:
    return _turned(machine.offsets, machine.targets, with_arcs=True)


def _turned(offsets: np.ndarray, targets: np.ndarray, *, with_arcs: bool) -> Incoming:
    cursors = np.zeros(len(offsets) + 1, np.int32)
    sources, arcs = np.empty(len(targets), np.int32), np.empty(len(targets) * with_arcs, np.int32)
    _group_by_target(offsets, targets, Incoming(cursors, sources, arcs))
    return Incoming(frozen(cursors[:-1]), frozen(sources), frozen(arcs))


def components(offsets: np.ndarray, targets: np.ndarray) -> Components:
    """Tarjan's algorithm. States that are in topological order already keep it."""
    size = len(offsets) - 1
    found = Components(np.empty(size, np.int32), np.full(size, -1, np.int32), np.empty(size, np.int32))
    _find_components(offsets, targets, found, np.zeros(size, np.int32), np.empty((size, 3), np.int32))
    return found


@step
def look_ahead(
    into: Incoming, states: np.ndarray, turn: int, end: int, by_arc: np.ndarray, by_source: np.ndarray
) -> None:
    """For a loop over the arcs into each of `states[:end]`: start loading what its coming turns will read."""
    if turn + 2 * AHEAD < end:
        prefetch(into.offsets, states[turn + 2 * AHEAD])
        later, sooner = into.offsets[states[turn + AHEAD]], into.offsets[states[turn + AHEAD // 2]]
        prefetch(into.sources, later)
        prefetch(into.arcs, later)
        if sooner < len(into.arcs):
            prefetch(by_arc, into.arcs[sooner])
            prefetch(by_source, into.sources[sooner])


@tight
def _reach(offsets: np.ndarray, neighbours: np.ndarray, reached: np.ndarray, stack: np.ndarray) -> None:
    """States are taken in order, which is kind to the cache. Only those reached too late are stacked."""
    for turn in range(len(reached)):
        stack[0], height = turn, int64(reached[turn])
        while height:
            height -= 1
            state = stack[height]
            for arc in range(offsets[state], offsets[state + 1]):
                neighbour = neighbours[arc]
                if neighbour < turn and not reached[neighbour]:
                    stack[height] = neighbour
                    height += 1
                reached[neighbour] = True


@tight
def _sweep_back(offsets: np.ndarray, targets: np.ndarray, reached: np.ndarray) -> bool:
    """Mark each state that has an arc to a marked one. Return whether there were any."""
    changed = False
    for state in range(len(reached) - 1, -1, -1):
        if not reached[state]:
            for arc in range(offsets[state], offsets[state + 1]):
                if reached[targets[arc]]:
                    reached[state] = changed = True
                    break
    return changed


@tight
def _group_by_target(offsets: np.ndarray, targets: np.ndarray, result: Incoming) -> None:
    cursors, sources, arcs = result
    for arc in range(len(targets)):
        cursors[targets[arc] + 2] += 1
    for state in range(2, len(cursors)):
        cursors[state] += cursors[state - 1]
    for state in range(len(offsets) - 1):
        for arc in range(offsets[state], offsets[state + 1]):
            if arc + 2 * AHEAD < len(targets):
                prefetch(cursors, targets[arc + 2 * AHEAD] + 1)
                prefetch(sources, cursors[targets[arc + AHEAD] + 1])
                prefetch(arcs, cursors[targets[arc + AHEAD] + 1])
            place = cursors[targets[arc] + 1]
            cursors[targets[arc] + 1] = place + 1
            sources[place] = state
            if len(arcs):
                arcs[place] = arc


@tight
def _find_components(
    offsets: np.ndarray, targets: np.ndarray, found: Components, lows: np.ndarray, path: np.ndarray
) -> None:
    """Find the strongly connected components, without recursion.

    `path` holds a state, its next arc and its height on the stack, which grows at the front of `members`
    while finished components fill it from the back. `lows` is 0 until a state is met.
    """
    members, firsts, ends = found
    end, height = len(members), 0
    for root in range(len(members) - 1, -1, -1):
        depth, entered = -1, -1 if lows[root] else root
        while entered >= 0 or depth >= 0:
            if entered >= 0:
                members[height] = entered
                depth, height = depth + 1, height + 1
                path[depth, 0], path[depth, 1], path[depth, 2] = entered, offsets[entered], height
                lows[entered], entered = height, -1
            state, arc = path[depth, 0], path[depth, 1]
            while arc < offsets[state + 1] and lows[targets[arc]]:
                if lows[targets[arc]] < lows[state]:
                    lows[state] = lows[targets[arc]]
                arc += 1
            if arc < offsets[state + 1]:
                path[depth, 1], entered = arc, targets[arc]
                continue
            if lows[state] == path[depth, 2]:
                first = end - (height - lows[state] + 1)
                ends[first] = end
                while end > first:
                    end, height = end - 1, height - 1
                    member = members[height]
                    members[end], firsts[member], lows[member] = member, first, len(members) + 1
            depth -= 1
