"""Our compact n-gram file, version 1. It opens by memory map, and is asked where it lies.

It is a file of `decoder._base.store`. The array `data` has the n-grams of each length in the trie's order, as
records packed bit by bit: the last word, which a unigram leaves out; the code of the cost; and except in the
longest n-grams, the code of the back-off cost and the first child. A spare record closes the last range of
children. The first child is counted from the entry of `links` that 64 records share. `values` gives the cost
of each code. Costs are exact if the codes suffice, and are otherwise rounded to even steps.

The file may also hold pronunciations, for words that a lexicon is likely to lack.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numba import uint64

from decoder._base import store
from decoder._base.cache import digest
from decoder._base.jit import choose, tight
from decoder.errors import InputError, StrPath
from decoder.fst.machine import frozen
from decoder.language.table import BLOCK_BITS, LEVEL, Packed, Table, bits_at
from decoder.language.trie import END, MAX_NGRAMS, MAX_ORDER, START, Trie

KIND, VERSION = "language model", 1
USUAL_BITS, FEWEST_BITS = 16, 4
_AT_ONCE = 1 << 22
_DAMAGED = "is not a sound n-gram file; convert or copy it again"

Spelling = tuple[str, tuple[str, ...]]
"""A word and its phones."""


def pack(trie: Trie, bits: int = USUAL_BITS, spellings: Iterable[Spelling] = ()) -> store.Stored:
    """The model with `bits` for each cost."""
    levels, links = np.zeros(trie.order, LEVEL), [np.zeros(0, np.int64)]
    books = [
        [_codebook(costs[level], bits) for costs in (trie.costs, trie.backoffs)] for level in trie.levels
    ]
    start = 0
    for length, (row, level) in enumerate(zip(levels, trie.levels, strict=True), 1):
        row["start"], row["count"], row["first_block"] = start, level.stop - level.start, sum(map(len, links))
        row["word_bits"] = 0 if length == 1 else len(trie.words).bit_length()
        row["cost_bits"] = (max(map(len, books[length - 1])) - 1).bit_length()
        if length < trie.order:
            firsts = trie.firsts[level.start : level.stop + 1]
            links.append(firsts[:: 1 << BLOCK_BITS].astype(np.int64) - level.stop)
            lasts = np.append(firsts[(1 << BLOCK_BITS) - 1 :: 1 << BLOCK_BITS], firsts[-1])[: len(links[-1])]
            row["link_bits"] = int((lasts - level.stop - links[-1]).max()).bit_length()
        row["width"] = row["word_bits"] + row["cost_bits"] * (1 + (length < trie.order)) + row["link_bits"]
        start += int(row["width"] * (row["count"] + 1))
    data, joined = np.zeros(start // 64 + 2, np.uint64), np.concatenate(links)
    values = np.zeros((trie.order, 2, 1 << levels["cost_bits"].max()), np.float32)
    for length, row in enumerate(levels, 1):
        for field, book in enumerate(books[length - 1]):
            values[length - 1, field, : len(book)] = book
        for first, offset, numbers in _fields(trie, length, row, books[length - 1], joined):
            _put(data, row["start"] + first * row["width"] + offset, row["width"], frozen(numbers, np.int64))
    arrays = {"words": store.pack_strings(trie.words), "levels": levels.view("i8").reshape(trie.order, -1)}
    arrays |= {"values": values, "links": joined, "data": data}
    arrays["spellings"] = store.pack_strings(" ".join([word, *phones]) for word, phones in spellings)
    return store.Stored(KIND, VERSION, {"digest": digest(*arrays.values())}, arrays)


def table_of(stored: store.Stored, name: StrPath) -> Table:
    """The model, once it is certain that no query can reach outside its arrays."""
    try:
        words, data, values, links = (stored.arrays[key] for key in ("words", "data", "values", "links"))
        levels, names = (
            frozen(stored.arrays["levels"], np.int64).view(LEVEL).ravel(),
            store.unpack_strings(words),
        )
        inner, widths = levels[:-1], np.array([levels[f"{field}_bits"] for field in ("word", "cost", "link")])
        is_sound = (
            1 <= len(levels) <= MAX_ORDER
            and (data.dtype, values.dtype, links.dtype) == (np.uint64, np.float32, np.int64)
            and data.ndim == links.ndim == 1
            and 0 <= levels.view("i8").min() <= levels.view("i8").max() <= 64 * len(data) + MAX_NGRAMS
            and widths.max() <= 32
            and levels["width"].max() <= 128
            and levels["count"].sum() <= min(MAX_NGRAMS, 64 * len(data) + len(names))
            and (levels["start"] + levels["width"] * (levels["count"] + 1)).max() < 64 * (len(data) - 1)
            and values.shape == (len(levels), 2, 1 << levels["cost_bits"].max())
            and not np.isnan(values).any()
            and (inner["first_block"] + (inner["count"] >> BLOCK_BITS) < len(links)).all()
            and 0 <= links.min(initial=0) <= links.max(initial=0) <= MAX_NGRAMS
            and levels[0]["count"] == len(names)
            and START in names
            and END in names
        )
        if is_sound:
            arrays = map(frozen, (data, levels, values, links, np.zeros(0, np.int64)))
            return Table(names, Packed._make([*arrays, 0, len(levels)]), str(stored.meta["digest"]))
    except (KeyError, ValueError):
        pass
    raise InputError(name, _DAMAGED)


def spellings_in(stored: store.Stored) -> list[Spelling]:
    lines = map(str.split, store.unpack_strings(stored.arrays.get("spellings", np.zeros(0, np.uint8))))
    return [(fields[0], tuple(fields[1:])) for fields in lines if len(fields) > 1]


def unpack(table: Table, name: StrPath) -> Trie:
    model, size = table.packed, len(table.words)
    bounds = np.cumsum([1, *model.levels["count"]])
    last_words, (costs, backoffs) = np.empty(bounds[-1], np.int32), np.zeros((2, bounds[-1]), np.float32)
    firsts = [np.ones(1, np.int64)]

    def field(row: np.void, offset: int, width: int, spare: bool = False) -> np.ndarray:
        numbers = np.empty(row["count"] + spare, np.uint32)
        _take(model.data, row["start"] + offset, row["width"], width, numbers)
        return numbers

    for length, row in enumerate(model.levels, 1):
        level, word_bits, cost_bits = (
            slice(*bounds[length - 1 : length + 1]),
            row["word_bits"],
            row["cost_bits"],
        )
        last_words[level] = field(row, 0, word_bits) if length > 1 else np.arange(size)
        costs[level] = model.values[length - 1, 0][field(row, word_bits, cost_bits)]
        if length < model.order:
            backoffs[level] = model.values[length - 1, 1][field(row, word_bits + cost_bits, cost_bits)]
            offsets = field(row, word_bits + 2 * cost_bits, row["link_bits"], spare=True)
            children = model.links[row["first_block"] + (np.arange(len(offsets)) >> BLOCK_BITS)] + offsets
            if children[0] or children[-1] != model.levels[length]["count"] or (np.diff(children) < 0).any():
                raise InputError(name, _DAMAGED)
            firsts.append(children[:-1] + level.stop)
    last_words[0] = size - 1
    if not 0 <= last_words.min() <= last_words.max() < size:
        raise InputError(name, _DAMAGED)
    return Trie(table.words, last_words, np.concatenate([*firsts, bounds[-1:]]), costs, backoffs, model.order)


def _codebook(costs: np.ndarray, bits: int) -> np.ndarray:
    """The distinct costs if they are few enough, or else even steps, with 0 and infinity. They rise."""
    distinct, room = np.zeros(1, np.float32), 1 << bits
    for first in range(0, len(costs), _AT_ONCE):
        if len(distinct := np.union1d(distinct, costs[first : first + _AT_ONCE])) > room:
            steps = np.linspace(costs.min(), costs.max(where=costs < np.inf, initial=0), room - 2)
            return np.union1d(steps, [0, np.inf]).astype(np.float32)
    return distinct


def _fields(
    trie: Trie, length: int, row: np.void, books: list[np.ndarray], links: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Runs of one field of the records: the first record, the field's offset, and its numbers."""
    level, word_bits, cost_bits = trie.levels[length - 1], row["word_bits"], row["cost_bits"]
    for first in range(0, row["count"] + 1, _AT_ONCE):
        nodes = slice(level.start + first, min(level.start + first + _AT_ONCE, level.stop))
        if length > 1:
            yield first, 0, trie.last_words[nodes]
        yield first, word_bits, _codes(trie.costs[nodes], books[0])
        if length < trie.order:
            yield first, word_bits + cost_bits, _codes(trie.backoffs[nodes], books[1])
            children = trie.firsts[nodes.start : nodes.stop + 1][:_AT_ONCE] - level.stop
            blocks = row["first_block"] + (first + np.arange(len(children)) >> BLOCK_BITS)
            yield first, word_bits + 2 * cost_bits, children - links[blocks]


def _codes(costs: np.ndarray, book: np.ndarray) -> np.ndarray:
    """The nearest value for each cost. Only infinity is nearest to infinity."""
    middles = np.minimum((book[1:].astype(np.float64) + book[:-1]) / 2, 1e300)
    codes = np.empty(len(costs), np.int64)
    _nearest(costs, middles, codes)
    return codes


@tight
def _nearest(costs: np.ndarray, middles: np.ndarray, codes: np.ndarray) -> None:
    for place in range(len(costs)):
        low, size = 0, len(middles) + 1
        while size > 1:
            half = size >> 1
            low += choose(middles[low + half - 1] < costs[place], half, 0)
            size -= half
        codes[place] = low


@tight
def _put(data: np.ndarray, start: int, width: int, numbers: np.ndarray) -> None:
    for record in range(len(numbers)):
        place, number = start + record * width, uint64(numbers[record])
        shift = uint64(place & 63)
        data[place >> 6] |= number << shift
        data[(place >> 6) + 1] |= number >> (uint64(63) - shift) >> uint64(1)


@tight
def _take(data: np.ndarray, start: int, width: int, bits: int, numbers: np.ndarray) -> None:
    for record in range(len(numbers)):
        numbers[record] = bits_at(data, start + record * width, bits)
