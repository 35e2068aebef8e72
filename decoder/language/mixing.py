"""Linear interpolation of n-gram models, as one back-off model.

The mixture lists every n-gram that any model lists, with the weighted sum of all the models' probabilities
for it. Other n-grams back off, by weights that normalize it. That is the usual approximation: the exact sum
would need every word listed after every history. A model gives no probability to a word that it lacks.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from decoder.language.trie import ROOT, START, UNKNOWN, Trie

_MOST_ROUNDS, _SETTLED = 500, 1e-6


def mix(tries: Sequence[Trie], weights: Sequence[float]) -> Trie:
    """The weights are positive, and sum to 1."""
    words = list(dict.fromkeys(chain.from_iterable(trie.words for trie in tries)))
    numbers, size = {word: number for number, word in enumerate(words)}, len(words)
    parts = [_Part(trie, numbers) for trie in tries]
    keys, costs = [np.array([-1])], [np.zeros(1, np.float32)]
    first_history, first = ROOT, 1
    for length in range(1, max(trie.order for trie in tries) + 1):
        own = [part.keys(length, size) for part in parts]
        level = np.sort(np.concatenate(own), kind="stable")
        level = level[np.diff(level, prepend=-1) > 0]
        histories, last_words = (column.astype(np.int32) for column in np.divmod(level, size))
        histories -= first_history
        probabilities = np.zeros(len(level))
        for part, weight, listed in zip(parts, weights, own, strict=True):
            part.places = first + np.searchsorted(level, listed)
            probabilities += weight * part.read(histories, last_words)
        with np.errstate(divide="ignore"):
            costs.append(-np.log(probabilities).astype(np.float32))
        keys.append(level)
        first_history, first = first, first + len(level)
    backoffs = np.full(first, np.nan, np.float32)
    backoffs[ROOT] = 0
    return Trie.from_keys(words, np.concatenate(keys), np.concatenate(costs), backoffs, len(keys) - 1)


class _Part:
    """One of the models, as the mixture is built a length at a time."""

    def __init__(self, trie: Trie, numbers: dict[str, int]) -> None:
        self._trie, self._theirs = trie, np.array([numbers[word] for word in trie.words])
        self._own = np.full(len(numbers), -1, np.int32)
        self._own[self._theirs] = np.arange(len(trie.words))
        self._states = np.zeros(1, np.int32)  # Its own node after each of the mixture's latest n-grams.
        self.places = np.zeros(1, np.int64)
        """The mixture's node for each of its own latest n-grams."""

    def keys(self, length: int, size: int) -> np.ndarray:
        """The keys that its n-grams of this length have in the mixture."""
        trie = self._trie
        if length > trie.order:
            return np.zeros(0, np.int64)
        level, first = trie.levels[length - 1], trie.levels[length - 2].start if length > 1 else ROOT
        return self.places[trie.histories[level] - first] * size + self._theirs[trie.last_words[level]]

    def read(self, histories: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Its probabilities for the mixture's next n-grams. In a history, a word that it lacks is `<unk>`."""
        own, unknown = self._own[words], self._trie.numbers.get(UNKNOWN, -1)
        is_lacking = own < 0
        own[is_lacking] = max(unknown, 0)
        self._states, costs = self._trie.follow(self._states[histories], own)
        if unknown < 0:
            self._states[is_lacking] = ROOT
        costs[is_lacking] = np.inf
        return np.exp(-costs, out=costs)


def word_probabilities(trie: Trie, text: Sequence[str]) -> np.ndarray:
    """The model's share in a mixture's probability of each word of a text, which has its `<s>` and `</s>`."""
    numbers = np.array([trie.numbers.get(word, -1) for word in text], np.int32)
    start, unknown = trie.numbers[START], trie.numbers.get(UNKNOWN, -1)
    costs = trie.score(np.where(numbers < 0, unknown, numbers), start)
    return np.where((numbers < 0) | (numbers == start) | (numbers == unknown), 0, np.exp(-costs))


def fitted_weights(probabilities: np.ndarray, importance: np.ndarray | None = None) -> np.ndarray:
    """The weights that make a text likeliest, by expectation maximization.

    `probabilities` has a row for each model and a column for each word, which some model must know.
    `importance` says how much each word counts.
    """
    weights = np.full(len(probabilities), 1 / len(probabilities))
    for _ in range(_MOST_ROUNDS):
        shares = np.average(probabilities / (weights @ probabilities), axis=1, weights=importance)
        weights, change = weights * shares, np.abs(weights * (shares - 1)).max()
        if change < _SETTLED:
            break
    return weights
