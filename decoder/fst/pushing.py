"""Moving weights and output labels along paths, without changing what any path weighs or writes."""

import dataclasses
from typing import Literal, NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.errors import OptionError
from decoder.fst._kernels import MAX_DELAY
from decoder.fst.distance import backward, forward
from decoder.fst.machine import Machine, MachineArrays, with_costs
from decoder.fst.structure import Incoming, incoming, look_ahead, refuse_failures, trim


def push(machine: Machine, *, toward: Literal["start", "end"] = "start", normalize: bool = False) -> Machine:
    """Trim, and move the weights as far as they go toward the start or the end.

    Toward the start, the arcs and the final weight of every other state sum to one, and those of the start
    sum to the total weight. A start that lies on a cycle is copied to carry that total. With `normalize`,
    the total is dropped: every path is divided by it.
    """
    refuse_failures(machine, "push")
    if toward not in ("start", "end"):
        raise OptionError(f"weights are pushed toward 'start' or 'end', not {toward!r}")
    machine, idempotent = trim(machine), machine.semiring.idempotent
    if (machine.finals == machine.semiring.zero).all():
        return machine
    potentials = backward(machine, idempotent) if toward == "start" else -forward(machine, idempotent)
    owed = potentials[machine.start]
    machine = reweight(machine, potentials)
    if normalize and toward == "end":
        finals = machine._graph.finals
        total = finals.min() if idempotent else -np.logaddexp.reduce(-finals)
        return dataclasses.replace(machine, finals=machine.semiring.from_costs(finals - total + owed))
    if normalize or owed == 0:
        return machine
    return charge_start(with_fresh_start(machine), owed)


def reweight(machine: Machine, potentials: np.ndarray) -> Machine:
    """Give each arc its target's potential less its source's. Paths lose the potential of the start."""
    costs = potentials[machine.targets]
    costs += machine._graph.costs
    costs -= np.repeat(potentials, np.diff(machine.offsets))
    weights, finals = (machine.semiring.from_costs(c) for c in (costs, machine._graph.finals - potentials))
    return dataclasses.replace(machine, weights=weights, finals=finals)


def charge_start(machine: Machine, cost: float) -> Machine:
    """Add a cost to every path as it leaves the start, and refund it to those that come back."""
    costs, finals, start = machine._graph.costs.copy(), machine._graph.finals.copy(), machine.start
    costs[machine.offsets[start] : machine.offsets[start + 1]] += cost
    costs[machine.targets == start] -= cost
    finals[start] += cost
    weights, finals = machine.semiring.from_costs(costs), machine.semiring.from_costs(finals)
    return dataclasses.replace(machine, weights=weights, finals=finals)


def with_fresh_start(machine: Machine) -> Machine:
    """An equivalent machine in which no arc leads to the start."""
    if not (machine.targets == machine.start).any():
        return machine
    offsets, *columns, finals = machine._graph
    first, end = offsets[machine.start : machine.start + 2]
    columns = [np.append(column, column[first:end]) for column in columns]
    arrays = np.append(offsets, len(columns[0])), *columns, np.append(finals, finals[machine.start])
    return dataclasses.replace(with_costs(machine, *arrays), start=machine.num_states)


class _Futures(NamedTuple):
    """For each state, the output of one path from it to the end, and how much of it is written early."""

    heads: np.ndarray
    """The first label, or 0 if there is none."""
    tails: np.ndarray
    """A state whose output is the rest."""
    leads: np.ndarray
    queue: np.ndarray
    waiting: np.ndarray


def push_labels(machine: Machine) -> Machine:
    """Trim, and write each output label as early as the same arcs allow, at one label an arc."""
    refuse_failures(machine, "push_labels")
    machine = trim(machine)
    return dataclasses.replace(machine, outputs=early_outputs(machine))


def early_outputs(machine: Machine) -> np.ndarray:
    """The outputs of `push_labels` for a trimmed machine."""
    size, outputs = machine.num_states, np.empty(machine.num_arcs, np.int32)
    futures = _Futures._make([*(np.zeros(size, np.int32) for _ in range(4)), np.zeros(size, bool)])
    _advance_outputs(machine._graph, incoming(machine), futures, machine.start, outputs)
    return outputs


@step
def _choose_futures(graph: MachineArrays, into: Incoming, futures: _Futures) -> int:
    """Search back from the final states. Leave every state in the queue, and return their number."""
    heads, tails, leads, queue, waiting = futures
    done = count = 0
    for state in range(len(heads)):
        if graph.finals[state] < np.inf:
            queue[count], waiting[state] = state, True
            count += 1
    while done < count:
        look_ahead(into, queue, done, count, graph.outputs, heads)
        target = queue[done]
        done += 1
        for entry in range(into.offsets[target], into.offsets[target + 1]):
            source = into.sources[entry]
            if not waiting[source]:
                label = graph.outputs[into.arcs[entry]]
                heads[source], tails[source] = (label, target) if label else (heads[target], tails[target])
                leads[source] = min(leads[target] + (label != 0), MAX_DELAY)
                queue[count], waiting[source] = source, True
                count += 1
    return count


@step
def _shared(futures: _Futures, source: np.int32, label: np.int32, target: np.int32) -> int:
    """How far `source` may lead, given an arc that writes `label` on the way to `target`."""
    heads, tails, leads, _, _ = futures
    most, length = min(np.int64(leads[source]), leads[target] + (label != 0)), 0
    if label and most:
        if heads[source] != label:
            return 0
        source, length = tails[source], 1
    while length < most and heads[source] == heads[target]:
        if tails[source] == tails[target]:
            return int(most)
        source, target, length = tails[source], tails[target], length + 1
    return length


@tight
def _advance_outputs(
    graph: MachineArrays, into: Incoming, futures: _Futures, start: int, outputs: np.ndarray
) -> None:
    """Lower the leads until all paths from a state agree on that many labels, and no arc writes two."""
    heads, tails, leads, queue, waiting = futures
    taken, queued = 0, _choose_futures(graph, into, futures)
    leads[start] = 0
    for state in range(queued):  # Any order will do, and this one is kind to the cache.
        queue[state] = queued - 1 - state
    while taken < queued:
        state = queue[taken % len(queue)]
        taken, waiting[state] = taken + 1, False
        first, degree = graph.offsets[state], graph.offsets[state + 1] - graph.offsets[state]
        for turn in range(degree + into.offsets[state + 1] - into.offsets[state]):
            if turn < degree:
                other = graph.targets[first + turn]
                lead = leads[state] + (graph.outputs[first + turn] == 0)
            else:
                entry = into.offsets[state] + turn - degree
                other = into.sources[entry]
                lead = _shared(futures, other, graph.outputs[into.arcs[entry]], state) if leads[other] else 0
            if lead < leads[other]:
                leads[other] = lead
                if not waiting[other]:
                    queue[queued % len(queue)], waiting[other] = other, True
                    queued += 1
    for source in range(len(heads)):
        for arc in range(graph.offsets[source], graph.offsets[source + 1]):
            label, state = graph.outputs[arc], graph.targets[arc]
            if leads[state] + (label != 0) == leads[source]:
                label = np.int32(0)
            elif leads[state]:
                for _ in range(leads[state] - 1):
                    state = tails[state]
                label = heads[state]
            outputs[arc] = label
