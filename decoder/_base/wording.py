"""Wording that many warnings and errors share."""

from collections.abc import Sequence
from pathlib import Path

from decoder.errors import DecoderError, InputError

_MOST_SHOWN = 5


def about(id: str, error: DecoderError) -> str:
    """An utterance's error, under its ID unless the file's name tells that already."""
    named = isinstance(error, InputError) and Path(error.path).stem == id
    return str(error) if named else f"{id}: {error}"


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as `1 word` or `2,500 words`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def some(items: Sequence[str], separator: str = ", ") -> str:
    """The first few items, joined for a message, with `...` if there are more."""
    return separator.join([*items[:_MOST_SHOWN], *["..."] * (len(items) > _MOST_SHOWN)])
