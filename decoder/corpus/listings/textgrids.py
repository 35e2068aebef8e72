"""Praat's TextGrids as transcripts, with a tier for each speaker and an interval for each utterance.

The long and the short form hold the same numbers, strings and flags in the same order. The long one only
has names between them, which Praat passes over, and so do we.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from decoder._base.files import ending
from decoder._base.text import read_text
from decoder.corpus.listings.channels import count_channels
from decoder.corpus.utterance import Utterance, as_id, is_span
from decoder.errors import InputError

SUFFIXES = (".TextGrid", ".textgrid", ".Textgrid", ".TEXTGRID")

_VALUE = re.compile(
    r'"(?P<string>(?:[^"]|"")*+)"|(?P<flag><exists>|<absent>)|![^\n]*|\[[^\]\n]*\]'
    r"|(?<![\w.])(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.,])"
)
_ALIGNED = re.compile(r"(?i)(?:.* - )?(?:(?P<words>words?)|phones?)")
_REMEDY = "open it in Praat, and save it as a text file"


class _Interval(NamedTuple):
    start: float
    end: float
    text: str


class _Tier(NamedTuple):
    name: str
    intervals: list[_Interval]
    """Those that have a text."""

    @property
    def is_speaker(self) -> bool:
        """Whether it holds utterances, and not notes, or the words or phones of an earlier alignment."""
        if not (aligned := _ALIGNED.fullmatch(self.name)):
            return self.name.lower() != "notes"
        phrases = sum(" " in interval.text for interval in self.intervals)
        return bool(aligned["words"]) and 2 * phrases > len(self.intervals)


def is_textgrid(path: Path) -> bool:
    return ending(path) == ".textgrid"


def read_textgrid(path: Path, whole: Utterance, encoding: str | None) -> list[Utterance]:
    """The utterances of the recording `whole`, in order of time. There are none in a finished alignment.

    As in the Montreal Forced Aligner, each half of the tiers has its own channel of a stereo recording.
    """
    tiers = [tier for tier in _tiers(path, encoding) if tier.is_speaker]
    is_split = tiers and len(tiers) % 2 == 0 and whole.channel is None and count_channels(whole) == 2
    utterances, counts = [], Counter[str]()
    for place, (name, intervals) in enumerate(tiers):
        speaker = " ".join(name.split()) or str(place + 1)
        channel = 2 * place // len(tiers) if is_split else whole.channel
        own = replace(whole, speaker=speaker, recording=whole.id, channel=channel)
        for start, end, text in intervals:
            counts[stem := as_id(f"{whole.id}-{speaker}")] += 1
            utterances.append(replace(own, id=f"{stem}-{counts[stem]:04}", start=start, end=end, text=text))
    return sorted(utterances, key=lambda utterance: utterance.start)


def has_speakers(path: Path, encoding: str | None) -> bool:
    """Whether a TextGrid is a transcript, and not a finished alignment."""
    return any(tier.is_speaker for tier in _tiers(path, encoding))


def aligned_words(path: Path, encoding: str | None) -> str:
    """The text of a finished alignment."""
    tiers = (
        tier for tier in _tiers(path, encoding) if (name := _ALIGNED.fullmatch(tier.name)) and name["words"]
    )
    return " ".join(interval.text for interval in sorted(each for tier in tiers for each in tier.intervals))


class _Values:
    """The values of a file, one after another."""

    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text, self._place = path, text, 0
        self._found = (value for value in _VALUE.finditer(text) if value.lastgroup)

    def next(self, kind: str) -> str:
        value = next(self._found, None)
        self._place = value.start() if value else len(self._text) - 1
        if value is None or value.lastgroup != kind:
            raise self.error(f"{'lacks' if value else 'ends where it needs'} a {kind}; {_REMEDY}")
        return value[kind].replace('""', '"')

    def number(self) -> float:
        return float(self.next("number"))

    def times(self) -> range:
        if not (count := self.next("number")).isdecimal() or len(count) > 9:
            raise self.error(f"has a size that is no whole number; {_REMEDY}")
        return range(int(count))

    def error(self, problem: str) -> InputError:
        return InputError(self._path, problem, 1 + self._text.count("\n", 0, max(self._place, 0)))


def _tiers(path: Path, encoding: str | None) -> Iterator[_Tier]:
    """The interval tiers. A tier of points holds no speech."""
    text = read_text(path, encoding)
    values = _Values(path, text)
    if "ooTextFile" not in text[:100] or not values.next("string") or values.next("string") != "TextGrid":
        raise InputError(path, f"is not a TextGrid in Praat's long or short form; {_REMEDY}")
    values.number(), values.number()
    for _ in values.times() if values.next("flag") == "<exists>" else ():
        kind, name, _, _ = values.next("string"), values.next("string"), values.number(), values.number()
        if kind != "IntervalTier":
            for _ in values.times():
                values.number(), values.next("string")
            continue
        intervals = []
        for _ in values.times():
            interval = _Interval(
                max(values.number(), 0), values.number(), " ".join(values.next("string").split())
            )
            if interval.text and not is_span(interval.start, interval.end):
                raise values.error("has an interval that does not end after its start; correct its times")
            intervals += [interval] * bool(interval.text)
        yield _Tier(name.strip(), intervals)
