"""What is a letter and what is punctuation, by Unicode's categories."""

import re
import unicodedata

ALTERNATIVES = re.compile(r"(?<!\S)\{[^{}]*/[^{}]*\}(?!\S)")
"""A set of alternatives in sclite's markup, such as `{um/uh}`."""
_NOTE = re.compile(r"\[[^\[\]]+\]|<[^<>]+>|\{[^{}]+\}|\+\+.+\+\+")


def is_letter(character: str) -> bool:
    """Whether it is part of a word: a letter, a digit, or a combining mark such as a Hindi vowel sign."""
    return unicodedata.category(character)[0] in "LNM" and not "\ufe00" <= character <= "\ufe0f"


def is_note(word: str) -> bool:
    """Whether it names an event rather than being a word, as `[laughs]` and `<unk>` do."""
    return word[:1] in "[<{+" and bool(_NOTE.fullmatch(word))


def with_sets_spaced(text: str) -> str:
    """The text with spaces around the braces and slashes of each set of `ALTERNATIVES`."""
    return ALTERNATIVES.sub(lambda found: re.sub("[{/}]", r" \g<0> ", found[0]), text)


def trimmed(word: str, keeping: str = "") -> str:
    """The word without the punctuation and symbols at its ends, except for those in `keeping`."""
    if word.isalnum():
        return word
    inner = [place for place, character in enumerate(word) if is_letter(character) or character in keeping]
    return word[inner[0] : inner[-1] + 1] if inner else ""


def visible(word: str) -> str:
    """The word without soft hyphens, direction marks and other characters that only guide the display."""
    return word if word.isascii() else "".join(c for c in word if unicodedata.category(c) != "Cf")


def parts_of(word: str) -> list[str]:
    """The runs of letters in a word such as `well-read`. An apostrophe inside a run stays."""
    if word.isalnum():
        return [word]
    spaced = "".join(c if is_letter(c) or c in "'’" else " " for c in visible(word))
    return list(filter(None, map(trimmed, spaced.split())))
