"""Finding words and phrases in many word lattices at once.

The lattices are kept as one Markov chain: each state has its posterior, and each arc the chance of being
taken from its source. The posterior of a run of arcs is then its first state's times their chances. Arcs are
sorted by word and then by source, so a query reads only the arcs of its own words, and the pauses.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder._base.ranges import equal_pairs
from decoder.lattice.algorithms.weights import posteriors
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import units_of

THRESHOLD = 0.07
"""The least score of a hit, unless another is asked for."""
_LEAST_POSTERIOR = 1e-5
_PAUSE = ""


class Spans(NamedTuple):
    """Places where something may have been said. Times are in seconds into the recording."""

    owners: np.ndarray
    """What each span belongs to, such as the number of its utterance."""
    starts: np.ndarray
    ends: np.ndarray
    scores: np.ndarray


_NOWHERE = Spans(np.zeros(0, int), *np.zeros((3, 0)))


def merged(spans: Spans, *, add: bool = True) -> Spans:
    """One span for each occurrence, with the times of its likeliest variant, and in order of owner and time.

    A span joins a likelier one of the same owner if either holds the other's middle. With `add`, their
    scores are added up.
    """
    kept: dict[tuple[int, int], list[list[float]]] = {}  # By owner, and by each second that a span touches.
    found = []
    order = np.argsort(-spans.scores, kind="stable")
    for owner, start, end, score in zip(*(column[order].tolist() for column in spans), strict=True):
        seconds = range(int(start), min(int(end), int(start) + 100) + 1)
        for other in (other for second in seconds for other in kept.get((owner, second), ())):
            if 2 * other[1] <= start + end <= 2 * other[2] or 2 * start <= other[1] + other[2] <= 2 * end:
                other[3] += add * score
                break
        else:
            found.append(new := [owner, start, end, score])
            for second in seconds:
                kept.setdefault((owner, second), []).append(new)
    owners, starts, ends, scores = np.array(sorted(found)).reshape(-1, 4).T
    return Spans(owners.astype(int), starts, ends, np.minimum(scores, 1))


def summed(keys: Sequence[np.ndarray], values: np.ndarray) -> list[np.ndarray]:
    """The distinct rows of the columns `keys`, and as one more column the sum of each one's `values`."""
    order = np.lexsort(keys)
    rows = np.array([key[order] for key in keys])
    firsts = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))[: len(order)])
    return [*(key[order[firsts]] for key in keys), np.add.reduceat(values[order], firsts)]


def occurrences(lattice: Lattice, scale: float) -> Iterator[tuple[str, float, float, float]]:
    """Every word of one lattice that reaches the threshold, with its start, end and score. A pause is ""."""
    mass, units = posteriors(lattice, scale=scale), units_of(lattice)
    arcs = np.flatnonzero(mass >= _LEAST_POSTERIOR)
    starts, ends = (
        lattice.seconds(lattice.frames[states[arcs]]) for states in (lattice.sources, lattice.targets)
    )
    spans = merged(Spans(*summed([lattice.labels[arcs], starts, ends], mass[arcs])))
    for label, start, end, score in zip(*(column.tolist() for column in spans), strict=True):
        if score >= THRESHOLD:
            yield units[label].name, start, end, score


class ChainBuilder:
    """Takes a word lattice for each utterance in turn, and gives the arrays of a `Chain`."""

    def __init__(self) -> None:
        self._words = {_PAUSE: 0}
        self._firsts = [0]
        self._parts = [[np.zeros(0, kind)] for kind in ("i4", "i4", "i4", "f4", "f4", "u4")]

    def add(self, lattice: Lattice | None, scale: float) -> None:
        """Take the next utterance's lattice. `scale` multiplies the costs, as in `posteriors`."""
        if lattice is None:
            self._firsts.append(self._firsts[-1])
            return
        mass = posteriors(lattice, scale=scale)
        through = np.bincount(lattice.sources, mass, lattice.num_states)[lattice.sources]
        kept = mass >= _LEAST_POSTERIOR
        lattice, first, chances = lattice.select(kept), self._firsts[-1], mass[kept] / through[kept]
        states = np.zeros(lattice.num_states)
        states[lattice.sources] = through[kept]
        numbers = np.zeros(len(lattice.symbols), np.int32)
        for label, unit in units_of(lattice).items():
            numbers[label] = self._words.setdefault(unit.name, len(self._words))
        arcs = numbers[lattice.labels], first + lattice.sources, first + lattice.targets, chances
        milliseconds = np.rint(1000 * lattice.seconds(lattice.frames)).clip(0, 2**32 - 1)
        for part, column in zip(self._parts, (*arcs, states, milliseconds), strict=True):
            part.append(column.astype(part[0].dtype))
        self._firsts.append(first + lattice.num_states)

    def arrays(self) -> dict[str, np.ndarray]:
        words, sources, targets, chances, states, milliseconds = map(np.concatenate, self._parts)
        order = np.argsort(words, kind="stable")
        return {
            "words": store.pack_strings(word.replace("\0", "") for word in self._words),
            "first_arcs": np.searchsorted(words[order], np.arange(len(self._words) + 1)),
            "sources": sources[order],
            "targets": targets[order],
            "chances": chances[order],
            "first_states": np.array(self._firsts),
            "posteriors": states,
            "milliseconds": milliseconds,
        }


class Chain:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = arrays
        self.words = {word: number for number, word in enumerate(store.unpack_strings(arrays["words"]))}

    def find(self, ways: Iterable[Sequence[str]]) -> Spans:
        """Where paths have any of these strings of folded words. Their posteriors at one place are summed."""
        found = [self._runs(words) for words in ways if all(word in self.words for word in words)]
        return merged(Spans(*map(np.concatenate, zip(_NOWHERE, *found, strict=True))))

    def _runs(self, words: Sequence[str]) -> Spans:
        """Where paths have these words in a row, with any pauses between them."""
        arrays = self._arrays
        origins, states, chances = self._arcs(words[0])
        runs = [
            arrays["milliseconds"][origins],
            states,
            arrays["posteriors"][origins] * chances.astype(float),
        ]
        for word in words[1:]:
            waiting = [runs]
            while len(waiting[-1][0]):
                waiting.append(self._extended(waiting[-1], _PAUSE))
            runs = self._extended([np.concatenate(columns) for columns in zip(*waiting, strict=True)], word)
        starts, states, mass = runs
        owners = np.searchsorted(arrays["first_states"], states, "right") - 1
        owners, starts, ends, mass = summed([owners, starts, arrays["milliseconds"][states]], mass)
        return Spans(owners, starts / 1000, ends / 1000, mass)

    def _arcs(self, word: str) -> list[np.ndarray]:
        number = self.words.get(word)
        own = slice(0) if number is None else slice(*self._arrays["first_arcs"][number : number + 2])
        return [self._arrays[name][own] for name in ("sources", "targets", "chances")]

    def _extended(self, runs: list[np.ndarray], word: str) -> list[np.ndarray]:
        """A run of arcs is its start time, its last state and its posterior. Follow each by the word."""
        (starts, states, mass), (sources, targets, chances) = runs, self._arcs(word)
        owners, arcs = equal_pairs(sources, states)
        return summed([starts[owners], targets[arcs]], mass[owners] * chances[arcs])
