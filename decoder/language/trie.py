"""How a back-off n-gram model is held: a trie in flat arrays, worked on a whole array at a time."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import int64

from decoder._base.jit import choose, step, tight
from decoder.fst.machine import frozen

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
ROOT = 0
"""The node of the empty history. The unigram of word `w` is node `w + 1`."""

MAX_ORDER = 64
MAX_NGRAMS = 2_000_000_000
NEVER = 99 * np.log(10) - 1e-3
"""Files write a probability of zero as 10 to the power -99: any cost from here up is infinite."""
_LEAST_LEFT_OVER = 1e-6
_LONGEST_ODDS = 25.0
_STEPS_TO_SETTLE = 6


class Level(NamedTuple):
    """The n-grams of one length, in any order."""

    words: np.ndarray
    """Word numbers, a row an n-gram, the predicted word last."""
    costs: np.ndarray
    backoffs: np.ndarray


class Nodes(NamedTuple):
    """A trie's arrays, as kernels take them."""

    last_words: np.ndarray
    firsts: np.ndarray
    costs: np.ndarray
    backoffs: np.ndarray
    suffixes: np.ndarray


class Trie:
    """A node an n-gram, numbered by length, then by history, then by word.

    A node's *history* is the node of all its words but the last. The nodes whose history is `node` are
    `firsts[node]` up to `firsts[node + 1]`; the longest n-grams have no entry there. What can be worked out
    from those arrays is made on first use, since a large model may only need to be written.
    """

    def __init__(
        self,
        words: Sequence[str],
        last_words: np.ndarray,
        firsts: np.ndarray,
        costs: np.ndarray,
        backoffs: np.ndarray,
        order: int,
    ) -> None:
        self.words, self.order = tuple(words), order
        self.last_words, self.firsts = frozen(last_words, np.int32), frozen(firsts, np.int32)
        self.costs, self.backoffs = frozen(costs, np.float32), frozen(backoffs, np.float32)
        bounds = [ROOT, 1]
        for _ in range(order):
            bounds.append(int(firsts[bounds[-1]]))
        self.levels = [slice(*pair) for pair in pairwise(bounds[1:])]
        """The nodes of the unigrams, of the bigrams, and so on."""

    @classmethod
    def from_keys(
        cls, words: Sequence[str], keys: np.ndarray, costs: np.ndarray, backoffs: np.ndarray, order: int
    ) -> "Trie":
        """A cost of NaN stands for that of backing off; a back-off cost of NaN, for one that normalizes."""
        inner = 1
        for _ in range(order - 1):
            inner = int(np.searchsorted(keys, inner * len(words)))
        firsts = np.searchsorted(keys, np.arange(inner + 1) * len(words))
        costs, backoffs = costs.astype(np.float32), backoffs.astype(np.float32)
        backoffs[inner:] = 0
        trie = cls(words, keys % len(words), firsts, costs, backoffs, order)  # It sees the changes below.
        for below, level in pairwise(trie.levels):
            unknown, implied = np.isnan(backoffs[below]), np.isnan(costs[level])
            if unknown.any() or implied.any():
                histories = trie.histories[level]
                shorter = trie.follow(trie.suffixes[histories], trie.last_words[level])[1]
                if unknown.any():
                    here, there = (
                        left_over(histories, taken, below.stop) for taken in (costs[level], shorter)
                    )
                    backoffs[below][unknown] = np.log(there / here)[below][unknown]
                costs[level][implied] = backoffs[histories[implied]] + shorter[implied]
        return trie

    @classmethod
    def from_levels(cls, words: Sequence[str], levels: Sequence[Level]) -> "Trie":
        """Sort n-grams into a trie. Of two copies of an n-gram the first counts.

        A prefix that is not listed is added, with the cost of backing off, which changes no score.
        """
        keys, places = _arrange(len(words), [level.words for level in levels])
        costs, backoffs = np.full(len(keys), np.nan, np.float32), np.zeros(len(keys), np.float32)
        costs[: len(words) + 1] = np.inf
        for level, nodes in zip(levels, places, strict=True):
            costs[nodes[::-1]], backoffs[nodes[::-1]] = level.costs[::-1], level.backoffs[::-1]
        costs[costs >= NEVER] = backoffs[backoffs >= NEVER] = np.inf
        return cls.from_keys(words, keys, costs, backoffs, len(levels))

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def histories(self) -> np.ndarray:
        return frozen(
            np.repeat(np.arange(len(self.firsts) - 1, dtype=np.int32), np.diff(self.firsts[1:], prepend=0))
        )

    @property
    def keys(self) -> np.ndarray:
        """Each node's `history * len(words) + word`. They rise, from -1 for the root."""
        keys = self.histories * np.int64(len(self.words)) + self.last_words
        keys[ROOT] = -1
        return keys

    @cached_property
    def suffixes(self) -> np.ndarray:
        """Where each node backs off to: its longest proper suffix that is a node."""
        suffixes = np.zeros(len(self.costs), np.int32)
        _link(self.arrays(suffixes), suffixes)
        return frozen(suffixes)

    def arrays(self, suffixes: np.ndarray) -> Nodes:
        return Nodes(self.last_words, self.firsts, self.costs, self.backoffs, frozen(suffixes))

    def follow(self, histories: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Read a word after each history: the node that predicts it, and its cost, back-offs included."""
        nodes, costs = np.empty(len(words), np.int32), np.empty(len(words))
        _follow(
            self.arrays(self.suffixes), frozen(histories, np.int32), frozen(words, np.int32), nodes, costs
        )
        return nodes, costs

    def score(self, text: np.ndarray, start: int = -1) -> np.ndarray:
        """The cost of each word after those before it, back to a `start`. The word -1 costs infinity."""
        words = np.maximum(text, 0)
        histories = np.zeros(len(text), np.int32)
        for _ in range(self.order):  # Each pass lets every word see one word further back.
            nodes, costs = self.follow(histories, words)
            histories[1:] = np.where(text < 0, ROOT, nodes)[:-1]
            histories[text == start] = ROOT
        return np.where(text < 0, np.inf, costs)

    def frequencies(self) -> np.ndarray:
        """How often each word occurs in text drawn from the bigrams; `<s>` is as frequent as `</s>`.

        Unigrams do not say this: they are fitted to the cases that longer n-grams leave over, and in a
        Kneser-Ney model they are much too flat.
        """
        size, start, end = len(self.words), self.numbers[START], self.numbers[END]
        bigrams = self.levels[1] if self.order > 1 else slice(0)
        before, after = self.histories[bigrams] - 1, self.last_words[bigrams].astype(np.intp)
        unigrams, spared, listed = (
            np.exp(-np.maximum(costs, -_LONGEST_ODDS), dtype=np.float64)
            for costs in (self.costs[self.levels[0]], self.backoffs[self.levels[0]], self.costs[bigrams])
        )
        surplus = listed - spared[before] * unigrams[after]
        frequencies = unigrams.copy()
        for _ in range(_STEPS_TO_SETTLE):
            frequencies[start], frequencies[end] = frequencies[end], 0
            frequencies = (
                np.bincount(after, frequencies[before] * surplus, size) + frequencies @ spared * unigrams
            )
            frequencies = np.maximum(frequencies, np.exp(-_LONGEST_ODDS))
            frequencies[start] = 0
            frequencies /= frequencies.sum()
        frequencies[start] = frequencies[end]
        return frequencies

    def spell(self, nodes: np.ndarray, length: int) -> np.ndarray:
        """The words of nodes of one length, a row a node."""
        rows = np.empty((len(nodes), length), np.int32)
        for position in reversed(range(length)):
            rows[:, position], nodes = self.last_words[nodes], self.histories[nodes]
        return rows


@step
def child_of(nodes: Nodes, history: int, word: int) -> int:
    """The node of this word after this history, or -1."""
    if history == ROOT:
        return word + 1
    if history + 1 >= len(nodes.firsts):
        return -1
    low, end = int64(nodes.firsts[history]), int64(nodes.firsts[history + 1])
    size = end - low
    while size > 1:
        half = size >> 1
        low += choose(nodes.last_words[low + half - 1] < word, half, 0)
        size -= half
    return low if low < end and nodes.last_words[low] == word else -1


@step
def _read(nodes: Nodes, history: int, word: int) -> tuple[int, float]:
    cost, node = 0.0, child_of(nodes, history, word)
    while node < 0:
        cost += nodes.backoffs[history]
        history = int64(nodes.suffixes[history])
        node = child_of(nodes, history, word)
    return node, cost + nodes.costs[node]


@tight
def _follow(
    nodes: Nodes, histories: np.ndarray, words: np.ndarray, reached: np.ndarray, costs: np.ndarray
) -> None:
    for place in range(len(words)):
        reached[place], costs[place] = _read(nodes, int64(histories[place]), int64(words[place]))


@tight
def _link(nodes: Nodes, suffixes: np.ndarray) -> None:
    """Fill in `suffixes`, of which `nodes` has a view.

    A node's suffix is shorter, and so is linked before it.
    """
    for history in range(1, len(nodes.firsts) - 1):
        for node in range(nodes.firsts[history], nodes.firsts[history + 1]):
            suffixes[node] = _read(nodes, int64(suffixes[history]), int64(nodes.last_words[node]))[0]


def left_over(histories: np.ndarray, costs: np.ndarray, size: int) -> np.ndarray:
    """The probability that n-grams of these costs leave to back-off, at each of `size` histories."""
    return np.maximum(1 - np.bincount(histories, np.exp(-costs, dtype=np.float64), size), _LEAST_LEFT_OVER)


def _arrange(vocabulary: int, ngrams: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The keys of the trie that holds these rows of 1, 2, ... words, and the node of each row."""
    keys = [np.arange(-1, vocabulary, dtype=np.int64)]
    nodes = [rows[:, 0].astype(np.int64) + 1 for rows in ngrams]
    for position in range(1, len(ngrams)):
        longer = range(position, len(ngrams))
        wanted = np.concatenate([nodes[n] * vocabulary + ngrams[n][:, position] for n in longer])
        distinct, places = np.unique(wanted, return_inverse=True)
        places += sum(map(len, keys))
        nodes[position:] = np.split(places, np.cumsum([len(ngrams[n]) for n in longer])[:-1])
        keys.append(distinct)
    return np.concatenate(keys), nodes
