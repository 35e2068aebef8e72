"""Pronunciations for the words of a transcript as people type them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

from decoder._base.text import fold
from decoder.lexicon import Pronunciation
from decoder.lexicon.matching import match

_SENTENCE_MARKS = ("<s>", "</s>")
_DASHES = re.compile(r"(?<=[—–…])|(?<=--)(?!-)")
_OUTER_MARKS = re.compile(r"^[^\w']+|(?<=[\w'])[^\w']+$")
_PIECES = re.compile(r"[\w']+")
_EVENT = re.compile(r"\[\w+\]|<\w+>|\+\+\w+\+\+")  # Such as [laughter], which is not the word.
_LONGEST_GUESS = 60  # Letters.


def spoken_words(text: str | Iterable[str]) -> list[str]:
    """The words of a text as typed. Dashes part words too, and lone punctuation is no word."""
    tokens = (text if isinstance(text, str) else " ".join(text)).split()
    parts = (part for token in tokens if fold(token) not in _SENTENCE_MARKS for part in _DASHES.split(token))
    return [part for part in parts if any(letter.isalnum() or letter in "&%+@#$=" for letter in part)]


class Dictionary:
    """Finds words whatever their case and the punctuation around them.

    With `phones`, pronunciations that need any others are left out.
    """

    def __init__(self, pronunciations: Iterable[Pronunciation], phones: Sequence[str] | None = None) -> None:
        self._entries: dict[str, list[Pronunciation]] = defaultdict(list)
        used: set[str] = set()
        for pronunciation in pronunciations:
            self._entries[fold(pronunciation.word)].append(pronunciation)
            used.update(pronunciation.phones)
        if phones is not None:
            alone = [Pronunciation(str(number), (phone,)) for number, phone in enumerate([*phones, *used])]
            matched = match(alone, phones, [entry.word for entry in alone])[0].words
            used = {entry.phones[0] for entry in alone if entry.word in matched}
        self._phones = used

    def find(self, word: str) -> list[Pronunciation]:
        """The word's own pronunciations, or one made of its parts if it is a compound such as `well-read`."""
        folded = fold(word)
        if _EVENT.fullmatch(word):
            return self._usable(folded)
        bare = _OUTER_MARKS.sub("", folded)
        for form in (folded, bare, bare.strip("'_"), _OUTER_MARKS.sub("", bare.strip("'_"))):
            if entries := self._usable(form):
                return [entry for entry in entries if entry.word == word] or entries
        parts = [self._usable(part) for part in _PIECES.findall(bare)]
        if len(parts) > 1 and all(parts):
            return [
                Pronunciation(_OUTER_MARKS.sub("", word), tuple(chain(*(part[0].phones for part in parts))))
            ]
        return []

    def guess(self, word: str) -> list[Pronunciation]:
        """A rough pronunciation, good enough to align: that of the fewest known words that spell it.

        Single letters count against a guess, since a dictionary has their names and not their sounds.
        """
        letters = "".join(filter(str.isalnum, fold(word)))
        if not 0 < len(letters) <= _LONGEST_GUESS or _EVENT.fullmatch(word):
            return []
        best: dict[int, tuple[int, tuple[str, ...]]] = {0: (0, ())}
        for end in range(1, len(letters) + 1):
            ways = [
                (cost + 1 + (end - start == 1), phones + min((entry.phones for entry in entries), key=len))
                for start, (cost, phones) in best.items()
                if (entries := self._usable(letters[start:end]))
            ]
            if ways:
                best[end] = min(ways, key=lambda way: (way[0], len(way[1])))
        return [Pronunciation(word, best[len(letters)][1])] if len(letters) in best else []

    def _usable(self, folded: str) -> list[Pronunciation]:
        return [entry for entry in self._entries.get(folded, ()) if self._phones.issuperset(entry.phones)]
