"""Punctuated text as the words that a reader would say, each with the labels that would write it again.

A corpus has tens of millions of words, so each distinct token is taken apart once, and a word is kept as
one integer.
"""

import random
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from decoder.spoken import abbreviations as short
from decoder.spoken.characters import is_note, trimmed
from decoder.spoken.english import plain_word, reading_of
from decoder.spoken.numbers import SCALES
from decoder.spoken.prose import split_sentences
from decoder.spoken.readings import phrases
from decoder.written.labels import NUMBER_WORDS, Mark, Role, units_of

EITHER = len(Mark)
"""A semicolon, a colon or a dash. We write none of them, and a comma or a full stop will do as well."""

GLYPHS = {Mark.COMMA: ",，、،", Mark.STOP: ".。।۔։።!！", Mark.QUESTION: "?？؟"}
_MARKS = dict.fromkeys(GLYPHS[Mark.COMMA], int(Mark.COMMA)) | dict.fromkeys(";:—…?!；：؛", EITHER)
_CLOSERS = "\"'”’»)]」』）*_"
_DASHES = {"--": "— ", "—": "— ", " - ": "— ", " – ": "— ", "...": "… ", " —": "—", " …": "…"}
_LOOSE = re.compile(r"\s+(?=[,;:!?»](?:\s|$))")
_TIGHT = re.compile("(?<=[，、；：])")
_OTHER_END = re.compile(r"(?<=[؟۔։።])\s+")
_PARTS = re.compile(r"(?<=[a-z])-|-(?=[a-z])|(?<=[a-z]{4})(?=\d)|(?<=\d)(?=[ap]\.?m\b)", re.IGNORECASE)
_SHAPES = [
    (Role.MONEY, rf".*[{''.join(short.CURRENCIES)}]"),
    (Role.SUFFIXED, r"[\d,]+(st|nd|rd|th|'?s)$"),
    (Role.TIME, r"\d\d?:\d\d$"),
    (Role.DASHED, r".*\d%?[-–]\d"),
    (Role.SLASHED, r".*\d/\d"),
    (Role.GROUPED, r".*\d,\d{3}"),
    (Role.LETTERS, r"[a-z]|\d+[a-z]$"),
    (Role.DIGITS, ""),
]
_AFTER_NUMBERS = {*short.UNITS, *SCALES, "am", "pm"}
_BESIDE_NUMBERS = {*SCALES, "am", "pm", "a.m", "p.m", *short.MONTHS, *(month[:3] for month in short.MONTHS)}
_JOINING = {"a", "and", "oh", "to"}
_VARIED = 0.3  # So often a numeral is not read in the usual way, and an acronym is spelled out.

_Said = list[tuple[str, Role]]


class Examples(NamedTuple):
    """Spoken words in a row. Each array has an entry for each."""

    forms: np.ndarray
    """The word's place in `Reader.forms`."""
    marks: np.ndarray
    """A `Mark`, or `EITHER`."""
    roles: np.ndarray
    opens: np.ndarray
    """It opens a sentence or a quotation, so that a capital tells nothing about it."""


class Reader:
    """Reads texts aloud. Unless `varied`, a numeral always has its usual reading, and an acronym is a word.

    Only `english` has readings for its numerals.
    """

    def __init__(self, *, english: bool, fillers: Iterable[str], varied: bool = True, seed: int = 0) -> None:
        self.forms: dict[str, int] = {}
        """Each spoken word in each letter case that it was met in."""
        self.glyphs: Counter[str] = Counter()
        """How often each sign of punctuation occurs, unless the texts are English."""
        self.english, self.fillers = english, frozenset(fillers)
        self._varied, self._random = _VARIED * varied, random.Random(seed)
        self._plain: dict[str, bytes] = {}
        self._others: dict[tuple[str, str, str], list[bytes]] = {}

    def read(self, paragraphs: Iterable[str]) -> Examples:
        packed, ends, marks = bytearray(), [], []
        for sentence in self.sentences(paragraphs):
            if said := b"".join(self.packed(sentence.split())):
                packed += said
                last = sentence.rstrip(_CLOSERS)[-1:]
                ends.append(len(packed) // 4 - 1)
                is_open = last in ",;:—"
                marks.append(
                    Mark.QUESTION if last in GLYPHS[Mark.QUESTION] else EITHER if is_open else Mark.STOP
                )
        found = unpacked(packed)
        found.marks[ends] = marks
        found.opens[:1] = True
        found.opens[1:] |= found.marks[:-1] > Mark.COMMA
        return found

    def packed(self, tokens: list[str]) -> list[bytes]:
        """The spoken words of each token of a sentence, for `unpacked`."""
        found = list(map(self._plain.get, tokens))
        if None in found:
            padded = ["", *tokens, ""]
            for place, known in enumerate(found):
                if known is None:
                    found[place] = self._in_context(*padded[place : place + 3])
        return found  # type: ignore[return-value]

    def sentences(self, paragraphs: Iterable[str]) -> Iterator[str]:
        """Each sentence, with spaces between its tokens and none before their punctuation."""
        for paragraph in paragraphs:
            if not self.english:
                self.glyphs.update(re.findall(f"[{''.join(GLYPHS.values())}¿]", paragraph))
                paragraph = _TIGHT.sub(" ", _LOOSE.sub("", paragraph))
            for part in [paragraph] if self.english else _OTHER_END.split(paragraph):
                for sentence in split_sentences(part):
                    for dash, plain in _DASHES.items():
                        sentence = sentence.replace(dash, plain)
                    yield sentence.rstrip()

    def _in_context(self, before: str, token: str, after: str) -> bytes:
        plain = plain_word(token, "")
        if not self.english or (plain and plain.lower() not in _AFTER_NUMBERS):
            self._plain[token] = self._pack(token, [(unit, Role.WORD) for unit in units_of(token)])
            return self._plain[token]
        key = _telling(before), token, _telling(after)
        if (ways := self._others.get(key)) is None:
            ways = self._others[key] = [self._pack(token, said) for said in _ways(*key)]
        return (
            self._random.choice(ways[1:])
            if len(ways) > 1 and self._random.random() < self._varied
            else ways[0]
        )

    def _pack(self, token: str, said: _Said) -> bytes:
        numbers = [
            self.forms.setdefault(word.replace("’", "'"), len(self.forms)) << 8 | role << 4
            for word, role in said
            if word.lower() not in self.fillers and not is_note(token)
        ]
        if numbers:
            numbers[0] |= 8 * (token[0] in "\"“‘'«")
            numbers[-1] |= _MARKS.get(token.rstrip(_CLOSERS)[-1:], 0)
        return array("I", numbers).tobytes()


def unpacked(packed: bytes | bytearray) -> Examples:
    numbers = np.frombuffer(packed, np.uint32)
    low = numbers.astype(np.uint8)
    return Examples((numbers >> 8).astype(np.int32), low & 7, low >> 4, low & 8 > 0)


def _telling(neighbour: str) -> str:
    """As much of a token as can change the reading of the one beside it."""
    if neighbour.strip(".,;:!?").lower() in _BESIDE_NUMBERS:
        return neighbour
    if neighbour[-1:].isdigit() or neighbour[:1].isdigit():
        return neighbour if neighbour == "1" else re.sub(r"\d+", "2", neighbour)
    return "Name" if neighbour.istitle() else "word" if neighbour else ""


def _ways(before: str, token: str, after: str) -> list[_Said]:
    """The usual way to say an English token, and then some others. Each part of `10-year` is a word."""
    parts = [before, *filter(None, _PARTS.split(token)), after]
    each = [_ways_of_part(*parts[place : place + 3]) for place in range(len(parts) - 2)]
    return [
        [word for ways in each for word in ways[min(number, len(ways) - 1)]]
        for number in range(max(map(len, each), default=1))
    ]


def _ways_of_part(before: str, part: str, after: str) -> list[_Said]:
    bare, reading = trimmed(part, short.SAID), reading_of(part, before, after)
    as_typed = [(unit, Role.WORD) for unit in units_of(part)]
    if re.fullmatch(r"(?:[^\W\d]\.)+[^\W\d]", bare) and bare not in ("e.g", "i.e"):
        return [_as_one(bare.lower().split("."), Role.LETTERS)]
    if reading is None:
        is_acronym = re.fullmatch("[A-Z]{2,4}", bare)
        return [as_typed, _as_one(bare.lower(), Role.LETTERS)] if is_acronym else [as_typed]
    usual, *others = dict.fromkeys(islice(phrases(reading), 12))
    if any(map(str.isdigit, bare)):
        role = next(role for role, shape in _SHAPES if re.match(shape, bare.lower().replace("’", "'")))
        return [
            _numeral(words, role, bare) for words in [usual, *(o for o in others if _is_common(o, usual))]
        ]
    if usual[1:] == ("m",):
        return [_as_one(usual, Role.LETTERS)]
    if bare in SCALES:
        return [_as_one(usual, Role.WORD)]
    is_name = bare.isalpha() and bare[0].isupper() and bare.lower() not in (*short.UNITS, "ok")
    typed = {word.lower(): word for word, _ in as_typed} | {"the": "the"}
    said = [(typed.get(word, word.title() if is_name else word), Role.WORD) for word in usual]
    return [said, as_typed] if bare.isalpha() else [said]


def _as_one(words: Iterable[str], role: Role) -> _Said:
    return [(word, Role.CONTINUES if place else role) for place, word in enumerate(words)]


def _numeral(words: tuple[str, ...], role: Role, written: str) -> _Said:
    """The name of a unit, as in `5km`, is a word of its own."""
    said = _as_one(words, role)
    if written[-1].isalpha() and role not in (Role.SUFFIXED, Role.MONEY):
        last = max(
            (place for place, word in enumerate(words) if word in NUMBER_WORDS or len(word) == 1), default=0
        )
        said[last + 1 :] = [(word, Role.WORD) for word in words[last + 1 :]]
    return said


def _is_common(words: tuple[str, ...], usual: tuple[str, ...]) -> bool:
    """Whether people often say a numeral so: not digit by digit, and with no word of its own."""
    values = [0 if word == "oh" else NUMBER_WORDS.get(word, 10) for word in words]
    own = {word for word in {*words} ^ {*usual} if word not in NUMBER_WORDS} - _JOINING
    is_spelled = any(max(pair) < 10 and pair[0] for pair in pairwise(values))
    return len(words) > 1 and not own and not is_spelled and words[0] not in (*SCALES, "and")
