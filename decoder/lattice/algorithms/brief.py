"""What is worth keeping of an early stage's lattice, which may have tens of thousands of arcs a second."""

from collections.abc import Sequence

import numpy as np

from decoder._base.ranges import equal_pairs
from decoder.lattice.algorithms.closest import closest_in_phones, closest_in_words
from decoder.lattice.algorithms.weights import arcs_within, prune
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import Pronunciations, Unit, has_phones, spellings, units_of

_BEAM = 8.0
_DENSITY = {True: 400.0, False: 100.0}
"""The likeliest arcs are those within the beam, up to so many a second for phones and for words."""
_PAUSE = Unit("", pause=True)


def brief(
    lattice: Lattice, last: Lattice, said: Sequence[str] | None, pronunciations: Pronunciations
) -> Lattice:
    """The likeliest arcs, those under the `last` stage's paths, and the paths closest to what was `said`.

    `pronunciations` has the words of the last lattice and of the reference. The closest paths of the result
    are those of the whole lattice, so it gives the same oracle errors, and loses the same words.
    """
    kept = [arcs_within(lattice, _BEAM, _DENSITY[has_phones(lattice)]), _under(lattice, last, pronunciations)]
    if said is not None:
        kept.append(closest_in_words(lattice, said, pronunciations).path)
        if has_phones(lattice):
            kept.append(closest_in_phones(lattice, said, pronunciations).path)
    return prune(lattice.select(np.concatenate(kept)), np.inf)


def _under(lattice: Lattice, last: Lattice, pronunciations: Pronunciations) -> np.ndarray:
    """The arcs that spell a word of the `last` lattice from its first frame to its last.

    All spellings advance together, a unit at a time. An *item* is a spelling and the state it has come to.
    """
    numbers: dict[Unit, int] = {}
    codes = np.zeros(len(lattice.symbols), np.int64)
    for label, unit in units_of(lattice).items():
        codes[label] = numbers.setdefault(_PAUSE if unit.pause else unit, len(numbers))
    spelled, starts, ends = _timed_spellings(last, pronunciations if has_phones(lattice) else None, numbers)
    codes, sources = codes[lattice.labels], lattice.sources.astype(np.int64)
    by_time = _Finder(lattice.frames[sources].astype(np.int64) * len(numbers) + codes)
    by_state = _Finder(sources * len(numbers) + codes)
    ways, places, steps = np.arange(len(starts)), starts, []
    for position in range(spelled.shape[1] - 1):
        items, arcs = (by_state if position else by_time).find(
            places * len(numbers) + spelled[ways, position]
        )
        spare = ends[ways[items]] - lattice.frames[lattice.targets[arcs]]
        done = spelled[ways[items], position + 1] < 0
        going = ~done & (spare >= 0)
        reached = ways[items[going]] * lattice.num_states + lattice.targets[arcs[going]]
        following, successors = np.unique(reached, return_inverse=True)
        steps.append((len(ways), items, arcs, done & (spare == 0), going, successors))
        ways, places = np.divmod(following, lattice.num_states)
    kept, succeeds = [np.zeros(0, np.int64)], np.zeros(0, bool)
    for count, items, arcs, useful, going, successors in reversed(steps):
        useful[going] = succeeds[successors]
        succeeds = np.bincount(items[useful], minlength=count) > 0
        kept.append(arcs[useful])
    return np.concatenate(kept)


def _timed_spellings(
    last: Lattice, pronunciations: Pronunciations | None, numbers: dict[Unit, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each spelling of each timed word: the numbers of its units, filled up with -1; and its frames."""
    ways = {0: [[numbers[_PAUSE]]]}
    for label, word in units_of(last).items():
        if label:
            known = (
                way for way in spellings(word.name, pronunciations) if all(map(numbers.__contains__, way))
            )
            ways[label] = [[numbers[unit] for unit in way] for way in known]
    columns = last.labels, last.frames[last.sources], last.frames[last.targets]
    timed = set(zip(*(column.tolist() for column in columns), strict=True))
    width = 1 + max(len(way) for own in ways.values() for way in own)
    rows = [[*span, *way, *[-1] * (width - len(way))] for label, *span in timed for way in ways[label]]
    table = np.array(rows, np.int64).reshape(-1, 2 + width)
    return table[:, 2:], table[:, 0], table[:, 1]


class _Finder:
    """Finds the arcs that have given keys."""

    def __init__(self, keys: np.ndarray) -> None:
        self._arcs = np.argsort(keys, kind="stable")
        self._keys = keys[self._arcs]

    def find(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every pair of a place in `wanted` and an arc with that key."""
        owners, places = equal_pairs(self._keys, wanted)
        return owners, self._arcs[places]
