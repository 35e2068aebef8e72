"""Writing a recording's words, a passage at a time."""

import logging
import math
import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from decoder._base.files import READY
from decoder._base.text import fold, unspaced
from decoder.errors import OptionError, StrPath
from decoder.lattice import Word
from decoder.spoken.languages import is_english
from decoder.written.heard import Heard, heard_of
from decoder.written.labels import Mark, Role
from decoder.written.marks import marks_of
from decoder.written.model import WrittenModel
from decoder.written.numerals import Span, numerals_in
from decoder.written.spelling import Spellings

log = logging.getLogger(__name__)

ENGLISH = READY / "english-written" / "english.written"
CONTEXT = 32
"""The network sees so many words on each side of a passage."""
_PASSAGE = 2000  # A text is written so many words at a time.
_SPLITTING = (0.15, 1.0, 2.0), (0.0, 8.0, 40.0)  # Pauses, and their cost in the middle of a numeral.
_PUNCTUATED = re.compile(r"[,?!，。、？！،؟।](?=\s|$)|(?<!\S)\.(?!\S)|[，。？！]")
_TELLING_WORDS, _TELLING_SHARE = 2000, 0.4  # The commonest words make up far more than this of English.


class Writer:
    """Gives spoken words their capitals, punctuation and digits. Threads may share it.

    Get one from `Writer.load`. To write what a recognizer hears, give that `written=True` instead, since it
    also knows the pauses.

    >>> from decoder.written import Writer
    >>> Writer.load().write("i paid forty five dollars in london")
    'I paid $45 in London.'
    """

    def __init__(
        self,
        path: StrPath | None,
        phrases: Iterable[str] = (),
        usual: Mapping[str, str] | None = None,
        *,
        doubts_language: bool = False,
        may_be_punctuated: bool = False,
    ) -> None:
        self._model = _english() if path is None else WrittenModel(path)
        self._spellings = Spellings(self._model, phrases, usual or {})
        self._doubts_language, self._may_be_punctuated = doubts_language, may_be_punctuated
        self._warned = threading.Lock()  # Taken for good by the one warning about the language.

    @classmethod
    def load(cls, model: StrPath | None = None) -> "Writer":
        """Open a model that `train_written` saved, or else the English one."""
        return cls(model, doubts_language=model is None)

    def write(self, text: str) -> str:
        """The written form of some spoken words, which have spaces between them."""
        if not isinstance(text, str):
            raise OptionError("give the words as one string")
        return unspaced(word.word for word in write_untimed(self, text.split()))

    def _is_punctuated(self, words: Sequence[Word]) -> bool:
        text = " ".join(word.word for word in words if fold(word.word) not in self._spellings)
        is_cased = text != text.lower() and text != text.upper()
        signs = text.endswith("."), is_cased
        return bool(_PUNCTUATED.search(text)) or (any if self._may_be_punctuated else all)(signs)

    def _is_foreign(self, words: Sequence[Word]) -> bool:
        said = [folded for word in words if (folded := fold(word.word)) not in self._spellings]
        ranks = [self._model.numbers.get(word.rstrip("."), math.inf) for word in said]
        is_plain = sum(rank < _TELLING_WORDS for rank in ranks) >= _TELLING_SHARE * len(ranks)
        if is_plain or (len(ranks) < 3 and math.inf not in ranks) or is_english([" ".join(said)]):
            return False
        if self._warned.acquire(blocking=False):
            log.warning(
                "there is no written model for the language of %r, so such words stay as they were heard; "
                "make one with `decoder written train`, and give it with --written-model",
                unspaced(said[:8]),
            )
        return True


@cache
def _english() -> WrittenModel:
    return WrittenModel(ENGLISH)


def write_untimed(writer: Writer, spoken: Sequence[str]) -> list[Word]:
    """Written words from the words alone. Their times count the spoken words."""
    words = [Word(word, place, place + 1, math.nan) for place, word in enumerate(spoken)]
    page, written = Page(writer, timed=False), []
    for last in range(_PASSAGE, len(words) + _PASSAGE, _PASSAGE):
        found, page = page.write(words[last - _PASSAGE : last], words[last : last + CONTEXT])
        written += found
    return written


class Page(NamedTuple):
    """What has been written of a recording, as far as the next words depend on it."""

    writer: Writer
    timed: bool = True
    before: tuple[Word, ...] = ()
    """The latest spoken words."""
    reached: float = -math.inf
    """The end of the last written word. A numeral may have taken words of the next passage."""
    opens: bool = True
    """The next word begins a sentence."""
    is_left_alone: bool = False
    """The recognizer has been seen to write its own punctuation."""

    def write(
        self, words: Sequence[Word], after: Sequence[Word] = (), pause: float = math.inf
    ) -> tuple[list[Word], "Page"]:
        """A passage's written words, and the page that has them.

        `after` are the next spoken words. If there are none, `pause` is the silence that is expected, which
        is infinite at the end of the recording.
        """
        writer, around = self.writer, [*self.before, *words, *after]
        page = self._replace(before=(*self.before, *words)[-CONTEXT - 1 :])
        if self.is_left_alone or writer._is_punctuated([*words, *after]):
            return list(words), page._replace(is_left_alone=True)
        if not words or (writer._doubts_language and writer._is_foreign(around)):
            return list(words), page
        heard = heard_of(around, writer._model.language, writer._spellings, timed=self.timed)
        start, end = max(words[0].start, self.reached), after[0].start if after else math.inf
        first, last = (sum(each.word.start < time - 1e-6 for each in heard) for time in (start, end))
        if first >= last:
            return [], page
        if last == len(heard):
            heard[-1] = heard[-1]._replace(pause=pause if len(after) < CONTEXT else math.nan)
        edges = {"opens": len(self.before) <= CONTEXT, "closes": pause == math.inf and len(after) < CONTEXT}
        written, opens = _Passage(writer, heard, **edges).written(first, last, self.opens)
        return written, page._replace(reached=written[-1].end if after else -math.inf, opens=opens)


class _Passage:
    """Heard words with the network's scores."""

    def __init__(self, writer: Writer, heard: list[Heard], *, opens: bool, closes: bool) -> None:
        self._heard, self._spellings, self._language = heard, writer._spellings, writer._model.language
        units = [unit for each in heard for unit in each.units]
        self._scores = writer._model.scores(units, opens=opens, closes=closes)
        self._bounds = np.array([0, *accumulate(len(each.units) for each in heard)])
        self._pauses = np.array([each.pause for each in heard])
        self._given = self._spellings.given(heard)

    def written(self, first: int, last: int, opens: bool) -> tuple[list[Word], bool]:
        """The written words that begin among these, and whether a sentence ends with them."""
        marks = marks_of(self._scores.marks[self._bounds[1:] - 1], self._pauses).tolist()
        numerals, glyphs = self._numerals(first), self._language.glyphs
        words: list[Word] = []
        opening = 0
        while first < last:
            span = numerals.get(first) or self._word(first)
            text, mark = span.text, marks[span.last - 1]
            if opens:
                text, opening = self._spellings.opening(text), len(words)
            if mark and not text.endswith((glyphs[mark - 1], ",", "!", "?")):
                text += glyphs[mark - 1]
            parts = [each.word for each in self._heard[first : span.last]]
            words.append(Word(text, parts[0].start, parts[-1].end, min(part.confidence for part in parts)))
            opens, first = mark > Mark.COMMA and not text.endswith(","), span.last
            if opens and mark == Mark.QUESTION:
                words[opening] = words[opening]._replace(word=glyphs[3:] + words[opening].word)
        return words, opens

    def _word(self, place: int) -> Span:
        cases = self._scores.cases[self._bounds[place] : self._bounds[place + 1]]
        text = self._given.get(place) or self._spellings.cased(self._heard[place], cases)
        return Span(place, place + 1, text, Role.WORD)

    def _numerals(self, first: int) -> dict[int, Span]:
        """The numerals and spelled words from this place on, by their first words."""
        if not self._language.english:
            return {}
        symbols = ["" if place in self._given else each.symbol for place, each in enumerate(self._heard)]
        costs = -self._scores.roles[self._bounds[:-1]]
        breaks = np.nan_to_num(np.interp(np.roll(self._pauses, 1), *_SPLITTING))
        found = {}
        for span in numerals_in(symbols[first:], costs[first:], breaks[first:]):
            text = self._spellings.of_letters(span.text) if span.role == Role.LETTERS else span.text
            found[first + span.first] = Span(first + span.first, first + span.last, text, span.role)
        return found
