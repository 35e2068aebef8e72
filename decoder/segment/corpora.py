"""Segmented corpora: CoNLL-U, and a sentence a line with or without tags."""

import re
from collections.abc import Sequence

from decoder._base.text import read_lines
from decoder.errors import InputError, StrPath
from decoder.segment.files import checked_word

Lines = Sequence[tuple[int, str]]

_SAMPLE = 100  # So many lines tell the format.
_CONLLU = re.compile(r"\d+(\t[^\t]*){8}\t[^\t]*[_=][^\t]*\s*|1 +(\S+ +){5}\d+ +[a-z:]+ +\S+ +\S+\s*")
_WORD_AND_TAG = re.compile(r"\S+( \d+)?( [A-Za-z][!-~]*+)++")
_TAGGED = re.compile(r"(?:\[(?![/_]))?(.+?)(?:/[A-Za-z][\w+-]*(?:\]/?\w*)?|_[A-Z]+)", re.ASCII)
"""A tagged word, such as `word/n` or `word_NN`.

The People's Daily corpus also brackets phrases: `[word/n word/n]nt`.
"""
_PARAGRAPH_ID = re.compile(r"^\s*\d{8}-\d\d-\d{3}-\d{3}(/m)?(?!\S)")
_REMEDY = "put spaces between the words"


def read_corpus(path: StrPath, *, encoding: str | None = None) -> list[list[str]]:
    """The words of each sentence, from CoNLL-U or from a sentence a line with spaces between its words.

    If most words end in a tag, as in `word/n` or `word_NN`, the tags are dropped.
    """
    lines = [(number, line) for number, line in read_lines(path, encoding) if line.strip()]
    if any(_CONLLU.fullmatch(line) for _, line in lines[:_SAMPLE]):
        return _treebank(lines, path)
    sentences = [
        [checked_word(word, path, number, _REMEDY) for word in words]
        for number, line in lines
        if (words := _PARAGRAPH_ID.sub("", line).split())
    ]
    if not any(len(sentence) > 1 for sentence in sentences):
        raise InputError(path, f"has no segmented sentence; {_REMEDY}, one sentence a line")
    sample = [word for sentence in sentences[:_SAMPLE] for word in sentence]
    if _mostly(_TAGGED, sample):
        return [[tagged[1] if (tagged := _TAGGED.fullmatch(w)) else w for w in words] for words in sentences]
    if _mostly(_WORD_AND_TAG, [" ".join(sentence) for sentence in sentences[:_SAMPLE]]):
        problem = "looks like a word or a character a line, with tags after it"
        raise InputError(path, f"{problem}; give a Chinese sentence a line, and {_REMEDY}")
    return sentences


def _mostly(pattern: re.Pattern[str], texts: Sequence[str]) -> bool:
    return 2 * sum(pattern.fullmatch(text) is not None for text in texts) > len(texts)


def _treebank(lines: Lines, path: StrPath) -> list[list[str]]:
    """Ranges and empty nodes, whose IDs are no whole numbers, are left out."""
    sentences: list[list[str]] = []
    for number, line in lines:
        fields = line.split("\t")
        if not line.startswith("#") and len(fields) < 10:
            raise InputError(path, "a CoNLL-U line needs ten fields with tabs between them", number)
        if fields[0].isdecimal():
            if fields[0] == "1" or not sentences:
                sentences.append([])
            sentences[-1] += checked_word(fields[1], path, number, _REMEDY).split()
    return sentences
