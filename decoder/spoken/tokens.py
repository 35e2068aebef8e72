"""Cutting a text into its written words, and telling them from notes and speakers' labels."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from decoder._base.text import fold
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import is_letter, trimmed
from decoder.spoken.headings import Heading, headings_in

UNKNOWN_MARKS = ("<unk>", "[unk]")
"""The marks that stand for speech whose words are not given."""

_NOTE = re.compile(
    r"\[(?:[^\[\]\n]|\n(?!\n)){0,300}\](?![^\W\d_]{2})|\{[^{}\n]{0,300}\}|</?[^\W\d][^<>\n]{0,300}>|\+\+\w+\+\+"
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
    speaker: str = ""
    """The name in the heading that the word is part of, if it is in one."""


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
    starts = [aside.start for aside in asides]
    tokens, end, parts = [], -1, cache(_parts)
    for line, content in enumerate(text.split("\n"), 1):
        first, end = end + 1, end + 1 + len(content)
        own = asides[max(bisect_right(starts, first) - 1, 0) : bisect_left(starts, end)]
        if not own or own[-1].end <= first:
            words = content.replace("\0", " ").split()
            tokens += [Token(part, line) for word in words for _, part in parts(word)]
            continue
        cuts = [aside.end for aside in own if first < aside.end < end and text[aside.end - 1] in ":："]
        for start, word in _words(text, [first, *cuts, end]):
            number = bisect_right(starts, start + len(word) - len(word.lstrip("\"'“‘")))
            if number and (aside := asides[number - 1]).end >= start + len(word.rstrip("\"'”’.,;:!?—…")):
                tokens.append(Token(word, line, number, aside.is_seldom_said, aside.name))
            else:
                tokens.append(Token(word, line))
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
    """Each word between the first and last of the `cuts`, and its start. The others part `ANNA:Hi`."""
    for first, last in pairwise(cuts):
        for found in _WORD.finditer(text, first, last):
            yield from ((found.start() + start, part) for start, part in _parts(found[0]))


def _parts(word: str) -> list[tuple[int, str]]:
    """The words in a string without spaces, and where each starts in it."""
    if word.isalnum():
        return [(0, word)]
    parts = _AFTER_DASHES.split(word)
    placed = zip(accumulate(map(len, parts), initial=0), parts, strict=False)
    return [(at, part) for at, part in placed if any(map(is_letter, part)) or trimmed(part, SAID) in [*SAID]]


def _asides(text: str) -> list[Heading]:
    """The stretches that may be left unsaid. Those that are not headings have no name."""
    found = [*headings_in(text), *(Heading(*aside.span(), "", False) for aside in _ASIDE.finditer(text))]
    found += [Heading(*stamp.span(), "", True) for stamp in _TIMESTAMP.finditer(text)]
    apart: list[Heading] = []
    for aside in sorted(found, key=lambda aside: (aside.start, -aside.end)):
        if not apart or aside.start >= apart[-1].end:
            apart.append(aside)
    return apart
