"""Cutting a text into its written words, and telling them from notes and speakers' labels."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from decoder._base.text import fold
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import is_letter, trimmed

UNKNOWN_MARKS = ("<unk>", "[unk]")
"""The marks that stand for speech whose words are not given."""

_NOTE = re.compile(
    r"\[(?:[^\[\]\n]|\n(?!\n)){0,300}\](?![^\W\d_]{2})|\{[^{}\n]{0,300}\}|</?[^\W\d][^<>\n]{0,300}>|\+\+\w+\+\+"
)
_CAPITAL = r"[^\W\da-z_]"
_NAME = rf"{_CAPITAL}[\w.'’-]{{0,30}}(?:[ \t]{{1,3}}(?:{_CAPITAL}|#?\d)[\w.'’-]{{0,30}}){{0,2}}"
_LABEL = re.compile(
    rf"(?:^[ \t>*_–—-]{{0,20}}|(?<=[.!?…\0\"”)][ \t]))(?P<name>{_NAME})"
    r"(?:[ \t\0]{0,40}\([^()\n]{0,60}\))?"
    r"[ \t\0]{0,40}[*_]{0,2}[:：](?![\d/])[*_]{0,2}",
    re.MULTILINE,
)
_TIMESTAMP = re.compile(
    r"^[ \t(]{0,9}\d\d?:\d\d:\d\d(?:[.,]\d+)?\)?(?!\S)|^[ \t]*\d\d?:\d\d[ \t]*$", re.MULTILINE
)
_ASIDE = re.compile(r"\([^()]{1,300}\)|（[^（）]{1,300}）|(?<!\S)\*[^*\s][^*\n]{0,100}\*")
_WORD = re.compile(r"[^\s\0]+")
_STRUCTURE = re.compile(r"[\[{<+:：]")  # Every note, label and timestamp has one of these.
_DASHES = re.compile(r"[—…，。、；！？]|–(?![\d$£€])|--+|\.\.\.+")
_AFTER_DASHES = re.compile(r"(?<=[—…，。、；！？])|(?<=–)(?![\d$£€])|(?<=--)(?!-)|(?<=\.\.\.)(?!\.)")


class Token(NamedTuple):
    """A written word: what stands between spaces or dashes, with its punctuation."""

    text: str
    line: int = 1
    aside: int = 0
    """Neighbours that have the same number above 0 may all be left unsaid, as words in parentheses may."""
    label: bool = False
    """Whether the word is in an aside that is seldom said: a speaker's name in capitals, or a timestamp."""


def tokens_of(text: str, is_word: Callable[[str], object] = lambda _: False) -> list[Token]:
    """The written words of a text. Lone punctuation is no word.

    Notes such as `[laughs]` and tags such as `<i>` are passed over, unless `is_word` says that the lexicon
    has them.
    """

    def blanked(note: re.Match[str]) -> str:
        name = fold(note[0])
        kept = name in UNKNOWN_MARKS or (name not in ("<s>", "</s>") and is_word(note[0]))
        return note[0] if kept else re.sub(".", "\0", note[0])

    text = _NOTE.sub(blanked, text)
    asides = _asides(text)
    starts = [start for start, _, _ in asides]
    tokens, line, reached = [], 1, 0
    for start, word in _words(text, [end for _, end, _ in asides if text[end - 1] in ":："]):
        line, reached = line + text.count("\n", reached, start), start
        number = bisect_right(starts, start + len(word) - len(word.lstrip("\"'“‘")))
        inside = number and asides[number - 1][1] >= start + len(word.rstrip("\"'”’.,;:!?—…"))
        tokens.append(Token(word, line, number, asides[number - 1][2]) if inside else Token(word, line))
    return tokens


def said_words(line: str, is_word: Callable[[str], object]) -> list[str]:
    """The texts of a line's tokens, without the labels. It is quicker, but may leave in lone punctuation."""
    if _STRUCTURE.search(line):
        return [token.text for token in tokens_of(line, is_word) if not token.label]
    has_dashes = "--" in line or "..." in line or not line.isascii()
    return (_DASHES.sub(r"\g<0> ", line) if has_dashes else line).split()


def in_context(tokens: Sequence[Token]) -> Iterator[tuple[str, str, str]]:
    """The text of each token, between those of its neighbours."""
    texts = ["", *(token.text for token in tokens), ""]
    return zip(texts, texts[1:], texts[2:], strict=False)


def _words(text: str, cuts: list[int]) -> Iterator[tuple[int, str]]:
    """Each word and where it starts. Words are also parted at `cuts`, as in `ANNA:Hello`."""
    for first, last in zip([0, *cuts], [*cuts, len(text)], strict=True):
        for found in _WORD.finditer(text, first, last):
            start = found.start()
            for part in [found[0]] if found[0].isalnum() else _AFTER_DASHES.split(found[0]):
                if any(map(is_letter, part)) or trimmed(part, SAID) in [*SAID]:
                    yield start, part
                start += len(part)


def _asides(text: str) -> list[tuple[int, int, bool]]:
    """The start and end of each stretch that may be left unsaid, and whether it is a label."""
    found = [(*aside.span(), False) for aside in _ASIDE.finditer(text)]
    found += [(*stamp.span(), True) for stamp in _TIMESTAMP.finditer(text)]
    for label in _LABEL.finditer(text) if ":" in text or "：" in text else ():
        name = label["name"]
        if not name[0].islower():
            found.append((*label.span(), name.isupper() or name.lower().startswith("speaker")))
    apart: list[tuple[int, int, bool]] = []
    for aside in sorted(found, key=lambda aside: (aside[0], -aside[1])):
        if not apart or aside[0] >= apart[-1][1]:
            apart.append(aside)
    return apart
