"""The best path through `S ∘ T` for a string `S`, found without building the join.

A state of that join is a place in the string and a state of `T`. So one pass from left to right does it,
with a token for each state of `T` that is live at the current place. Nothing is pruned.

On a large machine the time goes in waiting for memory. So `T` is laid out as slots of 16 bytes, in which
the arc for a label is found with one look, and that look is begun as soon as the token is made.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decoder._base.jit import prefetch, step, tight
from decoder.errors import DecoderError, LimitError
from decoder.fst.join import right_operand
from decoder.fst.machine import Machine, frozen

MAX_SLOTS = 1 << 26
"""The most slots in a layout: enough for some 25 million arcs."""

MAX_STEPS = 1 << 29
"""The most steps that one scan may remember, at 12 bytes each."""

NO_PATH, _FEW_TOKENS, _FEW_STEPS, _NEGATIVE_CYCLE = range(-1, -5, -1)

_KEPT_STEPS = 1 << 20  # Room beyond this is given back after a scan.
_SIZE_BITS = 5
_SILENT = 1  # The key in the slot for epsilon arcs.

# Offsets are unsigned, which spares a test for a negative index at each use.
_Offset = np.uint64
_ONE, _STEP, _ROW = map(_Offset, (1, 3, 4))
_KEY, _TARGET, _WRITES, _COST = map(_Offset, range(4))  # A slot.
_BACK, _OUTPUT, _PLACE = map(_Offset, range(3))  # A step of the trail.
_STATE, _HASH = map(_Offset, (2, 3))  # A token begins as a step does.


def lay_out(machine: Machine) -> np.ndarray:
    """The slots of a machine, flat: each is a key, a target, an output and the bits of a float32 cost.

    A state has a power of two of slots, and an arc with input `label` is in slot `label & mask`, keyed by
    its label. Before them is a slot for epsilon arcs, and before that one for the failure arc, whose output
    is the state's final cost. A slot that several arcs want has minus their number for a key, and their
    address for a target. A target is the address of a state's slots, and the logarithm of their number.
    Slot 0 leads to the start, and its key says whether there are failure arcs.
    """
    sources, inputs = machine.sources, machine.inputs
    degrees = np.bincount(sources[inputs > 0], minlength=machine.num_states)
    bits = np.ceil(np.log2(np.maximum(degrees, 1))).astype(np.int64)
    ends = 1 + np.cumsum(2 + (1 << bits))
    addresses = ends - (1 << bits)
    if ends[-1] + machine.num_arcs > MAX_SLOTS:
        raise LimitError(f"{machine!r} is too large to scan; use compose")
    handles = addresses << _SIZE_BITS | bits
    homes = addresses[sources] + np.where(inputs > 0, inputs & ((1 << bits) - 1)[sources], -1)
    failures = right_operand(machine).failures if machine.failure is not None else np.empty(0, int)
    homes[failures[failures >= 0]] = addresses[np.flatnonzero(failures >= 0)] - 2
    wanted = np.bincount(homes)
    moved = np.flatnonzero(wanted[homes] > 1)
    shared = np.flatnonzero(wanted > 1)
    slots = np.zeros((ends[-1] + len(moved), 4), np.int32)
    slots[shared, 0], slots[shared, 1] = (
        -wanted[shared],
        ends[-1] + np.cumsum(wanted[shared]) - wanted[shared],
    )
    homes[moved[np.argsort(homes[moved], kind="stable")]] = ends[-1] + np.arange(len(moved))
    costs, finals = (
        a.astype(np.float32).view(np.int32) for a in (machine._graph.costs, machine._graph.finals)
    )
    keys = np.where(inputs > 0, inputs, _SILENT)
    slots[homes] = np.stack([keys, handles[machine.targets], machine.outputs, costs], axis=1, dtype=np.int32)
    slots[addresses - 2, 2] = finals
    slots[0, :2] = machine.failure is not None, handles[machine.start]
    return frozen(slots.ravel())


class _Room(threading.local):
    """A thread's arrays for `scan`: tokens, their costs, and the trail."""

    def __init__(self) -> None:
        self.arrays = self.sized(64, 1024)

    @staticmethod
    def sized(tokens: int, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.zeros(16 * tokens, np.uint32), np.empty(2 * tokens + 1), np.empty(3 * steps, np.int32)


class Scanner:
    """Applies one machine, as `lay_out` gives it, to many strings. Threads may share it.

    The answer is that of `best_paths(compose(singleton(string), machine))`, but for ties and the rounding
    of costs to float32. Time and memory are linear in the string's length.
    """

    def __init__(self, slots: np.ndarray) -> None:
        self._slots, self._room = slots, _Room()

    def best(self, string: np.ndarray) -> tuple[np.ndarray, float]:
        """The best path that reads `string`, an int32 array of labels above 0, and its cost.

        The path is a row for each label that it writes: the label, and how much of the string has been read
        by then. Where there is no path, the cost is infinite.
        """
        first, (_, costs, trail) = self.run(scan, string)
        if first == NO_PATH:
            return np.empty((0, 2), np.int32), np.inf
        return trail[first:].reshape(-1, 3)[:, 1:].copy(), float(costs[-1])

    def run(self, kernel: Callable[..., int], string: np.ndarray, *more: Any) -> tuple[int, tuple[Any, ...]]:
        """Call `scan`, or a kernel that passes its arguments and statuses on, until it has room enough."""
        arrays = self._room.arrays
        while (result := kernel(self._slots, *arrays, string, *more)) < NO_PATH:
            if result == _NEGATIVE_CYCLE:
                raise DecoderError("the machine has a cycle of negative cost that reads nothing; remove it")
            tokens, steps = len(arrays[1]) // 2, len(arrays[2]) // 3
            if max(16 * tokens, steps) >= MAX_STEPS:
                raise LimitError(f"a string of {len(string):,} symbols takes too much memory; split it")
            if result == _FEW_TOKENS:
                arrays = _Room.sized(4 * tokens, steps)
            else:
                arrays = _Room.sized(tokens, min(max(4 * steps, 12 * len(string)), MAX_STEPS))
            if len(arrays[2]) <= 3 * _KEPT_STEPS:
                self._room.arrays = arrays
        return result, arrays


class _Live(NamedTuple):
    """The tokens at this place and at the next, in the two halves of `tokens` and `costs` by turns.

    After their rows, `tokens` has a hash table from states to rows. It is never cleared: an entry counts
    only if its row is in use and points back at it.
    """

    slots: np.ndarray
    tokens: np.ndarray
    costs: np.ndarray
    room: np.uint64


@step
def _as_cost(bits: np.int32) -> Any:
    return np.float64(np.int32(bits).view(np.float32))


@step
def _slot(state: np.uint64, label: np.uint64) -> np.uint64:
    mask = (_ONE << (state & _Offset((1 << _SIZE_BITS) - 1))) - _ONE
    return _ROW * ((state >> _Offset(_SIZE_BITS)) + (label & mask))


@step
def _before(state: np.uint64, slots: int) -> np.uint64:
    return _ROW * ((state >> _Offset(_SIZE_BITS)) - _Offset(slots))


@step
def _arcs(slots: np.ndarray, slot: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Where the arcs that want a slot begin and end."""
    if slots[slot + _KEY] >= 0:
        return slot, slot + _ROW
    first = _ROW * _Offset(slots[slot + _TARGET])
    return first, first + _ROW * _Offset(-slots[slot + _KEY])


@step
def _relax(
    live: _Live, arc: np.uint64, cost: float, back: np.uint64, ahead: np.uint64, rows: Any
) -> np.uint64:
    """Offer a token to the target of `arc`, which will read `ahead`. Return the new end of the rows.

    `rows` are the first of a half, its first whose epsilon arcs are yet to be followed, and its end. A token
    that is bettered too late for that goes to the end.
    """
    slots, tokens, costs, room = live
    first, waiting, end = rows
    state = _Offset(np.uint32(slots[arc + _TARGET]))
    cost += _as_cost(slots[arc + _COST])
    table, entry = _Offset(8) * room, state * _Offset(0x9E3779B1) >> _Offset(20)
    while True:
        entry = table + (entry & table - _ONE)
        row = _Offset(tokens[entry])
        if row - first >= end - first or tokens[_ROW * row + _HASH] != entry:
            row = end
            break
        if tokens[_ROW * row + _STATE] == state:
            if cost >= costs[row]:
                return end
            if row < waiting:
                costs[row], row = np.inf, end
            break
        entry += _ONE
    if row == end:
        prefetch(slots, _before(state, 1))
        prefetch(slots, _slot(state, ahead))
        tokens[entry], tokens[_ROW * row + _HASH], tokens[_ROW * row + _STATE] = row, entry, state
        end += _ONE
    tokens[_ROW * row + _BACK], tokens[_ROW * row + _OUTPUT], costs[row] = back, slots[arc + _WRITES], cost
    return end


@step
def _follow_epsilons(
    live: _Live, first: np.uint64, end: np.uint64, steps: np.uint64, ahead: np.uint64
) -> Any:
    """Close the tokens of one half under epsilon arcs. Return its new end, or a status.

    The token in row `first + i` will be step `steps + i` of the trail.
    """
    slots, tokens, costs, room = live
    row, rounds, round_end = first, 0, end
    while row < end:
        if row == round_end:  # Bellman and Ford: only a negative cycle needs more rounds than states.
            rounds, round_end = rounds + 1, end
            if 12 * rounds > len(slots):
                return _NEGATIVE_CYCLE
        slot = _before(_Offset(tokens[_ROW * row + _STATE]), 1)
        if slots[slot + _KEY] != 0:
            arc, last = _arcs(slots, slot)
            cost, back = costs[row], steps + row - first
            while arc < last:
                if end == first + room:
                    return _FEW_TOKENS
                end = _relax(live, arc, cost, back, ahead, (first, row + _ONE, end))
                arc += _ROW
        row += _ONE
    return np.int64(end)


@step
def _read(live: _Live, row: np.uint64, back: np.uint64, labels: Any, first: np.uint64, end: np.uint64) -> Any:
    """Pass a token along the arcs that read `labels[0]`, into the other half. Return that half's new end.

    If the half is full, so is the result.
    """
    slots, tokens, costs, room = live
    label, ahead = labels
    state, cost = _Offset(tokens[_ROW * row + _STATE]), costs[row]
    while True:
        arc, last = _arcs(slots, _slot(state, label))
        matched = False
        while arc < last:
            if slots[arc + _KEY] == np.int32(label) and end < first + room:
                end, matched = _relax(live, arc, cost, back, ahead, (first, first, end)), True
            arc += _ROW
        failure = _before(state, 2)
        if slots[_KEY] == 0 or matched or slots[failure + _KEY] == 0:
            return end
        state, cost = _Offset(slots[failure + _TARGET]), cost + _as_cost(slots[failure + _COST])


@step
def _final_cost(slots: np.ndarray, state: np.uint64) -> float:
    cost, failure = 0.0, _before(state, 2)
    while _as_cost(slots[failure + _WRITES]) == np.inf and slots[failure + _KEY] != 0:
        cost += _as_cost(slots[failure + _COST])
        failure = _before(_Offset(slots[failure + _TARGET]), 2)
    return cost + _as_cost(slots[failure + _WRITES])


@step
def _trace_back(trail: np.ndarray, last: np.uint64) -> np.int64:
    """Move the steps that write something, up to `last`, to the trail's end. Return where they begin."""
    first = _Offset(len(trail))
    while last > 0:
        at = _STEP * last
        last = _Offset(trail[at + _BACK])
        if trail[at + _OUTPUT] != 0:
            first -= _STEP
            trail[first + _OUTPUT], trail[first + _PLACE] = trail[at + _OUTPUT], trail[at + _PLACE]
    return np.int64(first)


@tight
def scan(
    slots: np.ndarray, tokens: np.ndarray, costs: np.ndarray, trail: np.ndarray, string: np.ndarray
) -> Any:
    """Return a negative status, or where in `trail` the best path begins; its cost is then `costs[-1]`.

    The path has three numbers for each label that it writes: one of no use, the label and its place.
    """
    live = _Live(slots, tokens, costs, _Offset(len(costs) >> 1))
    first, end, steps, size = _Offset(0), _ONE, _Offset(0), _Offset(len(string))
    tokens[_BACK], tokens[_OUTPUT], tokens[_STATE], tokens[_HASH], costs[0] = 0, 0, slots[_TARGET], 0, 0.0
    place, label, last, costs[-1] = _Offset(0), _Offset(string[0] if size else 0), _Offset(0), np.inf
    while place <= size:
        closed = _follow_epsilons(live, first, end, steps, label)
        if closed < 0:
            return closed
        if _STEP * (steps + _Offset(closed) - first) > _Offset(len(trail)):
            return _FEW_STEPS
        ahead = _Offset(string[place + _ONE] if place + _ONE < size else 0)
        row, first = first, live.room - first
        end = first
        while row < _Offset(closed):
            at, token = _STEP * steps, _ROW * row
            trail[at + _BACK], trail[at + _OUTPUT] = tokens[token + _BACK], tokens[token + _OUTPUT]
            trail[at + _PLACE] = place
            if place < size:
                end = _read(live, row, steps, (label, ahead), first, end)
            else:
                cost = costs[row] + _final_cost(slots, _Offset(tokens[token + _STATE]))
                if cost < costs[-1]:
                    last, costs[-1] = steps, cost
            row, steps = row + _ONE, steps + _ONE
        if end == first + live.room:
            return _FEW_TOKENS
        place, label = place + _ONE, ahead
    return _trace_back(trail, last) if costs[-1] < np.inf else NO_PATH
