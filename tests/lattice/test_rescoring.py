from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from decoder import lattice as lat
from decoder.errors import DecoderError, OptionError
from decoder.fst import Machine, Symbols
from decoder.language import read_ngram, train_ngram
from tests.language.conftest import Table
from tests.lattice.samples import build, described, paths, random_lattice, said, sausage, speech, strings


def trained(seed, words="abc"):
    random = np.random.default_rng(seed)
    sentences = [list(words), *([words[k] for k in random.integers(0, len(words), 4)] for _ in range(6))]
    return train_ngram(sentences, order=3)


def sentence_cost(machine, words, end=True):
    """Walk the machine by the definition of failure transitions."""
    state, total = machine.start, 0.0
    for label in [*map(machine.input_symbols.index, words), *[None] * end]:
        while True:
            arcs = {machine.inputs[arc]: arc for arc in range(*machine.offsets[state : state + 2])}
            if label is None and machine.finals[state] < np.inf:
                return total + machine.finals[state]
            arc = arcs[label if label in arcs else machine.failure]
            state, total = machine.targets[arc], total + machine.weights[arc]
            if label in arcs:
                break
    return total


@pytest.mark.parametrize("partial", [False, True])
def test_attribution_keeps_the_paths_and_tells_the_models_share(partial):
    model = trained(0)
    for seed in range(60):
        lattice = replace(random_lattice(seed), partial=partial)
        if len(lattice.symbols) == 1:
            continue
        machine = model.machine(lattice.symbols)
        result = lat.attribute(lattice, machine)
        assert result.fault() is None and described(result) == described(lattice)
        for path in paths(result):
            assert result.language[path].sum() == approx(
                sentence_cost(machine, said(result, path), not partial)
            )


def test_rescoring_swaps_one_model_for_another():
    old, new = trained(1).machine(), trained(2, "CBA").machine()
    for seed in range(40):
        bare = random_lattice(seed)
        first = lat.rescore(replace(bare, language=np.zeros(bare.num_arcs)), old)
        truth = {
            words: total + sentence_cost(new, [word.upper() for word in words]) + 0.5 * len(words)
            for words, total in strings(bare).items()
        }
        assert strings(lat.rescore(first, new, word_penalty=0.5)) == approx(truth)
        forgotten = replace(first, language=None)
        assert strings(lat.rescore(forgotten, new, old_lm=old, word_penalty=0.5)) == approx(truth)


def test_many_histories_make_the_lattice_grow():
    lattice = sausage(6, "abc")
    result = lat.attribute(lattice, trained(3).machine(lattice.symbols))
    assert result.num_arcs > 4 * lattice.num_arcs and len(strings(result)) == 3**6


def test_weights_alone():
    assert lat.best_words(lat.rescore(speech(), lm_weight=1)).text == "wreck a nice beach"
    assert lat.best_words(lat.rescore(speech(), word_penalty=-1)).text == "wreck a nice speech"


def unigram(costs):
    symbols, labels = Symbols(["<eps>", *costs]), np.arange(1, len(costs) + 1)
    return Machine.from_arcs(
        0 * labels, 0 * labels, labels, labels, [*costs.values()], [0.0], input_symbols=symbols
    )


def test_words_that_the_model_lacks():
    lattice = build([0, 9], [(0, 1, "cat", 0, 3), (0, 1, "zyx", 0, 1)], language=[3, 1])
    assert strings(lat.rescore(lattice, unigram({"cat": 2, "<UNK>": 7}))) == {("cat",): 2, ("zyx",): 7}
    assert strings(lat.rescore(lattice, unigram({"cat": 2}))) == {("cat",): 2, ("zyx",): 20}


def test_a_grammar_drops_the_paths_that_it_rejects():
    lattice = sausage(2)
    symbols = {"input_symbols": lattice.symbols}
    grammar = Machine.from_arcs(
        [0, 0, 1], [1, 3, 2], [1, 2, 2], [1, 2, 2], [1, 1, 2], [np.inf, np.inf, 4, 0], **symbols
    )
    result = lat.attribute(lattice, grammar)
    assert strings(result) == {("a", "b"): 0} and result.language.tolist() == [1, 6]
    with pytest.raises(DecoderError, match="accepts none"):
        lat.rescore(replace(sausage(3), language=np.zeros(6)), grammar)


def test_no_frames():
    assert lat.attribute(build([0], []), unigram({"a": 1})).language.shape == (0,)


def test_models_that_will_not_do():
    with pytest.raises(DecoderError, match="--old-lm"):
        lat.rescore(sausage(2), unigram({"a": 1}))
    for labels, problem in (([1, 1], "deterministic"), ([0, 1], "epsilon")):
        with pytest.raises(OptionError, match=problem):
            lat.attribute(sausage(2), Machine.from_arcs([0, 0], [0, 0], labels, labels, [0, 0], [0]))


@pytest.mark.parametrize("partial", [False, True])
def test_an_ngram_that_is_asked_in_place_gives_what_the_recursion_does(tmp_path, partial):
    for seed in range(48):
        table, bare = Table(seed), replace(random_lattice(seed), partial=partial)
        (tmp_path / "m.arpa").write_text(table.arpa())
        result = lat.rescore(replace(bare, language=0 * bare.graph), read_ngram(tmp_path / "m.arpa"))
        ending = {words: partial * table.cost("</s>", ("<s>", *words)) for words in strings(bare)}
        truth = {
            words: total + table.sentence_cost(words) - ending[words]
            for words, total in strings(bare).items()
        }
        assert result.fault() is None and strings(result) == approx(truth, abs=1e-4)


def test_an_ngram_and_its_machine_treat_unknown_words_alike(tmp_path):
    with_unknown = trained(3, "AB")
    lines = "".join(with_unknown.arpa()).splitlines()
    (tmp_path / "m.arpa").write_text("\n".join(line for line in lines if "<unk>" not in line))
    for model in (with_unknown, read_ngram(tmp_path / "m.arpa")):
        for seed in range(20):
            lattice = replace(bare := random_lattice(seed), language=0 * bare.graph)
            assert strings(lat.rescore(lattice, model)) == approx(
                strings(lat.rescore(lattice, model.machine())), abs=1e-4
            )


def test_a_function_rescores_as_the_model_that_it_wraps():
    old, new = trained(1), trained(2)
    for seed in range(40):
        first = lat.rescore(replace(bare := random_lattice(seed), language=0 * bare.graph), old)
        result = lat.rescore(first, lambda sentences: map(new.sentence_cost, sentences))
        if first.num_arcs:
            assert result.fault() is None and strings(result) == approx(
                strings(lat.rescore(first, new)), abs=1e-4
            )


@pytest.mark.parametrize("scorer", [lambda _: 1.0, lambda _: [1.0], lambda each: [np.nan for _ in each]])
def test_a_function_must_give_a_cost_for_each_sentence(scorer):
    with pytest.raises(OptionError, match="one cost, a number, for each sentence"):
        lat.rescore(replace(bare := speech(), language=0 * bare.graph), scorer)
