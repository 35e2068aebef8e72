"""Interpolated modified Kneser-Ney estimation, after Chen and Goodman."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, count, pairwise, repeat
from typing import NamedTuple

import numpy as np

from decoder._base.progress import progress
from decoder.errors import DecoderError, LimitError
from decoder.language.trie import END, MAX_NGRAMS, ROOT, START, UNKNOWN, Trie

log = logging.getLogger(__name__)

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
"""For n-grams seen 0, 1, 2, and 3 or more times."""

_MARKS = (START, END, UNKNOWN)
_START, _END, _UNKNOWN = range(3)


class _Counts(NamedTuple):
    """An entry for each node of the trie."""

    keys: np.ndarray
    counts: np.ndarray
    suffixes: np.ndarray
    levels: list[slice]


def estimate(sentences: Iterable[list[str]], order: int, vocabulary: Iterable[str] | None) -> Trie:
    with progress("Counting n-grams"):
        words, text = _encode(sentences, vocabulary)
        if not (text > _UNKNOWN).any():
            among = "" if vocabulary is None else " from the vocabulary (letter case counts)"
            raise DecoderError(f"the text has no words{among}; give one sentence a line")
        if len(text) * order > MAX_NGRAMS:
            raise LimitError(f"words times order is over {MAX_NGRAMS:,}; use less text or a lower order")
        keys, counts, suffixes, levels = _count(text, len(words), order)

    probabilities, spared = np.zeros(len(keys)), np.ones(len(keys))
    probabilities[ROOT] = 1 / (len(words) - 1)  # Unigrams lean on equal shares for all words but <s>.
    too_few = []
    for length, level in enumerate(levels, 1):
        discounts = _discounts(counts[level])
        if discounts is None:
            too_few.append(str(length))
        taken = np.take(discounts or FALLBACK_DISCOUNTS, np.minimum(counts[level], 3))
        histories = keys[level] // len(words)
        totals = np.bincount(histories, counts[level])[histories]
        spared[histories] = np.bincount(histories, taken)[histories] / totals
        shorter = probabilities[suffixes[level]]
        probabilities[level] = (counts[level] - taken) / totals + spared[histories] * shorter
    if too_few:
        log.info(
            "Too few rare n-grams of length %s to estimate discounts; using 0.5, 1, 1.5", ", ".join(too_few)
        )
    costs = -np.log(probabilities)
    costs[_START + 1] = np.inf
    return Trie(words, keys, costs, -np.log(spared), len(levels))


def _encode(sentences: Iterable[list[str]], vocabulary: Iterable[str] | None) -> tuple[list[str], np.ndarray]:
    """The marks and then the sorted vocabulary, and the text as numbers in that list."""
    tokens = chain.from_iterable(sentences)
    numbers: dict[str, int] = defaultdict(count(len(_MARKS)).__next__, zip(_MARKS, count()))
    if vocabulary is None:
        text = np.fromiter(map(numbers.__getitem__, tokens), np.int32)
    else:
        numbers = {word: numbers[word] for word in chain(_MARKS, vocabulary) if word.lower() not in _MARKS}
        numbers = dict(zip(_MARKS, count())) | numbers
        text = np.fromiter(map(numbers.get, tokens, repeat(_UNKNOWN)), np.int32)
    words = [*_MARKS, *sorted(numbers.keys() - _MARKS)]
    if unfit := [word for word in words if word.split() != [word]]:
        raise DecoderError(f"the word {unfit[0]!r} is empty or has a space in it; split or join it")
    return words, np.argsort([numbers[word] for word in words]).astype(np.int32)[text]


def _count(text: np.ndarray, vocabulary: int, order: int) -> _Counts:
    """Count the distinct words before each n-gram, or its occurrences if it is longest or starts with <s>."""
    keys = [np.arange(-1, vocabulary)]
    counts = [np.bincount(text + 1, minlength=vocabulary + 1)]
    counts[0][_START + 1] = 0
    suffixes = [np.zeros(vocabulary + 1, np.int64)]
    bounds = [1, vocabulary + 1]
    ends, nodes = np.arange(len(text)), text.astype(np.int64) + 1  # Each occurrence of the current length.
    for _ in range(1, order):
        going_on = np.flatnonzero(text[ends] != _END)
        if not len(going_on):
            break
        ends = ends[going_on] + 1
        longer, places, occurrences = np.unique(
            nodes[going_on] * vocabulary + text[ends], return_inverse=True, return_counts=True
        )
        shortened = np.empty(len(longer), np.int64)
        shortened[places] = nodes[going_on + 1]
        nodes = places + bounds[-1]
        bounds.append(bounds[-1] + len(longer))
        keys.append(longer)
        counts.append(occurrences)
        suffixes.append(shortened)
    links = np.concatenate(suffixes)
    left_words = np.bincount(links, minlength=len(links))
    adjusted = np.where(left_words > 0, left_words, np.concatenate(counts))
    return _Counts(np.concatenate(keys), adjusted, links, [slice(*pair) for pair in pairwise(bounds)])


def _discounts(counts: np.ndarray) -> tuple[float, ...] | None:
    """What to take from counts of 0, 1, 2, and 3 or more, if the counts of counts give a sound answer."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6).tolist()
    if not all(seen[1:5]):
        return None
    ratio = seen[1] / (seen[1] + 2 * seen[2])
    discounts = [times - (times + 1) * ratio * seen[times + 1] / seen[times] for times in (1, 2, 3)]
    return (0.0, *discounts) if min(discounts) > 0 else None
