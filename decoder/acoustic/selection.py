"""Mixtures evaluated at chosen states only, as alignment, training and adaptation need them."""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder._base.jit import step, vectorized
from decoder.acoustic.mixtures import MIN_WEIGHT, Mixtures

_LEAST_SHARE = 1e-3
_NEGLIGIBLE = 32.0  # A codeword this far below the best is as good as absent, whatever their weights.
_ABSENT = np.float32(-1e36)
_FRAMES_AT_ONCE = 2048
_LANES = 32  # Frames are scored in multiples of this, which vector instructions take whole.


class Shares(NamedTuple):
    """The posteriors of one stream's codewords, given each frame's state. Small ones are left out."""

    frames: np.ndarray
    """The frame of each posterior. The numbers rise, and every frame is among them."""
    codewords: np.ndarray
    shares: np.ndarray


class _Tables(NamedTuple):
    books: np.ndarray
    bounds: np.ndarray
    """Where each stream's dimensions start, and their number."""
    means: np.ndarray
    halves: np.ndarray
    """Half of each precision."""
    peaks: np.ndarray
    """(streams, codebooks, codewords) log densities at the means; `_ABSENT` where no state has a use."""
    weights: np.ndarray
    """The mixture weights, shaped (streams, states, codewords)."""


class Selector:
    """A copy of `mixtures`, laid out so that a few states are cheap to score. Threads may share it."""

    def __init__(self, mixtures: Mixtures) -> None:
        self.mixtures = mixtures
        codebooks, books = mixtures.codebooks, mixtures.books.astype(np.int64)
        weights = mixtures.weights.transpose(0, 2, 1)
        logs = np.log(2 * np.pi * codebooks.variances, dtype=np.float64)
        peaks = np.stack([-0.5 * logs[:, :, stream].sum(axis=2) for stream in codebooks.streams])
        present, firsts = np.unique(books, return_index=True)
        used = np.logical_or.reduceat(weights > 2 * MIN_WEIGHT, firsts, axis=1)
        peaks[:, present] = np.where(used | ~used.any(axis=2, keepdims=True), peaks[:, present], _ABSENT)
        parts = codebooks.means, 0.5 / codebooks.variances, peaks, weights
        bounds = np.cumsum([0, *codebooks.widths])
        self._tables = _Tables(books, bounds, *(np.array(part, np.float32, order="C") for part in parts))

    def costs(self, values: np.ndarray, states: np.ndarray) -> np.ndarray:
        """(states, frames) float32 negative log-likelihoods, for a few dozen frames and rising `states`."""
        width = -(-len(values) // _LANES) * _LANES
        columns = np.zeros((values.shape[1], width), np.float32)
        columns[:, : len(values)] = values.T
        costs = np.zeros((len(states), width), np.float32)
        _score(self._tables, columns, states, costs, np.empty((self._tables.means.shape[1] + 2, width), "f4"))
        return costs[:, : len(values)]

    def shares(self, values: np.ndarray, states: np.ndarray, stream: int) -> tuple[Shares, float]:
        """For frames aligned to `states`: a stream's posteriors, and its summed log-likelihood."""
        values, states = np.require(values, np.float32, ["C", "W"]), np.require(states, np.int64, ["C", "W"])
        parts, total, size = [], 0.0, self._tables.means.shape[1]
        for first in range(0, len(values), _FRAMES_AT_ONCE):
            block = slice(first, first + _FRAMES_AT_ONCE)
            shares = np.empty((len(states[block]), size), np.float32)
            total += _weigh(self._tables, stream, values[block], states[block], shares)
            kept = np.flatnonzero(shares >= min(_LEAST_SHARE, 0.5 / size))
            frames, codewords = np.divmod(kept, size)
            parts.append((frames + first, codewords, shares.ravel()[kept]))
        return Shares(*map(np.concatenate, zip(*parts, strict=True))), total

    def expected(self, values: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and precisions of one Gaussian a frame that pulls on the frame as its mixture does."""
        codebooks = self.mixtures.codebooks
        means, precisions = np.empty((2, *values.shape))
        for stream, columns in enumerate(codebooks.streams):
            (frames, codewords, shares), _ = self.shares(values, states, stream)
            chosen = self._tables.books[states[frames]], codewords, columns
            pulls = shares[:, None] / codebooks.variances[chosen]
            firsts = np.searchsorted(frames, np.arange(len(values)))
            precisions[:, columns] = np.add.reduceat(pulls, firsts)
            means[:, columns] = np.add.reduceat(pulls * codebooks.means[chosen], firsts)
        return means / precisions, precisions


@step
def _exp(value: Any) -> Any:
    """For values that are not positive: a short series squared six times, which unlike `exp` vectorizes."""
    small = max(value, np.float32(-_NEGLIGIBLE)) * np.float32(1 / 64)
    series = np.float32(1 / 120)
    for coefficient in (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = series * small + np.float32(coefficient)
    for _ in range(6):
        series *= series
    return series


@step
def _distances(
    tables: _Tables, stream: int, book: int, codeword: int, columns: np.ndarray, row: np.ndarray
) -> None:
    """One codeword's log density at each frame. Three dimensions at a time keep the processor busy."""
    means, halves, last = (
        tables.means[book, codeword],
        tables.halves[book, codeword],
        tables.bounds[stream + 1] - 1,
    )
    for frame in range(len(row)):
        row[frame] = tables.peaks[stream, book, codeword]
    for first in range(tables.bounds[stream], last + 1, 3):
        second, third, none = min(first + 1, last), min(first + 2, last), np.float32(0)
        centres = means[first], means[second], means[third]
        scales = (
            halves[first],
            halves[second] if second > first else none,
            halves[third] if third > second else none,
        )
        ones, twos, threes = columns[first], columns[second], columns[third]
        for frame in range(len(row)):
            one, two, three = ones[frame] - centres[0], twos[frame] - centres[1], threes[frame] - centres[2]
            row[frame] -= scales[0] * one * one + scales[1] * two * two + scales[2] * three * three


@step
def _quantize(tables: _Tables, stream: int, book: int, columns: np.ndarray, scratch: np.ndarray) -> None:
    """Each codeword's density over the best one's, in its row of `scratch`; the best's log in the last."""
    best, peaks = scratch[len(scratch) - 1], tables.peaks[stream, book]
    for frame in range(len(best)):
        best[frame] = _ABSENT
    for codeword in range(len(peaks)):
        if peaks[codeword] > _ABSENT:
            row = scratch[codeword]
            _distances(tables, stream, book, codeword, columns, row)
            for frame in range(len(best)):
                best[frame] = row[frame] if row[frame] > best[frame] else best[frame]
    for codeword in range(len(peaks)):
        if peaks[codeword] > _ABSENT:
            row = scratch[codeword]
            for frame in range(len(best)):
                row[frame] = _exp(row[frame] - best[frame])


@vectorized
def _score(
    tables: _Tables, columns: np.ndarray, states: np.ndarray, costs: np.ndarray, scratch: np.ndarray
) -> None:
    sums, best = scratch[len(scratch) - 2], scratch[len(scratch) - 1]
    for stream in range(len(tables.weights)):
        book = -1
        for index in range(len(states)):
            if tables.books[states[index]] != book:
                book = tables.books[states[index]]
                _quantize(tables, stream, book, columns, scratch)
            weights, own = tables.weights[stream, states[index]], costs[index]
            for frame in range(len(sums)):
                sums[frame] = 0
            for codeword in range(len(weights)):
                if tables.peaks[stream, book, codeword] > _ABSENT:
                    row, weight = scratch[codeword], weights[codeword]
                    for frame in range(len(sums)):
                        sums[frame] += weight * row[frame]
            for frame in range(len(sums)):
                own[frame] -= best[frame] + math.log(sums[frame])


@vectorized
def _weigh(tables: _Tables, stream: int, values: np.ndarray, states: np.ndarray, shares: np.ndarray) -> float:
    """Fill in each frame's posteriors, and return the summed log-likelihood."""
    total, first, end = 0.0, tables.bounds[stream], tables.bounds[stream + 1]
    for frame in range(len(values)):
        point, own, book = values[frame, first:end], shares[frame], tables.books[states[frame]]
        best = _ABSENT
        for codeword in range(len(own)):
            density = tables.peaks[stream, book, codeword]
            if density > _ABSENT:
                means, halves = tables.means[book, codeword, first:], tables.halves[book, codeword, first:]
                for index in range(len(point)):
                    density -= halves[index] * (point[index] - means[index]) ** 2
            own[codeword], best = density, max(best, density)
        likelihood, weights = np.float32(0), tables.weights[stream, states[frame]]
        for codeword in range(len(own)):
            own[codeword] = weights[codeword] * _exp(own[codeword] - best)
            likelihood += own[codeword]
        for codeword in range(len(own)):
            own[codeword] /= likelihood
        total += float(best) + math.log(likelihood)
    return total
