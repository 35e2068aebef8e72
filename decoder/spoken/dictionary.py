"""Pronunciations for words as people write them: from the lexicon where it has them, and else by rule."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import chain, islice, product, zip_longest

from decoder._base.text import fold, unaccented
from decoder.lexicon import Pronunciation
from decoder.lexicon.matching import phone_numbers
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import is_note, parts_of, trimmed, visible
from decoder.spoken.english import initials, reading_of
from decoder.spoken.entries import CachedEntries
from decoder.spoken.letters import LetterToSound
from decoder.spoken.numbers import SMALL
from decoder.spoken.readings import Reading, either, phrases, restricted, words_in
from decoder.spoken.terms import INITIALS, with_initials

_GUESSES = 3
_UNLIKELY = 0.15  # A guess is dropped if its probability is under this share of the best one's.
_MOST_REMEMBERED = 20_000  # Guesses. A server is asked for ever new words.
_MOST_WAYS = 48  # To say one written word as a single entry of a lexicon.


class Dictionary:
    """A lexicon that finds words whatever their case, accents and punctuation, and guesses the others.

    With `phones`, pronunciations that need any others are left out. Threads may share it.
    """

    def __init__(self, pronunciations: Iterable[Pronunciation], phones: Sequence[str] | None = None) -> None:
        entries = defaultdict(list)
        for pronunciation in pronunciations:
            entries[fold(pronunciation.word)].append(pronunciation)
        self._entries: dict[str, list[Pronunciation]] | CachedEntries = entries
        self._number_of = None if phones is None else phone_numbers(phones)
        self._rules = LetterToSound(lambda: filter(self._is_usable, chain(*entries.values())))
        self._guesses: dict[str, list[Pronunciation]] = {}
        self._added: dict[str, list[Pronunciation]] = {}

    @staticmethod
    def cached(read: Callable[[], Iterable[Pronunciation]], key: str) -> "Dictionary":
        """One that opens at once after its first use. `key` is a digest of what `read` reads."""
        dictionary = Dictionary(())
        dictionary._entries = entries = CachedEntries(read, key)
        dictionary._rules = LetterToSound(read, entries.key)
        return dictionary

    def add(self, pronunciations: Iterable[Pronunciation]) -> None:
        """Take in a user's pronunciations, before any word is looked up. Guesses do not learn from them."""
        for entry in pronunciations:
            if entry.phones:
                self._added.setdefault(fold(entry.word), []).append(entry)

    def find(self, word: str) -> list[Pronunciation]:
        """The lexicon's own pronunciations of the word."""
        folded = fold(visible(word))
        forms = [folded]
        if not folded.isalnum() and not is_note(word):
            forms += [trimmed(folded, "'."), trimmed(folded, "'"), trimmed(folded)]
        for form in chain(forms, map(unaccented, forms)):
            entries, added = self._listed(form), self._added.get(form, [])
            if entries or added:
                return ([entry for entry in entries if entry.word == word] or entries) + added
        return []

    def has(self, word: str) -> bool:
        """Whether the lexicon lists just this word, in any letter case."""
        return bool(self._listed(fold(word)))

    def guess(self, word: str, n: int = 1) -> list[Pronunciation]:
        """The `n` best pronunciations by letter-to-sound, whether or not the lexicon has the word."""
        return (
            [] if is_note(word) else [e._replace(word=word) for e in self._rules.pronounce(trimmed(word), n)]
        )

    def sounds(self, word: str) -> list[Pronunciation]:
        """The pronunciations of one word of a reading: the lexicon's, or else the likelier guesses."""
        if found := self.find(word):
            return found
        if (guessed := self._guesses.get(word)) is None:
            if len(self._guesses) > _MOST_REMEMBERED:
                self._guesses.clear()
            ways = self.guess(word, _GUESSES)
            shares = (way._replace(probability=way.probability / ways[0].probability) for way in ways)
            guessed = self._guesses[word] = [way for way in shares if way.probability >= _UNLIKELY]
        return guessed

    def reading(
        self, word: str, before: str = "", after: str = "", *, guessing: bool = True
    ) -> Reading | None:
        """The ways to say a written word between two others, in words that have `sounds`; or None.

        Readings that need a guess count only if there is no other.
        """
        if is_note(word):
            return word if self.find(word) else None
        written_out = reading_of(word, before, after) if self._is_english else None
        if written_out is None and len(parts := parts_of(word)) > 1:
            written_out = " ".join(parts)
        stands_out = word.isupper() and (before + after) != (before + after).upper()
        spelled = initials(word) if self._is_english else None
        spelled = spelled and restricted(spelled, self.find)
        known = written_out and restricted(written_out, self.find)
        if self.find(word):
            if trimmed(word) != trimmed(word, SAID):  # The lexicon's `100` is not all of `$100`.
                return known or word
            return either(word, known, spelled if stands_out else None)
        if known or not guessing:
            return known
        if written_out is not None and self._is_english:
            written_out = with_initials(written_out, word, self.find)
        guessed = restricted(word if written_out is None else written_out, self.sounds)
        ways = (spelled, guessed) if len(trimmed(word)) <= INITIALS else (guessed, spelled)
        return either(*ways) if any(ways) else None

    def is_guessed(self, reading: Reading) -> bool:
        """Whether any word of a reading is outside the lexicon."""
        return not all(map(self.find, words_in(reading)))

    def pronounce(self, word: str, n: int = _MOST_WAYS) -> list[Pronunciation]:
        """Up to `n` ways to say a written word on its own, the usual one first; none if there is no way.

        >>> lexicon = [Pronunciation("two", ("T", "UW")), Pronunciation("to", ("T", "AH"))]
        >>> Dictionary(lexicon).pronounce("Two!")
        [Pronunciation(word='Two!', phones=('T', 'UW'), probability=1.0)]
        """
        return [] if (reading := self.reading(word)) is None else self.spelled_out(word, reading, n)

    def spelled_out(self, word: str, reading: Reading, n: int = _MOST_WAYS) -> list[Pronunciation]:
        """A reading as entries of a lexicon for `word`. Every phrase gets one before any gets a second."""
        said = [product(*map(self.sounds, phrase)) for phrase in islice(phrases(reading), n) if phrase]
        ways: dict[tuple[str, ...], float] = {}
        for parts in filter(None, chain.from_iterable(islice(zip_longest(*said), n))):
            phones = tuple(phone for part in parts for phone in part.phones)
            ways.setdefault(phones, math.prod(part.probability for part in parts))
        return [Pronunciation(word, *way) for way in islice(ways.items(), n)]

    @cached_property
    def _is_english(self) -> bool:
        """Whether numerals are to be read as English, which the lexicon shows by having such numbers."""
        return sum(bool(self._listed(name)) for name in SMALL[1:10]) > 4

    def _listed(self, folded: str) -> list[Pronunciation]:
        return list(filter(self._is_usable, self._entries.get(folded, ())))

    def _is_usable(self, entry: Pronunciation) -> bool:
        return self._number_of is None or -1 not in map(self._number_of, entry.phones)


class Spellings(Dictionary):
    """The dictionary of a model whose units are letters or pieces of words, which `spell` writes words in."""

    def __init__(self, spell: Callable[[str], list[tuple[str, ...]]]) -> None:
        super().__init__(())
        self._spell = spell

    def find(self, word: str) -> list[Pronunciation]:
        """The word's spellings in the model's units.

        The model may tell cases apart, and may write punctuation.
        """
        if is_note(word):
            return []
        if fold(trimmed(word)) in self._added:
            return super().find(word)
        return [
            Pronunciation(word, way) for way in self._spell(word) or self._spell(trimmed(word, "'’"))
        ] or (super().find(word))

    def guess(self, word: str, n: int = 1) -> list[Pronunciation]:
        return self._listed("".join(parts_of(word)).replace("'", ""))[:n]

    def _listed(self, folded: str) -> list[Pronunciation]:
        return [Pronunciation(folded, way) for way in self._spell(folded)]
