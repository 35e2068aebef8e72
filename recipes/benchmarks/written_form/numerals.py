"""Numerals in their usual reading, written again among their neighbours.

A numeral is a token of digits, with any sign, separators and ending, such as `$3.50`, `5-10%` and `1990s`.
Those under ten mostly stay words by design, so the others are also counted apart.
"""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from decoder.training.written.examples import Reader, unpacked
from decoder.written import Writer
from decoder.written.labels import FILLERS, NUMBER_WORDS
from decoder.written.writer import write_untimed
from recipes._measure import table_of
from recipes._written import texts_of

SOURCES = {"podcasts": ("changelog", 400_000), "books": ("books", 400_000), "Wikipedia": ("wiki", 30_000)}
_NUMERAL = re.compile(r"[$£€]?\d+(?:[-.:/]\d+|,\d{3})*(?:%|st|nd|rd|th|s)?")
_SMALL = re.compile(r"\d(?:st|nd|rd|th)?")
_AROUND = ".,;:!?…—\"'“”‘’()"
_NEAR = 16  # Tokens on each side of a numeral that are written with it.
_SCALES = {"hundred": 100, "thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}


class Trip(NamedTuple):
    numeral: str
    said: list[str]
    written: list[str]
    """The written words that have any of those."""


def trips(writer: Writer, texts: Path, source: str, part: str, words: int) -> Iterator[Trip]:
    reader = Reader(english=True, fillers=FILLERS, varied=False)
    for paragraphs in texts_of(texts, source, part, words):
        tokens = " ".join(reader.sentences(paragraphs)).split()
        for place, token in enumerate(tokens):
            if _NUMERAL.fullmatch(bare := token.rstrip(_AROUND).lstrip(_AROUND[1:]).replace("–", "-")):
                start = max(place - _NEAR, 0)
                packed = reader.packed(tokens[start : place + _NEAR + 1])
                first, last = [0, *accumulate(len(one) // 4 for one in packed)][place - start :][:2]
                forms = list(reader.forms)
                spoken = [forms[form].lower() for form in unpacked(b"".join(packed)).forms]
                written = write_untimed(writer, spoken)
                own = [word.word.strip(_AROUND) for word in written if word.start < last and word.end > first]
                yield Trip(bare, spoken[first:last], own)


def _values(words: list[str]) -> list[Decimal]:
    """The numbers in some written words, by rules of its own: `3:00` is 3, and `50 cents` is 0.5."""
    values: list[Decimal] = []
    for word in map(str.lower, words):
        if values and word in (*_SCALES, "cents"):
            values[-1] *= _SCALES.get(word, Decimal("0.01"))
        elif word in NUMBER_WORDS:
            values.append(Decimal(NUMBER_WORDS[word]))
        else:
            values += map(Decimal, re.findall(r"\d+(?:\.\d+)?", re.sub(r",(?=\d{3})|:00", "", word)))
    return values


def outcome(trip: Trip) -> str:
    """A numeral whose words all stay as they were said keeps its value."""
    if trip.written == [trip.numeral]:
        return "same"
    wanted, given = _values([trip.numeral]), _values(trip.written)
    is_among = any(given[place : place + len(wanted)] == wanted for place in range(len(given)))
    return "same value" if is_among or [word.lower() for word in trip.written] == trip.said else "other value"


def measured(writer: Writer, texts: Path, part: str) -> str:
    found = {
        name: list(trips(writer, texts, source, part, words)) for name, (source, words) in SOURCES.items()
    }
    found["all"] = [trip for own in found.values() for trip in own]
    rows = []
    for name, own in found.items():
        every = Counter(map(outcome, own))
        larger = Counter(outcome(trip) for trip in own if not _SMALL.fullmatch(trip.numeral))
        rows.append(
            {
                "numerals of": name,
                "count": len(own),
                "the same %": f"{100 * every['same'] / len(own):.1f}",
                "without those under ten": f"{100 * larger['same'] / larger.total():.1f}",
                "the same value %": f"{100 - 100 * every['other value'] / len(own):.2f}",
            }
        )
    return table_of(rows)
