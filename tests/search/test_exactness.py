"""With no pruning, every way of evaluating the cascade agrees with enumeration."""

from functools import cache

import numpy as np
import pytest

from decoder.fst import Machine, compose, shortest_path
from decoder.lattice import best_words, determinize, nbest
from decoder.search.orders import bracketings, written
from tests.search.toy import Toy

ORDERS = ["integrated", "lazy", "staged", *map(written, bracketings("OACDM"))]
CASES = [(0, 8, False), (1, 9, False), (2, 4, True), (3, 5, False, True)]


@cache
def solved(case):
    toy = Toy(*case)
    return toy, toy.enumerate()


def spans(words):
    return [(word.word, round(100 * word.start), round(100 * word.end)) for word in words]


def test_there_are_fourteen_bracketings():
    assert len(set(ORDERS[3:])) == 14


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("order", ORDERS)
def test_every_order_finds_every_sentence_at_its_cost_and_times(order, case):
    toy, truth = solved(case)
    found = nbest(determinize(toy.decode(order=order)[-1], np.inf), 10_000)
    assert len(truth) > 20
    assert {tuple(h.text.split()): h.cost for h in found} == pytest.approx(
        {words: cost for words, (cost, _) in truth.items()}, abs=5e-3
    )
    assert spans(found[0].words) == min(truth.values())[1]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("order", ["integrated", "lazy", "staged"])
def test_the_best_path_needs_no_lattice(order, case):
    toy, truth = solved(case)
    last = toy.pipeline(order=order).decode(lambda: [toy.scores], alternatives=False).last
    words, cost = best_words(last)
    assert last.num_arcs == last.num_states - 1
    assert (cost, spans(words)) == (pytest.approx(min(truth.values())[0], abs=5e-3), min(truth.values())[1])


@pytest.mark.parametrize("case", CASES)
def test_the_generic_join_of_the_five_machines_agrees(case):
    toy, truth = solved(case)
    cascade = toy.cascade()
    frames, states = np.indices(toy.scores.shape).reshape(2, -1)
    weights = toy.scores.ravel() / toy.settings.lm_weight
    O = Machine.from_arcs(
        frames, frames + 1, states + 1, states + 1, weights, [np.inf] * len(toy.scores) + [0]
    )
    A, C, D, M = cascade.machines()
    path = shortest_path(compose(compose(compose(compose(O, A), C), D), M))
    cost, expected = min(truth.values())
    assert path.weights.sum() + path.finals.min() == pytest.approx(cost, abs=1e-4)
    assert [M.output_symbols[label] for label in path.outputs if label] == [word for word, _, _ in expected]


@pytest.mark.parametrize("change", ["determinize", "minimize"])
def test_stages_may_be_optimized_on_the_way(change):
    toy, truth = solved(CASES[0])
    plain, optimized = toy.decode(order="staged"), toy.decode(order="staged", **{change: True})
    assert optimized[1].num_arcs != plain[1].num_arcs
    assert best_words(optimized[-1]).cost == pytest.approx(min(truth.values())[0], abs=5e-3)


@pytest.mark.parametrize("order", ["integrated", "lazy", "staged"])
def test_costs_are_kept_apart(order):
    toy, _ = solved(CASES[0])
    pipeline = toy.pipeline(order=order)
    last = pipeline.decode(lambda: [toy.scores], alternatives=False).last
    last = pipeline.stages[-1].attributed(last)
    assert last.language.sum() == pytest.approx(toy.ngram.sentence_cost(best_words(last).text), abs=1e-4)
    shifted = pipeline.decode(lambda: [toy.scores + 100], alternatives=False).last
    assert shifted.graph == pytest.approx(last.graph, abs=1e-2)
    assert shifted.acoustic == pytest.approx(last.acoustic + 100 * np.diff(last.frames), abs=1e-2)


@pytest.mark.parametrize("beam", [0.5, 2.0, 5.0])
def test_a_lattice_holds_every_sentence_within_its_beam(beam):
    toy, truth = solved(CASES[1])
    least = min(truth.values())[0]
    found = {tuple(h.text.split()): h.cost for h in nbest(toy.decode(lattice_beam=beam)[-1], 10_000)}
    within = {words: cost for words, (cost, _) in truth.items() if cost < least + beam - 0.01}
    assert {words: found.get(words) for words in within} == pytest.approx(within, abs=5e-3)
    assert len(found) < len(truth)


@pytest.mark.parametrize("case", CASES[:2])
def test_merging_timing_variants_keeps_the_best_strings_with_fewer_arcs(case):
    toy, truth = solved(case)
    every, merged = (toy.decode(order="staged", stage_beam=1e3, merge_timings=on) for on in (False, True))
    assert merged[0].num_arcs < every[0].num_arcs
    assert best_words(merged[0]).cost == pytest.approx(best_words(every[0]).cost, abs=1e-3)
    found = {tuple(h.text.split()): h.cost for h in nbest(merged[-1], 10_000)}
    assert all(cost > truth[words][0] - 5e-3 for words, cost in found.items())
    best = dict(sorted(((words, cost) for words, (cost, _) in truth.items()), key=lambda pair: pair[1])[:3])
    assert {words: found.get(words) for words in best} == pytest.approx(best, abs=5e-3)
