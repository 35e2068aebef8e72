"""How far an error rate can be trusted: its interval, and a paired test of two systems.

Utterances are the units, since the errors within one are not independent. Each interval holds the values
that a test does not reject at 5%. For a difference that is the very test which gives the p-value, so the two
cannot disagree. The draws are seeded, so the same counts always give the same figures.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.errors import OptionError

Counts = Sequence[tuple[int, int]]
"""The errors and the reference words of each utterance."""

LEVEL = 0.05
"""A difference is significant if its p-value is lower."""

_DRAWS, _DRAWS_AT_ONCE = 10_000, 100
_MOST_ENUMERATED = 13  # With so few utterances, every swap is tried.
_UNSEEN = -math.log(LEVEL / 2)  # What never happened in a corpus may still happen so often in the next.


@dataclass(frozen=True, kw_only=True)
class Difference:
    """How one system's error rate differs from another's on the same utterances."""

    points: float
    """The first system's rate less the second's, in percentage points. Below 0, the first is better."""
    interval: tuple[float, float] | None
    """The 95% interval of `points`, which holds 0 unless `p_value` is under 0.05. It is None for fewer than
    six utterances, which can show no difference."""
    p_value: float
    """The chance of a difference in errors at least this large, either way, if the systems were alike."""
    better: int
    """The number of utterances in which the first system has fewer errors."""
    worse: int
    """The number in which it has more."""


def rate_interval(counts: Counts) -> tuple[float, float] | None:
    """The 95% interval of the error rate, in percent. A single utterance gives None.

    The count of errors varies by as much as the utterances differ. The upper end lets that variance grow with
    the count, as Wilson's does, so there is one even without errors. The lower end is Student's.
    """
    from scipy.special import stdtrit  # It is slow to import.

    errors, words = np.array(counts, float).reshape(-1, 2).T
    size, total, length = len(errors), errors.sum(), words.sum()
    if size < 2 or not length:
        return None
    without_each = (total - errors) / np.maximum(length - words, 1)
    variance = (size - 1) * (length * without_each).var()  # The jackknife's, of the count of errors.
    dispersion = max(variance / total, 1 - total / length, 1 / size) if total else 1.0
    spread = stdtrit(size - 1, 1 - LEVEL / 2) ** 2 * dispersion
    most = total + spread / 2 + math.sqrt(spread * total + spread**2 / 4)
    if (errors <= words).all():  # Only insertions can take a rate past 100%.
        most = min(most, length)
    return float(100 * max(total - math.sqrt(spread * total), 0) / length), float(100 * most / length)


def paired_difference(first: Counts, second: Counts) -> Difference:
    """Compare two systems, whose counts are of the same utterances in the same order.

    The test swaps the two systems' results in random utterances. A swap gives as large a difference, once
    some true difference is taken off, exactly if that lies between the differences of the swapped utterances
    and of the others. So one set of swaps gives the p-value of every true difference, and thus the interval.
    """
    if len(first) != len(second):
        raise OptionError("the two systems must be scored on the same utterances")
    ours, theirs = (np.array(counts, np.int64).reshape(-1, 2) for counts in (first, second))
    lengths = [max(int(table[:, 1].sum()), 1) for table in (ours, theirs)]  # Alternatives can part the two.
    rows = np.column_stack([ours[:, 0] * lengths[1] - theirs[:, 0] * lengths[0], ours[:, 1] + theirs[:, 1]])
    whole, unit = rows.sum(axis=0), 100 / math.prod(lengths)
    swapped = np.vstack(list(_swaps(rows)))
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.array(
            [unit * sum(lengths) * part[:, 0] / part[:, 1] for part in (swapped, whole - swapped)]
        )
    lows = np.sort(np.where(np.isnan(ends), -np.inf, ends).min(axis=0))
    highs = -np.sort(-np.where(np.isnan(ends), np.inf, ends).max(axis=0))
    as_large = np.sign(swapped[:, 0]) * np.sign(whole[0] - swapped[:, 0]) <= 0
    changes, points = ours[:, 0] - theirs[:, 0], float(unit * whole[0])
    # Swaps say little of how large a difference may be where few utterances differ, or none.
    margin = 100 * _UNSEEN * (abs(changes[changes != 0]).mean() if changes.any() else 1) / min(lengths)
    place, p_value = math.ceil(LEVEL * len(swapped)) - 1, float(as_large.mean())
    low, high = (
        lows[place] if p_value < LEVEL and points > 0 else min(lows[place], points - margin),
        highs[place] if p_value < LEVEL and points < 0 else max(highs[place], points + margin),
    )
    return Difference(
        points=points,
        interval=(float(low), float(high)) if math.isfinite(high - low) else None,
        p_value=p_value,
        better=int((changes < 0).sum()),
        worse=int((changes > 0).sum()),
    )


def _swaps(rows: np.ndarray) -> Iterator[np.ndarray]:
    """The sums of random sets of the rows, and of the empty set; or of every set, if there are few.

    Equal rows are drawn together, so the time hardly grows with the corpus.
    """
    if len(rows) <= _MOST_ENUMERATED:
        yield (np.arange(1 << len(rows))[:, None] >> np.arange(len(rows)) & 1) @ rows
        return
    distinct, repeats = np.unique(rows, axis=0, return_counts=True)
    rng = np.random.default_rng(0)
    yield np.zeros((1, 2), np.int64)
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        yield rng.binomial(repeats, 0.5, (_DRAWS_AT_ONCE, len(repeats))) @ distinct
