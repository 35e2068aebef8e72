from dataclasses import replace

import jiwer
import numpy as np
import pytest
from pytest import approx

from decoder import lattice as lat
from decoder.errors import LimitError, OptionError
from decoder.lattice.algorithms import confusion, matching
from tests.lattice.samples import (
    build,
    cost,
    described,
    paths,
    random_lattice,
    said,
    sausage,
    speech,
    strings,
)

LATTICES = [random_lattice(seed) for seed in range(150)]


def errors(reference, words):
    if not reference or not words:
        return len(reference) + len(words)
    counts = jiwer.process_words(" ".join(reference), " ".join(words))
    return counts.substitutions + counts.deletions + counts.insertions


def test_best_words():
    words, total = lat.best_words(speech(offset=2.0))
    assert [word[:3] for word in words] == [("recognize", 2.1, 2.7), ("speech", 2.7, 3.1)]
    assert total == approx(118.5)
    assert words[-1].confidence == approx(1 / (1 + np.exp(-0.5)))


def test_the_machine_has_the_same_arcs():
    lattice = speech()
    machine = lattice.machine()
    assert machine.sources.tolist() == lattice.sources.tolist()
    assert machine.inputs.tolist() == machine.outputs.tolist() == lattice.labels.tolist()
    assert machine.weights.tolist() == approx([10.5, 24, 66, 11, 32, 42, 42.5])
    assert machine.finals.tolist() == [np.inf] * 5 + [0]


def test_select_takes_a_mask_or_numbers():
    for arcs in ([5, 0, 2], np.isin(np.arange(7), [0, 2, 5])):
        chosen = speech().select(arcs)
        assert chosen.frames.tolist() == [0, 10, 70, 110]
        assert chosen.language.tolist() == [0, 4.5, 1.5]
        assert strings(chosen) == {("recognize", "speech"): 118.5}


def test_an_utterance_with_no_frames():
    empty = build([0], [])
    for result in (lat.prune(empty, 1, max_density=5), lat.determinize(empty), lat.minimize(empty)):
        assert (result.num_states, result.num_arcs, result.density) == (1, 0, 0)
    assert lat.best_words(empty) == ([], 0) and lat.nbest(empty, 3) == [([], 0)]
    assert lat.consensus(empty) == [] and lat.oracle(empty, "a b").errors == 2


def test_a_lattice_with_no_path():
    broken = speech().select([0, 1, 5])
    assert lat.best_words(broken) == ([], np.inf)
    assert lat.nbest(broken, 2) == lat.consensus(broken) == []
    assert lat.determinize(broken).num_arcs == lat.prune(broken, np.inf).num_arcs == 0
    assert lat.oracle(broken, "a b").errors == 2


def test_pruning_keeps_just_the_arcs_of_paths_within_the_beam():
    for lattice in LATTICES:
        best = min(strings(lattice).values())
        wanted = {arc for path in paths(lattice) if cost(lattice, path) <= best + 2 for arc in path}
        pruned = lat.prune(lattice, 2)
        assert pruned.fault() is None and pruned.num_arcs == len(wanted)
        assert described(pruned) == described(lattice.select(sorted(wanted)))


def test_density_is_capped_but_the_best_path_stays():
    lattice = sausage(50, "abcde", np.random.default_rng(0).random)
    assert lattice.density == 50
    assert 19 <= lat.prune(lattice, 9, max_density=20).density <= 20
    assert lat.best_words(lat.prune(lattice, 9, max_density=1)).cost == approx(lat.best_words(lattice).cost)
    assert lat.prune(sausage(50), 9, max_density=15).num_arcs == 50


def test_the_best_path_survives_the_rounding_of_huge_costs():
    random = np.random.default_rng(0)
    assert lat.prune(sausage(3000, "ab", lambda: 1e7 * random.random()), 0).num_arcs == 3000


def test_posteriors_and_confidences_are_sums_over_paths():
    for lattice in LATTICES:
        mass = np.zeros(lattice.num_arcs)
        for path in paths(lattice):
            mass[path] += np.exp(-0.5 * cost(lattice, path))
        mass /= mass[lattice.sources == 0].sum()
        assert lat.posteriors(lattice, scale=0.5) == approx(mass)
        starts, ends = lattice.frames[lattice.sources], lattice.frames[lattice.targets]
        for word in lat.best_words(lattice, scale=0.5).words:
            same = lattice.labels == lattice.symbols.index(word.word)
            frames = range(round(word.start * 100), round(word.end * 100))
            levels = [mass[same & (starts <= frame) & (frame < ends)].sum() for frame in frames]
            assert 0 <= word.confidence <= 1
            assert not levels or word.confidence == approx(max(levels), abs=1e-7)


def test_homophones_get_a_half_each_and_timing_variants_add_up():
    arcs = [(0, end, word, 5, 1) for end in (1, 2) for word in ("two", "too")]
    lattice = build([0, 20, 22, 50], [*arcs, (1, 3, "go", 1, 1), (2, 3, "go", 1, 1)])
    for words in (lat.best_words(lattice).words, lat.consensus(lattice)):
        assert [word.confidence for word in words] == approx([0.5, 1])
    for words in (lat.nbest(lattice, 2, doubt=0.1)[1].words, lat.consensus(lattice, doubt=0.1)):
        assert [word.confidence for word in words] == approx([0.5, 0.95])


@pytest.mark.parametrize("beam", [np.inf, 2, 0])
def test_determinization_keeps_the_best_path_of_each_string(beam):
    for lattice in LATTICES:
        result, truth = lat.determinize(lattice, beam), strings(lattice)
        found = strings(result)
        assert result.fault() is None and len(paths(result)) == len(found)
        assert set(described(result)) <= set(described(lattice))
        assert {arc for path in paths(result) for arc in path} == set(range(result.num_arcs))
        for words, best in truth.items():
            assert best > min(truth.values()) + beam or found[words] == approx(best)


def exponential(slots, random):
    """Two tracks with their own costs, so that no two prefixes reach the same subset."""
    arcs = [(0, 1, "", 0, 0), (0, 2, "", 0, 0), *((2 * slots + k, 2 * slots + 3, "", 0, 0) for k in (1, 2))]
    arcs += [(state, state + 2, word, 0, random()) for state in range(1, 2 * slots + 1) for word in "ab"]
    return build(np.arange(2 * slots + 4), arcs)


def test_determinization_tightens_its_beam_rather_than_grow():
    lattice = exponential(40, np.random.default_rng(1).random)
    result = lat.determinize(lattice, max_arcs=2000)
    assert 50 < result.num_arcs <= 2000
    assert [found.cost for found in lat.nbest(result, 5)] == approx(
        [found.cost for found in lat.nbest(lattice, 5)]
    )
    assert lat.best_words(lat.determinize(sausage(30), max_arcs=10)).text == " ".join("a" * 30)


def test_minimization_keeps_every_path_and_leaves_no_two_states_alike():
    merged = 0
    for lattice in map(lat.determinize, LATTICES):
        result = lat.minimize(lattice)
        assert result.fault() is None and described(result) == described(lattice)
        futures = set()
        for state in range(result.num_states):
            arcs = np.flatnonzero(result.sources == state)
            columns = (
                column[arcs] for column in (result.labels, result.targets, result.acoustic, result.graph)
            )
            futures.add((result.frames[state], *sorted(zip(*columns, strict=True))))
        assert len(futures) == result.num_states
        merged += lattice.num_states - result.num_states
    assert merged > 50


@pytest.mark.parametrize("n", [1, 4, 1000])
def test_nbest_lists_distinct_strings_in_order(n):
    for lattice in LATTICES:
        truth, found = strings(lattice), lat.nbest(lattice, n)
        assert [one.cost for one in found] == approx(sorted(truth.values())[:n])
        assert [one.cost for one in found] == approx([truth[tuple(one.text.split())] for one in found])
        assert len({one.text for one in found}) == len(found)


def test_nbest_among_countless_ties():
    assert len({found.text for found in lat.nbest(sausage(200), 20)}) == 20


def test_the_oracle_finds_the_cheapest_of_the_closest_paths():
    random = np.random.default_rng(0)
    for lattice in LATTICES:
        reference = [str(word) for word in random.choice(list("abcd"), random.integers(0, 5))]
        fewest, cheapest = min((errors(reference, words), total) for words, total in strings(lattice).items())
        found = lat.oracle(lattice, " ".join(reference).upper())
        assert (found.errors, found.length) == (fewest, len(reference))
        assert errors(reference, found.words) == fewest and said(lattice, found.path) == tuple(found.words)
        assert cost(lattice, found.path) == approx(cheapest)
        assert all(
            arc < 0 or said(lattice, [arc]) == (word,)
            for word, arc in zip(reference, found.matches, strict=True)
        )
        assert (found.matches >= 0).sum() >= len(reference) - fewest


def test_the_oracle_refuses_too_large_a_table(monkeypatch):
    monkeypatch.setattr(matching, "MAX_CELLS", 10)
    with pytest.raises(LimitError, match="prune"):
        lat.oracle(speech(), "a b")


def test_consensus_can_beat_every_path():
    sentences = {"a b x": 0.4, "a y c": 0.3, "z b c": 0.3}
    arcs = []
    for row, (sentence, chance) in enumerate(sentences.items()):
        states = [0, 1 + row, 4 + row, 7]
        arcs += [
            (*states[k : k + 2], word, 0, -np.log(chance) / 3) for k, word in enumerate(sentence.split())
        ]
    lattice = build([0, 10, 10, 10, 20, 20, 20, 30], arcs)
    assert lat.best_words(lattice).text == "a b x"
    assert lat.consensus(lattice) == [("a", 0, 0.1, 0.7), ("b", 0.1, 0.2, 0.7), ("c", 0.2, 0.3, 0.6)]
    assert lat.confusion_network(lattice)[2] == [("c", 0.2, 0.3, 0.6), ("x", 0.2, 0.3, 0.4)]


def test_consensus_lowers_the_expected_number_of_errors():
    risks = np.zeros(2)
    for lattice in LATTICES[:80]:
        words = lat.consensus(lattice, scale=0.3)
        times = [time for word in words for time in word[1:3]]
        assert times == sorted(times)
        for slot in lat.confusion_network(lattice, scale=0.3):
            assert sum(word.confidence for word in slot) == approx(1, abs=1e-4)
        chances = np.array([np.exp(-0.3 * cost(lattice, path)) for path in paths(lattice)])
        for side, guess in enumerate((words, lat.best_words(lattice).words)):
            losses = [errors(said(lattice, path), [word.word for word in guess]) for path in paths(lattice)]
            risks[side] += chances @ losses / chances.sum()
    assert risks[0] < 0.97 * risks[1]


def test_a_long_lattice_is_aligned_in_pieces(monkeypatch):
    lattice = lat.concatenate([speech(offset=2.0 * piece) for piece in range(30)])
    whole = lat.consensus(lattice)
    monkeypatch.setattr(confusion, "_MAX_CELLS", 500)
    assert lat.consensus(lattice) == whole and len(whole) >= 60
    uncut = exponential(12, np.random.default_rng(0).random)
    assert len(lat.consensus(uncut)) == 12


def test_concatenation():
    later = build([0, 30], [(0, 1, "now", 10, 1)], offset=7.0, lm_weight=10.0, partial=True)
    whole = lat.concatenate([speech(offset=5.0), build([0], [], offset=6.1), later])
    assert whole.fault() is None and whole.partial and whole.language is None
    assert strings(whole) == approx(
        {(*words, "now"): total + 2 for words, total in strings(speech()).items()}
    )
    assert lat.best_words(whole).words[-1] == ("now", 7.0, 7.3, 1.0)
    with pytest.raises(OptionError, match="starts before"):
        lat.concatenate([speech(), replace(later, offset=0.5)])


@pytest.mark.parametrize(
    "call",
    [
        lambda lattice: lat.prune(lattice, -1),
        lambda lattice: lat.prune(lattice, 1, max_density=0),
        lambda lattice: lat.determinize(lattice, np.nan),
        lambda lattice: lat.nbest(lattice, 0),
        lambda lattice: lat.posteriors(lattice, scale=0),
    ],
)
def test_options_out_of_range(call):
    with pytest.raises(OptionError):
        call(speech())
