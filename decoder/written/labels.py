"""What the network tells of each spoken word, and the units into which words are cut for it."""

from enum import IntEnum

from decoder._base.text import is_wide
from decoder.spoken import numbers
from decoder.spoken.characters import parts_of
from decoder.spoken.readings import words_in


class Mark(IntEnum):
    """The punctuation after a word."""

    NONE = 0
    COMMA = 1
    STOP = 2
    QUESTION = 3


class Case(IntEnum):
    """A word's letter case inside a sentence."""

    LOWER = 0
    TITLE = 1
    OWN = 2
    """It has a spelling of its own, as `NASA` and `iPhone` have."""


class Role(IntEnum):
    """The kind of written word that a spoken word begins, unless it continues one."""

    WORD = 0
    CONTINUES = 1
    DIGITS = 2
    GROUPED = 3
    """As in `1,500`."""
    SUFFIXED = 4
    """As in `5th` and `1990s`."""
    TIME = 5
    MONEY = 6
    DASHED = 7
    """As in `5-10` and `555-1212`."""
    SLASHED = 8
    LETTERS = 9
    """As in `FBI`, `MP3` and `3D`."""


OUTPUTS = (len(Mark), len(Case), len(Role))
"""The network has a softmax of each of these sizes."""

_COUNTED = [*range(20), *range(20, 100, 10), *numbers.SCALES.values()]
CARDINALS = {list(words_in(numbers.cardinal(number)))[-1]: number for number in _COUNTED}
ORDINALS = {list(words_in(numbers.ordinal(number)))[-1]: number for number in _COUNTED[1:]}
NUMBER_WORDS = CARDINALS | ORDINALS
"""The English words of which numbers are made, with their values."""

FILLERS = ("uh", "uhh", "uhm", "um", "umm", "er", "erm", "hm", "hmm", "hmmm")
"""Those of English."""


def units_of(word: str) -> list[str]:
    """The runs of letters in a word. Each Chinese or Japanese character is a unit, since texts in those
    languages do not show where a word ends.
    """
    return parts_of(word if word.isascii() else "".join(f" {c} " if is_wide(c) else c for c in word))


def case_of(word: str) -> Case:
    return Case.LOWER if word == word.lower() else Case.TITLE if word[1:] == word[1:].lower() else Case.OWN
