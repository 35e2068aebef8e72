"""Added words and boosts, against enumeration, both with and without compiling the graph again."""

import math

import numpy as np
import pytest

from decoder.cascades import hmm
from decoder.cascades.hmm import HmmCascade
from decoder.errors import DecoderError
from decoder.fst import Machine, Symbols
from decoder.lattice import best_words, determinize, nbest
from decoder.lexicon import Pronunciation
from decoder.lexicon.additions import additions_of
from decoder.search.pipeline import Pipeline
from tests.search import toy as toys
from tests.search.toy import Toy

NEW = {"bc": "b c", "c": "c", "bca": "b c a"}
BOOSTS = {"a a": 2.0, "ab": 1.5, "a bc": 3.0, "a a c": 1.0, "cab": -1.0, "c c": 0.0}


@pytest.fixture(params=["patched", "lazy", "integrated", "staged"])
def pipeline_of(request, monkeypatch):
    if request.param == "patched":
        monkeypatch.setattr(hmm, "FEWEST_WORDS", 0)

    def make(toy, words, boosts):
        plain = toy.pipeline(order="lazy" if request.param == "patched" else request.param, new_word_cost=2)
        changed = plain.with_additions(additions_of(words, boosts, plain.cascade.phones))
        assert (changed.stages[0].graph.arcs is plain.stages[0].graph.arcs) == (request.param == "patched")
        return changed

    return make


def sentences(pipeline, toy):
    lattice = determinize(pipeline.decode(lambda: [toy.scores]).last, np.inf)
    return {tuple(h.text.split()): h.cost for h in nbest(lattice, 100_000)}


def with_new_words(toy, monkeypatch):
    """Enumerate with each new word as a unigram of cost 2 after which the history is empty."""
    ngram = toy.ngram

    class Amended:
        def sentence_cost(self, words):
            total, history = 0.0, ["<s>"]
            for word in [*words, "</s>"]:
                if word in NEW:  # "<s>" never follows a history, so it tells what backing off fully costs.
                    total, history = total + 2 + back_off(history), []
                else:
                    total, history = total + ngram.cost(word, history), [*history, word]
            return total

    def back_off(history):
        lines = [line.split() for line in "".join(ngram.arpa()).splitlines()]
        weights = {tuple(f[1:-1]): float(f[-1]) for f in lines if len(f) > 2 and f[-1][-1].isdigit()}
        return -math.log(10) * sum(weights.get(tuple(history[-n:]), 0) for n in (1, 2) if len(history) >= n)

    with monkeypatch.context() as patch:
        added = [Pronunciation(word, tuple(phones.split())) for word, phones in NEW.items()]
        patch.setattr(toys, "LEXICON", toys.LEXICON + added)
        patch.setattr(toy, "ngram", Amended())
        return {words: cost for words, (cost, _) in toy.enumerate().items()}


def boost_of(words):
    """Phrases are matched from the left, as far as they go."""
    phrases = {tuple(phrase.split()): boost for phrase, boost in BOOSTS.items() if boost}
    total, prefix = 0.0, ()
    for word in words:
        prefix = (*prefix, word)
        if not any(phrase[: len(prefix)] == prefix for phrase in phrases):
            prefix = (word,)
        total += phrases.get(prefix, 0)
    return total


def test_new_words_and_boosts_cost_what_they_should(pipeline_of, monkeypatch):
    toy = Toy(3, frames=6)
    truth = with_new_words(toy, monkeypatch)
    assert ("a", "bc") in truth
    assert sentences(pipeline_of(toy, NEW, {}), toy) == pytest.approx(truth, abs=5e-3)
    boosted = {words: cost - boost_of(words) for words, cost in truth.items()}
    assert sentences(pipeline_of(toy, NEW, BOOSTS), toy) == pytest.approx(boosted, abs=5e-3)


def test_boosts_of_single_words_cost_what_they_should(pipeline_of, monkeypatch):
    toy, boosts = Toy(3, frames=6), {"a": 2.0, "bc": 3.0, "cab": -1.0}
    truth = with_new_words(toy, monkeypatch)
    boosted = {words: cost - sum(boosts.get(word, 0) for word in words) for words, cost in truth.items()}
    assert sentences(pipeline_of(toy, NEW, boosts), toy) == pytest.approx(boosted, abs=5e-3)


def test_a_closed_vocabulary_takes_boosts_for_the_words_that_it_has():
    plain = (toy := Toy(3, frames=6)).pipeline()
    boosted = {words: cost - 2 * words.count("ab") for words, cost in sentences(plain, toy).items()}
    assert sentences(plain.with_boosted_words({"ab": 2, "zed": 1}), toy) == pytest.approx(boosted, abs=5e-3)


def test_a_boost_of_zero_changes_nothing(pipeline_of):
    toy = Toy(4)
    plain = sentences(toy.pipeline(), toy)
    assert sentences(pipeline_of(toy, {}, {"a ab": 0, "unheard of": 0}), toy) == pytest.approx(
        plain, abs=1e-3
    )


def test_a_known_word_can_get_another_pronunciation(pipeline_of):
    toy = Toy(4, frames=4)
    toy.scores[:] = 100
    toy.scores[:, -toys.VARIANTS * toys.LENGTH :] = 0  # Only the phone c fits.
    pipeline = pipeline_of(toy, {"AB": "c c"}, {})
    lattice = pipeline.decode(lambda: [toy.scores]).last
    assert best_words(pipeline.stages[-1].attributed(lattice)).text == "ab"


@pytest.mark.parametrize(("words", "boosts"), [({"zed": "z"}, {}), ({"zed": None}, {}), ({}, {"a zed": 1})])
def test_a_word_that_cannot_be_pronounced_is_refused(pipeline_of, words, boosts):
    with pytest.raises(DecoderError, match="zed"):
        pipeline_of(Toy(0), words, boosts)


def test_a_grammar_that_is_not_deterministic_refuses_boosts():
    toy, words = Toy(0), Symbols(["<eps>", "a"])
    arcs = [0, 0], [1, 2], [1, 1], [1, 1], [0, 1]
    grammar = Machine.from_arcs(*arcs, [np.inf, 0, 0], input_symbols=words, output_symbols=words)
    cascade = HmmCascade(toy.hmms, lambda: toys.LEXICON, lambda: grammar, toy.settings)
    with pytest.raises(DecoderError, match="cannot be boosted"):
        Pipeline(cascade.with_additions(additions_of({}, {"a": 1}, ())), toy.settings, 100)
