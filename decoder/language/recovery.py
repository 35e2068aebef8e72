"""Recovering an n-gram model from a machine that backs off by epsilon arcs, such as Kaldi's G.fst."""

from collections.abc import Sequence

import numpy as np

from decoder.fst import Machine
from decoder.language.ngram import NGram
from decoder.language.trie import END, MAX_ORDER, ROOT, START, Level, Trie


def recover_ngram(machine: Machine, labels: np.ndarray, words: Sequence[str]) -> NGram | None:
    """The model, or None if the machine does not have the shape of one.

    `labels` gives each arc's place in `words`, or -1 where it backs off. The words include `<s>` and `</s>`.
    The state that does not back off is the empty history. Any other state's history is the shortest string
    that leads to it from there, or from the start, which is `<s>`.
    """
    sources, size = machine.sources, machine.num_states
    backing, arcs = np.flatnonzero(labels < 0), np.flatnonzero(labels >= 0)
    lower, back_offs = np.full(size, -1), np.zeros(size)
    lower[sources[backing]], back_offs[sources[backing]] = machine.targets[backing], machine.weights[backing]
    if len(backing) != size - 1 or np.count_nonzero(lower < 0) != 1 or not len(arcs):
        return None
    root, start, end = int(lower.argmin()), words.index(START), words.index(END)
    lengths, histories = np.full(size, -1), np.zeros((size, 0), np.int32)
    lengths[root] = 0
    levels: list[Level] = []
    level_arcs: list[tuple] = []
    while len(states := np.flatnonzero(lengths == len(levels))):
        if len(levels) == MAX_ORDER:
            return None
        out, ending = arcs[lengths[sources[arcs]] == len(levels)], states[np.isfinite(machine.finals[states])]
        origins = np.concatenate([sources[out], ending])
        last, costs = (
            np.append(labels[out], np.full(len(ending), end)),
            np.append(machine.weights[out], machine.finals[ending]),
        )
        reached = np.append(machine.targets[out], np.full(len(ending), root))
        if not levels:
            origins, last = np.append(origins, root), np.append(last, start)
            costs, reached = np.append(costs, np.inf), np.append(reached, machine.start)
        ngrams, new = np.column_stack([histories[origins], last]).astype(np.int32), lengths[reached] < 0
        levels.append(Level(ngrams, costs, np.where(new, back_offs[reached], 0)))
        level_arcs.append((reached, new))
        histories = np.zeros((size, len(levels)), np.int32)
        histories[reached[new]], lengths[reached[new]] = ngrams[new], len(levels)
    trie = Trie.from_levels(words, levels)
    return NGram(trie) if _agrees(trie, levels, level_arcs, lower, root) else None


def _agrees(trie: Trie, levels: list[Level], arcs: list[tuple], lower: np.ndarray, root: int) -> bool:
    """Whether every arc leads to the longest history that has a state, as it does in the trie."""
    nodes, keys = [], trie.keys
    for level in levels:
        found = np.full(len(level.words), ROOT)
        for column in level.words.T:
            found = np.searchsorted(keys, found * len(trie.words) + column)
        nodes.append(found)
    found, (reached, new) = np.concatenate(nodes), map(np.concatenate, zip(*arcs, strict=True))
    states = np.full(len(keys), -1)
    states[ROOT], states[found[new]] = root, reached[new]
    for span in trie.levels:
        states[span] = np.where(states[span] < 0, states[trie.suffixes[span]], states[span])
    spoken = trie.last_words[found] != trie.numbers[END]
    return (
        np.bincount(found).max() == 1
        and np.array_equal(states[found[spoken]], reached[spoken])
        and np.array_equal(states[trie.suffixes[found[new]]], lower[reached[new]])
    )
