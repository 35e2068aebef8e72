"""Transcripts as text for other programs. Each function returns whole lines."""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from decoder.alignment import Alignment
from decoder.lattice import Word
from decoder.recognition.transcript import Transcript, text_of
from decoder.spoken.subtitles import clock, escaped

Interval = tuple[str, float, float] | tuple[str, float, float, float]
"""A label, its start and its end; a `Word` is one."""

VTT_HEADER = "WEBVTT\n\n"
_INSTANT = 1e-4


def text_line(id: str, text: str) -> str:
    return f"{id} {text}\n" if text else f"{id}\n"


def trn_line(id: str, text: str) -> str:
    """A line of a trn file. The ID can hold no parenthesis, since sclite takes it from the last one."""
    return f"{text} ({id.replace('(', '_').replace(')', '_')})\n"


def json_line(id: str, result: Transcript | Alignment, **extra: Any) -> str:
    """A result as a line of JSON. `extra` adds keys. A number that is unknown or infinite is null."""
    entry: dict[str, Any] = {"id": id, "text": result.text, "cost": _number(result.cost)}
    timed = {"start": result.start, "end": result.end, "words": _json_words(result.words)}
    if isinstance(result, Alignment):
        entry |= timed
        entry["phones"] = [
            {"phone": each.word, "start": each.start, "end": each.end} for each in result.phones
        ]
        entry |= {"misfits": [span._asdict() for span in result.misfits], "unknown": result.unknown}
        entry["unspoken"] = [passage._asdict() for passage in result.unspoken]
        for word, speaker in zip(entry["words"], result.speakers, strict=False):
            word["speaker"] = speaker or None
    else:
        entry |= {"partial": result.partial, "rejected": result.rejected} | timed
        if result.spoken is not None:
            entry["spoken"] = _json_words(result.spoken)
            for each, said in zip(entry["words"], _said_for(result.words, result.spoken), strict=True):
                each["spoken"] = said
        if result.tags:
            entry["tags"] = result.tags
        if result.nbest:
            entry["nbest"] = [
                {"text": text_of(result, each.words), "cost": _number(each.cost)} for each in result.nbest
            ]
    return json.dumps(entry | extra, ensure_ascii=False) + "\n"


def _json_words(words: Iterable[Word]) -> list[dict[str, Any]]:
    return [word._asdict() | {"confidence": _number(word.confidence)} for word in words]


def _said_for(written: Sequence[Word], spoken: Sequence[Word]) -> Iterator[str]:
    """The spoken words within the time of each written one."""
    starts, ends = [word.start for word in spoken], [word.end for word in spoken]
    for word in written:
        own = spoken[bisect_right(ends, word.start + _INSTANT) : bisect_left(starts, word.end - _INSTANT)]
        yield " ".join(each.word for each in own)


def ctm_lines(recording: str, words: Iterable[Word], *, channel: str = "1") -> str:
    """The words as lines of a CTM file. An unknown confidence is left out."""
    return "".join(
        f"{recording} {channel} {start:.3f} {round(end, 3) - round(start, 3):.3f} {word}"
        + ("\n" if math.isnan(confidence) else f" {confidence:.3f}\n")
        for word, start, end, confidence in words
    )


def textgrid(tiers: Mapping[str, Iterable[Interval]], end: float) -> str:
    """Praat's long text form, from 0 to `end` seconds, with an interval tier for each name."""
    filled = {name: _adjoining(intervals) for name, intervals in tiers.items()}
    end = max(round(end, 6), 0.001, *(tier[-1][2] for tier in filled.values() if tier))
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {_plain(end)}"]
    lines += ["tiers? <exists>", f"size = {len(filled)}", "item []:"]
    for number, (name, tier) in enumerate(filled.items(), 1):
        if (reached := tier[-1][2] if tier else 0.0) < end:
            tier.append(("", reached, end))
        fields = ['class = "IntervalTier"', f"name = {_quoted(name)}", "xmin = 0", f"xmax = {_plain(end)}"]
        lines.append("\n        ".join([f"    item [{number}]:", *fields, f"intervals: size = {len(tier)}"]))
        for place, (label, first, last) in enumerate(tier, 1):
            fields = [f"xmin = {_plain(first)}", f"xmax = {_plain(last)}", f"text = {_quoted(label)}"]
            lines.append("\n            ".join([f"        intervals [{place}]:", *fields]))
    return "\n".join(lines) + "\n"


class Cue(NamedTuple):
    """A subtitle."""

    text: str
    start: float
    end: float
    speaker: str = ""

    def srt(self, number: int) -> str:
        text = escaped(f"{self._name}: " * bool(self.speaker) + self.text, "srt")
        return f"{number}\n{clock(self.start, ',')} --> {clock(self.end, ',')}\n{text}\n\n"

    def vtt(self) -> str:
        text = f"<v {escaped(self._name, 'vtt')}>" * bool(self.speaker) + escaped(self.text, "vtt")
        return f"{clock(self.start, '.')} --> {clock(self.end, '.')}\n{text}\n\n"

    @property
    def _name(self) -> str:
        return " ".join(self.speaker.split())


def _adjoining(intervals: Iterable[Interval]) -> list[tuple[str, float, float]]:
    """Praat wants no gap, no overlap and no instant. A label that is left no time joins the one before."""
    tier: list[tuple[str, float, float]] = []
    for interval in intervals:
        reached = tier[-1][2] if tier else 0.0
        label, start, end = interval[0], max(round(interval[1], 6), reached), round(interval[2], 6)
        if start > reached:
            tier.append(("", reached, start))
        if end > start or not tier:
            tier.append((label, start, max(end, start + 1e-6)))
        else:
            tier[-1] = (f"{tier[-1][0]} {label}".strip(), *tier[-1][1:])
    return tier


def _number(value: float) -> float | None:
    return round(value, 4) if math.isfinite(value) else None


def _plain(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").removesuffix(".")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
