"""Confusion networks and minimum-Bayes-risk decoding.

The method is that of Xu, Povey, Mangu and Zhu (2011), "Minimum Bayes risk decoding and system combination
based on a recursion for edit distance". All paths are aligned to one hypothesis, which has a slot for each
word and an empty slot in each gap. Every slot then takes the word that most probability was aligned to,
and that is repeated until nothing changes. No round raises the bound on the expected number of errors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.lattice.algorithms.weights import best_path, excess_costs, posteriors, prune
from decoder.lattice.algorithms.words import Word, doubted
from decoder.lattice.lattice import Lattice, rewired

_MAX_CELLS = 1 << 22
"""States times slots in one alignment. A larger lattice is cut where all its paths meet."""
_MAX_ROUNDS = 20
_NEGLIGIBLE = 1e-6
_UNALIGNED = 1 + 1e-5
"""A word between slots costs a little more than one in an empty slot, so that slots get filled."""
_IN_SLOT, _BETWEEN_SLOTS, _SKIP_SLOT = range(3)


def confusion_network(lattice: Lattice, *, scale: float = 1.0) -> list[list[Word]]:
    """A row of slots, each with its rival words, likeliest first. Their posteriors add up to 1.

    The word `""` stands for nothing said. Times are means over the arcs that were aligned to the slot.
    `scale` is that of `posteriors`.
    """
    return [slot for piece in _pieces(prune(lattice, np.inf)) for slot in _network(piece, scale)]


def consensus(lattice: Lattice, *, scale: float = 1.0, doubt: float = 0.0) -> list[Word]:
    """The words with the fewest expected errors: the likeliest of each slot of the confusion network.

    `scale` and `doubt` are as in `best_words`. It does best, and is quickest, on a determinized lattice.
    """
    words: list[Word] = []
    for word, *_ in confusion_network(lattice, scale=scale):
        if not word.word:
            continue
        if words and word.start < words[-1].end:  # Mean times may overlap: meet half way.
            meeting = round(max((word.start + words[-1].end) / 2, words[-1].start), 3)
            words[-1] = words[-1]._replace(end=meeting)
            word = word._replace(start=meeting, end=max(word.end, meeting))
        words.append(word)
    confidences = doubted(np.array([word.confidence for word in words]), doubt).tolist()
    return [word._replace(confidence=value) for word, value in zip(words, confidences, strict=True)]


def _pieces(lattice: Lattice) -> Iterator[Lattice]:
    """Consecutive parts that are small enough to align. With nowhere to cut, half of the arcs go."""
    path = best_path(lattice)
    if lattice.num_states * (2 * len(path) + 2) <= _MAX_CELLS:
        yield lattice
        return
    reach = np.maximum.accumulate(lattice.targets)[lattice.first_arcs[1:-2] - 1]
    cuts = np.flatnonzero(reach == np.arange(1, lattice.num_states - 1)) + 1
    if not len(cuts):
        excess = excess_costs(lattice)
        keep = excess < np.median(excess) - _NEGLIGIBLE
        keep[path] = True
        yield from _pieces(prune(lattice.select(keep), np.inf))
        return
    cut = int(cuts[np.abs(cuts - lattice.num_states // 2).argmin()])
    yield from _pieces(_between(lattice, 0, cut))
    yield from _pieces(_between(lattice, cut, lattice.num_states - 1))


def _between(lattice: Lattice, first: int, last: int) -> Lattice:
    arcs = np.arange(lattice.first_arcs[first], lattice.first_arcs[last])
    frames = lattice.frames[first : last + 1]
    return rewired(lattice, arcs, frames, lattice.sources[arcs] - first, lattice.targets[arcs] - first)


class _Arcs(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    words: np.ndarray
    shares: np.ndarray
    """Each arc's part of the probability that enters its target."""
    starts: np.ndarray
    ends: np.ndarray


def _network(lattice: Lattice, scale: float) -> Iterator[list[Word]]:
    mass = posteriors(lattice, scale=scale)
    entering = np.bincount(lattice.targets, mass, lattice.num_states)[lattice.targets]
    labels, words = np.unique(np.append(lattice.labels, 0), return_inverse=True)
    seconds = lattice.seconds(lattice.frames)
    times = seconds[lattice.sources], seconds[lattice.targets]
    arcs = _Arcs(lattice.sources, lattice.targets, words[:-1], mass / np.maximum(entering, 1e-300), *times)
    chosen = arcs.words[best_path(lattice)]
    for _ in range(_MAX_ROUNDS):
        slots = np.zeros(2 * np.count_nonzero(chosen) + 2, np.int64)  # Slot 0 stands before them all.
        slots[2::2] = chosen[chosen != 0]
        votes = _votes(arcs, slots, lattice.num_states, len(labels))
        kept = votes[np.arange(len(slots)), slots, 0] >= votes[:, :, 0].max(axis=1) - _NEGLIGIBLE
        chosen = np.where(kept, slots, votes[:, :, 0].argmax(axis=1))
        if kept.all():
            break
    names = ["", *(lattice.symbols[label] for label in labels[1:].tolist())]
    for winner, slot in zip(chosen.tolist(), votes, strict=True):
        spoken, start, end = slot[1:].sum(axis=0)
        if spoken > _NEGLIGIBLE:
            slot[0, 1:] = slot[0, 0] * start / spoken, slot[0, 0] * end / spoken
            rivals = np.flatnonzero(slot[:, 0] > _NEGLIGIBLE).tolist()
            rivals.sort(key=lambda rival: (rival != winner, -slot[rival, 0]))
            yield [_word(names[rival], *slot[rival].tolist()) for rival in rivals]


def _word(name: str, mass: float, start: float, end: float) -> Word:
    return Word(name, round(start / mass, 3), round(end / mass, 3), min(round(mass, 9), 1.0))


def _votes(arcs: _Arcs, slots: np.ndarray, states: int, words: int) -> np.ndarray:
    """For each slot and word: the probability aligned there, and that times the start and the end."""
    distances, flow = np.zeros((2, states, len(slots)))
    distances[0] = np.cumsum(slots != 0)
    flow[-1, -1] = 1.0
    votes = np.zeros((len(slots), words, 3))
    _align(arcs, slots, distances, flow, np.zeros(len(slots)), np.zeros(len(slots), np.int8), votes)
    votes[:, 0, 0] = 1 - votes[:, 1:, 0].sum(axis=1)
    return votes


@step
def _extend(before: np.ndarray, word: int, slots: np.ndarray, after: np.ndarray, moves: np.ndarray) -> None:
    """One row of the edit distance: from the distances `before` a word to those `after` it."""
    unaligned = _UNALIGNED if word else 0.0
    after[0], moves[0] = before[0] + unaligned, _BETWEEN_SLOTS
    for slot in range(1, len(slots)):
        best, move = before[slot - 1] + (word != slots[slot]), _IN_SLOT
        if before[slot] + unaligned < best:
            best, move = before[slot] + unaligned, _BETWEEN_SLOTS
        if after[slot - 1] + (slots[slot] != 0) < best:
            best, move = after[slot - 1] + (slots[slot] != 0), _SKIP_SLOT
        after[slot], moves[slot] = best, move


@tight
def _align(
    arcs: _Arcs,
    slots: np.ndarray,
    distances: np.ndarray,
    flow: np.ndarray,
    row: np.ndarray,
    moves: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Average the edit distances forward; then let probability flow back along the moves that gave them."""
    for arc in range(len(arcs.words)):
        _extend(distances[arcs.sources[arc]], arcs.words[arc], slots, row, moves)
        for slot in range(len(slots)):
            distances[arcs.targets[arc], slot] += arcs.shares[arc] * row[slot]
    for arc in range(len(arcs.words) - 1, -1, -1):
        source, word = arcs.sources[arc], arcs.words[arc]
        _extend(distances[source], word, slots, row, moves)
        mass = 0.0
        for slot in range(len(slots) - 1, -1, -1):
            mass += arcs.shares[arc] * flow[arcs.targets[arc], slot]
            if moves[slot] == _SKIP_SLOT or mass == 0.0:
                continue
            if moves[slot] == _IN_SLOT:
                flow[source, slot - 1] += mass
                votes[slot, word, 0] += mass
                votes[slot, word, 1] += mass * arcs.starts[arc]
                votes[slot, word, 2] += mass * arcs.ends[arc]
            else:
                flow[source, slot] += mass
            mass = 0.0
