"""The kernels of the join: how one state of the product of two machines gets its arcs.

A product state is a pair of states and one bit. Between two matched labels, the left machine takes all of
its epsilon moves before the right machine takes any; the bit says that the right one has begun. So each
pair of paths gives exactly one path, as sums in the log and probability semirings need.

The product is made in two passes. The first finds its shape, and notes only which arcs of the operands make
each arc. The second drops what is not wanted, and looks up labels and weights. It can write those over the
notes, so a join needs hardly more memory than its result.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.containers import (
    AHEAD,
    Heap,
    Table,
    expect,
    grown,
    heap_pop,
    heap_push,
    int32,
    int64,
    intern,
)
from decoder._base.jit import choose, step, tight
from decoder.fst._kernels import check_size
from decoder.fst.machine import MachineArrays

NO_ARC = -1
STATE_MASK = 2**31 - 1

_BATCH = 1024


class Operand(NamedTuple):
    graph: MachineArrays
    labels: np.ndarray
    """The labels on the joined side, sorted within each state."""
    order: np.ndarray
    """The arc that each of `labels` belongs to. Empty if the arcs were sorted already."""
    failures: np.ndarray
    """Each state's failure arc, or `NO_ARC`. Empty if the machine has none."""
    failure: int
    hub: int
    """A state with arcs for most labels, such as a lexicon's loop or a model's unigrams; or -1."""
    hub_places: np.ndarray
    """Where each label begins at the hub. The last entry serves all greater labels."""


class Product(NamedTuple):
    """The shape of a product, written one state after another.

    `size` counts its arcs, and then those that are *linked*: whose targets have been looked up.
    """

    states: Table
    """Keys are `left << 32 | right << 1 | bit`."""
    is_final: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray
    left_arcs: np.ndarray
    right_arcs: np.ndarray
    size: np.ndarray

    @classmethod
    def starting(cls, left: int, right: int) -> "Product":
        integers = [np.zeros(1, np.int32) for _ in range(4)]
        return cls._make([Table.of(left << 32 | right << 1), np.empty(1, bool), *integers, np.zeros(2, int)])

    def with_room(self) -> "Product":
        states, arcs = self.states.with_room(1), int(self.size[0]) + 1024
        check_size(len(states.keys), arcs)
        rows = grown(self.is_final, len(states.keys)), grown(self.offsets, len(states.keys) + 1)
        columns = [grown(column, arcs) for column in (self.targets, self.left_arcs, self.right_arcs)]
        return Product._make([states, *rows, *columns, self.size])


class Origins(NamedTuple):
    """The key of each state of a product, and the arc of each operand behind each of its arcs."""

    keys: np.ndarray
    left_arcs: np.ndarray
    right_arcs: np.ndarray


class Frontier(NamedTuple):
    """A best-first search of the product. The product has its states in the order of their expansion."""

    heap: Heap
    costs: np.ndarray
    """The cost of the best path so far to each state."""
    ranks: np.ndarray
    """Each state's place in that order, or -1 until it is expanded."""
    left_rest: np.ndarray
    right_rest: np.ndarray
    """The least cost from each state of an operand to the end.

    The sum of the two is a consistent lower bound for the product.
    """
    bound: np.ndarray
    """The cost of the best complete path so far, plus the beam."""


@step
def _seek(labels: np.ndarray, low: int, high: int, label: int) -> int:
    """The first place from `low` to `high` whose label is not less than `label`."""
    count = high - low
    while count > 1:
        half = count >> 1
        low, count = choose(labels[np.uint64(low + half - 1)] < label, low + half, low), count - half
    return low + (count > 0 and labels[low] < label)


@step
def _span(operand: Operand, state: int) -> tuple[int, int]:
    return int64(operand.graph.offsets[state]), int64(operand.graph.offsets[state + 1])


@step
def _arc_at(operand: Operand, place: int) -> int:
    return int64(operand.order[place]) if len(operand.order) else place


@step
def _failure_arc(operand: Operand, state: int) -> int:
    return int64(operand.failures[state] if len(operand.failures) else NO_ARC)


@step
def _connect(product: Product, i: int, j: int, staying: int) -> bool:
    """Add the arc that moves along `i` on the left and `j` on the right.

    Until it is linked, its target holds the state of a side with `NO_ARC`, complemented to set the bit.
    """
    arc = product.size[0]
    if arc == len(product.targets):
        return False
    product.left_arcs[arc], product.right_arcs[arc], product.targets[arc] = i, j, staying
    product.size[0] = arc + 1
    return True


@step
def _target_key(a: MachineArrays, b: MachineArrays, product: Product, arc: int) -> int:
    i, j, staying = product.left_arcs[arc], product.right_arcs[arc], int64(product.targets[arc])
    p = max(staying, ~staying) if i == NO_ARC else int64(a.targets[np.uint32(i)])
    q = staying if j == NO_ARC else int64(b.targets[np.uint32(j)])
    return p << 32 | q << 1 | (staying < 0)


@step
def _link(a: MachineArrays, b: MachineArrays, product: Product, end: int) -> bool:
    """Link the arcs before `end`, or return False for want of room. In a batch, the waits overlap."""
    states = product.states
    for arc in range(product.size[1], end):
        if states.size[0] == len(states.keys):
            return False
        if arc + AHEAD < end:
            expect(states, _target_key(a, b, product, arc + AHEAD))
        product.targets[arc] = intern(states, _target_key(a, b, product, arc))
        product.size[1] = arc + 1
    return True


@step
def _match(left: Operand, right: Operand, product: Product, low: int, high: int, key: int) -> bool:
    """Pair the left places from `low` to `high` with the arcs of the right state.

    Whichever side has fewer arcs is walked, and its labels are looked up in the other.
    """
    p, q = key >> 32, (key >> 1) & STATE_MASK
    first, last = _span(right, q)
    from_right = last - first < high - low and _failure_arc(right, q) == NO_ARC
    labels, others = (right.labels, left.labels) if from_right else (left.labels, right.labels)
    hub, places = (left.hub, left.hub_places) if from_right else (right.hub, right.hub_places)
    for place in range(first if from_right else low, last if from_right else high):
        label = int64(labels[place])
        if label == right.failure or label == 0:
            continue
        state, other, end = (p, low, high) if from_right else (q, first, last)
        while True:
            if state == hub:
                other = int64(places[min(label, len(places) - 1)])
            else:
                other = _seek(others, other, end, label)
            failure = int64(NO_ARC) if from_right else _failure_arc(right, state)
            if failure == NO_ARC or (other < end and others[other] == label):
                break
            state = int64(right.graph.targets[failure])
            other, end = _span(right, state)
        while other < end and others[other] == label:
            i = _arc_at(left, other if from_right else place)
            j = _arc_at(right, place if from_right else other)
            if not _connect(product, i, j, int64(0)):
                return False
            other += 1
    return True


@step
def _final_cost(left: Operand, right: Operand, key: int) -> float:
    own, state, cost = left.graph.finals[key >> 32], (key >> 1) & STATE_MASK, 0.0
    if own == np.inf:
        return own
    while right.graph.finals[state] == np.inf and _failure_arc(right, state) != NO_ARC:
        arc = right.failures[state]
        state, cost = int64(right.graph.targets[arc]), cost + right.graph.costs[arc]
    return own + (cost + right.graph.finals[state])


@step
def _arc_cost(left: Operand, right: Operand, key: int, i: int, j: int) -> float:
    """The cost of moving from the state `key` along `i` and `j`, with the failures on the way to `j`."""
    b, state, cost = right.graph, (key >> 1) & STATE_MASK, 0.0
    while len(right.failures) and j != NO_ARC and not b.offsets[state] <= j < b.offsets[state + 1]:
        state, cost = int64(b.targets[right.failures[state]]), cost + b.costs[right.failures[state]]
    return cost + (0.0 if i == NO_ARC else left.graph.costs[i]) + (0.0 if j == NO_ARC else b.costs[j])


@step
def _expand(left: Operand, right: Operand, product: Product, key: int, rank: int) -> bool:
    """Write the state `key` as number `rank`. If room runs out, return False and be redone."""
    p, q, none = key >> 32, (key >> 1) & STATE_MASK, int64(NO_ARC)
    product.size[0] = product.offsets[rank]
    low, high = _span(left, p)
    matching = _seek(left.labels, low, high, int64(1))
    if not key & 1:
        for place in range(low, matching):
            if not _connect(product, _arc_at(left, place), none, q):
                return False
    product.is_final[rank] = _final_cost(left, right, key) < np.inf
    if right.failure != 0 and (matching < high or left.graph.finals[p] < np.inf):
        place, last = _span(right, q)
        while place < last and right.labels[place] == 0:
            if not _connect(product, none, _arc_at(right, place), ~p if matching > low else p):
                return False
            place += 1
    if matching < high and not _match(left, right, product, matching, high, key):
        return False
    product.offsets[rank + 1] = product.size[0]
    return True


@tight
def expand_all(left: Operand, right: Operand, product: Product, done: int) -> int:
    """Expand states in the order of their discovery. Return how many are done when states or room end."""
    states = product.states
    while _link(left.graph, right.graph, product, int64(product.offsets[done])) and done < states.size[0]:
        while done < states.size[0] and product.offsets[done] - product.size[1] < _BATCH:
            if not _expand(left, right, product, states.keys[done], done):
                return done
            done += 1
    return done


@tight
def expand_best(
    left: Operand, right: Operand, product: Product, frontier: Frontier, beam: float, done: int
) -> int:
    """`expand_all`, best first and while within the beam. The heap needs room for every arc."""
    heap, costs, ranks, left_rest, right_rest, bound = frontier
    keys = product.states.keys
    while heap.size[0] and heap.priorities[0] <= bound[0]:
        state = heap.items[0]
        if ranks[state] >= 0:
            heap_pop(heap)
            continue
        product.size[1] = product.offsets[done]
        if not _expand(left, right, product, keys[state], done):
            break
        if not _link(left.graph, right.graph, product, product.size[0]):
            break
        heap_pop(heap)
        ranks[state] = done
        bound[0] = min(bound[0], costs[state] + _final_cost(left, right, keys[state]) + beam)
        for arc in range(product.offsets[done], product.offsets[done + 1]):
            target, i, j = int64(product.targets[arc]), product.left_arcs[arc], product.right_arcs[arc]
            cost = costs[state] + _arc_cost(left, right, keys[state], i, j)
            rest = left_rest[keys[target] >> 32] + right_rest[(keys[target] >> 1) & STATE_MASK]
            if cost < costs[target] and rest < np.inf:
                costs[target] = cost
                heap_push(heap, cost + rest, target)
        done += 1
    return done


@tight
def fill(left: Operand, right: Operand, origins: Origins, kept: np.ndarray, result: MachineArrays) -> int:
    """The second pass. Close up the `kept` states, and their arcs whose targets are not negative.

    `result` comes with offsets and targets, and gets the rest. Return its number of arcs. Its finals, inputs
    and outputs may be the memory of `origins`.
    """
    states = size = first = 0
    for state in range(len(kept)):
        key, end = origins.keys[state], result.offsets[state + 1]
        if kept[state]:
            for arc in range(first, end):
                if result.targets[arc] >= 0:
                    i, j = origins.left_arcs[arc], origins.right_arcs[arc]
                    origins.left_arcs[size], origins.right_arcs[size] = i, j
                    result.targets[size] = result.targets[arc]
                    result.inputs[size] = int32(0) if i == NO_ARC else left.graph.inputs[i]
                    result.outputs[size] = int32(0) if j == NO_ARC else right.graph.outputs[j]
                    result.costs[size] = _arc_cost(left, right, key, i, j)
                    size += 1
            origins.keys[states] = key
            result.finals[states] = _final_cost(left, right, key)
            states += 1
            result.offsets[states] = size
        first = end
    return size
