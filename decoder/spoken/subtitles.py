"""SubRip and WebVTT as the text to align: their spoken words, and the same cues at new times."""

import html
import re
from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decoder.errors import InputError, StrPath
from decoder.spoken.tokens import tokens_of

_CLOCK = r"(?:\d{1,4}:)?\d{1,2}:\d{1,2}(?:[.,:]\d{1,3})?"
_TIMING = re.compile(rf"\s*({_CLOCK})\s*--?>\s*({_CLOCK})(\s.*)?")
_MEANT_AS_TIMING = re.compile(r"\s*-?\d+:\d.*-->")
_STAMP = re.compile(rf"<{_CLOCK}>")
_MARKUP = re.compile(rf"<rt>.*?</rt>|</?[a-zA-Z][^<>]*>|{_STAMP.pattern}|\{{\\[^{{}}]*\}}")
_COMMON_TAG = re.compile(r"(</?[biu]>)")
_SHORTEST = 0.001


class Cue(NamedTuple):
    """A subtitle."""

    text: str
    """The cue's text, with its markup and line breaks."""
    start: float
    end: float
    line: int
    """Where the text starts in its file."""
    before: str = ""
    """All that stands between the previous cue and the times: a number or a name, a header, comments."""
    settings: str = ""
    """What follows the times on their line."""


@dataclass(frozen=True)
class Subtitles:
    """Cues in the `format` srt or vtt, or in no format if they are the lines of a plain text."""

    format: str | None
    cues: tuple[Cue, ...]
    after: str = ""

    def spoken(self) -> str:
        """The cues' text without markup. Each line keeps the number that it has in the file."""
        lines: list[str] = []
        for cue in self.cues:
            lines += [""] * (cue.line - 1 - len(lines))
            lines += map(self._bare, cue.text.split("\n"))
        return "\n".join(lines)

    def retimed(
        self, words: Sequence[tuple[int, float, float]], start: float, end: float, worded: Container[int] = ()
    ) -> "Subtitles":
        """Each cue from its first word to its last. `words` gives the line, start and end of each.

        A cue that has none of them is left out if one of its lines is among the `worded` ones. Otherwise it
        is such as `[music]`, and moves with its neighbours, between `start` and `end`.
        """
        words = sorted(words)
        bounds = [bisect_left(words, (cue.line,)) for cue in self.cues] + [len(words)]
        said = [words[first:last] for first, last in pairwise(bounds)]
        is_unspoken = [
            not own and any(cue.line + n in worded for n in range(cue.text.count("\n") + 1))
            for cue, own in zip(self.cues, said, strict=True)
        ]
        kept = [place for place, gone in enumerate(is_unspoken) if not gone]
        cues, own = [self.cues[place] for place in kept], [said[place] for place in kept]
        timed = [self._with_words(cue, said) if said else cue for cue, said in zip(cues, own, strict=True)]
        spoken = [-1, *(place for place, said in enumerate(own) if said), len(own)]
        for left, right in pairwise(spoken):
            if right - left > 1:
                old, new = self._gap(cues, left, right), self._gap(timed, left, right)
                timed[left + 1 : right] = _moved(timed[left + 1 : right], old, new, (start, end))
        return self._with_cues(sorted(timed, key=lambda cue: cue.start))

    def _with_cues(self, cues: Sequence[Cue]) -> "Subtitles":
        """With some of the cues, in any order. WebVTT's header stays at the top."""
        if self.format == "vtt" and cues and cues[0].line != (top := self.cues[0]).line:
            header, _, name = top.before.rpartition("\n\n")
            header, name = (header, name) if header else (name.rstrip(), "")
            cues = [cue._replace(before=name) if cue.line == top.line else cue for cue in cues]
            cues[0] = cues[0]._replace(before=f"{header}\n\n{cues[0].before}")
        return replace(self, cues=tuple(cues))

    def written(self, format: str) -> Iterator[str]:
        """The pieces of a file in the format srt or vtt. Only bold, italics and underlining are in both."""
        same, point = format == self.format, "," if format == "srt" else "."
        yield "WEBVTT\n\n" if format == "vtt" and not same else ""
        for number, cue in enumerate(self.cues, 1):
            times = f"{clock(cue.start, point)} --> {clock(cue.end, point)}"
            if same:
                yield f"{cue.before}{times}{cue.settings}\n{cue.text}\n\n"
            else:
                parts = _COMMON_TAG.split(cue.text) if self.format else [cue.text]
                parts[::2] = [escaped(self._bare(part), format) for part in parts[::2]]
                text = "\n".join(filter(str.strip, "".join(parts).split("\n")))
                yield f"{number}\n" * (format == "srt") + f"{times}\n{text}\n\n"
        yield self.after if same else ""

    def _bare(self, text: str) -> str:
        if self.format is None:
            return text
        plain = _MARKUP.sub("", re.sub(r"<br ?/?>|\\N", " ", text))
        return re.sub(r"&#?\w+;", lambda found: html.unescape(found[0]).replace("\n", " "), plain)

    def _with_words(self, cue: Cue, words: Sequence[tuple[int, float, float]]) -> Cue:
        def stamp(found: re.Match[str]) -> str:
            """WebVTT's time inside a cue is that of the word after it."""
            earlier = len(tokens_of(self._bare(cue.text[: found.start()])))
            return f"<{clock(words[earlier][1] if earlier < len(words) else words[-1][2], '.')}>"

        text = _STAMP.sub(stamp, cue.text) if self.format == "vtt" else cue.text
        start, end = min(word[1] for word in words), max(word[2] for word in words)
        return cue._replace(text=text, start=start, end=max(end, start + _SHORTEST))

    @staticmethod
    def _gap(cues: Sequence[Cue], left: int, right: int) -> tuple[float | None, float | None]:
        return cues[left].end if left >= 0 else None, cues[right].start if right < len(cues) else None


def _moved(
    cues: list[Cue],
    old: tuple[float | None, float | None],
    new: tuple[float | None, float | None],
    whole: tuple[float, float],
) -> list[Cue]:
    """Cues from the `old` gap between spoken ones, in the `new` one. A gap at an end has None there."""
    low, high = (limit if time is None else time for time, limit in zip(new, whole, strict=True))
    high = max(low, high)  # The spoken cues may have changed places.
    times = np.array([(cue.start, cue.end) for cue in cues], float)
    known = [(was, now) for was, now in zip(old, new, strict=True) if was is not None and now is not None]
    if len(known) == 2 and known[0][0] < known[1][0]:
        times = np.interp(times, *np.transpose(known))
    elif known:
        times += known[0][1] - known[0][0]
    times = times.clip(low, high)
    if (times[:, 1] <= times[:, 0]).any():  # The old times are of no use, so the cues share the gap.
        edges = np.linspace(low, high, len(cues) + 1)
        times = np.column_stack([edges[:-1], edges[1:]])
    spans = zip(cues, times.tolist(), strict=True)
    return [cue._replace(start=start, end=max(end, start + _SHORTEST)) for cue, (start, end) in spans]


def subtitle_format(text: str) -> str | None:
    """srt or vtt, if the text starts as such a file does."""
    head = [line for line in text[:2000].lstrip("\ufeff").splitlines() if line.strip()][:2]
    if head and re.match(r"WEBVTT(?!\S)", head[0]):
        return "vtt"
    numbered = len(head) == 2 and head[0].strip().isdigit() and _MEANT_AS_TIMING.match(head[1])
    return "srt" if numbered or any(map(_TIMING.fullmatch, head)) else None


def parse_subtitles(text: str, name: StrPath = "the text") -> Subtitles | None:
    """The cues of a SubRip or WebVTT file, which errors call `name`; or None for any other text."""
    if (format := subtitle_format(text)) is None:
        return None
    lines = re.split(r"\r\n?|\n", text.lstrip("\ufeff").rstrip())
    timings = [(place, found) for place, line in enumerate(lines) if (found := _timing(line, place, name))]
    if not timings:
        raise InputError(name, "has no cues; give subtitles with their times, or a plain text")
    cues, reached = [], 0
    for (place, found), following in zip(timings, [*(place for place, _ in timings[1:]), None], strict=True):
        body = lines[place + 1 : following]
        if format == "vtt":  # Its text ends at an empty line. That of SubRip may hold some.
            body = body[: body.index("")] if "" in body else body
        elif following and body and body[-1].strip().isdigit():
            body.pop()
        while body and not body[-1].strip():
            body.pop()
        before, times = _block(lines[reached:place]), map(_seconds, found.group(1, 2))
        cues.append(
            Cue("\n".join(body), next(times), next(times), place + 2, before, (found[3] or "").rstrip())
        )
        reached = place + 1 + len(body)
    return Subtitles(format, tuple(cues), _block(lines[reached:]))


def line_cues(text: str) -> Subtitles:
    """A cue for each line of a plain text. They have no times yet."""
    lines = enumerate(text.split("\n"), 1)
    return Subtitles(None, tuple(Cue(line.strip(), 0, 0, number) for number, line in lines if line.strip()))


def escaped(text: str, format: str) -> str:
    """SubRip has no escapes, so there the signs that would start a tag become their look-alikes."""
    return html.escape(text, False) if format == "vtt" else text.translate(str.maketrans("<>{}", "‹›｛｝"))


def clock(time: float, point: str) -> str:
    seconds, milliseconds = divmod(round(1000 * time), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{point}{milliseconds:03}"


def _timing(line: str, place: int, name: StrPath) -> re.Match[str] | None:
    found = _TIMING.fullmatch(line)
    if not found and _MEANT_AS_TIMING.match(line):
        raise InputError(name, "write a cue's times as in 00:01:02,500 --> 00:01:04,000", place + 1)
    return found


def _block(lines: list[str]) -> str:
    return re.sub(r"\A\s*\n", "", "".join(f"{line}\n" for line in lines))


def _seconds(time: str) -> float:
    fields = re.split("[:.,]", time)
    fraction = fields.pop() if len(fields) == 4 or re.search("[.,]", time) else "0"
    return sum(int(field) * 60**power for power, field in enumerate(reversed(fields))) + float(
        f"0.{fraction}"
    )
