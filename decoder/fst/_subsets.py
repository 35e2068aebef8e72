"""The kernel of determinization: the weighted subset construction (Mohri 1997).

A state of the result is a set of elements: a state of the operand, with the cost and the output string
that are still owed on the way to it. Sets are hashed without regard to order, so nothing is sorted.

A string is an int32: 0 is empty, a label stands for itself, and `-1 - n` is number `n` in a table whose
keys are `rest << 32 | first label`.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.containers import AHEAD, Table, grown, int32, int64, intern, mix
from decoder._base.jit import prefetch, step, tight
from decoder.fst._kernels import MAX_DELAY, Draft, add_arc, fingerprint, plus, quantized
from decoder.fst.machine import MachineArrays

DONE, NEEDS_ROOM, NOT_FUNCTIONAL, TOO_DELAYED = range(4)
_HASHED = int64(-(2**63))
_NO_STRING = int32(-(2**31))


class Subsets(NamedTuple):
    """Set `n` of `table` has the elements `bounds[n]` up to `bounds[n + 1]`."""

    table: Table
    bounds: np.ndarray
    states: np.ndarray
    strings: np.ndarray
    costs: np.ndarray
    spellings: Table

    @property
    def num_elements(self) -> int:
        return int(self.bounds[self.table.size[0]])

    def with_room(self, sets: int, elements: int) -> "Subsets":
        table, elements = self.table.with_room(sets), self.num_elements + elements
        states, strings, costs = (
            grown(column, elements) for column in (self.states, self.strings, self.costs)
        )
        bounds = grown(self.bounds, len(table.keys) + 1)
        return Subsets(table, bounds, states, strings, costs, self.spellings.with_room(MAX_DELAY))


class Scratch(NamedTuple):
    """The moves out of one set, as a linked list for each input label. Stale entries are never cleared:
    `heads` and `places` are believed only when what they point to points back."""

    moves: np.ndarray
    """Rows of an element of the set, an arc of its state, and the next move with that label."""
    heads: np.ndarray
    labels: np.ndarray
    places: np.ndarray
    """Where each operand state is in the set being built."""
    letters: np.ndarray
    progress: np.ndarray
    """The sets that are done; then the sets and the elements that the next one needs room for."""


@step
def _split(spellings: Table, string: int) -> tuple[int, int]:
    """A string's first label, and its rest."""
    if string >= 0:
        return string, int32(0)
    key = spellings.keys[-1 - string]
    return int32(key & 0x7FFFFFFF), int32(key >> 32)


@step
def _append(spellings: Table, letters: np.ndarray, string: int, label: int) -> int:
    """The string with a label added, or `_NO_STRING` if it is too long or the table may run out of room."""
    if string == 0 or label == 0:
        return int32(string + label)
    length = 0
    while string != 0 and length < MAX_DELAY:
        letters[length], string = _split(spellings, string)
        length += 1
    if string != 0 or spellings.size[0] + MAX_DELAY > len(spellings.keys):
        return _NO_STRING
    string = label
    for place in range(length - 1, -1, -1):
        string = int32(-1 - intern(spellings, int64(string) << 32 | letters[place]))
    return string


@step
def _look_ahead(graph: MachineArrays, subsets: Subsets, element: int) -> None:
    """Elements are expanded in the order in which they lie, but their states' arcs lie anywhere."""
    if element + 2 * AHEAD < subsets.bounds[subsets.table.size[0]]:
        state = subsets.states[element + 2 * AHEAD]
        prefetch(graph.offsets, state)
        prefetch(graph.finals, state)
        arc = graph.offsets[subsets.states[element + AHEAD]]
        prefetch(graph.inputs, arc)
        prefetch(graph.outputs, arc)
        prefetch(graph.targets, arc)
        prefetch(graph.costs, arc)


@step
def _gather(graph: MachineArrays, subsets: Subsets, scratch: Scratch, number: int) -> tuple[int, int]:
    """List the moves out of a set. Return how many labels and how many moves there are."""
    moves, heads = scratch.moves, scratch.heads
    num_labels = num_moves = 0
    for element in range(subsets.bounds[number], subsets.bounds[number + 1]):
        _look_ahead(graph, subsets, element)
        state = subsets.states[element]
        for arc in range(graph.offsets[state], graph.offsets[state + 1]):
            label = graph.inputs[arc]
            prefetch(scratch.places, graph.targets[arc])
            head = heads[label]
            if head >= num_moves or graph.inputs[moves[head, 1]] != label:
                head, scratch.labels[num_labels] = int32(-1), label
                num_labels += 1
            moves[num_moves, 0], moves[num_moves, 1] = element - subsets.bounds[number], arc
            moves[num_moves, 2], heads[label] = head, num_moves
            num_moves += 1
    return num_labels, num_moves


@step
def _follow(
    graph: MachineArrays, subsets: Subsets, scratch: Scratch, number: int, move: int, idempotent: bool
) -> int:
    """Write the set that a list of moves leads to after the last set. Return its size, or minus a fault."""
    table, bounds, states, strings, costs, spellings = subsets
    base, size = bounds[table.size[0]], 0
    while move >= 0:
        element, arc = bounds[number] + scratch.moves[move, 0], scratch.moves[move, 1]
        target, cost = graph.targets[arc], costs[element] + graph.costs[arc]
        string = _append(spellings, scratch.letters, strings[element], graph.outputs[arc])
        if string == _NO_STRING:
            return -NEEDS_ROOM if spellings.size[0] + MAX_DELAY > len(spellings.keys) else -TOO_DELAYED
        place = scratch.places[target]
        if place >= size or states[base + place] != target:
            states[base + size], strings[base + size], costs[base + size] = target, string, cost
            scratch.places[target] = size
            size += 1
        elif strings[base + place] == string:
            costs[base + place] = plus(costs[base + place], cost, idempotent)
        else:
            return -NOT_FUNCTIONAL
        move = scratch.moves[move, 2]
    return size


@step
def _same(subsets: Subsets, places: np.ndarray, number: int, base: int, size: int, delta: float) -> bool:
    """Whether set `number` equals the set being built."""
    _, bounds, states, strings, costs, _ = subsets
    if bounds[number + 1] - bounds[number] != size:
        return False
    for element in range(bounds[number], bounds[number + 1]):
        other = base + places[states[element]]
        if other >= base + size or states[other] != states[element] or strings[other] != strings[element]:
            return False
        if quantized(costs[other], delta) != quantized(costs[element], delta):
            return False
    return True


@step
def _close(
    subsets: Subsets, places: np.ndarray, size: int, idempotent: bool, delta: float
) -> tuple[int, int, float]:
    """Take what its elements share out of the set being built. Return its number, and that label and cost."""
    table, bounds, states, strings, costs, spellings = subsets
    count = table.size[0]
    base = bounds[count]
    total, label = costs[base], _split(spellings, strings[base])[0]
    for element in range(base + 1, base + size):
        total = plus(total, costs[element], idempotent)
        if _split(spellings, strings[element])[0] != label:
            label = int32(0)
    digest = np.uint64(0)
    for element in range(base, base + size):
        costs[element] -= total
        if label:
            strings[element] = _split(spellings, strings[element])[1]
        digest += fingerprint(states[element], strings[element], quantized(costs[element], delta))
    # A set of one element is its own key. The others are hashed, and hashed again after a collision.
    key = int64(np.uint32(strings[base])) << 31 | states[base] if size == 1 else int64(digest) | _HASHED
    while True:
        number = intern(table, key)
        if number == count:
            bounds[count + 1] = base + size
        if number == count or size == 1 or _same(subsets, places, number, base, size, delta):
            return number, label, total
        key = int64(mix(np.uint64(key))) | _HASHED


@step
def _ending(graph: MachineArrays, subsets: Subsets, number: int, idempotent: bool) -> tuple[float, int]:
    """The cost and the string that a set owes if the input ends there; `_NO_STRING` if it owes two."""
    total, string = np.inf, int32(0)
    for element in range(subsets.bounds[number], subsets.bounds[number + 1]):
        final = graph.finals[subsets.states[element]]
        if final < np.inf:
            if total < np.inf and subsets.strings[element] != string:
                return total, _NO_STRING
            total, string = plus(total, subsets.costs[element] + final, idempotent), subsets.strings[element]
    return total, string


@tight
def expand_subsets(
    graph: MachineArrays, subsets: Subsets, scratch: Scratch, draft: Draft, idempotent: bool, delta: float
) -> int:
    """Give the sets their arcs in turn. The last state of `graph` is final, has no arcs, and is not reached:
    it stands in the sets that spell out, on epsilon inputs, a string owed at the end."""
    table, progress = subsets.table, scratch.progress
    while progress[0] < table.size[0]:
        number = progress[0]
        draft.size[0] = draft.offsets[number]
        num_labels, num_moves = _gather(graph, subsets, scratch, number)
        progress[1], progress[2] = num_labels + 1, num_moves + 1
        if (
            table.size[0] + num_labels >= len(table.keys)
            or draft.size[0] + num_labels >= len(draft.targets)
            or subsets.bounds[table.size[0]] + num_moves >= len(subsets.states)
        ):
            return NEEDS_ROOM
        final, owed = _ending(graph, subsets, number, idempotent)
        if owed == _NO_STRING:
            return NOT_FUNCTIONAL
        draft.finals[number] = np.inf if owed else final
        for turn in range(-1 if owed else 0, num_labels):
            if turn < 0:
                base, label, size = subsets.bounds[table.size[0]], int32(0), int64(1)
                subsets.states[base], subsets.strings[base] = len(graph.finals) - 1, owed
                subsets.costs[base] = final
            else:
                label = scratch.labels[turn]
                size = _follow(graph, subsets, scratch, number, int64(scratch.heads[label]), idempotent)
                if size < 0:
                    return -size
            target, output, cost = _close(subsets, scratch.places, size, idempotent, delta)
            add_arc(draft, target, label, output, cost)
        draft.offsets[number + 1] = draft.size[0]
        progress[0] += 1
    return DONE
