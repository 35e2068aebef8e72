"""Entropy pruning, after Stolcke: drop the n-grams whose loss changes the model least."""

import numpy as np

from decoder.language.trie import ROOT, Trie, left_over


def prune(trie: Trie, threshold: float | None, size: int | None) -> Trie:
    worth = _relative_entropies(trie)
    for level in reversed(trie.levels[1:]):  # Other tools need an n-gram's prefix and suffix to stay with it.
        np.maximum.at(worth, trie.histories[level], worth[level].copy())
        np.maximum.at(worth, trie.suffixes[level], worth[level].copy())
    kept = worth >= np.log1p(threshold or 0)
    if size is not None:
        kept &= _largest(worth, size + 1)  # The root is no n-gram.
    renumbered = np.cumsum(kept) - 1
    keys = renumbered[trie.histories[kept]] * len(trie.words) + trie.last_words[kept]
    keys[ROOT] = -1
    backoffs = np.full(len(keys), np.nan)
    backoffs[ROOT] = 0
    order = sum(bool(kept[level].any()) for level in trie.levels)
    return Trie.from_keys(trie.words, keys, trie.costs[kept], backoffs, order)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """Which are among the `count` largest. Of equal ones the first are."""
    if count >= len(values):
        return np.ones(len(values), bool)
    least = np.partition(values, -count)[-count]
    chosen = values > least
    chosen[np.flatnonzero(values == least)[: count - np.count_nonzero(chosen)]] = True
    return chosen


def _relative_entropies(trie: Trie) -> np.ndarray:
    """For each node, the divergence from the model of the model without that n-gram alone."""
    frequencies = np.ones(len(trie.costs))
    frequencies[trie.levels[0]] = trie.frequencies()
    entropies = np.full(len(trie.costs), np.inf)
    for level in trie.levels[1:]:
        histories, costs = trie.histories[level], trie.costs[level].astype(np.float64)
        shorter = trie.follow(trie.suffixes[histories], trie.last_words[level])[1]
        here, there = (left_over(histories, taken, level.start)[histories] for taken in (costs, shorter))
        probabilities = np.exp(-costs)
        old_backoffs = np.log(there / here)
        new_backoffs = np.log((there + np.exp(-shorter)) / (here + probabilities))
        with np.errstate(invalid="ignore"):
            change = probabilities * (new_backoffs + shorter - costs) + here * (new_backoffs - old_backoffs)
            change *= frequencies[histories]
        entropies[level] = np.where(np.isnan(change), np.inf, np.maximum(change, 0))  # Zeros must stay zeros.
        frequencies[level] = frequencies[histories] * probabilities
    return entropies
