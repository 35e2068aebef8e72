"""An alignment: when each word of a known text is spoken, and what the text and the audio do not share."""

from dataclasses import dataclass, field
from typing import NamedTuple

from decoder.lattice import Word
from decoder.spoken.subtitles import Subtitles


class Span(NamedTuple):
    """A stretch of time, in seconds into the recording."""

    start: float
    end: float


class Excerpt(NamedTuple):
    """Consecutive words of a text."""

    text: str
    line: int
    """The line of the text on which the passage starts, counted from 1."""
    offset: int
    """How many words of the text come before the passage, without its headings and notes."""


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """When each word and phone of a known text is spoken."""

    words: tuple[Word, ...]
    """The words that are spoken, as they were typed and in the order of time. Their confidences are NaN."""
    phones: tuple[Word, ...]
    """The phones of the words, without the pauses."""
    cost: float
    start: float
    end: float
    """With `start`, where the audio lies, in seconds into the recording."""
    misfits: tuple[Span, ...] = ()
    """The speech that is not in the text. Words lie in it only if they were forced there."""
    unknown: tuple[str, ...] = ()
    """The words whose pronunciations had to be guessed."""
    unpronounceable: tuple[str, ...] = ()
    """The unknown words for which there was not even a guess. They are aligned as noise."""
    unspoken: tuple[Excerpt, ...] = ()
    """The passages of the text that are not in the audio."""
    speakers: tuple[str, ...] = ()
    """The speaker of each of the `words`, if the text has headings. It is "" before the first heading."""
    _subtitles: Subtitles | None = field(default=None, repr=False)
    """The text's own cues at their new times, if it has any."""
    _breaks: tuple[int, ...] = field(default=(), repr=False)
    """The places in `words` at which a sentence or paragraph starts, or the text goes on after a gap."""
    _sure: tuple[tuple[int, int], ...] = field(default=(), repr=False)
    """The start and end in `words` of each run that fits closely, if that was checked."""

    @property
    def text(self) -> str:
        """The words, with a space between them."""
        return " ".join(word.word for word in self.words)
