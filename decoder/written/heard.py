"""A recognizer's words made ready for writing: without fillers and the lexicon's marks, with their pauses."""

import math
import re
import statistics
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from decoder._base.text import fold
from decoder.lattice import Word
from decoder.spoken.characters import is_note
from decoder.written.labels import NUMBER_WORDS, units_of
from decoder.written.model import Language

_LETTER = re.compile(r"([a-z])(?:\.?('s)|\.(s'?)?)?")
_INITIALS = re.compile(r"(?:[a-z]\.)+[a-z]\.?")
_INNER_MARK = re.compile(r"\.(?='s$|ers$)")
_VARIANT = re.compile(r"(?<=\S)\(\d+\)$")
_SHORT = {
    name.lower(): f"{name}." for name in ("Mr", "Mrs", "Ms", "Dr", "Jr", "Sr", "etc", "vs", "e.g", "i.e")
}
_MOST_SLACK = 0.2


class Heard(NamedTuple):
    word: Word
    text: str
    """Its spelling. If that has no capital, the network may give it some."""
    units: list[str]
    """What the network reads for it."""
    symbol: str
    """What the transducer of numerals reads for it."""
    pause: float = math.nan
    """The seconds of silence after it, if those are known."""


def heard_of(words: Sequence[Word], language: Language, own: Container[str], *, timed: bool) -> list[Heard]:
    """`own` are the folded words that the user has spelled."""
    shouts = "".join(
        word.word for word in words if fold(word.word) not in own and not is_note(word.word)
    ).isupper()
    gaps = [after.start - word.end for word, after in pairwise(words)]
    # A CTC model's words stop short of each other even where there is no pause.
    slack = min(max(statistics.median_low([*gaps, 0]), 0), _MOST_SLACK)
    heard: list[Heard] = []
    for word, gap in zip(words, [*gaps, math.nan], strict=False):
        if (folded := fold(word.word)) in language.fillers and folded not in own:
            heard[-1:] = [last._replace(pause=math.nan) for last in heard[-1:]]  # It may be a hesitation.
            continue
        if is_note(word.word):
            heard.append(Heard(word, word.word, [word.word], ""))
        else:
            text = _VARIANT.sub("", word.word.lower() if shouts else word.word)
            heard += _english(word, text) if language.english else [_plain(word, text)]
        if timed:
            heard[-1] = heard[-1]._replace(pause=gap - slack)
    return heard


def _plain(word: Word, text: str) -> Heard:
    text = text.rstrip(".") or text
    return Heard(word, text, units_of(text) or [text], fold(text))


def _english(word: Word, text: str) -> Iterator[Heard]:
    """CMU's lexicon marks letters and abbreviations with full stops, and has words such as `forty-five`."""
    folded = fold(text)
    tens, _, rest = folded.partition("-")
    if 20 <= NUMBER_WORDS.get(tens, 0) < 100 and 0 < NUMBER_WORDS.get(rest, 0) < 10:
        middle = (word.start + word.end) / 2
        yield from (_plain(word._replace(end=middle), tens), _plain(word._replace(start=middle), rest))
    elif (name := folded.rstrip(".")) in _SHORT:
        yield Heard(word, _SHORT[name], [name.replace(".", "")], "")
    elif folded not in ("a", "u.s") and (letter := _LETTER.fullmatch(folded)):
        ending = letter[2] or letter[3] or ""
        symbol = folded if folded in ("a.", "i.") or letter[3] else letter[1] + ending
        yield Heard(word, letter[1].upper() + ending, [letter[1] + (letter[2] or "")], symbol)
    elif _INITIALS.fullmatch(folded):
        letters = folded.replace(".", "")
        text = f"{letters[:-1].upper()}s" if len(letters) > 2 and folded.endswith(".s") else letters.upper()
        yield Heard(word, folded if folded in ("a.m.", "p.m.") else text, list(letters), folded)
    elif folded.startswith("i'"):
        yield _plain(word, text.capitalize())
    else:
        yield _plain(word, "PhD" if name == "ph.d" else _INNER_MARK.sub("", text))
