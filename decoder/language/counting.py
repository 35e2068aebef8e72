"""Counting the n-grams of a text of any length, in memory that does not grow with it.

The text is kept as numbers in a temporary file. It is read once for each *shard*, a range of first words
whose occurrences fit in memory. Those are sorted with the words that follow them, so that the copies of an
n-gram of any length stand together, in the trie's own order.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice, repeat
from typing import IO, NamedTuple

import numpy as np

from decoder._base.jit import tight
from decoder._base.progress import progress
from decoder.errors import DecoderError, InputError, LimitError
from decoder.language.trie import END, MAX_NGRAMS, START, UNKNOWN

MARKS = (START, END, UNKNOWN)
START_NUMBER, END_NUMBER, UNKNOWN_NUMBER = range(3)
SHARD = 60_000_000
"""A shard has about so many numbers: for each occurrence, its n-gram and the word before."""
_SENTENCES_AT_ONCE = 1 << 15
_HELD_IN_MEMORY = 1 << 26  # Bytes of text, below which no file is needed.


class Counts(NamedTuple):
    """A trie whose costs are yet to be estimated. Its arrays have an entry for each node."""

    words: list[str]
    last_words: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    """Kneser and Ney's: see `_tally`."""
    dropped: np.ndarray
    """The sum of the counts of the n-grams that follow this history, and were too rare to be kept."""
    spectra: np.ndarray
    """For each length, how many n-grams have the count 0, 1, 2, 3, 4, and more; dropped ones too."""


class _Part(NamedTuple):
    """The n-grams of one length in one shard. `sizes` and `dropped` are of the n-grams that extend each."""

    last_words: np.ndarray
    counts: np.ndarray
    sizes: np.ndarray
    dropped: np.ndarray


def count_ngrams(
    sentences: Iterable[list[str]], least: Sequence[int], vocabulary: Iterable[str] | None
) -> Counts:
    """`least` says for each length how often an n-gram must occur to be kept.

    It starts at 1, and never falls.
    """
    try:
        with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY) as file:
            text = _Text(file, sentences, vocabulary)
            parts: list[list[_Part]] = [[] for _ in least]
            spectra, kept = np.zeros((len(least), 6), np.int64), 0
            with progress("Counting n-grams", text.frequencies.sum()) as advance:
                for low, high in _shards(text.frequencies, SHARD // (len(least) + 1)):
                    rows = _in_order(text.occurrences(low, high, len(least)), len(text.words))
                    for own, part in zip(
                        parts, _parts(rows, range(low, high), len(text.words), least, spectra), strict=True
                    ):
                        own.append(part)
                        kept += len(part.counts)
                    if kept > MAX_NGRAMS:
                        raise LimitError(
                            f"the text has over {MAX_NGRAMS:,} n-grams; give a --min-count or a lower order"
                        )
                    advance(len(rows))
                    del rows
    except OSError as error:
        problem = (
            f"cannot hold the text meanwhile: {error.strerror}; make room, or set TMPDIR to another folder"
        )
        raise InputError(tempfile.gettempdir(), problem) from None
    while not any(len(part.counts) for part in parts[-1]):  # No sentence is so long.
        parts.pop()
    return _joined(text.words, parts, spectra[: len(parts)])


class _Text:
    """Sentences as numbers in `words`, which has the marks and then the sorted vocabulary."""

    def __init__(
        self, file: IO[bytes], sentences: Iterable[list[str]], vocabulary: Iterable[str] | None
    ) -> None:
        self._file, self._lengths = file, []
        numbers: dict[str, int] = defaultdict(count(len(MARKS)).__next__, zip(MARKS, count()))
        if vocabulary is not None:
            numbers = {word: numbers[word] for word in vocabulary if word.lower() not in MARKS}
            numbers |= zip(MARKS, count())
        remaining = iter(sentences)
        while words := list(chain.from_iterable(islice(remaining, _SENTENCES_AT_ONCE))):
            coded = (
                map(numbers.__getitem__, words)
                if vocabulary is None
                else map(numbers.get, words, repeat(UNKNOWN_NUMBER))
            )
            file.write(np.fromiter(coded, np.int32, len(words)).data)
            self._lengths.append(len(words))
        self.words = [*MARKS, *sorted(numbers.keys() - MARKS)]
        if unfit := [word for word in self.words if word.split() != [word]]:
            raise DecoderError(f"the word {unfit[0]!r} is empty or has a space in it; split or join it")
        ranks = np.argsort([numbers[word] for word in self.words]).astype(np.int32)
        self.frequencies = np.zeros(len(ranks), np.int64)
        for block in self._blocks():
            file.seek(-block.nbytes, 1)
            file.write((ranked := ranks[block]).data)
            self.frequencies += np.bincount(ranked, minlength=len(ranks))
        if not self.frequencies[len(MARKS) :].any():
            among = "" if vocabulary is None else " from the vocabulary (letter case counts)"
            raise DecoderError(f"the text has no words{among}; give one sentence a line")

    def occurrences(self, low: int, high: int, order: int) -> np.ndarray:
        """A row for each occurrence of the words from `low` up to `high`: the word before, and `order` words.

        Past the end of its sentence a row has zeros. That is the number of `<s>`, which follows no word.
        """
        rows, filled = np.zeros((self.frequencies[low:high].sum(), order + 1), np.int32), 0
        for block in self._blocks():
            filled += _gather(block, low, high, rows[filled:])
        return rows

    def _blocks(self) -> Iterator[np.ndarray]:
        self._file.seek(0)
        return (np.frombuffer(self._file.read(4 * length), np.int32) for length in self._lengths)


def _shards(frequencies: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    before, low = np.append(0, np.cumsum(frequencies)), 0
    while low < len(frequencies):
        high = max(int(np.searchsorted(before, before[low] + size, "right")) - 1, low + 1)
        yield low, high
        low = high


def _in_order(rows: np.ndarray, vocabulary: int) -> np.ndarray:
    """Sort by all columns but the first.

    Each pass sorts by as many as fit in a key, within earlier groups.
    """
    bits, groups, column = vocabulary.bit_length(), np.zeros(len(rows), np.int64), 1
    while column < rows.shape[1] and len(rows):
        end = column + (63 - int(groups[-1]).bit_length()) // bits
        for words in rows.T[column:end]:
            groups <<= bits
            groups |= words
        order, column = groups.argsort(), end
        rows = rows.take(order, axis=0)
        if column < rows.shape[1]:
            groups = groups[order]
            groups[1:], groups[0] = np.cumsum(groups[1:] != groups[:-1]), 0
    return rows


def _parts(
    rows: np.ndarray, words: range, vocabulary: int, least: Sequence[int], spectra: np.ndarray
) -> list[_Part]:
    """A shard's n-grams of each length. Every word is a unigram, whether or not it occurs."""
    owners, seen = np.zeros(len(rows), np.int32), np.zeros(vocabulary, np.int32)
    parts = [_empty_part(1, 1)]
    for length, needed in enumerate(least, 1):
        is_longest = length == len(least)
        part = _empty_part(len(rows), 0 if is_longest else len(rows))
        rule = length, needed, 0 if is_longest else least[length]
        size = _tally(rows, rule, owners, seen, parts[-1], part, spectra[length - 1])
        parts.append(_Part(*(array[:size].copy() for array in part)))
    occurring, every = parts[1], _empty_part(len(words), len(words))
    for whole, own in zip(every, occurring, strict=True):
        whole[occurring.last_words[: len(own)] - words.start] = own
    every.last_words[:] = words
    return [every, *parts[2:]]


def _empty_part(size: int, inner: int) -> _Part:
    return _Part(
        np.zeros(size, np.int32),
        np.zeros(size, np.float32),
        np.zeros(inner, np.int32),
        np.zeros(inner, np.float32),
    )


def _joined(words: list[str], parts: list[list[_Part]], spectra: np.ndarray) -> Counts:
    """The parts are let go one by one, as their memory is needed."""
    sizes = [sum(len(part.counts) for part in own) for own in parts]
    whole, place = _empty_part(1 + sum(sizes), 1 + sum(sizes)), 1
    for own in parts:
        while own:
            part = own.pop(0)
            for array, values in zip(whole, part, strict=True):
                array[place : place + len(values)] = values
            place += len(part.counts)
    whole.last_words[0], whole.sizes[0] = len(words) - 1, len(words)
    firsts = np.ones(2 + sum(sizes[:-1]), np.int32)
    np.cumsum(whole.sizes[: len(firsts) - 1], out=firsts[1:])
    firsts[1:] += 1
    if whole.dropped[len(firsts) - 1 :].any():  # All the longer n-grams were dropped.
        whole.dropped[len(firsts) - 1 :] = 0
    return Counts(words, whole.last_words, firsts, whole.counts, whole.dropped, spectra)


@tight
def _gather(text: np.ndarray, low: int, high: int, rows: np.ndarray) -> int:
    filled = 0
    for place in range(len(text)):
        if low <= text[place] < high:
            rows[filled, 0] = text[max(place - 1, 0)]
            for column in range(1, rows.shape[1]):
                rows[filled, column] = word = text[place + column - 1]
                if word == END_NUMBER:
                    break
            filled += 1
    return filled


@tight
def _tally(
    rows: np.ndarray,
    rule: tuple[int, int, int],
    owners: np.ndarray,
    seen: np.ndarray,
    shorter: _Part,
    part: _Part,
    spectrum: np.ndarray,
) -> int:
    """Fill in the n-grams of one length, and return their number. `owners` has each row's n-gram, or -1.

    The longest n-grams, and those that start with `<s>`, count their occurrences. The others are used only in
    backing off, so they count each longer n-gram that ends in them once if it is kept, and in full if not.
    """
    length, needed, needed_by_longer = rule
    size, first = 0, 0
    while first < len(rows):
        end, is_same = first + 1, True
        while is_same and end < len(rows):
            for column in range(1, length + 1):
                is_same &= rows[end, column] == rows[first, column]
            end += is_same
        word, history, total = rows[first, length], owners[first], end - first
        if needed_by_longer and rows[first, 1] != START_NUMBER:
            for row in range(first, end):
                seen[rows[row, 0]] += 1
            for row in range(first, end):
                times, seen[rows[row, 0]] = seen[rows[row, 0]], 0
                total -= times - 1 if times >= needed_by_longer else 0
        is_ngram = length == 1 or word != START_NUMBER
        total *= word != START_NUMBER
        spectrum[min(total, 5)] += is_ngram
        is_kept = is_ngram and end - first >= needed
        if is_kept:
            part.last_words[size], part.counts[size] = word, total
            shorter.sizes[history] += 1
        elif is_ngram and history >= 0:
            shorter.dropped[history] += total
        for row in range(first, end):
            owners[row] = size if is_kept else -1
        size, first = size + is_kept, end
    return size
