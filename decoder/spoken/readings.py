"""The ways to say something aloud, as a regular expression over words.

A *reading* is a string of words with spaces between them, a tuple of readings that follow each other, or
an `Either`. The first choice of each `Either` is the usual one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias


@dataclass(frozen=True)
class Either:
    choices: tuple["Reading", ...]


Reading: TypeAlias = str | tuple["Reading", ...] | Either


def either(*choices: Reading | None) -> Reading:
    """A choice among those that are not None."""
    distinct = tuple(dict.fromkeys(choice for choice in choices if choice is not None))
    return distinct[0] if len(distinct) == 1 else Either(distinct)


def phrases(reading: Reading) -> Iterator[tuple[str, ...]]:
    """Every string of words, the usual one first. There may be very many, and some may come twice."""
    if isinstance(reading, str):
        yield tuple(reading.split())
    elif isinstance(reading, Either):
        pending = [phrases(choice) for choice in reading.choices]
        while pending:  # In turns, so that the first few have some of each choice.
            if (phrase := next(source := pending.pop(0), None)) is not None:
                yield phrase
                pending.append(source)
    elif len(reading) < 2:
        yield from phrases(reading[0] if reading else "")
    else:
        half = len(reading) // 2
        yield from (head + tail for head in phrases(reading[:half]) for tail in phrases(reading[half:]))


def words_in(reading: Reading) -> Iterator[str]:
    if isinstance(reading, str):
        yield from reading.split()
    else:
        for part in reading.choices if isinstance(reading, Either) else reading:
            yield from words_in(part)


def restricted(reading: Reading, allowed: Callable[[str], object]) -> Reading | None:
    """The part that has only allowed words, or None if nothing is left."""
    if isinstance(reading, str):
        return reading if all(map(allowed, reading.split())) else None
    if isinstance(reading, Either):
        kept = [part for choice in reading.choices if (part := restricted(choice, allowed)) is not None]
        return either(*kept) if kept else None
    parts = tuple(part for each in reading if (part := restricted(each, allowed)) is not None)
    return parts if len(parts) == len(reading) else None


def substituted(reading: Reading, readings: Mapping[str, Reading]) -> Reading:
    """The reading with each of these words replaced by a reading of its own."""
    if isinstance(reading, Either):
        return either(*(substituted(choice, readings) for choice in reading.choices))
    if not isinstance(reading, str):
        return tuple(substituted(part, readings) for part in reading)
    words = reading.split()
    return tuple(readings.get(word, word) for word in words) if readings.keys() & words else reading


def arcs_of(
    reading: Reading, source: int, target: int, fresh: "count[int]"
) -> Iterator[tuple[int, int, str]]:
    """The reading as an acceptor between two states. `fresh` numbers the others. Epsilon is ""."""
    if isinstance(reading, Either):
        for choice in reading.choices:
            yield from arcs_of(choice, source, target, fresh)
    elif isinstance(reading, str) and " " not in reading:
        yield source, target, reading
    else:
        parts = (reading.split() if isinstance(reading, str) else reading) or [""]
        states = [source, *(next(fresh) for _ in parts[1:]), target]
        for place, part in enumerate(parts):
            yield from arcs_of(part, states[place], states[place + 1], fresh)
