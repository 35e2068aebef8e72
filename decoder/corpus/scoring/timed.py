"""NIST's transcripts with times: STM has a line for each segment, and CTM a line for each word."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base.text import fold
from decoder.corpus.listings.texts import Line, spoken_words
from decoder.errors import InputError, StrPath

_TIME = r"(\d+\.\d*|\*)"
_SHAPES = {
    "ctm": re.compile(rf"\S+\s+\S+\s+{_TIME}\s+{_TIME}\s+\S+(\s+\S+){{0,3}}"),
    "stm": re.compile(rf"\S+\s+\S+\s+\S+\s+{_TIME}\s+{_TIME}(\s.*)?"),
}
_TAGS = re.compile(r"(?<=[^\s\\]);\S*")  # As in word;tag1;tag2. A backslash keeps a semicolon.
_LABELS = re.compile(r"<\S*>")
_IGNORED = re.compile("IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)
_ALTERNATIVES = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_LETTERS = {"a": "1", "b": "2"}


class ChannelId(NamedTuple):
    """One channel of a recording."""

    recording: str
    channel: str


class Segment(NamedTuple):
    id: str
    speaker: str
    start: float
    end: float
    text: str


class Heard(NamedTuple):
    """A word of a CTM file, or a whole set of alternatives in sclite's markup."""

    start: float
    middle: float
    text: str


def timed_format(path: StrPath, lines: list[Line]) -> str | None:
    """The format `stm` or `ctm`, if the name says so or the first lines have times where that format does."""
    named = Path(path).name.lower().removesuffix(".gz").rpartition(".")[2]
    if named in _SHAPES:
        return named
    first = [line for _, line in lines[:200] if not line.startswith(";;")]
    return next((name for name, shape in _SHAPES.items() if first and all(map(shape.fullmatch, first))), None)


def parse_stm(path: StrPath, lines: list[Line]) -> dict[ChannelId, list[Segment]]:
    """Each track's segments, in order of time. A segment's ID is its recording, channel and start."""
    tracks, seen = defaultdict(list), Counter[str]()
    for number, fields in _fields(lines):
        try:
            recording, channel, speaker, first, last, *words = fields
            start, end = _seconds(first), _seconds(last)
        except ValueError:
            problem = "is not STM; write: recording channel speaker start end words"
            raise InputError(path, problem, number) from None
        if end < start:
            raise InputError(path, "the segment ends before it starts; correct its times", number)
        seen[id := f"{recording}-{channel}-{first}"] += 1
        text = _text(words[1:] if words and _LABELS.fullmatch(words[0]) else words)
        segment = Segment(id if seen[id] == 1 else f"{id}-{seen[id]}", speaker, start, end, text)
        tracks[ChannelId(recording, channel)].append(segment)
    return {track: sorted(found, key=lambda segment: segment.start) for track, found in tracks.items()}


def parse_ctm(path: StrPath, lines: list[Line]) -> dict[ChannelId, list[Heard]]:
    """Each track's words, in order of time."""
    tracks: dict[ChannelId, list[Heard]] = defaultdict(list)
    held: list[Heard] = []
    depth = number = 0
    for number, fields in _fields(lines):
        try:
            recording, channel, first, length, word, *_ = fields
            if mark := _ALTERNATIVES.get(word.upper()):
                held.append(Heard(math.inf, 0.0, mark))
            else:
                start = _seconds(first)
                held.append(Heard(start, start + _seconds(length) / 2, _text([word])))
        except ValueError:
            problem = "is not CTM; write: recording channel start duration word"
            raise InputError(path, problem, number) from None
        if mark and mark != "{" and not depth:
            raise InputError(path, f"{word} has no <ALT_BEGIN> before it; add one", number)
        if not (depth := depth + (mark == "{") - (mark == "}")):
            starts, middles, texts = zip(*held, strict=True)
            tracks[ChannelId(recording, channel)].append(Heard(min(starts), max(middles), " ".join(texts)))
            held.clear()
    if depth:
        raise InputError(path, "an <ALT_BEGIN> has no <ALT_END>; add one", number)
    return {track: sorted(words, key=lambda word: word.start) for track, words in tracks.items()}


def scored_segments(tracks: dict[ChannelId, list[Segment]]) -> list[Segment]:
    return [segment for found in tracks.values() for segment in found if not _IGNORED.search(segment.text)]


def texts_by_segment(
    said: dict[ChannelId, list[Segment]], heard: dict[ChannelId, list[Heard]]
) -> dict[str, str]:
    """The words of each segment. A track that the reference lacks is given whole, under its own name.

    As in sclite, a word goes to the first segment that ends after its middle, or else to the last. Names
    match in any case, and the channels A and B are 1 and 2.
    """
    texts, spare = {}, {_key(track): track for track in heard}
    for track, segments in said.items():
        if partner := spare.pop(_key(track), None):
            words, first = heard[partner], 0
            for segment in segments:
                # sclite holds a segment's end in single precision, which decides for a word centred on it.
                last, end = first, math.inf if segment is segments[-1] else float(np.float32(segment.end))
                while last < len(words) and words[last].middle < end:
                    last += 1
                if not _IGNORED.search(segment.text):
                    texts[segment.id] = _joined(words[first:last])
                first = last
    return texts | {"-".join(track): _joined(heard[track]) for track in spare.values()}


def texts_by_recording(heard: dict[ChannelId, list[Heard]]) -> dict[str, str]:
    """Each track's words under its recording's name, with the channel added where there are several."""
    channels = Counter(track.recording for track in heard)
    return {
        track.recording if channels[track.recording] == 1 else "-".join(track): _joined(words)
        for track, words in heard.items()
    }


def _key(track: ChannelId) -> ChannelId:
    return ChannelId(fold(track.recording), _LETTERS.get(fold(track.channel), fold(track.channel)))


def _joined(words: list[Heard]) -> str:
    return " ".join(word.text for word in words)


def _fields(lines: list[Line]) -> Iterator[tuple[int, list[str]]]:
    return ((number, line.split()) for number, line in lines if not line.startswith(";;"))


def _text(words: list[str]) -> str:
    return spoken_words(_TAGS.sub("", " ".join(words)).replace("\\;", ";"))


def _seconds(field: str) -> float:
    if not abs(value := float(field)) < 1e12:
        raise ValueError(field)
    return value
