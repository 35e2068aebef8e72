"""The coarsest partition of states in which those of a class have the same arcs into the same classes.

Each state has a signature: a sum of hashes over its final weight and its arcs, each arc with the class of
its target. A class splits by signature. Its largest part keeps the class's number, so a state is renumbered
at most log n times, as in Hopcroft's algorithm, and only then are its predecessors' signatures corrected.
Arcs are counted, not merely present, so merging is right for nondeterministic machines in every semiring.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from decoder._base.containers import AHEAD, Table, expect, int32, int64, intern, mix
from decoder._base.jit import step, tight
from decoder.fst._kernels import fingerprint, quantized
from decoder.fst.machine import Machine, MachineArrays
from decoder.fst.structure import Incoming, incoming, look_ahead

_FIRST, _MARKED, _END = range(3)


class Partition(NamedTuple):
    classes: np.ndarray
    signatures: np.ndarray
    members: np.ndarray
    """The states, class by class. Those whose signature has changed are marked: they come first."""
    places: np.ndarray
    spans: np.ndarray
    """For each class, where in `members` it begins, where its marked states end, and where it ends."""
    pending: np.ndarray
    """A ring of the classes that have marked states."""


class Scratch(NamedTuple):
    table: Table
    states: np.ndarray
    parts: np.ndarray
    ends: np.ndarray


def equivalence_classes(machine: Machine, delta: float) -> tuple[np.ndarray, np.ndarray]:
    """Each state's class, and each class's first state. Classes are in the order of their first states."""
    for seed in count(1, 2):
        classes = _refined(machine, delta, seed)
        firsts = np.empty(classes.max() + 1, np.int32)
        firsts[classes[::-1]] = np.arange(machine.num_states, dtype=np.int32)[::-1]
        firsts = firsts[classes]
        # Independent hashes check the result, so a collision costs another try and not a wrong machine.
        signatures = _signatures(machine, classes, delta, seed + 1)
        if np.array_equal(signatures, signatures[firsts]):
            break
    is_first = firsts == np.arange(machine.num_states, dtype=np.int32)
    return (np.cumsum(is_first, dtype=np.int32) - 1)[firsts], np.flatnonzero(is_first)


def _signatures(machine: Machine, classes: np.ndarray, delta: float, seed: int) -> np.ndarray:
    signatures = np.empty(machine.num_states, np.uint64)
    _sign(machine._graph, classes, signatures, delta, seed)
    return signatures


def _refined(machine: Machine, delta: float, seed: int) -> np.ndarray:
    size = machine.num_states
    classes, members = np.zeros(size, np.int32), np.arange(size, dtype=np.int32)
    spans = np.empty((size, 3), np.int32)
    spans[0] = 0, size, size
    signatures = _signatures(machine, classes, delta, seed)
    partition = Partition(classes, signatures, members, members.copy(), spans, np.zeros(size, np.int32))
    scratch = Scratch._make([Table.empty(size), *(np.empty(size + 1, np.int32) for _ in range(3))])
    _refine(machine._graph, incoming(machine), partition, scratch, delta, seed)
    return classes


@step
def _arc_hash(graph: MachineArrays, arc: int, delta: float, seed: int) -> np.uint64:
    return fingerprint(graph.inputs[arc], graph.outputs[arc], quantized(graph.costs[arc], delta)) + np.uint64(
        seed
    )


@step
def _term(arc_hash: np.uint64, target_class: int) -> np.uint64:
    return mix(mix(arc_hash) + np.uint64(target_class))


@tight
def _sign(graph: MachineArrays, classes: np.ndarray, signatures: np.ndarray, delta: float, seed: int) -> None:
    for state in range(len(classes)):
        signature = fingerprint(int32(-1), int32(seed), quantized(graph.finals[state], delta))
        for arc in range(int64(graph.offsets[state]), graph.offsets[state + 1]):
            signature += _term(_arc_hash(graph, arc, delta, seed), classes[graph.targets[arc]])
        signatures[state] = signature


@step
def _group(partition: Partition, scratch: Scratch, first: int, marked: int) -> int:
    """Order the marked states of a class by signature. Return the number of parts, which end at `ends`."""
    slots = 2
    while slots < 2 * (marked - first):
        slots *= 2
    table = Table(scratch.table.slots[:slots], scratch.table.keys, scratch.table.size)
    table.size[0] = 0
    for slot in range(slots):
        table.slots[slot] = 0
    states, parts, ends = scratch.states, scratch.parts, scratch.ends
    for index in range(marked - first):
        if first + index + AHEAD < marked:
            expect(table, int64(partition.signatures[partition.members[first + index + AHEAD]]))
        ends[index] = 0
        states[index] = partition.members[first + index]
        parts[index] = intern(table, int64(partition.signatures[states[index]]))
        ends[parts[index]] += 1
    place = first
    for part in range(table.size[0]):
        ends[part], place = place, place + ends[part]
    for index in range(marked - first):
        place = ends[parts[index]]
        ends[parts[index]] += 1
        partition.members[place], partition.places[states[index]] = states[index], place
    return table.size[0]


@step
def _split(partition: Partition, scratch: Scratch, old: int, num_classes: int) -> tuple[int, int]:
    """Split a class. Return the new number of classes, and how many states left it for `scratch.states`."""
    spans, ends = partition.spans, scratch.ends
    first, marked, end = int64(spans[old, _FIRST]), int64(spans[old, _MARKED]), spans[old, _END]
    num_parts = _group(partition, scratch, first, marked)
    if marked < end:
        ends[num_parts] = end
        num_parts += 1
    largest, most = 0, ends[0] - first
    for part in range(1, num_parts):
        if ends[part] - ends[part - 1] > most:
            largest, most = part, ends[part] - ends[part - 1]
    moved = 0
    for part in range(num_parts):
        new = old if part == largest else num_classes
        spans[new, _FIRST], spans[new, _MARKED], spans[new, _END] = first, first, ends[part]
        if part != largest:
            num_classes += 1
            for place in range(first, ends[part]):
                state = partition.members[place]
                partition.classes[state], scratch.states[moved] = new, state
                moved += 1
        first = ends[part]
    return num_classes, moved


@tight
def _refine(
    graph: MachineArrays, into: Incoming, partition: Partition, scratch: Scratch, delta: float, seed: int
) -> None:
    classes, signatures, members, places, spans, pending = partition
    num_classes, taken, queued = int64(1), 0, 1
    while taken < queued:
        old = pending[taken % len(pending)]
        taken += 1
        num_classes, moved = _split(partition, scratch, old, num_classes)
        for index in range(moved):
            look_ahead(into, scratch.states, index, moved, graph.costs, classes)
            target = scratch.states[index]
            for entry in range(into.offsets[target], into.offsets[target + 1]):
                source = into.sources[entry]
                group = classes[source]
                first, marked = spans[group, _FIRST], spans[group, _MARKED]
                if spans[group, _END] - first == 1:
                    continue
                arc_hash = _arc_hash(graph, int64(into.arcs[entry]), delta, seed)
                signatures[source] += _term(arc_hash, classes[target]) - _term(arc_hash, old)
                place, other = places[source], members[min(marked, len(members) - 1)]
                if place >= marked:
                    members[place], members[marked], places[other], places[source] = (
                        other,
                        source,
                        place,
                        marked,
                    )
                    spans[group, _MARKED] = marked + 1
                    if marked == first:
                        pending[queued % len(pending)] = group
                        queued += 1
