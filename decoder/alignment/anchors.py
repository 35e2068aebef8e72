"""Anchors: runs of words that were heard in the audio, and that the text has in the same order.

The words are heard with an M that is made of the text, so a few of them in a row prove little. A run counts
if its words are rare enough to outweigh the number of places at which it could have been found by chance.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from decoder._base.text import fold
from decoder.cascades.grammars import OTHER
from decoder.language import NGram
from decoder.language.trie import END, START, Level, Trie
from decoder.spoken import Dictionary
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import trimmed
from decoder.spoken.readings import phrases
from decoder.spoken.tokens import Token

# Compiling is quicker without a long text's rare words, and the others are enough to find a place by.
_FEWEST_WORDS, _MOST_WORDS, _COVERAGE = 1000, 20_000, 0.85
_MOST_GUESSES = 100
_BACK_OFF = 2.3
_OTHER_COST = 2.0  # Of `[unk]` as a unigram.

_LEAST_EVIDENCE = 4.0  # What any word counts for, in nats, however common it is in the text.
_NEEDED = 9.0  # The evidence that a run needs just where it is expected.
_FOR_DISTANCE = 2.0  # It needs so much more for each nat of its distance from there, in the text or in time.
_FOR_GOING_BACK = 3.0
_MOST_OF_THE_TEXT = 0.7  # A run with this share of all the text's evidence always counts.


class Heard(NamedTuple):
    """A word that was recognized between two frames."""

    word: int
    """Its place in the concordance's `words`, or -1 for any other speech."""
    first: int
    end: int
    excess: float
    """How far its unscaled acoustic cost lies above the sum of its frames' least costs."""


class Listener(Protocol):
    def __call__(self, costs: np.ndarray) -> list[Heard]:
        """Recognize the words in (frames, scores) costs."""


class Run(NamedTuple):
    """Consecutive heard words that are consecutive in the text."""

    index: int  # type: ignore[assignment]
    """The place of the first among the heard words."""
    tokens: np.ndarray
    """The number of the token that each is part of."""

    @property
    def end(self) -> int:
        return self.index + len(self.tokens)


class Concordance:
    """A text in its usual reading, with the places of each of its spoken words."""

    def __init__(self, tokens: Sequence[Token], dictionary: Dictionary) -> None:
        texts = ["" if token.label else token.text for token in tokens]
        numbers: dict[str, int] = {}
        spelled = {
            text: [numbers.setdefault(word, len(numbers)) if word else -1 for word in phrase]
            for text, phrase in _usual_phrases(texts, dictionary).items()
        }
        said = [spelled[text] for text in texts]
        self.words = list(numbers) or [""]
        """The words that are listened for. A cascade needs at least one."""
        self._text = np.array([word for phrase in said for word in phrase], int)
        self._tokens = np.repeat(np.arange(len(said)), np.array(list(map(len, said)), int))
        self._places = np.argsort(self._text, kind="stable")
        self._bounds = np.searchsorted(self._text[self._places], np.arange(len(self.words) + 1))
        self._counts = np.maximum(np.diff(self._bounds), 1)
        self._evidence = np.maximum(np.log(max(len(self._text), 1) / self._counts), _LEAST_EVIDENCE)
        self._always_enough = _MOST_OF_THE_TEXT * self._evidence @ self._counts

    def ngram(self) -> NGram:
        """A trigram of the text, whose words are named by their numbers. `[unk]` stands for all others.

        It is not normalized: a known n-gram costs its relative frequency, and backing off costs a constant.
        """
        size = len(self.words)
        names = [*map(str, range(size)), OTHER, START, END]
        text = np.where(self._text < 0, size, self._text)
        costs = np.append(np.log(max(len(text), 1) / self._counts), [_OTHER_COST, np.inf, 0])
        backoffs = np.append(np.full(size, _BACK_OFF), np.zeros(3))
        levels = [Level(np.arange(len(names))[:, None], costs, backoffs)]
        histories = text  # A number for the n-gram that starts at each place.
        for order in (2, 3)[: max(len(text) - 1, 0)]:
            histories = histories[:-1]
            _, firsts, longer, counts = np.unique(
                histories * len(names) + text[order - 1 :], True, True, True
            )
            rows = text[firsts[:, None] + np.arange(order)]
            costs = np.log(np.bincount(histories)[histories[firsts]] / counts)
            levels.append(Level(rows, costs, np.where(rows[:, -1] == size, 0, _BACK_OFF)))
            histories = longer
        return NGram(Trie.from_levels(names, levels))

    def run_at(
        self, heard: Sequence[Heard], index: int, expected: int, passed: int, taken: np.ndarray
    ) -> tuple[Run, float] | None:
        """The best run that starts with a heard word, and by how much it counts; or None if none counts.

        The text was to go on with the token `expected`, and `passed` words have been heard since. Tokens
        that are `taken` are in no run.
        """
        if (word := heard[index].word) < 0:
            return None
        starts = self._places[self._bounds[word] : self._bounds[word + 1]]
        starts = starts[~taken[self._tokens[starts]]]
        lengths, evidence = np.zeros(len(starts), int), np.zeros(len(starts))
        going = np.arange(len(starts))
        for step, later in enumerate(heard[index:]):
            going = going[starts[going] + step < len(self._text)]
            places = starts[going] + step
            going = going[(self._text[places] == later.word) & ~taken[self._tokens[places]]]
            if later.word < 0 or not len(going):
                break
            lengths[going] += 1
            evidence[going] += self._evidence[later.word]
        ahead = self._tokens[starts] - expected
        needed = _NEEDED + _FOR_DISTANCE * np.log((1 + np.abs(ahead)) * (1.0 + passed))
        margins = evidence - np.minimum(needed + _FOR_GOING_BACK * (ahead < 0), self._always_enough)
        if not len(starts) or margins[best := int(margins.argmax())] < 0:
            return None
        return Run(index, self._tokens[starts[best] : starts[best] + lengths[best]]), float(margins[best])


def _usual_phrases(texts: Sequence[str], dictionary: Dictionary) -> dict[str, tuple[str, ...]]:
    """The spoken words of each distinct written one. One that is not listened for is a single ""."""
    written = Counter(texts)
    keys = {text: fold(trimmed(text, SAID)) for text in written if text}
    counts = Counter[str]()
    for text, key in keys.items():
        counts[key] += written[text]
    chosen: dict[str, tuple[str, ...]] = {}
    wanted, guesses = _COVERAGE * counts.total(), _MOST_GUESSES
    for key, count in counts.most_common(_MOST_WORDS):
        if len(chosen) >= _FEWEST_WORDS and wanted <= 0:
            break
        reading = dictionary.reading(key, guessing=False)
        if reading is None and guesses:
            reading, guesses = dictionary.reading(key), guesses - 1
        if reading is not None:
            chosen[key] = next(phrases(reading))
        wanted -= count
    return {text: chosen.get(key, ("",)) for text, key in keys.items()} | {"": ()}
