"""Quantization of feature vectors against codebooks of Gaussians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.fst import Machine

_K_MEANS_PASSES = 15


@dataclass(frozen=True, eq=False)
class Codebooks:
    """Codewords that are Gaussians with diagonal covariance.

    A feature vector is cut into streams of the given `widths`, and each is quantized on its own. A
    discrete or semi-continuous model has one codebook, a phonetically tied model has one for each phone,
    and a continuous model one for each tied state.
    """

    means: np.ndarray
    """The codewords' means, shaped (codebooks, codewords, dimensions)."""
    variances: np.ndarray
    widths: tuple[int, ...]

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """(streams, frames, codebooks, codewords) float32, for (frames, dimensions) `values`."""
        densities = np.empty((len(self.widths), len(values), *self.means.shape[:2]), np.float32)
        ones = np.ones((len(values), 1), np.float32)
        for out, stream, quadratic in zip(densities, self.streams, self._quadratics, strict=True):
            part = values[:, stream]
            terms = np.hstack([part * part, part, ones])
            np.matmul(terms, quadratic, out=out.reshape(len(values), quadratic.shape[1]))
        return densities

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Hard quantization: (streams, frames, codebooks), the likeliest codeword of each."""
        blocks = np.array_split(values, 1 + len(values) // 256)
        return np.concatenate([self.log_densities(block).argmax(axis=3) for block in blocks], axis=1)

    def automaton(self, values: np.ndarray, *, beam: float = 0.0) -> Machine:
        """O as an acceptor: a chain with one step for each frame and stream.

        A step has an arc for each codeword whose cost is within `beam` of the best in its codebook, so a
        beam of 0 is hard quantization. See `labels` for the labels.
        """
        densities = self.log_densities(values).swapaxes(0, 1)
        kept = densities >= densities.max(axis=3, keepdims=True) - beam
        frames, streams, books, codewords = np.nonzero(kept)
        steps = frames * len(self.widths) + streams
        labels = self.labels(streams, books, codewords)
        finals = np.append(np.full(len(values) * len(self.widths), np.inf), 0)
        return Machine.from_arcs(steps, steps + 1, labels, labels, -densities[kept], finals)

    def labels(self, streams: np.ndarray, books: np.ndarray, codewords: np.ndarray) -> np.ndarray:
        """Codewords are numbered from 1, by stream, then codebook, then place in it."""
        return 1 + np.ravel_multi_index(
            (streams, books, codewords), (len(self.widths), *self.means.shape[:2])
        )

    @cached_property
    def streams(self) -> list[slice]:
        """Each stream's columns of a feature vector."""
        ends = np.cumsum(self.widths)
        return [slice(end - width, end) for end, width in zip(ends, self.widths, strict=True)]

    @cached_property
    def _quadratics(self) -> list[np.ndarray]:
        """For each stream, the coefficients of x², x and 1 in each codeword's log density."""
        quadratics = []
        for stream, width in zip(self.streams, self.widths, strict=True):
            means = self.means[:, :, stream].reshape(-1, width).astype(np.float64)
            variances = self.variances[:, :, stream].reshape(-1, width).astype(np.float64)
            constant = -0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(
                axis=1, keepdims=True
            )
            coefficients = np.hstack([-0.5 / variances, means / variances, constant])
            quadratics.append(np.ascontiguousarray(coefficients.T, np.float32))
        return quadratics


def train_codebooks(values: np.ndarray, widths: tuple[int, ...], size: int, *, seed: int = 0) -> Codebooks:
    """One codebook of `size` codewords for each stream of (frames, dimensions) `values`, by k-means.

    Distances are taken with each dimension scaled to unit variance. A codeword's variance lies halfway
    between its own cell's and the cells' average, so that none is narrow for want of frames.
    """
    random = np.random.default_rng(seed)
    centre, scale = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-3)
    streams = np.split(((values - centre) / scale).astype(np.float32), np.cumsum(widths)[:-1], axis=1)
    means, variances = zip(*(_k_means(points, size, random) for points in streams), strict=True)
    parts = np.hstack(means) * scale + centre, np.hstack(variances) * scale**2
    return Codebooks(parts[0][None].astype(np.float32), parts[1][None].astype(np.float32), widths)


def _k_means(points: np.ndarray, size: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    def cell_means(columns: np.ndarray) -> np.ndarray:
        sums = np.column_stack([np.bincount(cells, column, size) for column in columns.T])
        return (sums / np.maximum(counts, 1)[:, None]).astype(np.float32)

    centres = points[random.choice(len(points), size, replace=len(points) < size)]
    blocks = np.array_split(np.column_stack([points, np.ones(len(points), "f4")]), 1 + len(points) // 1024)
    for _ in range(_K_MEANS_PASSES):
        nearness = np.vstack([centres.T, -0.5 * (centres**2).sum(axis=1)])
        cells = np.concatenate([(block @ nearness).argmax(axis=1) for block in blocks])
        counts = np.bincount(cells, minlength=size)
        centres = np.where(counts[:, None] > 0, cell_means(points), points[random.choice(len(points), size)])
    squares = (points - centres[cells]) ** 2
    return centres, np.maximum((cell_means(squares) + squares.mean(axis=0)) / 2, 1e-3)
