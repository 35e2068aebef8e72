"""Text to train and test on: one sentence a line."""

from collections.abc import Iterable, Iterator, Sequence
from os import PathLike

from decoder._base.text import read_fields
from decoder.errors import OptionError, StrPath
from decoder.language.trie import END, START, UNKNOWN

_MARKS = frozenset([START, END, START.upper(), END.upper()])
_SPECIAL = _MARKS | {UNKNOWN.upper()}


def read_sentences(path: StrPath, *, ids: bool = False, encoding: str | None = None) -> Iterator[list[str]]:
    """The words of each line. With `ids`, lines start with an utterance ID, as in Kaldi's `text`."""
    for _, fields in read_fields(path, encoding, limit=None):
        yield fields[1:] if ids else fields


def marked_sentences(sentences: Iterable[Sequence[str] | str]) -> Iterator[list[str]]:
    """Each sentence that has words, between one `<s>` and one `</s>`, whether or not it came with them."""
    if isinstance(sentences, str | PathLike):
        raise OptionError("give a list of sentences, not one string or a path; `read_sentences` reads a file")
    for sentence in sentences:
        words = sentence.split() if isinstance(sentence, str) else sentence
        if not _SPECIAL.isdisjoint(words):
            words = [UNKNOWN if word == UNKNOWN.upper() else word for word in words if word not in _MARKS]
        if words:
            yield [START, *words, END]
