"""Fitting a dictionary to a model's phones and a language model's words."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain

import numpy as np

from decoder._base.text import fold, unaccented
from decoder.errors import DecoderError
from decoder.fst import Symbols
from decoder.lexicon.reading import Pronunciation
from decoder.lexicon.transducer import Lexicon

_NOT_WORDS = frozenset({"<s>", "</s>", "<eps>", "<unk>", "#0"})
_DECORATION = re.compile(r"\d?(_[BEIS])?$")  # Stress, and Kaldi's mark of the place in the word.


def match(
    pronunciations: Iterable[Pronunciation],
    phones: Sequence[str],
    vocabulary: Iterable[str],
    extra: Iterable[Pronunciation] = (),
    spare: Iterable[Pronunciation] = (),
) -> tuple[Lexicon, str | None]:
    """The pronunciations of the words of `vocabulary`, spelled its way, and a summary of what was left out.

    Words and phones match exactly if they can, and otherwise whatever their case, apostrophes or stress.
    An accented word falls back on the plain one. The `extra` pronunciations count as well. The `spare`
    ones serve for words that have no other, if they are in the same phones.
    """
    exact, folded = defaultdict(list), defaultdict(list)
    for pronunciation in pronunciations:
        exact[pronunciation.word].append(pronunciation)
        folded[fold(pronunciation.word)].append(pronunciation)
    added = defaultdict(list)
    for pronunciation in extra:
        added[fold(pronunciation.word)].append(pronunciation)
    number_of = phone_numbers(phones)
    spared = defaultdict(list)
    for pronunciation in spare:
        if -1 not in map(number_of, pronunciation.phones):
            spared[pronunciation.word].append(pronunciation)
    foreign_phones: dict[str, None] = {}
    words, entries, absent, foreign = ["<eps>"], [], [], []
    for word in vocabulary:
        if fold(word) in _NOT_WORDS:
            continue
        listed = exact.get(word) or folded.get(fold(word)) or folded.get(unaccented(fold(word)), [])
        candidates = listed + added.get(fold(word), []) or spared.get(word, [])
        spellings: dict[tuple[int, ...], float] = {}
        for candidate in candidates:
            spelling = tuple(map(number_of, candidate.phones))
            if -1 in spelling:
                foreign.append(word)
                foreign_phones |= dict.fromkeys(phone for phone in candidate.phones if number_of(phone) < 0)
            else:
                spellings[spelling] = max(candidate.probability, spellings.get(spelling, 0))
        if spellings:
            entries += [(len(words), spelling, -math.log(share)) for spelling, share in spellings.items()]
            words.append(word)
        elif not candidates:
            absent.append(word)
    summary = _summary(absent, foreign, list(foreign_phones))
    if not entries:
        problem = summary or "the language model has no words"
        raise DecoderError(f"no word is left to recognize: {problem}; give a --lexicon that fits the model")
    labels, spelled, costs = zip(*entries, strict=True)
    offsets = np.cumsum([0, *map(len, spelled)])
    flat = np.fromiter(chain.from_iterable(spelled), np.int64)
    return Lexicon(Symbols(words), tuple(phones), np.array(labels), np.array(costs), offsets, flat), summary


def phone_numbers(phones: Sequence[str]) -> Callable[[str], int]:
    """A function from a lexicon's phone to its number among `phones`, or to -1."""
    numbers = {fold(phone): index for index, phone in enumerate(phones)}
    numbers |= {phone: index for index, phone in enumerate(phones)}

    @cache
    def number_of(phone: str) -> int:
        bare = _DECORATION.sub("", phone)
        return next((numbers[form] for form in (phone, fold(phone), bare, fold(bare)) if form in numbers), -1)

    return number_of


def _summary(absent: list[str], foreign: list[str], phones: list[str]) -> str | None:
    def some(items: list[str]) -> str:
        return ", ".join(items[:5]) + (", ..." if len(items) > 5 else "")

    parts = []
    if absent:
        parts.append(f"{len(absent):,} of the language model's words have no pronunciation ({some(absent)})")
    if foreign:
        lacking = f"phones that the model lacks ({some(phones)})"
        parts.append(f"{len(foreign):,} of the pronunciations ({some(foreign)}) have {lacking}")
    return "; ".join(parts) or None
