"""Random machines, and two independent judges: enumeration and OpenFst."""

import math
from collections import defaultdict

import numpy as np
import pytest

from decoder.fst import BOOLEAN, LOG, PROBABILITY, TROPICAL, Machine, convert
from tests.conftest import package

SEMIRINGS = [TROPICAL, LOG, PROBABILITY, BOOLEAN]
every_semiring = pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
openfst_semirings = pytest.mark.parametrize("semiring", [TROPICAL, LOG], ids=repr)


def build(arcs, finals, **options):
    """From rows of source, target, input, output and weight, and a dict of final weights."""
    size = 1 + max([*finals, *(max(arc[:2]) for arc in arcs)], default=0)
    zero = options.get("semiring", TROPICAL).zero
    columns = zip(*arcs, strict=True) if arcs else [[]] * 5
    return Machine.from_arcs(*columns, [finals.get(state, zero) for state in range(size)], **options)


def random_machine(rng, semiring=TROPICAL, *, cyclic=True, acceptor=False, epsilons=True, states=5, labels=2):
    """Costs are quarters, so that ties are common; on a cyclic machine, large enough for sums to converge."""
    size = rng.integers(2, states + 1)
    sources, targets = rng.integers(size, size=(2, rng.integers(size, 3 * size)))
    if not cyclic:
        sources = sources % (size - 1)
        targets = sources + 1 + targets % np.minimum(size - 1 - sources, 2)
    inputs, outputs = rng.integers(not epsilons, labels + 1, size=(2, len(sources)))
    costs = rng.integers(0 if cyclic else -2, 6, len(sources)) / 4
    if cyclic:
        costs += np.ceil(np.log(np.bincount(sources)[sources]) * 4 + 2) / 4
    finals = np.where(rng.random(size) < 0.4, rng.integers(4, size=size) / 4, np.inf)
    finals[-1] = 0.5
    names = rng.permutation(size)
    machine = Machine.from_arcs(
        names[sources],
        names[targets],
        inputs,
        inputs if acceptor else outputs,
        costs,
        finals[np.argsort(names)],
        start=names[0],
    )
    return convert(machine, semiring)


def samples(count, operands=1, semiring=TROPICAL, **options):
    """Seeded machines, or tuples of them."""
    rng = np.random.default_rng(1994)
    for _ in range(count):
        machines = [random_machine(rng, semiring, **options) for _ in range(operands)]
        yield machines if operands > 1 else machines[0]


def all_paths(machine, most_cost=math.inf):
    """Each successful path as (input, output, cost, arcs). Cycles need positive costs and a bound."""
    offsets, targets, inputs, outputs, costs, finals = (array.tolist() for array in machine._graph)
    stack = [(machine.start, (), (), 0.0, ())]
    while stack:
        state, upper, lower, cost, arcs = stack.pop()
        if finals[state] < math.inf and cost + finals[state] <= most_cost:
            yield upper, lower, cost + finals[state], arcs
        for arc in range(offsets[state], offsets[state + 1]):
            if cost + costs[arc] <= most_cost:
                read, written = (inputs[arc],) * (inputs[arc] > 0), (outputs[arc],) * (outputs[arc] > 0)
                stack.append((targets[arc], upper + read, lower + written, cost + costs[arc], (*arcs, arc)))


def summed(semiring, entries):
    table = defaultdict(lambda: semiring.zero)
    for key, weight in entries:
        table[key] = float(semiring.plus(table[key], weight))
    return dict(table)


def meaning(machine, length=3):
    """The weight of each pair of strings up to a length, by matrix algebra in the machine's own semiring."""
    semiring, size = machine.semiring, machine.num_states
    plain = PROBABILITY if semiring == LOG else semiring
    _, targets, inputs, outputs, weights, finals = machine._graph
    weights, finals = plain.from_costs(weights), plain.from_costs(finals)
    total = {TROPICAL: np.min, PROBABILITY: np.sum, BOOLEAN: np.max}[plain]
    matrices = defaultdict(lambda: np.full((size, size), plain.zero))
    for source, target, *labels, weight in zip(
        machine.sources, targets, inputs.tolist(), outputs.tolist(), weights, strict=True
    ):
        matrix = matrices[tuple(labels)]
        matrix[source, target] = plain.plus(matrix[source, target], weight)
    star = matrices.pop((0, 0), np.full((size, size), plain.zero))
    if plain.idempotent:
        for state in range(size):
            star = plain.plus(star, plain.times(star[:, [state]], star[[state]]))
        np.fill_diagonal(star, plain.one)
    else:
        star = np.linalg.inv(np.eye(size) - star)
        star[np.abs(star) < 1e-14] = 0
    layers, table = defaultdict(dict), {}
    layers[0][(), ()] = np.where(np.arange(size) == machine.start, plain.one, plain.zero)
    for layer in range(2 * length + 1):
        for (upper, lower), vector in layers[layer].items():
            vector = total(plain.times(vector[:, None], star), axis=0)
            if (weight := total(plain.times(vector, finals))) != plain.zero:
                table[upper, lower] = float(semiring.from_costs(plain.to_costs(weight)))
            for (read, written), matrix in matrices.items():
                key = upper + (read,) * (read > 0), lower + (written,) * (written > 0)
                if max(map(len, key)) <= length:
                    moved = total(plain.times(vector[:, None], matrix), axis=0)
                    if (moved != plain.zero).any():
                        later = layers[sum(map(len, key))]
                        later[key] = plain.plus(later.get(key, plain.zero), moved)
    return table


def enumerated(machine):
    """The whole meaning of an acyclic machine."""
    semiring = machine.semiring
    return summed(semiring, ((path[:2], semiring.from_costs(path[2])) for path in all_paths(machine)))


def assert_same(first, second, tolerance=1e-5, length=3):
    first, second = (meaning(m, length) if isinstance(m, Machine) else m for m in (first, second))
    assert first == pytest.approx(second, rel=tolerance, abs=tolerance)


def openfst():
    return package("pywrapfst")


def to_peer(machine):
    peer = openfst().VectorFst("standard" if machine.semiring.idempotent else "log")
    peer.add_states(machine.num_states)
    peer.set_start(machine.start)
    for state, weight in enumerate(machine.finals):
        peer.set_final(state, weight)
    columns = machine.sources, machine.inputs, machine.outputs, machine.weights, machine.targets
    for source, *arc in zip(*(column.tolist() for column in columns), strict=True):
        peer.add_arc(source, openfst().Arc(*arc[:2], openfst().Weight(peer.weight_type(), arc[2]), arc[3]))
    return peer


def from_peer(peer):
    arcs = [
        (q, a.nextstate, a.ilabel, a.olabel, float(a.weight)) for q in peer.states() for a in peer.arcs(q)
    ]
    finals = {state: float(peer.final(state)) for state in peer.states()}
    semiring = TROPICAL if peer.arc_type() == "standard" else LOG
    return build(arcs, finals, start=max(peer.start(), 0), semiring=semiring)
