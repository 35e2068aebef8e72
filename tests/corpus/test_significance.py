from dataclasses import astuple
from itertools import product

import numpy as np
import pytest

from decoder import OptionError
from decoder.corpus import score
from decoder.corpus.scoring import significance
from decoder.corpus.scoring.significance import paired_difference, rate_interval


def test_the_interval_is_the_binomial_one_for_utterances_of_one_word():
    assert rate_interval([(1, 1)] * 300 + [(0, 1)] * 700) == pytest.approx((27.2, 32.9), abs=0.1)
    assert rate_interval([(3, 10)]) is None


def test_the_paired_test_agrees_with_trying_every_swap():
    first, second = [5, 3, 8, 1, 4, 0, 7, 2, 6, 3], [3, 3, 5, 2, 1, 0, 6, 3, 2, 2]
    changes = np.subtract(first, second)
    exact = np.mean([abs(changes @ signs) >= changes.sum() for signs in product((1, -1), repeat=10)])
    found = paired_difference([(n, 10) for n in first], [(n, 10) for n in second])
    assert (found.points, found.better, found.worse) == (12, 2, 6)
    assert found.p_value == exact

    def p_value(points):
        rest = changes - points / 10
        return np.mean([abs(rest @ signs) >= abs(rest.sum()) - 1e-9 for signs in product((1, -1), repeat=10)])

    low, high = found.interval
    assert min(p_value(low), p_value(high)) >= 0.05 > max(p_value(low - 0.01), p_value(high + 0.01))


def test_no_errors_and_no_difference_are_not_certainties():
    for size in (2, 4, 40):
        low, high = rate_interval([(0, 40 // size)] * size)
        assert low == 0 and 100 * (1 - 0.025 ** (1 / 40)) < high <= 100  # The exact bound for lone words.
    low, high = paired_difference([(1, 10)] * 30, [(1, 10)] * 30).interval
    assert low == -high and high > 1


def simulated(random, size, rate):
    """Utterances of unequal length and difficulty, so that errors come in clusters."""
    words = 1 + random.poisson(random.gamma(3, 4, size))
    return words, random.beta(2, 2 / rate - 2, size)


@pytest.mark.parametrize("rate", [0.005, 0.05, 0.3])
@pytest.mark.parametrize("size", [3, 10, 30, 200])
def test_the_rates_interval_covers_the_truth(size, rate):
    random, covered = np.random.default_rng(0), []
    for _ in range(1000):
        words, chances = simulated(random, size, rate)
        low, high = rate_interval(np.column_stack([random.binomial(words, chances), words]))
        covered.append(low <= 100 * rate <= high)
    assert np.mean(covered) >= 0.935  # Two standard errors of this simulation under 95%.


@pytest.mark.parametrize(("size", "gap"), [(8, 0.05), (30, 0), (30, 0.002), (30, 0.03)])
def test_the_differences_interval_covers_the_truth_and_agrees_with_its_p_value(size, gap, monkeypatch):
    monkeypatch.setattr(significance, "_DRAWS", 1000)
    random, covered = np.random.default_rng(0), []
    for _ in range(300):
        words, chances = simulated(random, size, 0.1)
        shared = random.binomial(words, chances)
        errors = (shared + random.binomial(words, own) for own in (1.5 * gap or 0.02, 0.5 * gap or 0.02))
        found = paired_difference(*(np.column_stack([each, words]) for each in errors))
        low, high = found.interval
        assert (found.p_value < 0.05) == (not low <= 0 <= high)
        covered.append(low <= 100 * gap <= high)
    assert np.mean(covered) >= 0.925  # Two standard errors of this simulation under 95%.


def test_systems_are_paired_by_id():
    said = {"a": "x y", "b": "z"}
    one, other = score(said, {"a": "x"}), score(dict(reversed(said.items())), {"a": "x"})
    assert astuple(one.against(other)) == (0, None, 1, 0, 0)
    with pytest.raises(OptionError, match="same references"):
        one.against(score({"a": "x y"}, {}))
