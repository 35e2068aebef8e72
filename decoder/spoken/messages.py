"""Naming the words that were pronounced by rule, and those that could not be pronounced at all."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from decoder._base.text import read_lines
from decoder.errors import InputError, StrPath
from decoder.lexicon import Pronunciation

_MOST_SHOWN, _MOST_GUESSES_SHOWN = 5, 20


def with_phones(guesses: Sequence[Pronunciation]) -> str:
    """The first few, as in `blorp (B L AO R P)`."""
    shown = [f"{word} ({' '.join(phones)})" for word, phones, _ in guesses[:_MOST_GUESSES_SHOWN]]
    return ", ".join(shown) + (
        f" and {len(guesses) - len(shown):,} more" if len(guesses) > len(shown) else ""
    )


def placed(words: Sequence[str], paths: Iterable[StrPath], encoding: str | None) -> str:
    """The first few words, each with the first of these files' lines that has it: `字 (talk.txt:12)`."""
    places = dict.fromkeys(words[:_MOST_SHOWN], "")
    for path in dict.fromkeys(paths):
        if all(places.values()):
            break
        with suppress(InputError):  # It is no text.
            for number, line in read_lines(path, encoding) if Path(path).is_file() else ():
                for word in places:
                    if (
                        word in line
                        and not places[word]
                        and re.search(rf"(?<!\w){re.escape(word)}(?!\w)", line)
                    ):
                        places[word] = f" ({path}:{number})"
    shown = [f"{word:.60}{place}" for word, place in places.items()]
    return ", ".join(shown + ["..."] * (len(words) > _MOST_SHOWN))
