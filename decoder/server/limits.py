"""What a server's clients may ask of it, and the refusal of more."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from decoder.errors import DecoderError, OptionError

MESSAGE_BYTES = 1 << 20
"""The longest message of a WebSocket, as in Vosk's server."""
CONFIG_CHARACTERS = 1 << 16
PROMPT_CHARACTERS, PROMPT_WORDS = 4000, 200
WORD_CHARACTERS = 50
ALTERNATIVES = 100
SAMPLE_RATES = 4000, 96_000
GRACE = 5.0
"""The seconds that a phrase has to end in, once the server is told to stop."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits that whoever runs a server may choose.

    >>> from decoder.server import Limits
    >>> Limits(streams=20).idle
    30.0
    """

    streams: int = 256
    """How many WebSockets may be open."""
    idle: float = 30.0
    """The seconds for which a client may send nothing, or read nothing."""
    grammar_words: int = 1000
    """The words in a `phrase_list`."""
    uploads: int = 8
    """How many files may be decoded or wait for that."""
    upload_megabytes: float = 25.0
    upload_minutes: float = 120.0
    """The length of an uploaded recording."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if not isinstance(value := getattr(self, name), Real) or not 0 < float(value) < math.inf:
                raise OptionError(f"the limit {name} must be a number above 0, not {value!r}")


class Refusal(DecoderError):
    """A client is turned away. `status` is HTTP's, and `reason` is a word for programs and metrics."""

    def __init__(self, status: int, reason: str, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.status, self.reason, self.parameter = status, reason, parameter


def invalid(parameter: str | None, message: str) -> Refusal:
    return Refusal(400, "invalid_value", message, parameter)
