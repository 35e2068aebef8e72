"""Wording that many warnings and errors share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from decoder.errors import DecoderError, InputError

_MOST_SHOWN = 5
_utterance = ContextVar("utterance", default="")


def about(id: str, error: DecoderError) -> str:
    """An utterance's error, under its ID unless the file's name tells that already."""
    named = isinstance(error, InputError) and Path(error.path).stem == id
    return str(error) if named else f"{id}: {error}"


@contextmanager
def concerning(id: str) -> Iterator[None]:
    """Tell `with_utterance` which utterance this thread is working on."""
    token = _utterance.set(id)
    try:
        yield
    finally:
        _utterance.reset(token)


def with_utterance(warning: str) -> str:
    """The warning under the ID of the utterance in hand, for code that is not told which that is."""
    return f"{id}: {warning}" if (id := _utterance.get()) else warning


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as `1 word` or `2,500 words`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def some(items: Sequence[str], separator: str = ", ") -> str:
    """The first few items, joined for a message, with `...` if there are more."""
    return separator.join([*items[:_MOST_SHOWN], *["..."] * (len(items) > _MOST_SHOWN)])
