"""Reading a lexicon and its phones' contexts out of a graph: Kaldi's L.fst, or Vosk's HCLr.fst.

Both accept any string of words, with an optional pause between them. So each path from the start to a final
state that writes exactly one word is a pronunciation, and a path that writes none is the pause.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.ranges import members_of
from decoder.fst.machine import offsets_of

MAX_PATHS = 200_000_000
_LONGEST = 1000


class PhoneGraph(NamedTuple):
    """Arcs that each read one whole phone, or 0 for none. HMMs' loops and transition costs are left out."""

    sources: np.ndarray
    targets: np.ndarray
    phones: np.ndarray
    words: np.ndarray
    costs: np.ndarray
    finals: np.ndarray
    start: int


class Spellings(NamedTuple):
    """Pronunciation `i` is `phones[offsets[i] : offsets[i + 1]]`, in Kaldi's numbers. Words rise."""

    words: np.ndarray
    costs: np.ndarray
    """The cost of each pronunciation, less that of its word's likeliest one."""
    offsets: np.ndarray
    phones: np.ndarray
    silence: int
    """The phone of the optional pause, or 0."""
    silence_cost: float
    word_cost: float
    """What a pause after a word and a word itself typically cost. In the graph they may vary by word."""


def spellings(graph: PhoneGraph) -> Spellings:
    """The pronunciations of the graph's words. Raises ValueError if the graph is no lexicon."""
    silence, empty_cost = _pause(graph)
    words, nodes, costs, paused, (parents, phones, hashes) = _walk(graph, silence)
    # Paths with the same word and phones are one pronunciation, though they part before the end.
    keys = _hashed(hashes[nodes], words)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    both, order = np.full((2, len(firsts)), np.inf), np.lexsort((nodes[firsts], words[firsts]))
    np.minimum.at(both, (paused.astype(int), groups), costs - empty_cost)
    words, nodes, both = words[firsts[order]], nodes[firsts[order]], both[:, order]
    costs = -np.logaddexp(*-both)
    best = np.full(words.max() + 1, np.inf)
    np.minimum.at(best, words, costs)
    typical = np.isfinite(both).all(axis=0) & (costs == best[words])
    plain, pausing = np.median(both[:, typical], axis=1) if typical.any() else (np.median(best[words]),) * 2
    return Spellings(
        words,
        (costs - best[words]).round(4),
        *_spelled(nodes, parents, phones),
        silence,
        float(pausing - plain),
        float(plain),
    )


def contexts(graph: PhoneGraph, *, right: bool) -> np.ndarray:
    """Rows of the phone before, an arc that reads a phone, and if asked for the phone after. Edges are 0."""
    arcs = np.flatnonzero(graph.phones)
    lefts, owners = _neighbours(
        graph, graph.sources, graph.targets, np.array([graph.start]), graph.sources[arcs]
    )
    if not right:
        return np.column_stack([lefts, arcs[owners], np.zeros_like(lefts)])
    ends = np.flatnonzero(np.isfinite(graph.finals))
    rights, rows = _neighbours(graph, graph.targets, graph.sources, ends, graph.targets[arcs[owners]])
    return np.column_stack([lefts[rows], arcs[owners[rows]], rights])


def _neighbours(
    graph: PhoneGraph, tails: np.ndarray, heads: np.ndarray, edges: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The last phones on paths from tails to heads that reach `states`, and which of those each reaches."""
    size, silent = len(graph.finals), np.flatnonzero(graph.phones == 0)
    silent = silent[np.argsort(tails[silent], kind="stable")]
    offsets, spoken = offsets_of(tails[silent], size), graph.phones > 0
    known = fresh = np.unique(
        np.append(heads[spoken].astype(np.int64) << 16 | graph.phones[spoken], edges << 16)
    )
    while len(fresh):
        arcs, owners = _rows(offsets, fresh >> 16)
        reached = np.unique(heads[silent[arcs]].astype(np.int64) << 16 | fresh[owners] & 0xFFFF)
        places = np.searchsorted(known, reached)
        new = known[np.minimum(places, len(known) - 1)] != reached
        known, fresh = np.insert(known, places[new], reached[new]), reached[new]
    places, owners = _rows(offsets_of(known >> 16, size), states)
    return known[places] & 0xFFFF, owners


def _rows(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the items in these rows, and for each item which of `rows` it is in."""
    counts = offsets[rows + 1] - offsets[rows]
    if counts.sum(dtype=np.int64) > MAX_PATHS:
        raise ValueError("it has too many paths")
    return members_of(offsets[rows], counts)[::-1]


def _distances(graph: PhoneGraph, usable: np.ndarray) -> np.ndarray:
    """The least cost from each state to the end, by the arcs that are `usable`."""
    sources, targets, costs = graph.sources[usable], graph.targets[usable], graph.costs[usable]
    distances = graph.finals.copy()
    changed = np.isfinite(distances)
    for _ in range(_LONGEST):
        arcs = np.flatnonzero(changed[targets])
        offers = distances[targets[arcs]] + costs[arcs]
        better = offers < distances[sources[arcs]] - 1e-6
        if not better.any():
            return distances
        changed[:] = False
        changed[sources[arcs[better]]] = True
        np.minimum.at(distances, sources[arcs[better]], offers[better])
    raise ValueError("it has a cycle of negative cost")


def _pause(graph: PhoneGraph) -> tuple[int, float]:
    """The phone that can be a whole path with no word, and the cost of the path with no phone either."""
    blank = (graph.words == 0) & (graph.phones == 0)
    to_end = _distances(graph, blank)
    starts = np.where(np.arange(len(to_end)) == graph.start, 0, np.inf)
    from_start = _distances(
        graph._replace(sources=graph.targets, targets=graph.sources, finals=starts), blank
    )
    whole = np.isfinite(from_start)[graph.sources] & np.isfinite(to_end)[graph.targets]
    pauses = graph.phones[whole & (graph.words == 0) & ~blank]
    return int(pauses.min()) if len(pauses) else 0, float(np.nan_to_num(to_end[graph.start], posinf=0))


def _walk(graph: PhoneGraph, silence: int) -> tuple:
    """Follow all paths of one word at once, a step at a time. Each ends with a pause or without one.

    Gives each path's word, its node in a tree of phone strings, its cost and whether it pauses; and that
    tree's parents, phones and hashes of the strings.
    """
    size, pausing = len(graph.finals), (graph.phones == silence) & (graph.phones > 0)
    quiet = (graph.words == 0) & ~pausing
    can_end = np.isfinite(_distances(graph, graph.words == 0))[graph.targets]
    # The states are there three times: before the word's label, after it, and after the pause.
    moves = [
        (0, 0, quiet),
        (0, 1, (graph.words > 0) & ~pausing & can_end),
        (1, 1, quiet & can_end),
        (1, 2, (graph.words == 0) & pausing & can_end),
        (2, 2, quiet & can_end & (graph.phones == 0)),
    ]
    sources = np.concatenate([graph.sources[usable] + size * before for before, _, usable in moves])
    order = np.argsort(sources, kind="stable")
    targets = np.concatenate([graph.targets[usable] + size * after for _, after, usable in moves])[order]
    originals = np.concatenate([np.flatnonzero(usable).astype(np.int32) for *_, usable in moves])[order]
    offsets = offsets_of(sources, 3 * size)
    del sources, order

    states, costs, (words, nodes) = np.array([graph.start]), np.zeros(1), np.zeros((2, 1), np.int32)
    hashes = np.ones(1, np.uint64)
    ended, tree, count, steps = [], [(nodes, nodes, hashes)], 1, 0
    while len(states):
        if (steps := steps + len(states)) > MAX_PATHS or len(tree) > _LONGEST:
            raise ValueError("it has a word that never ends")
        totals = costs + graph.finals[states % size]
        done = (states >= size) & (nodes > 0) & np.isfinite(totals)
        ended.append((words[done], nodes[done], totals[done], states[done] >= 2 * size))
        places, owners = _rows(offsets, states)
        arcs, states, nodes = originals[places], targets[places], nodes[owners]
        words, costs = words[owners] + graph.words[arcs], costs[owners] + graph.costs[arcs]
        spoken = np.flatnonzero((graph.phones[arcs] > 0) & ~pausing[arcs])
        phones, hashes = graph.phones[arcs[spoken]], hashes[owners]
        hashes[spoken] = _hashed(hashes[spoken], phones)
        tree.append((nodes[spoken], phones, hashes[spoken]))
        nodes[spoken], count = count + np.arange(len(spoken)), count + len(spoken)
    if not any(len(words) for words, *_ in ended):
        raise ValueError("it has no path that writes one word")
    return *map(np.concatenate, zip(*ended, strict=True)), tuple(map(np.concatenate, zip(*tree, strict=True)))


def _hashed(hashes: np.ndarray, items: np.ndarray) -> np.ndarray:
    """The hashes of strings that are each one item longer."""
    mixed = (hashes ^ hashes >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed + items.astype(np.uint64)


def _spelled(nodes: np.ndarray, parents: np.ndarray, phones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the phones of the strings that end at these nodes of a tree."""
    steps, owners = [], np.arange(len(nodes), dtype=np.int32)
    lengths = np.zeros(len(nodes), np.int64)
    while len(nodes):
        steps.append((owners, phones[nodes].astype(np.int16)))
        lengths[owners] += 1
        nodes = parents[nodes]
        owners, nodes = owners[nodes > 0], nodes[nodes > 0]
    offsets = np.append(0, np.cumsum(lengths))
    spelled = np.empty(offsets[-1], np.int16)
    for back, (owners, values) in enumerate(steps, 1):
        spelled[offsets[owners + 1] - back] = values
    return offsets, spelled
