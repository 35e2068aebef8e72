"""The output densities of tied HMM states: mixtures over the codewords of a codebook."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder._base.jit import vectorized
from decoder.frontend import Codebooks
from decoder.fst import Machine

MIN_WEIGHT = 1e-7
"""No mixture weight is smaller, so a product over four streams stays a normal float32."""
MAX_STREAMS = 4
_WIDEST_BEAM = 40.0  # Beyond it a codeword changes nothing in float32, and would only make denormals.
_AT_ONCE = 4  # Codewords added in one pass over a codebook's states.
_VECTOR = 32  # States in one turn of a vectorized loop.


class _Tiles(NamedTuple):
    """The weights by codebook, stream, codeword and state. Rows are padded, so no loop has a remainder."""

    weights: np.ndarray
    bounds: np.ndarray
    """Where each codebook's states start."""
    padded_bounds: np.ndarray


class _Work(NamedTuple):
    codewords: np.ndarray
    shares: np.ndarray
    sums: np.ndarray
    product: np.ndarray


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A state's density is the product, over the streams, of a weighted sum of codeword densities."""

    codebooks: Codebooks
    books: np.ndarray
    """(states,) the codebook of each tied state; never decreasing."""
    weights: np.ndarray
    """(streams, codewords, states) float32, at least `MIN_WEIGHT`."""

    @property
    def num_states(self) -> int:
        return len(self.books)

    def costs(self, values: np.ndarray, *, beam: float = math.inf, reach: float = math.inf) -> np.ndarray:
        """(frames, states) float32 negative log-likelihoods of (frames, dimensions) `values`.

        Only codewords within `beam` of the best in their codebook count: 0 is hard quantization. The beam
        shrinks with a codebook's distance from the frame's best codebook, and is 0 from `reach` on.
        The work space grows with frames × codewords, so pass a few dozen frames at a time.
        """
        densities = self.codebooks.log_densities(values)
        peaks = np.empty(densities.shape[:3], np.float32)
        _find_peaks(densities.reshape(-1, densities.shape[3]), peaks.reshape(-1))
        totals = peaks.sum(axis=0)
        distances = totals.max(axis=1, keepdims=True) - totals
        beams = min(beam, _WIDEST_BEAM) * np.maximum(1 - distances / max(reach, 1e-6), 0)
        costs = np.empty((len(values), self.num_states), np.float32)
        size = densities.shape[3] + _AT_ONCE
        work = _Work(
            np.empty(size, np.uint32), np.empty(size, np.float32), *np.empty((2, self._widest), "f4")
        )
        _mix(densities, peaks, beams, self._tiles, work, costs)
        np.log(costs, out=costs)
        _restore_peaks(costs, totals, self._tiles.bounds)
        return costs

    def transducer(self) -> Machine:
        """The transducer from codewords to tied states, which are numbered from 1.

        It reads one codeword of `Codebooks.automaton` for each stream.

        Joined with that automaton and summed in the log semiring, it gives `costs`.
        """
        streams, codewords, states = np.indices(self.weights.shape).reshape(3, -1)
        inner = len(self.weights) - 1
        targets = np.where(streams == inner, 0, 1 + states * inner + streams)
        sources = np.where(streams == 0, 0, states * inner + streams)
        labels = self.codebooks.labels(streams, self.books[states], codewords)
        outputs = np.where(streams == 0, states + 1, 0)
        finals = np.append(0, np.full(self.num_states * inner, np.inf))
        return Machine.from_arcs(sources, targets, labels, outputs, -np.log(self.weights.ravel()), finals)

    @cached_property
    def _tiles(self) -> _Tiles:
        bounds = np.searchsorted(self.books, np.arange(len(self.codebooks.means) + 1))
        sizes = np.diff(bounds)
        widths = np.where(sizes < _AT_ONCE, sizes, sizes + -sizes % _VECTOR)
        tiles = [
            np.pad(self.weights[:, :, first : first + size], ((0, 0), (0, 0), (0, width - size)))
            if width > size
            else self.weights[:, :, first : first + size]
            for first, size, width in zip(bounds, sizes, widths, strict=False)
        ]
        weights = np.concatenate(tiles, axis=None, dtype=np.float32)
        return _Tiles(weights, bounds, np.append(0, np.cumsum(widths)))

    @cached_property
    def _widest(self) -> int:
        return int(np.diff(self._tiles.padded_bounds).max())


@vectorized
def _find_peaks(rows: np.ndarray, peaks: np.ndarray) -> None:
    for index in range(len(rows)):
        row = rows[index]
        peak = row[0]
        for codeword in range(len(row)):
            peak = row[codeword] if row[codeword] > peak else peak
        peaks[index] = peak


@vectorized
def _quantize(row: np.ndarray, peak: float, beam: float, work: _Work) -> int:
    """List the codewords within the beam, with their densities over the peak's. Returns how many."""
    count, least = np.uint32(0), peak - beam
    for codeword in range(len(row)):
        work.codewords[count] = codeword
        count = np.uint32(count + (row[codeword] >= least))
    for index in range(count):
        work.shares[index] = math.exp(row[work.codewords[index]] - peak)
    for index in range(_AT_ONCE):
        work.codewords[count + index], work.shares[count + index] = 0, 0
    return count  # type: ignore[return-value]


@vectorized
def _mix(
    densities: np.ndarray, peaks: np.ndarray, beams: np.ndarray, tiles: _Tiles, work: _Work, out: np.ndarray
) -> None:
    """Each state's likelihood over that of its codebook's best codewords.

    Codebooks are the outer loop, so that one's weights stay in the processor's cache.
    """
    num_streams, num_frames, num_books, num_codewords = densities.shape
    codewords, shares, sums, product = work
    for book in range(num_books):
        width = tiles.padded_bounds[book + 1] - tiles.padded_bounds[book]
        for frame in range(num_frames):
            for stream in range(num_streams):
                tile = tiles.weights[
                    (tiles.padded_bounds[book] * num_streams + stream * width) * num_codewords :
                ]
                count = _quantize(
                    densities[stream, frame, book], peaks[stream, frame, book], beams[frame, book], work
                )
                for state in range(width):
                    sums[state] = 0
                for at in range(0, count, _AT_ONCE):
                    a, b = tile[codewords[at] * width :], tile[codewords[at + 1] * width :]
                    c, d = tile[codewords[at + 2] * width :], tile[codewords[at + 3] * width :]
                    p, q, r, s = shares[at], shares[at + 1], shares[at + 2], shares[at + 3]
                    for state in range(width):
                        sums[state] += p * a[state] + q * b[state] + r * c[state] + s * d[state]
                for state in range(width):
                    product[state] = product[state] * sums[state] if stream else sums[state]
            part = out[frame, tiles.bounds[book] : tiles.bounds[book + 1]]
            for state in range(len(part)):
                part[state] = product[state]


@vectorized
def _restore_peaks(costs: np.ndarray, peaks: np.ndarray, bounds: np.ndarray) -> None:
    for frame in range(len(costs)):
        for book in range(len(bounds) - 1):
            part, peak = costs[frame, bounds[book] : bounds[book + 1]], peaks[frame, book]
            for state in range(len(part)):
                part[state] = -part[state] - peak
