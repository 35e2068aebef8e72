"""A typed term as strings of a recognizer's own words, for the boosts and searches that must match those."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from decoder._base.text import fold
from decoder.spoken.characters import parts_of, trimmed
from decoder.spoken.english import initials, reading_of
from decoder.spoken.readings import Reading, either, phrases, restricted, substituted

Words = tuple[str, ...]

_MOST_WAYS = 200
_MOST_HYPHENS = 3
INITIALS = 3
"""So few capitals are more often spelled out than said as a word."""


def with_initials(reading: Reading, word: str, is_known: Callable[[str], object]) -> Reading:
    """A word's reading, in which its unknown parts may also be spelled out, as in `GPT-4` and `Node.js`."""
    ways: dict[str, Reading] = {}
    for part in re.findall(r"[A-Za-z]+(?:['’]s)?", word):
        if not is_known(fold(part)) and (letters := initials(part)):
            choices = (
                (letters, fold(part)) if len(part) <= INITIALS or part.islower() else (fold(part), letters)
            )
            ways |= dict.fromkeys((part, fold(part)), either(*choices))
    return substituted(reading, ways)


class Vocabulary:
    """The folded words that a recognizer writes.

    >>> Vocabulary(["twenty", "five", "twenty-five", "third", "floor"]).ways_to_say(["25", "3rd", "floor"])
    [('twenty', 'five', 'third', 'floor'), ('twenty-five', 'third', 'floor')]
    """

    def __init__(self, words: Iterable[str]) -> None:
        self._words = set(words)
        self._parts = self._words.union(
            *(re.split("[-.]", word) for word in self._words if "-" in word or word[1:] == ".")
        )

    def __contains__(self, word: str) -> bool:
        return word in self._words

    def with_words(self, words: Iterable[str]) -> "Vocabulary":
        larger = Vocabulary(words)
        larger._words |= self._words
        larger._parts |= self._parts
        return larger

    def ways_to_say(self, typed: Sequence[str]) -> list[Words]:
        """Each string of these words that says the term. None holds another, so none counts twice."""
        contexts = zip(typed, ["", *typed], [*typed[1:], ""], strict=False)
        whole = restricted(tuple(self._reading(*context) for context in contexts), self._parts.__contains__)
        said = dict.fromkeys(islice(phrases(whole), _MOST_WAYS)) if whole else {}
        usual = usual_words(typed)
        full = [way for way in said if way and not _holds(usual, way)]  # Or `$5` would match any "five".
        least = (way for way in full if not any(_holds(way, other) for other in full))
        return list(
            dict.fromkeys(written for way in least for written in islice(self._written(way), _MOST_WAYS))
        )

    def _reading(self, word: str, before: str, after: str) -> Reading:
        forms = map(fold, (word, trimmed(word, "'."), trimmed(word, "'"), trimmed(word)))
        own = next((form for form in forms if form in self._words), None)
        stands_out = word.isupper() and (before + after) != (before + after).upper()
        written_out = with_initials(_written_out(word, before, after), word, self._words.__contains__)
        joined = fold("".join(parts_of(word)))
        is_plain = not any(map(str.isdigit, word))
        own = own if is_plain or own == fold(word.rstrip(".,;:!?")) else None  # `100` is not all of `$100`.
        return either(own, written_out, initials(word) if stands_out else None, joined if is_plain else None)

    def _written(self, said: Words) -> Iterator[Words]:
        """The vocabulary may join some of the words by hyphens, and may write a letter as `g.`."""
        if not said:
            yield ()
        for size in range(1, min(len(said), _MOST_HYPHENS + 1) + 1):
            word = "-".join(said[:size])
            for form in (word, f"{word}.") if len(word) == 1 else (word,):
                if form in self._words:
                    yield from ((form, *rest) for rest in self._written(said[size:]))


def usual_words(typed: Sequence[str]) -> Words:
    """The likeliest way to say a term, whatever the vocabulary."""
    contexts = zip(typed, ["", *typed], [*typed[1:], ""], strict=False)
    return next(phrases(tuple(_written_out(*context) for context in contexts)))


def _written_out(word: str, before: str, after: str) -> Reading:
    reading = reading_of(word, before, after)
    return fold(" ".join(parts_of(word)) or word) if reading is None else reading


def _holds(longer: Words, shorter: Words) -> bool:
    return len(longer) > len(shorter) and f" {' '.join(shorter)} " in f" {' '.join(longer)} "
