"""Training data: pairs of strings, or strings alone for a generator."""

import re
from dataclasses import KW_ONLY, dataclass
from itertools import groupby
from typing import NamedTuple

from decoder._base.text import read_lines
from decoder.errors import InputError, StrPath
from decoder.inference.carmel import NUMBER, parse_string
from decoder.inference.cascade import Cascade, aligned

MAX_COUNTED = 1_000_000
"""The most that the counts in a data file may add up to."""

_COUNT = re.compile(NUMBER, re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Example:
    """What the first machine read, which is nothing for a generator, and what the last one wrote.

    `path` and `line` say where it was read, for messages.
    """

    input: tuple[str, ...]
    output: tuple[str, ...]
    _: KW_ONLY
    path: StrPath | None = None
    line: int | None = None


class Line(NamedTuple):
    number: int
    symbols: tuple[str, ...]
    text: str
    times: int | None = None
    """The count that stood above it."""


def read_strings(path: StrPath, *, encoding: str | None = None) -> list[Line]:
    return [
        Line(number, parse_string(line, path, number), line.strip())
        for number, line in read_lines(path, encoding)
    ]


def read_examples(path: StrPath, cascade: Cascade, *, encoding: str | None = None) -> list[Example]:
    """Read alternating lines of input and output. For a generator, the blank inputs may be left out.

    A whole number on a line above an example says how many times it occurs.
    """
    machines, lines = aligned(cascade), read_strings(path, encoding=encoding)
    if _has_counts(lines, cascade):
        lines = _counted(lines, path)
    written = [line for line in lines if line.text]
    if not written:
        raise InputError(path, 'holds no data; write lines of quoted symbols, such as "a" "b"')
    if machines.reads_nothing:
        alone = len(written) % 2 == 1 or any(line.symbols for line in written[::2])
    else:
        alone = machines.starts_with_acceptor and not _has_inputs(written, cascade)
    if alone:
        pairs = [(Line(line.number, (), ""), line) for line in written]
    else:
        pairs = _paired(lines, written, path)
    examples = []
    for source, output in pairs:
        if source.text and output.times is not None:
            raise InputError(path, "a count stands within this pair; put it above the input", source.number)
        times = next((line.times for line in (source, output) if line.times is not None), 1)
        examples += [Example(source.symbols, output.symbols, path=path, line=source.number)] * times
    return examples


def _paired(lines: list[Line], written: list[Line], path: StrPath) -> list[tuple[Line, Line]]:
    end = lines.index(written[-1]) + 1
    lines = lines[: end + end % 2]
    runs = [len(list(run)) for filled, run in groupby(lines, lambda line: bool(line.text)) if filled]
    if all(run % 2 == 0 for run in runs) or not any(line.text for line in lines[1::2]):
        lines = written if len(written) % 2 == 0 else lines  # The blank lines only set the others apart.
    if len(lines) % 2:
        problem = "this input has no output; lines alternate between the two, and *e* is the empty string"
        raise InputError(path, problem, lines[-1].number)
    return [pair for pair in zip(lines[::2], lines[1::2], strict=True) if pair[0].text or pair[1].text]


def _has_inputs(written: list[Line], cascade: Cascade) -> bool:
    """Whether lines come in twos, mostly starting with one that the acceptor has the symbols for."""
    if len(written) % 2 or any(
        b.number > a.number + 1 for a, b in zip(written[::2], written[1::2], strict=True)
    ):
        return False
    known = aligned(cascade).tapes[0].labels.keys()
    return 2 * sum(known >= set(line.symbols) for line in written[::2]) > len(written) // 2


def _has_counts(lines: list[Line], cascade: Cascade) -> bool:
    """Whether bare numbers alone on their lines are counts, and not strings of one symbol."""
    numbers = {line.text for line in lines if _COUNT.fullmatch(line.text)}
    if not numbers or all(line.text in numbers for line in lines if line.text):
        return False
    if all(stage.format == "carmel" for stage in cascade.stages) and any('"' in line.text for line in lines):
        return True
    tapes = aligned(cascade).tapes
    return numbers.isdisjoint(tapes[0].labels) and numbers.isdisjoint(tapes[-1].labels)


def _counted(lines: list[Line], path: StrPath) -> list[Line]:
    """The other lines, with each count on the next one that is not blank."""
    kept: list[Line] = []
    times, above, total = None, 0, 0.0
    for line in lines:
        if not _COUNT.fullmatch(line.text):
            kept.append(line._replace(times=times) if line.text else line)
            times = None if line.text else times
            continue
        if times is not None:
            break
        value, above = float(line.text), line.number
        total += value
        if value < 0 or not value.is_integer() or total > MAX_COUNTED:
            problem = f"a number alone is a count, and counts are whole and sum to at most {MAX_COUNTED:,}"
            raise InputError(path, f"{problem}; scale them, or quote {line.text:.40} as a symbol", above)
        times = int(value)
    if times is not None:
        raise InputError(path, "no example follows this count; if it is a symbol, quote it", above)
    return kept
