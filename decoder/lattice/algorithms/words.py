"""Paths as timed words, and how far each word can be trusted."""

import math
from typing import NamedTuple, Self

import numpy as np

from decoder.errors import OptionError
from decoder.lattice.algorithms.weights import best_costs, path_from, posteriors
from decoder.lattice.lattice import Lattice


class Word(NamedTuple):
    """A word, its span in seconds into the recording, and the probability that it is right."""

    word: str
    start: float
    end: float
    confidence: float


class _WordsAndCost(NamedTuple):
    words: list[Word]
    cost: float


class Hypothesis(_WordsAndCost):
    """A word string and the cost of its best path. It unpacks as the pair `words, cost`."""

    acoustic: float = math.nan
    """The negative log-likelihood of the path's frames. `cost` has it divided by the language weight."""
    language: float = math.nan
    """The part of `cost` that is the language model's, or NaN if the lattice does not tell it."""

    def __new__(
        cls, words: list[Word], cost: float, *, acoustic: float = math.nan, language: float = math.nan
    ) -> Self:
        made = super().__new__(cls, words, cost)
        made.acoustic, made.language = acoustic, language
        return made

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)


def best_words(lattice: Lattice, *, scale: float = 1.0, doubt: float = 0.0) -> Hypothesis:
    """The words of the cheapest path, and its cost: no words and an infinite cost if there is no path.

    A word's confidence is the posterior of all arcs that have the same word, at the frame of its span
    where that is greatest. Such posteriors are too sure, and two options calibrate them. Costs are first
    multiplied by `scale`: below 1, rivals get more. Then the confidence is `(1 - doubt) * posterior +
    doubt / 2`, since a word whose rivals were all pruned away may still be wrong. A recognizer takes the two
    from its settings `posterior_scale` and `doubt`.
    """
    backward = best_costs(lattice)[1]
    path = path_from(lattice, backward)
    (words,) = timed_words(lattice, [path], scale, doubt)
    return hypothesis_of(lattice, path, words, float(backward[0]))


def hypothesis_of(lattice: Lattice, path: np.ndarray | slice, words: list[Word], cost: float) -> Hypothesis:
    """The hypothesis of a path with these words and this cost, with the parts of that cost."""
    if math.isinf(cost):
        return Hypothesis(words, cost)
    language = math.nan if lattice.language is None else float(lattice.language[path].sum())
    return Hypothesis(words, cost, acoustic=float(lattice.acoustic[path].sum()), language=language)


def with_words(hypothesis: Hypothesis, words: list[Word]) -> Hypothesis:
    """The hypothesis with other words, and all its costs."""
    return Hypothesis(words, hypothesis.cost, acoustic=hypothesis.acoustic, language=hypothesis.language)


def only_words(lattice: Lattice) -> Hypothesis:
    """`best_words` with NaN for confidences. It is much quicker for a lattice that is a single path."""
    if lattice.num_arcs != lattice.num_states - 1 or (lattice.targets - lattice.sources != 1).any():
        best = best_words(lattice)
        return with_words(best, [word._replace(confidence=np.nan) for word in best.words])
    times, names = lattice.seconds(lattice.frames).tolist(), lattice.symbols.names
    spans = zip(lattice.labels.tolist(), times, times[1:], strict=False)
    words = [Word(names[label], start, end, np.nan) for label, start, end in spans if label]
    return hypothesis_of(lattice, slice(None), words, float(lattice.costs.sum()))


def timed_words(lattice: Lattice, paths: list[np.ndarray], scale: float, doubt: float) -> list[list[Word]]:
    """The words of each path, which is an array of arcs."""
    spoken = [path[lattice.labels[path] != 0] for path in paths]
    arcs = np.unique(np.concatenate(spoken))
    starts = lattice.seconds(lattice.frames[lattice.sources[arcs]]).tolist()
    ends = lattice.seconds(lattice.frames[lattice.targets[arcs]]).tolist()
    names = [lattice.symbols[label] for label in lattice.labels[arcs].tolist()]
    words = map(Word, names, starts, ends, doubted(_confidences(lattice, arcs, scale), doubt).tolist())
    by_arc = dict(zip(arcs.tolist(), words, strict=True))
    return [[by_arc[arc] for arc in path.tolist()] for path in spoken]


def doubted(confidences: np.ndarray, doubt: float) -> np.ndarray:
    if not 0 <= doubt <= 1:
        raise OptionError(f"the doubt must be from 0 to 1, not {doubt}")
    return ((1 - doubt) * confidences + doubt / 2).round(9)


def _confidences(lattice: Lattice, arcs: np.ndarray, scale: float) -> np.ndarray:
    """Each label gets its own stretch of one time axis, along which posteriors come and go."""
    mass = posteriors(lattice, scale=scale)
    if not len(arcs):
        return np.zeros(0)
    wanted = np.zeros(len(lattice.symbols), bool)
    wanted[lattice.labels[arcs]] = True
    rivals = np.flatnonzero(wanted[lattice.labels] & (mass > 1e-10))
    places, events = np.unique(np.concatenate(_spans(lattice, rivals)), return_inverse=True)
    changes = np.bincount(events, np.concatenate([mass[rivals], -mass[rivals]]), len(places))
    level = np.concatenate([[0.0], np.cumsum(changes), [0.0]])  # Entry i holds from place i - 1 to place i.
    starts, ends = _spans(lattice, arcs)
    bounds = np.column_stack([np.searchsorted(places, starts, "right"), np.searchsorted(places, ends) + 1])
    return np.maximum.reduceat(level, bounds.ravel())[::2].clip(0, 1)


def _spans(lattice: Lattice, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each arc on its label's stretch of the time axis.

    They are in half frames, so that an arc without duration has a span that lies before the next frame's.
    """
    base = lattice.labels[arcs].astype(np.int64) << 32
    starts = 2 * lattice.frames[lattice.sources[arcs]].astype(np.int64)
    ends = 2 * lattice.frames[lattice.targets[arcs]].astype(np.int64)
    return base + starts + (ends > starts), base + np.maximum(ends, starts + 1)
