"""A user's own words and boosted phrases."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import compress, count, islice, product
from typing import NamedTuple

from decoder._base.files import MAX_WORD_LIST
from decoder._base.text import fold, read_fields
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst import Symbols
from decoder.lexicon.matching import phone_numbers
from decoder.lexicon.reading import MAX_PHONES_IN_WORD, Pronunciation, is_comment, pronunciation_of

MAX_BOOST = 100.0
MAX_PHRASE = 50
_MAX_VARIANTS = 64
_BOOST = re.compile(r"(.*):\s*([-+]?(?:\d++\.?\d*+|\.\d++))")


class Additions(NamedTuple):
    pronunciations: tuple[Pronunciation, ...] = ()
    """One with no phones names a word to be looked up in the dictionary."""
    boosts: tuple[tuple[tuple[str, ...], float], ...] = ()

    def joined(self, other: "Additions") -> "Additions":
        return Additions(self.pronunciations + other.pronunciations, self.boosts + other.boosts)

    def words(self) -> list[str]:
        """The words that must be recognizable: those that are added, and those in boosted phrases."""
        boosted = (word for phrase, boost in self.boosts if boost for word in phrase)
        return list(
            {fold(word): word for word in [*boosted, *(p.word for p in self.pronunciations)]}.values()
        )

    def labelled_boosts(self, words: Iterable[str]) -> dict[tuple[int, ...], float]:
        """The boosts, for each way that the words of a symbol table spell their phrases."""
        labels: dict[str, list[int]] = {fold(word): [] for phrase, _ in self.boosts for word in phrase}
        for label, word in enumerate(words if labels else ()):
            labels.get(fold(word), []).append(label)
        return self.boosts_by(labels)

    def boosts_by(self, labels: Mapping[str, Sequence[int]]) -> dict[tuple[int, ...], float]:
        """The boosts, given the labels of each folded word."""
        return {
            variant: boost
            for phrase, boost in self.boosts
            for variant in islice(product(*(labels.get(fold(word), ()) for word in phrase)), _MAX_VARIANTS)
        }

    def require(self, words: Iterable[str], summary: str | None) -> None:
        """Refuse to go on if any of our words is not among these."""
        known = set(map(fold, words))
        if lost := [word for word in self.words() if fold(word) not in known]:
            reason = f" ({summary})" if summary else ""
            raise DecoderError(f"cannot add {', '.join(lost[:5])}{reason}; give each the model's phones")


def labels_of(table: Symbols, words: Iterable[str]) -> dict[str, list[int]]:
    """The labels of those of the words that the table has, by their folded spellings."""
    wanted, found = set(map(fold, words)), defaultdict(list)
    folded = _folded(table)
    for label in compress(count(), map(wanted.__contains__, folded)):
        found[folded[label]].append(label)
    return dict(found)


@lru_cache(maxsize=4)
def _folded(table: Symbols) -> list[str]:
    return [name if (form := fold(name)) == name else form for name in table]


def read_additions(path: StrPath, phones: Sequence[str], *, encoding: str | None = None) -> Additions:
    """Read lines of `word phone phone ...`, of a lone `word`, and of `some phrase :boost`.

    `phones` are the model's.
    """
    pronunciations, boosts, number_of = [], [], phone_numbers(phones)
    for line, fields in read_fields(path, encoding, limit=MAX_WORD_LIST):
        if is_comment(fields):
            continue
        fields = fields[: fields.index("#")] if "#" in fields else fields
        try:
            if boost := _BOOST.fullmatch(" ".join(fields)):
                boosts.append(_boost(boost[1], float(boost[2])))
            else:
                pronunciations.append(_pronunciation(fields[0], fields[1:], number_of))
        except OptionError as error:
            raise InputError(path, str(error), line) from None
    return Additions(tuple(pronunciations), tuple(boosts))


def additions_of(
    words: Mapping[str, str | Sequence[str] | None], boosts: Mapping[str, float], phones: Sequence[str]
) -> Additions:
    """Each word has one pronunciation, with spaces between its phones, or a list of them, or None."""
    if not isinstance(words, Mapping) or not isinstance(boosts, Mapping):
        raise OptionError("give words as {word: 'phone phone ...'} and boosts as {phrase: number}")
    number_of = phone_numbers(phones)
    pronunciations = [
        _pronunciation(word, spelling.split(), number_of)
        for word, given in words.items()
        for spelling in ([given] if isinstance(given, str) else given or [""])
    ]
    return Additions(tuple(pronunciations), tuple(_boost(*item) for item in boosts.items()))


def _pronunciation(word: str, phones: list[str], number_of: Callable[[str], int]) -> Pronunciation:
    if word.split() != [word] or len(phones) > MAX_PHONES_IN_WORD:
        raise OptionError(f"{word!r:.60} must be one word, of at most {MAX_PHONES_IN_WORD:,} phones")
    if foreign := [phone for phone in phones if number_of(phone) < 0]:
        remedy = "spell it in the model's phones, or to boost a phrase end it in a number, as in `:3`"
        raise OptionError(f"{word!r:.60} has the phone {foreign[0]!r:.60}, which the model lacks; {remedy}")
    return pronunciation_of(word, phones)


def _boost(phrase: str, boost: float) -> tuple[tuple[str, ...], float]:
    if not 0 < len(phrase.split()) <= MAX_PHRASE:
        raise OptionError(f"a boosted phrase must have from 1 to {MAX_PHRASE} words")
    if math.isnan(boost) or abs(boost) > MAX_BOOST:
        raise OptionError(f"a boost must be from -{MAX_BOOST:g} to {MAX_BOOST:g}; try 3")
    return tuple(phrase.split()), float(boost)
