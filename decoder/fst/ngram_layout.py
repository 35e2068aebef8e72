"""OpenFst's `ngram` layout, which holds a back-off model in little more than its words and weights.

See Sorensen and Allauzen, "Unary data structures for language models", 2011. The states are the nodes of a
tree of histories, numbered breadth first. A child adds one older word, so a state backs off to its parent.
Three strings of bits give each node's number of children in unary, each state's number of arcs in unary, and
which states are final. Arcs have no targets: each leads to the longest history that the tree has.
"""

from collections.abc import Callable

import numpy as np

from decoder.fst.machine import MachineArrays, offsets_of

_MAX_ORDER = 64


def read_ngram_layout(take: Callable[[int, str], np.ndarray]) -> MachineArrays:
    """Read a machine in OpenFst's `ngram` layout.

    `take(count, dtype)` reads on from the header. Raises ValueError if the parts disagree.
    """
    num_states, num_arcs, num_finals = take(3, "<u8").tolist()
    in_tree, in_arcs, final_states = (
        np.flatnonzero(np.unpackbits(take(-(-size // 64) * 8, "u1"), count=size, bitorder="little"))
        for size in (2 * num_states + 1, num_arcs + num_states + 1, num_states)
    )
    older_words, words = take(num_states + 1, "<i4")[:-1], take(num_arcs, "<i4")
    back_offs, final_costs, costs = (take(n, "<f4") for n in (num_states + 1, num_finals, num_arcs + 1))
    if (len(in_tree), len(in_arcs), len(final_states)) != (
        num_states,
        num_arcs,
        num_finals,
    ) or num_states < 2:
        raise ValueError
    # The zeros before a one say which node it belongs to.
    parents, sources = in_tree - np.arange(num_states) - 1, in_arcs - np.arange(num_arcs) - 1
    if (
        (parents >= np.arange(num_states)).any()
        or parents[1] < 0
        or ((sources < 0) | (sources >= num_states)).any()
    ):
        raise ValueError
    targets = _targets(parents, older_words, sources, words)
    firsts = offsets_of(sources, num_states)
    labels, finals = np.insert(words, firsts[1:-1], 0), np.full(num_states, np.inf)
    with np.errstate(invalid="ignore"):
        finals[final_states] = final_costs
        weights = np.insert(costs[:-1], firsts[1:-1], back_offs[1:-1]).astype(np.float64)
    offsets = firsts + np.append(0, np.arange(num_states))
    return MachineArrays(
        offsets, np.insert(targets, firsts[1:-1], parents[1:]), labels, labels, weights, finals
    )


def _targets(
    parents: np.ndarray, older_words: np.ndarray, sources: np.ndarray, words: np.ndarray
) -> np.ndarray:
    """Go down the tree by each arc's word, and then by the words of its state's history, latest first."""
    keys = parents << 32 | older_words.astype(np.uint32)
    if (np.diff(keys) <= 0).any():
        raise ValueError
    bounds = [1]  # The first state of each depth from 1 on.
    while bounds[-1] < len(parents):
        bounds.append(int(np.searchsorted(parents, bounds[-1])))
        if len(bounds) > _MAX_ORDER:
            raise ValueError
    targets, arcs = np.zeros(len(words), np.int64), np.arange(len(words))
    for depth in range(len(bounds) - 1):
        wanted = targets[arcs] << 32 | words.astype(np.uint32)
        places = np.searchsorted(keys[:-1], wanted)
        found = keys[places] == wanted
        targets[arcs[found]] = places[found]
        arcs = arcs[found & (sources[arcs] >= bounds[depth])]
        ancestors = sources[arcs]
        while (deeper := ancestors >= bounds[depth + 1]).any():
            ancestors[deeper] = parents[ancestors[deeper]]
        words = older_words[ancestors]
    return targets
