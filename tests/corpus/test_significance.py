from dataclasses import astuple
from itertools import product

import numpy as np
import pytest

from decoder import OptionError
from decoder.corpus import score
from decoder.corpus.scoring.significance import paired_difference, rate_interval


def test_the_interval_is_the_binomial_one_for_utterances_of_one_word():
    assert rate_interval([(1, 1)] * 300 + [(0, 1)] * 700) == pytest.approx((27.2, 32.9), abs=0.15)
    assert rate_interval([(3, 10)]) is None


def test_the_paired_test_agrees_with_trying_every_swap():
    first, second = [5, 3, 8, 1, 4, 0, 7, 2, 6, 3], [3, 3, 5, 2, 1, 0, 6, 3, 2, 2]
    changes = np.subtract(first, second)
    exact = np.mean([abs(changes @ signs) >= changes.sum() for signs in product((1, -1), repeat=10)])
    found = paired_difference([(n, 10) for n in first], [(n, 10) for n in second])
    assert (found.points, found.better, found.worse) == (12, 2, 6)
    assert found.p_value == pytest.approx(exact, abs=0.01)
    assert found.interval == pytest.approx(12 + np.array([-1.96, 1.96]) * 10 * changes.std() / 10**0.5, abs=1)


def test_systems_are_paired_by_id():
    said = {"a": "x y", "b": "z"}
    one, other = score(said, {"a": "x"}), score(dict(reversed(said.items())), {"a": "x"})
    assert astuple(one.against(other)) == (0, (0, 0), 1, 0, 0)
    with pytest.raises(OptionError, match="same references"):
        one.against(score({"a": "x y"}, {}))
