"""The layouts that are only read, against OpenFst's own conversions."""

import numpy as np
import pytest

from decoder import InputError
from decoder.fst import Symbols, read_machine, sort_arcs, write_machine
from decoder.language import train_ngram
from decoder.language.recovery import recover_ngram
from tests.sources.kaldi.tones import convert, hcl

WORDS = ["a", "b", "c", "d", "e"]


def model(order, seed=0):
    rng = np.random.default_rng(seed)
    ngram = train_ngram([rng.choice(WORDS, rng.integers(1, 7)).tolist() for _ in range(25)], order=order)
    machine = ngram.machine(Symbols(["<eps>", *WORDS]))
    labels = np.where(machine.inputs == machine.failure, 0, machine.inputs)
    return ngram, sort_arcs(machine.replace(inputs=labels, outputs=labels, failure=None))


def arcs(machine):
    return machine.start, *(array.tolist() for array in machine._graph)


@pytest.mark.parametrize("layout", ["olabel_lookahead", "ilabel_lookahead", "ngram2", "ngram3", "ngram5"])
def test_a_layout_is_read_as_openfst_reads_it(tmp_path, layout):
    path = tmp_path / "machine.fst"
    write_machine(path, model(int(layout[-1]))[1] if layout.startswith("ngram") else hcl(False))
    convert(path, layout.rstrip("235"))
    whole, ours = path.read_bytes(), read_machine(path)
    convert(path, "vector")
    assert arcs(ours) == arcs(read_machine(path)) and ours.num_arcs > 20
    for length in range(4, len(whole), len(whole) // 50):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            read_machine(path)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_an_ngram_is_recovered_from_its_machine(order):
    ngram, machine = model(order)
    found, rng = recover_ngram(machine, machine.inputs - 1, [*WORDS, "<s>", "</s>"]), np.random.default_rng(1)
    for sentence in (rng.choice(WORDS, length).tolist() for length in range(30)):
        assert found.sentence_cost(sentence) == pytest.approx(ngram.sentence_cost(sentence), abs=1e-4)


def test_a_machine_that_forgets_its_history_is_no_ngram():
    _, machine = model(3)
    targets = machine.targets.copy()
    targets[-1] = 0
    assert (
        recover_ngram(machine.replace(targets=targets), machine.inputs - 1, [*WORDS, "<s>", "</s>"]) is None
    )
