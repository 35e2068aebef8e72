"""Kaldi's mixtures of Gaussians with diagonal covariances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.sources.kaldi.reader import Reader

Shares = list[tuple[np.ndarray, np.ndarray, np.ndarray]]
"""For each mixture, its frames, its Gaussians, and the posterior of each of those for each frame."""


class Gaussians(NamedTuple):
    """Mixtures, one after another. A Gaussian's weighted log density is linear in a frame and its squares."""

    weights: np.ndarray
    """A column for each Gaussian: its mean times its precision, then minus half its precision."""
    constants: np.ndarray
    firsts: np.ndarray
    """The first Gaussian of each mixture."""

    @property
    def dimensions(self) -> int:
        return len(self.weights) // 2

    def log_densities(self, frames: np.ndarray) -> np.ndarray:
        values = np.concatenate([frames, np.square(frames)], axis=1, dtype=np.float32) @ self.weights
        values += self.constants
        return values

    def costs(self, frames: np.ndarray) -> np.ndarray:
        """(frames, mixtures) negative log-likelihoods. The work space grows with frames × Gaussians."""
        values = self.log_densities(frames)
        peaks = np.maximum.reduceat(values, self.firsts, axis=1)
        values -= np.repeat(peaks, self._sizes(), axis=1)
        np.exp(np.maximum(values, -50, out=values), out=values)  # Denormal numbers would be slow.
        return -(peaks + np.log(np.add.reduceat(values, self.firsts, axis=1)))

    def shares(self, frames: np.ndarray, mixtures: np.ndarray) -> Shares:
        """Share each frame among the Gaussians of its mixture."""
        sizes, shares = self._sizes(), []
        for mixture in np.unique(mixtures).tolist():
            rows, members = (
                np.flatnonzero(mixtures == mixture),
                self.firsts[mixture] + np.arange(sizes[mixture]),
            )
            values = Gaussians(self.weights[:, members], self.constants[members], members).log_densities(
                frames[rows]
            )
            values = np.exp(values - values.max(axis=1, keepdims=True))
            shares.append((rows, members, values / values.sum(axis=1, keepdims=True)))
        return shares

    def expected(self, shares: Shares) -> tuple[np.ndarray, np.ndarray]:
        """For each frame, the mean and precision of the one Gaussian that pulls on it as its shares do."""
        sums = np.empty((sum(len(rows) for rows, _, _ in shares), len(self.weights)))
        for rows, members, posteriors in shares:
            sums[rows] = posteriors @ self.weights[:, members].T
        linear, halves = np.hsplit(sums, 2)
        return linear / (-2 * halves), -2 * halves

    def _sizes(self) -> np.ndarray:
        return np.diff(self.firsts, append=len(self.constants))


def read_mixture(reader: Reader) -> Gaussians:
    reader.expect("<DiagGMM>")
    if reader.takes("<GCONSTS>"):  # They follow from the rest.
        reader.vector(finite=False)
    reader.expect("<WEIGHTS>")
    shares = reader.vector().astype(np.float64)
    reader.expect("<MEANS_INVVARS>")
    linear = reader.matrix().astype(np.float64)
    reader.expect("<INV_VARS>")
    precisions = reader.matrix().astype(np.float64)
    reader.expect("</DiagGMM>")
    if linear.shape != precisions.shape or len(linear) != len(shares) or not precisions.min() > 0:
        raise ValueError("a mixture's weights, means and variances do not fit together")
    spreads = (np.log(2 * np.pi / precisions) + linear**2 / precisions).sum(axis=1)
    constants = np.log(np.maximum(shares, 1e-30)) - spreads / 2
    if not abs(constants).max() < 1e15 or not precisions.max() < 1e15:
        raise ValueError("a mixture has numbers that are out of range")
    weights = np.vstack([linear.T, -precisions.T / 2])
    return Gaussians(weights.astype(np.float32), constants.astype(np.float32), np.zeros(1, int))


def read_mixtures(reader: Reader) -> Gaussians:
    """The densities of a GMM model, which follow its transitions."""
    reader.expect("<DIMENSION>")
    reader.integer()
    reader.expect("<NUMPDFS>")
    return _joined([read_mixture(reader) for _ in range(reader.count())])


def _joined(mixtures: Sequence[Gaussians]) -> Gaussians:
    weights, constants, _ = zip(*mixtures, strict=True)
    return Gaussians(np.hstack(weights), np.concatenate(constants), np.cumsum([0, *map(len, constants[:-1])]))
