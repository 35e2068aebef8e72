"""Each word's letter case: the user's own spelling where there is one, and otherwise the network's choice."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from decoder._base.text import fold
from decoder.written.heard import Heard
from decoder.written.labels import Case, case_of
from decoder.written.model import WrittenModel

_COMMON = 1000  # A user who once wrote `Will` or `IT` does not want every `will` and `it` so.
_ORDINARY = 10_000  # A sentence may give one of so many common words a capital, though the user gave it none.
_LEANING = np.array([0, 0.4, 0.4])  # Added to the scores of each `Case`, since capitals are rare.
_HINT = 3.0  # For such a word, the user's spelling is favoured by so many nats.


class Spellings:
    """`phrases` are written as they are given. `usual` has the spellings of a text, by their folded forms."""

    def __init__(self, model: WrittenModel, phrases: Iterable[str], usual: Mapping[str, str]) -> None:
        self._model, self._usual = model, usual
        self._phrases: dict[str, list[list[str]]] = {}
        for words in sorted(map(str.split, phrases), key=len, reverse=True):
            if words and not (words[0].islower() and len(words) == 1 and self._is_common(fold(words[0]))):
                self._phrases.setdefault(fold(words[0]), []).append(words)

    def __contains__(self, folded: object) -> bool:
        return any(len(words) == 1 for words in self._phrases.get(str(folded), ()))

    def given(self, heard: Sequence[Heard]) -> dict[int, str]:
        """The spelling of each word that is in one of the user's phrases, by its place."""
        found: dict[int, str] = {}
        said = [fold(each.word.word) for each in heard] if self._phrases else []
        for place, first in enumerate(said):
            for words in self._phrases.get(first, ()):
                if place not in found and said[place : place + len(words)] == list(map(fold, words)):
                    found.update(enumerate(words, place))
        return found

    def cased(self, heard: Heard, scores: np.ndarray) -> str:
        """The word inside a sentence. `scores` has a row of cases for each of its units."""
        if not heard.text.islower() or heard.text.endswith(".") or heard.text[0] in "[<{":
            return heard.text
        done, rest = "", heard.text
        for unit, row in zip(heard.units, scores, strict=True):
            before, found, rest = rest.partition(unit)
            done += before + (found and self._unit(unit, row))
        return done + rest

    def of_letters(self, capitals: str) -> str:
        """A word that was spelled out, as in `PhD`."""
        folded = capitals.lower()
        own = self._usual.get(folded, folded)
        if case_of(own) == Case.OWN:
            return own
        return capitals if self._is_common(folded) else self._model.language.spellings.get(folded, capitals)

    def opening(self, text: str) -> str:
        """The word at the start of a sentence. `iPhone` stays, and so does a user's `kubectl`."""
        folded = fold(text)
        is_own = folded in self and self._model.numbers.get(folded, _ORDINARY) >= _ORDINARY
        return text if is_own or not text.split("-")[0].islower() else _titled(text)

    def _unit(self, unit: str, scores: np.ndarray) -> str:
        own = self._usual.get(folded := fold(unit))
        if own and not self._is_common(folded):
            return own
        hint = _HINT * (np.arange(len(Case)) == case_of(own)) if own else 0
        case = (scores + _LEANING + hint).argmax()
        if own and case == case_of(own):
            return own
        if case == Case.OWN:
            return self._model.language.spellings.get(folded) or _capitals(unit)
        return _titled(unit) if case == Case.TITLE else unit

    def _is_common(self, folded: str) -> bool:
        return self._model.numbers.get(folded, _COMMON) < _COMMON


def _titled(text: str) -> str:
    lead = text[0] in "'’"
    return text[:lead] + text[lead : lead + 1].title() + text[lead + 1 :]


def _capitals(unit: str) -> str:
    stem = unit.removesuffix("'s")
    return stem.upper() + unit[len(stem) :]
