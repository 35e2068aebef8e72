"""An n-gram model that is asked one n-gram at a time, where it lies in a file that is mapped into memory.

Two layouts are read: our compact one, which `compact` describes, and Kaldi's, which `carpa` does. Both are
tries. What a word has after it is remembered as its *contexts*: for 1, 2, ... words back, the node of those
words, or -1 if they cannot bear on what follows. Files are not trusted, so every read is held within the
data.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import int32, int64, uint64

from decoder._base.jit import step, tight
from decoder._base.text import fold
from decoder.errors import LimitError
from decoder.fst import Machine
from decoder.fst.machine import frozen
from decoder.language.trie import END, START

LEVEL = np.dtype(
    [
        (name, "i8")
        for name in ("start", "count", "width", "word_bits", "cost_bits", "link_bits", "first_block")
    ]
)
"""Where the records of one length lie in our layout, in bits, and how wide their fields are."""
BLOCK_BITS = 6
PAUSE, SKIPPED = -1, -2
"""In place of a word's number: no word at all; and a word that costs nothing and ends every context."""
MAX_STEPS = 1 << 25
_MULTIPLIER = 0x5851F42D4C957F2D


class Packed(NamedTuple):
    """A model's arrays. In Kaldi's layout there are no `levels`, and nodes are places among its states."""

    data: np.ndarray
    """Bits, as 64-bit words, of which the last is never more than padding."""
    levels: np.ndarray
    values: np.ndarray
    """For each length, the cost and then the back-off cost that each code stands for."""
    links: np.ndarray
    """The first child of each block of records; or Kaldi's children that are too far away."""
    unigrams: np.ndarray
    """Kaldi's node for each word, or -1."""
    origin: int
    """The bit at which Kaldi's states start."""
    order: int


class Table:
    """`digest` stands for the model's content. A word that it does not have is an empty string in `words`."""

    def __init__(self, words: Sequence[str], packed: Packed, digest: str) -> None:
        self.words, self.packed, self.digest = tuple(words), packed, digest

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    @cached_property
    def _folded(self) -> dict[str, int]:
        return {fold(word): number for word, number in reversed(self.numbers.items())}

    def possible(self, words: Iterable[str]) -> np.ndarray:
        """Each word's number, whatever its letter case; or -1 if the model would never give that word."""
        numbers = [self.numbers[w] if w in self.numbers else self._folded.get(fold(w), -1) for w in words]
        apart = np.full((len(numbers), 2), -1)
        apart[:, 1] = numbers
        return np.where(
            np.isfinite(self.score(apart.ravel())[1::2]) & (apart[:, 1] != self.numbers[END]), apart[:, 1], -1
        )

    def score(self, text: np.ndarray, start: int = -1) -> np.ndarray:
        """The cost of each word after those before it, back to a `start`. The word -1 costs infinity."""
        costs = np.empty(len(text))
        _score(self.packed, frozen(text, np.int32), start, np.full((2, self.packed.order), -1), costs)
        return costs

    def along(
        self, first_arcs: np.ndarray, targets: np.ndarray, words: np.ndarray, labels: np.ndarray
    ) -> Machine:
        """As much of the model as the paths of a lattice need: a deterministic acceptor of its `labels`.

        The lattice's arcs lead to higher states, and have these `words`, which may be `PAUSE` or `SKIPPED`.
        """
        arcs = _Arcs(*(frozen(array, np.int64) for array in (first_arcs, targets, words, labels)))
        room = 1 << (4 * len(targets) + 64).bit_length()
        while not _explore(
            self.packed,
            arcs,
            work := _Work.empty(room, len(first_arcs), self.packed.order),
            self.numbers[START],
            self.numbers[END],
        ):
            if (room := 4 * room) > MAX_STEPS:
                raise LimitError(f"the lattice would grow to over {MAX_STEPS:,} arcs; prune it first")
        histories, moves = work.counts[:2].tolist()
        made = work.moves[:moves]
        made = made[np.argsort(made["key"])]
        made = made[np.isfinite(made["cost"])]
        sources, read = made["key"] >> 32, made["key"] & 0xFFFFFFFF
        return Machine.from_arcs(sources, made["target"], read, read, made["cost"], work.finals[:histories])


class _Arcs(NamedTuple):
    firsts: np.ndarray
    targets: np.ndarray
    words: np.ndarray
    labels: np.ndarray


_MOVE = np.dtype([("key", "i8"), ("target", "i4"), ("cost", "f4")])


class _Work(NamedTuple):
    """A *history* is a distinct row of contexts, and a *move* reads one label after one history."""

    contexts: np.ndarray
    finals: np.ndarray
    latest: np.ndarray
    """The last state of the lattice at which each history was met."""
    moves: np.ndarray
    slots: np.ndarray
    """Two hash tables, of histories and of moves. A slot has a key and a number, or -1 for the key."""
    visits: np.ndarray
    """Linked lists of the histories that reach each state: a history, and the next visit."""
    heads: np.ndarray
    counts: np.ndarray
    """Of histories, moves and visits."""

    @staticmethod
    def empty(room: int, num_states: int, order: int) -> "_Work":
        return _Work(
            np.empty((room + 2, order), np.int64),
            np.empty(room + 2),
            np.empty(room + 2, np.int64),
            np.empty(room, _MOVE),
            np.full((2, 2 * room, 2), -1),
            np.empty((room, 2), np.int64),
            np.full(num_states, -1),
            np.zeros(3, np.int64),
        )


@step
def bits_at(data: np.ndarray, place: int, width: int) -> int:
    """The number in `width` bits, at most 32, from this bit on."""
    index, shift = min(max(place >> 6, 0), len(data) - 2), uint64(place & 63)
    window = data[index] >> shift | data[index + 1] << (uint64(63) - shift) << uint64(1)
    return int64(window & uint64((1 << width) - 1))


@step
def first_child(model: Packed, length: int, node: int) -> int:
    level = model.levels[length - 1]
    offset = bits_at(model.data, level.start + (node + 1) * level.width - level.link_bits, level.link_bits)
    return min(model.links[level.first_block + (node >> BLOCK_BITS)] + offset, model.levels[length].count)


@step
def _search(data: np.ndarray, start: int, width: int, bits: int, span: tuple[int, int], word: int) -> int:
    """Which record in the span begins with this word, or -1."""
    low, high = int64(span[0]), int64(span[1])
    while low < high:
        middle = (low + high) >> 1
        found = bits_at(data, start + middle * width, bits)
        if found == word:
            return middle
        low, high = (middle + 1, high) if found < word else (low, middle)
    return -1


@step
def _value(model: Packed, length: int, node: int, field: int) -> float:
    level = model.levels[length - 1]
    place = level.start + node * level.width + level.word_bits + field * level.cost_bits
    return np.float64(model.values[length - 1, field, bits_at(model.data, place, level.cost_bits)])


@step
def _our_child(model: Packed, length: int, history: int, word: int) -> tuple[int, float]:
    node, level = word, model.levels[length]
    if length:
        span = first_child(model, length, history), first_child(model, length, history + 1)
        node = _search(model.data, level.start, level.width, level.word_bits, span, word)
        if node < 0:
            return -1, np.nan
    longer = length + 1
    is_context = longer < model.order and (
        first_child(model, longer, node) < first_child(model, longer, node + 1)
        or _value(model, longer, node, 1) != 0
    )
    return node if is_context else -1, _value(model, longer, node, 0)


@step
def _kaldi_number(model: Packed, place: int) -> int:
    return int64(int32(bits_at(model.data, model.origin + 32 * place, 32)))


@step
def _kaldi_cost(number: int) -> float:
    return -np.float64(np.int32(number).view(np.float32))


@step
def _kaldi_child(model: Packed, length: int, history: int, word: int) -> tuple[int, float]:
    node = model.unigrams[word]
    if length:
        span = 0, _kaldi_number(model, history + 2)
        child = _search(model.data, model.origin + 32 * (history + 3), 64, 32, span, word)
        if child < 0:
            return -1, np.nan
        link = _kaldi_number(model, history + 4 + 2 * child)
        if link % 2 == 0:
            return -1, _kaldi_cost(link)
        node = history + link // 2 if link > 1 else model.links[min(-link // 2, len(model.links) - 1)]
    is_context = length + 1 < model.order and _kaldi_number(model, node + 2) > 0
    return node if is_context else -1, _kaldi_cost(_kaldi_number(model, node))


@step
def _read(model: Packed, before: np.ndarray, word: int, after: np.ndarray) -> float:
    """The word's cost.

    Entry n of the contexts `before` and `after` it is for n words; entry 0 is not used.
    """
    total, is_found, is_ours = 0.0, False, len(model.levels) > 0
    for length in range(model.order - 1, -1, -1):
        node, history = -1, before[length]
        if word >= 0 and (length == 0 or history >= 0):
            node, cost = (
                _our_child(model, length, history, word)
                if is_ours
                else _kaldi_child(model, length, history, word)
            )
            if not is_found:
                is_found = not np.isnan(cost)
                if not is_found and length:
                    cost = (
                        _value(model, length, history, 1)
                        if is_ours
                        else _kaldi_cost(_kaldi_number(model, history + 1))
                    )
                total += cost
        if length + 1 < model.order:
            after[length + 1] = node
    return total if total > -1e30 else np.inf


@tight
def _score(model: Packed, text: np.ndarray, start: int, contexts: np.ndarray, costs: np.ndarray) -> None:
    for place in range(len(text)):
        before, word = contexts[place & 1], int64(text[place])
        for length in range(len(before) if word == start else 0):
            before[length] = -1
        cost = _read(model, before, word, contexts[~place & 1])
        costs[place] = cost if word >= 0 else np.inf


@step
def _numbered(work: _Work, table: int, key: int) -> tuple[int, bool]:
    """The number of this history or move, and whether it is new."""
    slots = work.slots[table]
    slot = (key * _MULTIPLIER >> 32) & (len(slots) - 1)
    while slots[slot, 0] != key and slots[slot, 0] >= 0:
        slot = (slot + 1) & (len(slots) - 1)
    is_new = slots[slot, 0] < 0
    if is_new:
        slots[slot, 0], slots[slot, 1] = key, work.counts[table]
        work.counts[table] += 1
    return slots[slot, 1], is_new


@step
def _history(work: _Work) -> int:
    """The history of the contexts that were written in the first free row. The longest one tells them all."""
    row, key = work.contexts[work.counts[0]], 0
    for length in range(1, len(row)):
        key = row[length] << 7 | length if row[length] >= 0 else key
    history, is_new = _numbered(work, 0, key)
    if is_new:
        work.finals[history], work.latest[history] = np.inf, -1
    return history


@step
def _visit(work: _Work, state: int, history: int) -> None:
    visit = work.counts[2]
    work.visits[visit, 0], work.visits[visit, 1] = history, work.heads[state]
    work.heads[state], work.counts[2] = visit, visit + 1


@tight
def _explore(model: Packed, arcs: _Arcs, work: _Work, start: int, end: int) -> bool:
    """Make every move that some path makes. Returns False if there was no room."""
    spare = work.contexts[-1]
    for length in range(len(spare)):
        spare[length] = -1
    _read(model, spare, start, work.contexts[0])
    _visit(work, 0, _history(work))
    for state in range(len(arcs.firsts) - 1):
        visit = work.heads[state]
        while visit >= 0:
            history, visit = work.visits[visit, 0], work.visits[visit, 1]
            if work.latest[history] == state:
                continue
            work.latest[history] = state
            if state == len(arcs.firsts) - 2:
                work.finals[history] = _read(model, work.contexts[history], end, spare)
            for arc in range(arcs.firsts[state], arcs.firsts[state + 1]):
                if work.counts[2] == len(work.visits):
                    return False
                reached = history
                if arcs.words[arc] != PAUSE:
                    key = history << 32 | arcs.labels[arc]
                    number, is_new = _numbered(work, 1, key)
                    move = work.moves[number]
                    if is_new:
                        move.cost = _read(
                            model, work.contexts[history], arcs.words[arc], work.contexts[work.counts[0]]
                        )
                        move.key, move.target = key, _history(work)
                    reached = int64(move.target)
                _visit(work, arcs.targets[arc], reached)
    return True
