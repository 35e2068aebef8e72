"""Finding a pronunciation in many phone lattices at once.

A word that the recognizer does not know is seldom in a phone lattice exactly: the look-ahead favours known
words, and the pronunciation is a guess. So the lattices are reduced to each phone's posterior at each step
of about 30 ms, and a pronunciation is aligned with those. A phone that the lattice lacks at some step is
dear there, but not impossible.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from decoder._base import store
from decoder._base.jit import tight
from decoder._base.ranges import members_of
from decoder.lattice.algorithms.weights import posteriors
from decoder.lattice.lattice import Lattice
from decoder.lattice.search.phrases import Spans
from decoder.lattice.units import units_of

_STEP = 0.03
_SCALE = 0.5
"""What the lattice's costs are multiplied by when they become posteriors."""
_NAT = 16
"""Costs are kept as bytes, in parts of a nat."""
_ABSENT, _BARRIER = 5 * _NAT, 255
"""The most that a phone costs for a step; and what marks the step between two utterances."""
_PRESENT = _NAT
"""A hit is stretched over the neighbouring steps at which its first or last phone costs no more."""
_PER_PHONE, _PER_NAT, _BASE = 1.9, 0.65, 8.0
"""The log odds that a hit is right rise with its phones and fall with its cost. They were fitted on read
English, and the base was then raised to suit a word that is said about twice an hour."""
_PAUSE = ""


class SpotterBuilder:
    """Takes a phone or triphone lattice for each utterance in turn, and gives the arrays of a `Spotter`."""

    def __init__(self) -> None:
        self._phones = {_PAUSE: 0}
        self._firsts = [0]
        self._clocks: list[tuple[float, float]] = []  # Each utterance's start, and the length of its steps.
        self._parts = [[np.zeros(0, kind)] for kind in ("i4", "i4", "u1")]

    def add(self, lattice: Lattice | None) -> None:
        if lattice is None or not lattice.duration:
            self._firsts.append(self._firsts[-1] + 1)
            self._clocks.append((0.0, 0.0))
            return
        numbers = np.zeros(len(lattice.symbols), np.int64)
        for label, unit in units_of(lattice).items():
            numbers[label] = self._phones.setdefault(_PAUSE if unit.pause else unit.name, len(self._phones))
        width = max(1, round(_STEP * lattice.frame_rate))
        phones, steps, mass = _by_step(lattice, numbers[lattice.labels], width)
        kept = mass > math.exp(-_ABSENT / _NAT)
        costs = np.rint(-_NAT * np.log(np.minimum(mass[kept], 1)))
        for part, column in zip(
            self._parts, (phones[kept], self._firsts[-1] + steps[kept], costs), strict=True
        ):
            part.append(column.astype(part[0].dtype))
        self._firsts.append(self._firsts[-1] + int(steps.max(initial=0)) + 2)
        self._clocks.append((float(lattice.seconds(lattice.frames[0])), width / lattice.frame_rate))

    def arrays(self) -> dict[str, np.ndarray]:
        phones, steps, costs = map(np.concatenate, self._parts)
        order = np.argsort(phones, kind="stable")
        return {
            "phones": store.pack_strings(self._phones),
            "first_costs": np.searchsorted(phones[order], np.arange(len(self._phones) + 1)),
            "steps": steps[order],
            "costs": costs[order],
            "first_steps": np.array(self._firsts),
            "clocks": np.array(self._clocks or [(0.0, 0.0)]),
        }


def _by_step(lattice: Lattice, phones: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Triples of a phone, a step of `width` frames, and the phone's mean posterior in that step."""
    mass, frames = posteriors(lattice, scale=_SCALE), lattice.frames - lattice.frames[0]
    starts, ends = frames[lattice.sources], frames[lattice.targets]
    arcs = np.flatnonzero((mass > 1e-6) & (ends > starts))
    counts = (ends[arcs] - 1) // width - starts[arcs] // width + 1
    owners, steps = members_of(starts[arcs] // width, counts)
    arcs = arcs[owners]
    shares = (np.minimum(ends[arcs], (steps + 1) * width) - np.maximum(starts[arcs], steps * width)) / width
    keys, groups = np.unique(phones[arcs] << 32 | steps, return_inverse=True)
    return keys >> 32, keys & 0xFFFFFFFF, np.bincount(groups, mass[arcs] * shares)


class Spotter:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = arrays
        self.phones = {phone: number for number, phone in enumerate(store.unpack_strings(arrays["phones"]))}

    def find(self, words: Sequence[Sequence[str]], least: float) -> Spans:
        """The spans that sound like these words' phones, with a score of `least` or more. Some overlap."""
        costs = np.array([self._row(phone) for word in words for phone in word])
        for last in np.cumsum([len(word) for word in words[:-1]], dtype=int) - 1:
            np.minimum(costs[last], self._row(_PAUSE), out=costs[last])
        odds = _PER_PHONE * len(costs) - _BASE
        least = min(max(least, 1e-4), 1 - 1e-9)
        limit = min(int(_NAT * (odds - math.log(least / (1 - least))) / _PER_NAT), 1 << 29)
        totals, starts = np.empty((2, costs.shape[1]), np.int32)
        _align(costs, limit, np.empty((2, len(costs)), np.int32), totals, starts)
        ends = np.flatnonzero(totals <= limit)
        ends = ends[(totals[ends] <= totals[ends - 1]) & (totals[ends] < totals[ends + 1])]
        scores = 1 / (1 + np.exp(_PER_NAT * totals[ends] / _NAT - odds))
        starts, ends = _stretched(costs[0], starts[ends], -1), _stretched(costs[-1], ends, 1) + 1
        owners = np.searchsorted(self._arrays["first_steps"], starts, "right") - 1
        first, (origin, step) = self._arrays["first_steps"][owners], self._arrays["clocks"][owners].T
        return Spans(owners, origin + (starts - first) * step, origin + (ends - first) * step, scores)

    def _row(self, phone: str) -> np.ndarray:
        """The phone's cost at each step."""
        arrays = self._arrays
        row = np.full(arrays["first_steps"][-1], _ABSENT, np.uint8)
        if (number := self.phones.get(phone)) is not None:
            own = slice(*arrays["first_costs"][number : number + 2])
            row[arrays["steps"][own]] = arrays["costs"][own]
        row[arrays["first_steps"][1:] - 1] = _BARRIER
        return row


def _stretched(row: np.ndarray, steps: np.ndarray, direction: int) -> np.ndarray:
    """Move each step in this direction for as long as the phone is present.

    The last step is a barrier, so this stops at both ends of the row.
    """
    while (further := row[steps + direction] <= _PRESENT).any():
        steps = steps + direction * further
    return steps


@tight
def _align(costs: np.ndarray, limit: int, work: np.ndarray, totals: np.ndarray, starts: np.ndarray) -> None:
    """For each step, the cheapest way to end there with each phone in turn for a step or more, and its start.

    A total above `limit` stands for any such. Only the first `active` phones have totals within it.
    """
    best, origins, active = work[0], work[1], 0
    for step in range(costs.shape[1]):
        reach = min(active, len(costs) - 1)
        if reach == active:
            best[reach] = limit + 1
        for phone in range(reach, 0, -1):
            if best[phone - 1] < best[phone]:
                best[phone], origins[phone] = best[phone - 1], origins[phone - 1]
            best[phone] = min(best[phone] + costs[phone, step], limit + 1)
        best[0], origins[0] = costs[0, step], step
        active = 0 if costs[0, step] == _BARRIER else reach + 1
        while active and best[active - 1] > limit:
            active -= 1
        totals[step] = best[-1] if active == len(costs) else limit + 1
        starts[step] = origins[-1]
