"""Interpolated modified Kneser-Ney estimation, after Chen and Goodman.

An n-gram that is too rare to be kept gives its whole count to backing off, as Siivola and others (2007) have
it.
"""

import logging
from collections.abc import Iterable, Sequence

import numpy as np
from numba import int64

from decoder._base.jit import tight
from decoder.language.counting import START_NUMBER, count_ngrams
from decoder.language.trie import ROOT, Nodes, Trie, child_of

log = logging.getLogger(__name__)

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
"""For n-grams seen 0, 1, 2, and 3 or more times."""


def estimate(
    sentences: Iterable[list[str]],
    least: Sequence[int],
    vocabulary: Iterable[str] | None,
    *,
    quiet: bool = False,
) -> Trie:
    """`least` says for each length how often an n-gram must occur to be kept."""
    words, last_words, firsts, costs, backoffs, spectra = count_ngrams(sentences, least, vocabulary)
    trie = Trie(words, last_words, firsts, costs, backoffs, len(spectra))  # Its counts become costs in place.
    suffixes, too_few = np.zeros(len(firsts) - 1, np.int32), []
    for length, histories in enumerate([slice(ROOT, 1), *trie.levels[:-1]], 1):
        if (discounts := _discounts(spectra[length - 1].tolist())) is None:
            too_few.append(str(length))
        taken = np.array(discounts or FALLBACK_DISCOUNTS)
        _interpolate(trie.arrays(suffixes), histories.start, histories.stop, taken, costs, backoffs, suffixes)
    if too_few and not quiet:
        log.info(
            "Too few rare n-grams of length %s to estimate discounts; using 0.5, 1, 1.5", ", ".join(too_few)
        )
    costs[START_NUMBER + 1], costs[ROOT], backoffs[ROOT] = np.inf, 0, 0
    return trie


def _discounts(seen: list[int]) -> tuple[float, ...] | None:
    """What to take from counts of 0, 1, 2, and 3 or more, if the counts of counts give a sound answer."""
    if not all(seen[1:5]):
        return None
    ratio = seen[1] / (seen[1] + 2 * seen[2])
    discounts = [times - (times + 1) * ratio * seen[times + 1] / seen[times] for times in (1, 2, 3)]
    return (0.0, *discounts) if min(discounts) > 0 else None


@tight
def _interpolate(
    nodes: Nodes,
    first: int,
    end: int,
    discounts: np.ndarray,
    costs: np.ndarray,
    backoffs: np.ndarray,
    suffixes: np.ndarray,
) -> None:
    """For these histories, turn the counts in `costs` and the dropped counts in `backoffs` into costs."""
    for history in range(first, end):
        children = range(nodes.firsts[history], nodes.firsts[history + 1])
        total = spared = np.float64(backoffs[history])
        for node in children:
            total += costs[node]
            spared += discounts[int(min(costs[node], 3))]
        for node in children:
            if history == ROOT:  # Unigrams lean on equal shares for all words but <s>.
                shorter = 1 / (len(children) - 1)
            else:
                suffix = child_of(nodes, int64(suffixes[history]), int64(nodes.last_words[node]))
                shorter = np.exp(-np.float64(costs[suffix]))
                if node < len(suffixes):
                    suffixes[node] = suffix
            own = costs[node] - discounts[int(min(costs[node], 3))]
            costs[node] = np.log(total / (own + spared * shorter))
        backoffs[history] = np.log(total / spared) if total else 0
