"""How far an error rate can be trusted: its bootstrap interval, and a paired test of two systems.

Utterances are what is drawn, since the errors within one are not independent. The draws are seeded,
so the same counts always give the same figures.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.errors import OptionError

Counts = Sequence[tuple[int, int]]
"""The errors and the reference words of each utterance."""

_DRAWS, _DRAWS_AT_ONCE = 10_000, 100
_TAILS = (2.5, 97.5)


@dataclass(frozen=True, kw_only=True)
class Difference:
    """How one system's error rate differs from another's on the same utterances."""

    points: float
    """The first system's rate less the second's, in percentage points. Below 0, the first is better."""
    interval: tuple[float, float] | None
    """The 95% bootstrap interval of `points`. It is None for a single utterance."""
    p_value: float
    """The chance of a difference in errors at least this large, either way, if the systems were alike."""
    better: int
    """The number of utterances in which the first system has fewer errors."""
    worse: int
    """The number in which it has more."""


def rate_interval(counts: Counts) -> tuple[float, float] | None:
    """The 95% bootstrap interval of the error rate, in percent. A single utterance gives None."""
    return _interval(np.array(counts, np.int64).reshape(-1, 2))


def paired_difference(first: Counts, second: Counts) -> Difference:
    """Compare two systems, whose counts are of the same utterances in the same order.

    The p-value is that of a permutation test, which swaps the two systems' results in random utterances.
    """
    if len(first) != len(second):
        raise OptionError("the two systems must be scored on the same utterances")
    table = np.hstack([np.array(counts, np.int64).reshape(-1, 2) for counts in (first, second)])
    changes = table[:, 0] - table[:, 2]
    sizes, repeats = np.unique(np.abs(changes), return_counts=True)
    kept = np.random.default_rng(0).binomial(repeats, 0.5, (_DRAWS, len(sizes)))
    as_large = np.abs((2 * kept - repeats) @ sizes) >= abs(changes.sum())
    return Difference(
        points=float(_statistic(table.sum(axis=0, keepdims=True))[0]),
        interval=_interval(table),
        p_value=(int(as_large.sum()) + 1) / (_DRAWS + 1),
        better=int((changes < 0).sum()),
        worse=int((changes > 0).sum()),
    )


def _statistic(totals: np.ndarray) -> np.ndarray:
    """For rows of errors and words, the rate. With a second pair of columns, the difference of two rates."""
    rates = 100 * totals[:, 0::2] / np.maximum(totals[:, 1::2], 1)
    return rates[:, 0] - rates[:, 1:].sum(axis=1)


def _interval(table: np.ndarray) -> tuple[float, float] | None:
    """Equal rows are drawn together, so the time hardly grows with the corpus."""
    if len(table) < 2:
        return None
    rows, repeats = np.unique(table, axis=0, return_counts=True)
    rng, shares = np.random.default_rng(0), repeats / len(table)
    totals = [
        rng.multinomial(len(table), shares, _DRAWS_AT_ONCE) @ rows for _ in range(_DRAWS // _DRAWS_AT_ONCE)
    ]
    low, high = np.percentile(_statistic(np.vstack(totals)), _TAILS)
    return float(low), float(high)
