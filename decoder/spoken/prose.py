"""The sentences of a document as people keep it: notes, a manual in Markdown, subtitles or a transcript."""

import html
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from decoder._base.text import fold
from decoder.errors import StrPath
from decoder.spoken.abbreviations import ALWAYS, BEFORE_NUMBERS, DOTTED
from decoder.spoken.characters import parts_of
from decoder.spoken.subtitles import parse_subtitles

_END = re.compile(r"""[.!?…]+["”’')\]_*]*\s+(?=["“‘'(\[_*¿¡]*[^\W_a-z])|[。！？।]+[”’」』]?\s*""")
_SHORT = {*ALWAYS, *DOTTED, *BEFORE_NUMBERS} - {"ok", "no", "art", "etc"}
_UNSAID = re.compile(
    r"^ {0,3}(```|~~~).*?^ {0,3}\1|<(script|style)\b.*?</\2>|<!--.*?-->|\x1b\[[\d;]*m|\b(?:https?://|www\.)[^\s)>]+",
    re.MULTILINE | re.DOTALL | re.IGNORECASE,
)
"""Blocks of code, a terminal's colours, and addresses on the web."""
_LINK = re.compile(r"!?\[([^\[\]]{0,300})\]\([^()]{0,300}\)")
_TAG_OF_BLOCK = re.compile(r"</?(?:p|div|li|h\d|td|th|tr|br|title)\b[^<>]{0,300}>", re.IGNORECASE)
_ITEM = re.compile(r"\s*(?:#{1,6}|[-*+•>]+|\d{1,3}[.)])\s+")
_ID = re.compile(r"\s*[\w.-]*(?:[^\W\d][-_.]?\d|\d[-_])[\w.-]*\s+")
_WRAPPED = 50  # A line of so many characters may have been broken only because it was full.


def sentences_of(text: str, name: StrPath = "the text") -> Iterator[str]:
    """Each sentence as it is written, without markup. A line is one too, unless it was wrapped."""
    for paragraph in paragraphs_of(text, name):
        yield from split_sentences(paragraph)


def paragraphs_of(text: str, name: StrPath = "the text") -> Iterator[str]:
    """Each paragraph on one line, without markup."""
    return _paragraphs(_plain(text, name))


def split_sentences(paragraph: str) -> Iterator[str]:
    """The sentences of a paragraph. The full stop of an initial or an English abbreviation ends none."""
    start = 0
    for end in _END.finditer(paragraph):
        if paragraph[place := end.start()] == ".":
            word = (
                paragraph[max(paragraph.rfind(" ", start, place) + 1, start) : place]
                .rpartition("\xa0")[2]
                .lstrip('"“(')
            )
            if word.lower() in _SHORT or (word[-1:].isupper() and word[-2:-1] in ("", ".") and word != "I"):
                continue
        yield paragraph[start : end.end()].rstrip()
        start = end.end()
    if rest := paragraph[start:].strip():
        yield rest


def spellings_of(sentences: Iterable[str]) -> dict[str, str]:
    """How each word is usually written, by its folded form. A sentence's first capital tells nothing."""
    counts: Counter[str] = Counter()
    for sentence in sentences:
        words = [part for word in sentence.split() for part in parts_of(word)]
        counts.update(words[bool(words) and words[0].istitle() :])
    return {fold(word): word for word, _ in reversed(counts.most_common())}


def _plain(text: str, name: StrPath) -> str:
    if subtitles := parse_subtitles(text, name):
        return " ".join(spoken.split()) if re.search("[.!?]", spoken := subtitles.spoken()) else spoken
    lines = [line for line in text.split("\n") if line.strip()]
    if lines and all(line.startswith("{") for line in lines):
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            return "\n\n".join(json.loads(line)["text"] for line in lines)
    ids = [found[0] for line in lines if (found := _ID.match(f"{line} "))]
    if len(set(ids)) == len(lines) > 1:  # Each line starts with the ID of its utterance.
        return "\n\n".join(line[len(id) :] for line, id in zip(lines, ids, strict=True))
    text = _TAG_OF_BLOCK.sub("\n\n", _LINK.sub(r"\1", _UNSAID.sub(" ", text)))
    return html.unescape(text.replace("|", "\n\n").replace("`", ""))


def _paragraphs(text: str) -> Iterator[str]:
    """In a text without full stops, such as a recognizer's own, no line goes on in the next."""
    lines = text.split("\n")
    is_prose = 10 * len(re.findall(r"\w\w[.!?](?:\s|$)", text)) >= sum(map(bool, lines))
    parts: list[str] = []
    for line in lines:
        item = _ITEM.match(line)
        goes_on = is_prose and line.strip() and not item and parts
        if parts and not (goes_on and (len(parts[-1]) >= _WRAPPED or line.lstrip()[0].islower())):
            yield " ".join(parts)
            parts = []
        if words := line[item.end() if item else 0 :].strip():
            parts.append(words)
    if parts:
        yield " ".join(parts)
