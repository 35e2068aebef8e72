"""A user's own words and boosted phrases."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import compress, count, islice, product
from typing import NamedTuple

from decoder._base.files import MAX_WORD_LIST
from decoder._base.keywords import is_structured, listed_lines, of_pieces, phrase_of
from decoder._base.text import fold, read_text
from decoder._base.wording import some
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst import Symbols
from decoder.lexicon.matching import phone_numbers
from decoder.lexicon.reading import MAX_PHONES_IN_WORD, Pronunciation, is_comment, pronunciation_of

log = logging.getLogger(__name__)

MAX_BOOST = 100.0
MAX_PHRASE = 50
_MAX_VARIANTS = 64
_VOWEL = re.compile("[aeiou]", re.IGNORECASE)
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
    """Read lines of `word phone phone ...`, of a `word` or a name of several, and of `some phrase :boost`.

    `phones` are the model's. Another tool's list of keywords gives just their words.
    """
    pronunciations: list[Pronunciation] = []
    boosts, number_of, doubtful, keywords = [], phone_numbers(phones), [], []
    content = read_text(path, encoding, limit=MAX_WORD_LIST)
    has_only_phrases = is_structured(content)
    for line, text in listed_lines(content, path):
        if is_comment(fields := text.split()):
            continue
        fields = fields[: fields.index("#")] if "#" in fields else fields
        try:
            if boost := _BOOST.fullmatch(text := " ".join(fields)):
                boosts.append(_boost(of_pieces(boost[1]), float(boost[2])))
            elif (keyword := phrase_of(text)).cost is not None and ("▁" in fields[0] or "▁" not in text):
                pronunciations += _names(keyword.text)
                keywords.append(line)
            elif has_only_phrases:
                pronunciations += _names(text.replace("[unk]", ""))
            elif _is_name(fields[0], fields[1:], phones, number_of):
                pronunciations += _names(text)
                doubtful += [f"{text} (line {line})"] * (min(map(number_of, fields[1:])) >= 0)
            else:
                pronunciations.append(_pronunciation(fields[0], fields[1:], number_of))
        except OptionError as error:
            raise InputError(path, str(error), line) from None
    if doubtful:
        remedy = "if those are a word and its phones, end the word in (1)"
        log.warning("%s: taken for names of several words: %s; %s", path, some(doubtful), remedy)
    if keywords:
        log.warning("%s:%d: a keyword's words are added; to spot it, give --grammar", path, keywords[0])
    return Additions(tuple(pronunciations), tuple(boosts))


def _names(text: str) -> list[Pronunciation]:
    return [Pronunciation(word, ()) for word in text.split() if any(map(str.isalnum, word))]


def _is_name(word: str, rest: list[str], phones: Sequence[str], number_of: Callable[[str], int]) -> bool:
    """Whether a line is likelier a name of several words than a word and its phones, even mistyped."""
    if not rest or word.endswith(")"):
        return False
    foreign, are_few = [field for field in rest if number_of(field) < 0], 2 * len(rest) <= len(word)
    if foreign:
        has_word = any(len(field) > 2 and field[:3].isalpha() and not field.isupper() for field in foreign)
        is_slip = 2 * len(foreign) < len(rest) and not any(map(str.istitle, filter(str.isalpha, foreign)))
        return not (is_slip or any("▁" in field for field in rest)) and (has_word or are_few)
    if not all(field.isascii() and field.isalpha() for field in rest):
        return False
    if all(field.istitle() and len(field) > 1 and field not in phones for field in rest):  # `Andrew Ng`.
        return True
    are_initials = word.istitle() and all(len(field) == 1 and field.isupper() for field in rest)
    lacks_vowel = bool(_VOWEL.search(word)) and not _VOWEL.search("".join(rest))
    return are_few and (are_initials or lacks_vowel)


def additions_of(
    words: Mapping[str, str | Sequence[str] | None], boosts: Mapping[str, float], phones: Sequence[str]
) -> Additions:
    """Each word has one pronunciation, with spaces between its phones, or a list of them, or None.

    With None, it may be a name of several words.
    """
    if not isinstance(words, Mapping) or not isinstance(boosts, Mapping):
        raise OptionError("give words as {word: 'phone phone ...'} and boosts as {phrase: number}")
    number_of = phone_numbers(phones)
    pronunciations = [
        _pronunciation(word, spelling.split(), number_of)
        for name, given in words.items()
        for word in (not given and name.split()) or [name]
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
