"""Headings that name speakers, as transcripts, minutes and plays have them."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

_CAPITAL = r"[^\W\da-z_]"
_NAME = rf"{_CAPITAL}[\w.'’-]{{0,30}}(?:[ \t]{{1,3}}(?:{_CAPITAL}|#?\d(?!\d?:\d))[\w.'’-]{{0,30}}){{0,2}}"
_CLOCK = r"\(?\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?\)?"
_TIME = rf"(?:{_CLOCK}(?:[ \t]?[-–][ \t]?{_CLOCK})?|\0+)"  # One in brackets was blanked out as a note.
_SPACE = r"[ \t*_|,–—-]{0,20}"
_LABEL = re.compile(
    rf"(?:^[ \t>*_–—-]{{0,20}}(?:{_CLOCK}{_SPACE})?|(?<=[.!?…\0\"”)][ \t]))(?P<name>{_NAME})"
    rf"(?:[ \t\0]{{0,40}}\([^()\n]{{0,60}}\)|[ \t]{{1,9}}{_CLOCK})?"
    r"[ \t\0]{0,40}[*_]{0,2}[:：](?![\d/])[*_]{0,2}",
    re.MULTILINE,
)
_LINE = re.compile(
    rf"^[ \t>#*_]{{0,60}}(?:(?P<before>{_TIME}){_SPACE})?(?P<name>{_NAME}|speaker[ _]?\d+)"
    rf"{_SPACE}(?P<after>{_TIME})?[ \t*_\r]{{0,9}}$(?=(?P<space>\s{{1,99}})(?P<next>\S.{{0,99}}))",
    re.MULTILINE,
)
_NUMBERED = re.compile(r"(?i)(?:speaker|spk|interviewer|participant)[ _#-]*(?:\d+|[a-z])?|unknown speaker")
_DIVISION = re.compile(r"(?i)(?:chapter|part|book|volume|section|act|scene|verse|chorus|bridge|page)\b")


class Heading(NamedTuple):
    start: int
    end: int
    name: str
    is_seldom_said: bool
    """Whether its form leaves little doubt. `Warning:` has the form of a name too, and is mostly said."""


def headings_in(text: str) -> Iterator[Heading]:
    """The names that have a colon after them, and those that have a line of their own above more text."""
    for label in _LABEL.finditer(text) if ":" in text or "：" in text else ():
        if not (name := label["name"])[0].islower():
            is_sure = (
                name.isupper() or name.lower().startswith("speaker") or bool(re.search(_CLOCK, label[0]))
            )
            yield Heading(*label.span(), " ".join(name.split()), is_sure)
    lines = [line for line in _LINE.finditer(text) if _may_be_a_name(line["name"])]
    counts, starts = Counter(line["name"] for line in lines), {line.start() for line in lines}
    for line in lines:
        name, space = line["name"], line["space"]
        is_marked = line["before"] or line["after"] or _NUMBERED.fullmatch(name)
        leads_text = line.start("space") + space.rfind("\n") + 1 not in starts
        stands_out = not name.isupper() or not line["next"].isupper()
        is_one_of_several = len(lines) > 1 and space.count("\n") == 1 and stands_out
        if is_marked or (leads_text and (counts[name] > 1 or is_one_of_several)):
            yield Heading(*line.span(), " ".join(name.rstrip("._").split()), True)


def _may_be_a_name(name: str) -> bool:
    """A full stop after small letters ends a short sentence, and a division of a book is no speaker."""
    if _NUMBERED.fullmatch(name):
        return True
    is_capitalized = all(word[0].isupper() or not word[0].isalpha() for word in name.split())
    return (
        is_capitalized
        and name[0].isupper()
        and not _DIVISION.match(name)
        and (name.isupper() or name[-1] != ".")
    )
