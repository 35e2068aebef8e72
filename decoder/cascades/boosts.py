"""Boosts as they are typed, turned into boosts on the words that M has: `panel 2` counts for `panel two`."""

from functools import lru_cache

from decoder._base.text import fold
from decoder.cascades.base import DecodingCascade
from decoder.fst import Symbols
from decoder.lexicon.additions import Additions
from decoder.spoken.terms import Vocabulary


def as_spoken(additions: Additions, cascade: DecodingCascade, table: Symbols | None) -> Additions:
    """The additions with each boost on every way to say its phrase. `table` has M's words, if compiled.

    A word that starts with a letter may be a name, so it is also boosted as it was typed.
    """
    if all(word.isalpha() and not word.isupper() for phrase, _ in additions.boosts for word in phrase):
        return additions
    names = [word for word in additions.words() if word[0].isalpha()]
    typed = {fold(word): word for word in [*names, *(entry.word for entry in additions.pronunciations)]}
    known = _vocabulary(table) if table else Vocabulary(map(fold, cascade.language_words()))
    vocabulary, boosts = known.with_words(typed), []
    for phrase, boost in additions.boosts:
        ways = [tuple(typed.get(word, word) for word in way) for way in vocabulary.ways_to_say(phrase)]
        is_kept = not ways or all(fold(word) in vocabulary for word in phrase)
        boosts += [(way, boost) for way in dict.fromkeys([phrase] * is_kept + ways)]
    return additions._replace(boosts=tuple(boosts))


@lru_cache(maxsize=2)
def _vocabulary(table: Symbols) -> Vocabulary:
    return Vocabulary(map(fold, table))
