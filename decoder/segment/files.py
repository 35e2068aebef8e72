"""The text files that users bring: dictionaries and lists of names."""

import re
from collections.abc import Container, Iterator
from string import ascii_letters

from decoder._base.files import MAX_WORD_LIST
from decoder._base.text import read_fields
from decoder.errors import InputError, StrPath
from decoder.segment import character_data
from decoder.segment.model import MAX_WORD

MAX_COUNT = 10**12

_TAG = re.compile("[a-z][a-z_]*")
_ANY_TAG = re.compile("[A-Za-z][!-~]*")
_NUMBER = re.compile(r"[-+]?\d[\d,.]*")


def read_dictionary(
    path: StrPath, encoding: str | None = None, tags: Container[str] = ()
) -> Iterator[tuple[str, int | None, str | None]]:
    """Yield word, count and tag from jieba's `word [count] [tag]`. The word may have spaces in it.

    Straight after a Latin letter only one of `tags` is a tag, so that `machine learning` is a word.
    """
    for line, fields in read_fields(path, encoding, limit=MAX_WORD_LIST):
        count = tag = None
        # Capitals make a tag only after a Chinese word and its count: iPhone 15 Pro is a word.
        counted = (
            len(fields) == 3 and fields[0][-1] in character_data.readings() and _NUMBER.fullmatch(fields[1])
        )
        could_be_tag = len(fields) > 1 and (_ANY_TAG if counted else _TAG).fullmatch(fields[-1])
        if could_be_tag and (fields[-2][-1] not in ascii_letters or fields[-1] in tags):
            tag = fields.pop()
        if len(fields) > 1 and fields[-1].isdecimal():
            digits = fields.pop()
            if len(digits) > 20 or (count := int(digits)) > MAX_COUNT:
                raise InputError(path, f"a count is over {MAX_COUNT:,}; scale the counts down", line)
        elif counted and tag:
            raise InputError(
                path, f"the count {fields[1][:20]!r} must be a whole number, in digits alone", line
            )
        yield checked_word(" ".join(fields), path, line, "give one word a line"), count, tag


def read_names(path: StrPath, encoding: str | None = None) -> list[list[str]]:
    """The space-separated pieces of the name on each line."""
    names = []
    for line, fields in read_fields(path, encoding, limit=MAX_WORD_LIST):
        name = checked_word("".join(fields), path, line, "give one name a line")
        if strange := [c for c in name if c not in character_data.readings() and c not in "·•‧・･．-"]:
            raise InputError(
                path, f"{strange[0]!r} is not a Chinese character; give only a name a line", line
            )
        names.append(fields)
    if not names:
        raise InputError(path, "has no names; give one name a line")
    return names


def checked_word(word: str, path: StrPath, line: int, remedy: str) -> str:
    if len(word) > MAX_WORD:
        raise InputError(path, f"a word has over {MAX_WORD} characters; {remedy}", line)
    return word
