import itertools
from pathlib import Path

import numpy as np
import pytest

from decoder import fst
from decoder._base import store
from decoder.errors import InputError, OptionError
from decoder.fst import Machine, Symbols
from decoder.fst.machine import stored_machine
from tests.fst.machines import build, every_semiring, meaning

ARCS = {"sources": [1, 0, 1], "targets": [1, 1, 0], "inputs": [2, 1, 1], "outputs": [0, 1, 2]}
ARCS |= {"weights": [0.5, 1.0, 2.0], "finals": [np.inf, 0.25]}


@every_semiring
def test_semiring_axioms(semiring):
    plus, times, zero, one = semiring.plus, semiring.times, semiring.zero, semiring.one
    weights = [zero, one, *semiring.from_costs(np.random.default_rng(0).normal(0, 3, 4))]
    for a, b, c in itertools.product(weights, repeat=3):
        assert plus(plus(a, b), c) == pytest.approx(plus(a, plus(b, c)))
        assert times(times(a, b), c) == pytest.approx(times(a, times(b, c)))
        assert times(a, plus(b, c)) == pytest.approx(plus(times(a, b), times(a, c)))
        assert (plus(a, b), times(a, b)) == (plus(b, a), times(b, a))
        assert (plus(a, zero), times(a, one), times(a, zero)) == (a, a, zero)
    assert (plus(one, one) == one) == semiring.idempotent


def test_conversion():
    machine = build([(0, 1, 1, 1, 0.25), (0, 1, 2, 2, 0.0)], {1: 1.0}, semiring=fst.PROBABILITY)
    assert fst.convert(machine, fst.LOG).weights.tolist() == [pytest.approx(np.log(4)), np.inf]
    assert fst.convert(machine, fst.BOOLEAN).weights.tolist() == [1, 0]
    assert fst.convert(fst.convert(machine, fst.TROPICAL), fst.PROBABILITY).weights.tolist() == [0.25, 0]


def test_arcs_keep_their_order_within_a_state():
    machine = Machine.from_arcs(**ARCS)
    assert (machine.offsets.tolist(), machine.inputs.tolist()) == ([0, 1, 3], [1, 2, 1])
    assert machine.is_deterministic and machine.is_output_sorted and not machine.is_input_sorted
    assert fst.sort_arcs(machine).weights.tolist() == [1, 2, 0.5]
    assert not machine.replace(inputs=[1, 1, 1]).is_deterministic


def test_a_machine_cannot_be_changed():
    weights = np.array([1.0, 2.0, 3.0])
    machine = Machine.from_arcs(**ARCS).replace(weights=weights)
    viewed = machine.replace(weights=weights.data)
    weights[0] = 9
    assert machine.weights[0] == viewed.weights[0] == 1
    assert not any(array.flags.writeable for array in machine._graph)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targets": [1, 2, 0]}, "leads to state 2"),
        ({"sources": [1, 2, 0]}, "leaves state 2"),
        ({"inputs": [1, -1, 0]}, "inputs must be from 0"),
        ({"inputs": [1, 2**32 + 1, 0]}, "inputs must be from 0"),
        ({"outputs": [1.5, 1, 0]}, "integers"),
        ({"weights": [1, 2]}, "3 sources but 2 weights"),
        ({"weights": [1, 2, np.nan]}, "not a tropical weight"),
        ({"semiring": fst.PROBABILITY}, "not a probability weight"),
        ({"start": 2}, "start is state 2"),
        ({"input_symbols": Symbols(["_", "a"])}, "label 2 has no name"),
    ],
)
def test_inconsistent_arrays_are_refused(change, message):
    with pytest.raises(OptionError, match=message):
        Machine.from_arcs(**ARCS | change)


def test_the_stored_format_of_version_1_opens():
    machine = Machine.load(Path(__file__).parent.parent / "stored" / "machine-1.machine")
    assert (machine.semiring, machine.failure, machine.start) == (fst.LOG, 3, 1)
    assert (list(machine.input_symbols), list(machine.output_symbols)) == (
        ["<eps>", "a", "b"],
        ["<eps>", "字"],
    )
    assert meaning(fst.remove_failures(machine), 1) == pytest.approx(
        {((), ()): 0.75, ((1,), (1,)): 1.25, ((2,), ()): 2.75}
    )


def test_an_inconsistent_stored_machine_is_refused(tmp_path):
    stored = stored_machine(Machine.from_arcs(**ARCS))
    for name, array in [
        ("targets", [0, 0, 7]),
        ("offsets", [0, 4, 3]),
        ("offsets", [0, 1]),
        ("inputs", [0.5] * 3),
    ]:
        store.save(tmp_path / "m", stored._replace(arrays=stored.arrays | {name: np.array(array)}))
        with pytest.raises(InputError, match="inconsistent"):
            Machine.load(tmp_path / "m")
