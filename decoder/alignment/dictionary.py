"""The names that training still takes from here."""

from decoder.spoken import Dictionary
from decoder.spoken.tokens import tokens_of

__all__ = ["Dictionary", "spoken_words"]


def spoken_words(text: str) -> list[str]:
    return [token.text for token in tokens_of(text)]
