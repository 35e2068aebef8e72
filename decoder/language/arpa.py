"""ARPA text files, which list base-10 logarithms of probabilities and back-off weights."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from decoder._base.progress import progress
from decoder._base.text import read_lines
from decoder._base.wording import counted
from decoder.errors import InputError, StrPath
from decoder.language.trie import MAX_NGRAMS, MAX_ORDER, Level, Trie

log = logging.getLogger(__name__)

_COST_OF_UNIT = -np.log(10)
_BATCH, _FEW_LINES = 1 << 12, 100
_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,30})\s*(#.*)?", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,9})-grams\s*:", re.IGNORECASE)
_IRSTLM = re.compile(r"iARPA|qARPA(\s+\d+)+|Q?blmtI?(\s+\d+)+")
"""How IRSTLM's own files begin. iARPA looks like ARPA, but its probabilities are yet to be interpolated."""
_FIELD = re.compile(r"[^ \t]+")
_OTHER_SPACE = re.compile(r"[^\S \t]")

Lines = Iterator[tuple[int, str]]


class _Batch(NamedTuple):
    """A run of lines from the section for n-grams of one length."""

    length: int
    first_line: int
    lines: list[str]


def parse_arpa(path: StrPath, encoding: str | None) -> tuple[list[str], list[Level]]:
    lines = read_lines(path, encoding, limit=None)
    counts = _header(lines, path)
    numbers: dict[str, int] = defaultdict(count().__next__)
    parts = [[_level([], length, numbers)] for length in range(1, len(counts) + 1)]
    with progress(f"Reading {path}", sum(counts)) as advance:
        for batch in _batches(lines, len(counts), path):
            parts[batch.length - 1].append(_checked_level(batch, numbers, path))
            advance(len(batch.lines))
    levels = [Level(*map(np.concatenate, zip(*part, strict=True))) for part in parts]
    _check_counts([len(level.costs) for level in levels], counts, path)
    if unlisted := list(numbers)[int(levels[0].words.max(initial=-1)) + 1 :]:
        message = "%s: %d words have no unigram (such as %s); they can occur only in the n-grams listed"
        log.warning(message, path, len(unlisted), ", ".join(map(repr, unlisted[:3])))
    return list(numbers), levels


def _check_counts(listed: list[int], promised: list[int], path: StrPath) -> None:
    """Recipes strike out the lines of `<unk>` or of unknown words, and leave the header as it was."""
    problems = []
    for length, (found, claimed) in enumerate(zip(listed, promised, strict=True), 1):
        if found < claimed:
            problems.append(f"the header counts {claimed:,} {length}-grams but {found:,} are listed")
        if claimed - found > max(found, _FEW_LINES):
            raise InputError(path, f"{problems[-1]}; get the whole file, or correct the header")
    if problems:
        log.warning("%s: %s; the others are taken to have been removed on purpose", path, problems[0])


def format_arpa(trie: Trie) -> Iterator[str]:
    """The text of the file, in pieces."""
    yield "\\data\\\n"
    for length, level in enumerate(trie.levels, 1):
        yield f"ngram {length}={level.stop - level.start}\n"
    words = np.array(trie.words, object)
    for length, level in enumerate(trie.levels, 1):
        yield f"\n\\{length}-grams:\n"
        line = "%.7g\t" + " ".join(["%s"] * length) + ("\t%.7g\n" if length < trie.order else "\n")
        for first in range(level.start, level.stop, _BATCH):
            nodes = np.arange(first, min(first + _BATCH, level.stop))
            columns = [_logarithms(trie.costs[nodes]), *words[trie.spell(nodes, length).T].tolist()]
            if length < trie.order:
                columns.append(_logarithms(trie.backoffs[nodes]))
            yield "".join(map(line.__mod__, zip(*columns, strict=True)))
    yield "\n\\end\\\n"


def _logarithms(costs: np.ndarray) -> list[float]:
    return (np.maximum(costs / _COST_OF_UNIT, -99) + 0.0).tolist()  # Adding zero clears the sign of -0.


def _header(lines: Lines, path: StrPath) -> list[int]:
    """Read up to the unigrams. Prose may quote the marks, so only an unbroken header counts."""
    counts: dict[int, int] | None = None
    for number, line in lines:
        line = line.strip()
        if number == 1 and _IRSTLM.fullmatch(line):
            remedy = "make ARPA of the unquantized model: compile-lm --text=yes IN OUT"
            raise InputError(path, f"is in IRSTLM's own {line.split()[0]} format; {remedy}")
        if line.lower() == "\\data\\":
            counts = {}
        elif counts is not None and (match := _COUNT.fullmatch(line)):
            counts[int(match[1])] = int(match[2])
        elif counts and (match := _SECTION.fullmatch(line)) and int(match[1]) == 1:
            if not 1 <= max(counts) <= MAX_ORDER or sum(counts.values()) > MAX_NGRAMS:
                limits = f"the limits are order {MAX_ORDER} and {MAX_NGRAMS:,} n-grams"
                raise InputError(path, f"the header's counts are out of range; {limits}", number)
            return [counts.get(length, 0) for length in range(1, max(counts) + 1)]
        elif line and not line.startswith("#"):
            counts = None
    if counts is not None:
        raise InputError(path, "is cut short in its header; get the whole file")
    expected = "an ARPA file (\\data\\, counts, \\1-grams:) or a Sphinx lm.bin"
    raise InputError(path, f"not an n-gram model; give {expected}, or make one with `decoder lm train`")


def _batches(lines: Lines, order: int, path: StrPath) -> Iterator[_Batch]:
    length = 1
    for number, line in lines:
        # Keeping strings alone, with no tuple or list a line, spares the garbage collector most of its work.
        batch, first = [line, *map(itemgetter(1), islice(lines, _BATCH - 1))], 0
        for place, mark in enumerate(map(str.strip, batch) if "\\" in "".join(batch) else ()):
            if not mark.startswith("\\"):
                continue
            yield _Batch(length, number + first, batch[first:place])
            if mark.lower() == "\\end\\":
                return
            match = _SECTION.fullmatch(mark)
            if not match or not length < int(match[1]) <= order:
                expected = f"\\{length + 1}-grams:" if length < order else "\\end\\"
                raise InputError(path, f"expected {expected} here; correct it or the header", number + place)
            length, first = int(match[1]), place + 1
        if len(batch) == _BATCH:  # Otherwise the end is missing, which matters more than a broken last line.
            yield _Batch(length, number + first, batch[first:])
    raise InputError(path, f"is cut short in the {length}-grams, with no \\end\\; get the whole file")


def _checked_level(batch: _Batch, numbers: dict[str, int], path: StrPath) -> Level:
    length, first_line, lines = batch
    try:
        return _level(lines, length, numbers)
    except ValueError:
        for number, line in enumerate(lines if len(lines) > 1 else (), first_line):
            _checked_level(_Batch(length, number, [line]), numbers, path)
        expected = f"a log probability (at most 0), {counted(length, 'word')} and perhaps a back-off"
        raise InputError(path, f"expected {expected} weight, not {lines[0][:60]!r}", first_line) from None


def _level(lines: list[str], length: int, numbers: dict[str, int]) -> Level:
    """Parse many lines at once. Raises ValueError if any is wrong."""
    text = " ".join(lines)
    # Models of Chinese text and of web pages have wide and no-break spaces as words.
    split = str.split if text.isascii() or not _OTHER_SPACE.search(text) else _FIELD.findall
    widths = np.fromiter(map(len, map(split, lines)), np.int64, len(lines))
    widths = widths[widths > 0]
    if ((widths <= length) | (widths > length + 2)).any():
        raise ValueError
    fields = np.fromiter(split(text), object, widths.sum())
    firsts = np.cumsum(widths) - widths
    spellings = fields[(firsts[:, None] + np.arange(1, length + 1)).ravel()].tolist()
    words = np.fromiter(map(numbers.__getitem__, spellings), np.int32, len(spellings))
    logarithms = np.zeros((2, len(widths)))
    logarithms[0] = fields[firsts]
    logarithms[1, widths > length + 1] = fields[firsts[widths > length + 1] + length + 1]
    if not ((logarithms[0] < 0.01) & (logarithms[1] < 1000)).all():  # Rounding can lift a zero a little.
        raise ValueError
    costs, backoffs = (np.maximum(logarithms, -99) * _COST_OF_UNIT).astype(np.float32)
    return Level(words.reshape(-1, length), costs, backoffs)
