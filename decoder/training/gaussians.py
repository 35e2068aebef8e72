"""Estimating a Gaussian mixture for each tied state from aligned frames."""

import numpy as np
from scipy import sparse

from decoder.acoustic import Mixtures
from decoder.acoustic.mixtures import MIN_WEIGHT
from decoder.acoustic.selection import Selector
from decoder.frontend import Codebooks

FRAMES_FOR_GAUSSIAN = 50
"""A state gets no more Gaussians than leave so many frames to each."""
_FEWEST_FRAMES = 4.0  # A Gaussian with fewer is dropped.
_VARIANCE_PRIOR = 100.0  # Frames' worth of its state's average variance.
_VARIANCE_FLOOR = 0.01  # Of the variance of all frames.
_UNUSED_WIDTH = 1e3  # Mixtures are all of one size; a place left over holds a Gaussian too wide to count.
_SPLIT = 0.2  # Deviations by which the halves of a Gaussian move apart.


def moments(
    values: np.ndarray, frames: np.ndarray, groups: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The groups that occur, and for each a row of its count, its sums and its sums of squares."""
    seen, rows = np.unique(groups, return_inverse=True)
    members = sparse.csr_array((shares.astype(np.float64), (rows, frames)), (len(seen), len(values)))
    return seen, members @ np.hstack([np.ones((len(values), 1)), values, values * values])


def gaussian_moments(
    selector: Selector, values: np.ndarray, states: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """`moments` of `targets` for each Gaussian, by its posteriors on `values`; and their log-likelihood."""
    (frames, codewords, shares), likelihood = selector.shares(values, states, 0)
    size = selector.mixtures.weights.shape[1]
    return *moments(targets, frames, states[frames] * size + codewords, shares), likelihood


def flat_mixtures(states: int, dimensions: int) -> Mixtures:
    """The same one Gaussian for every state."""
    shape = states, 1, dimensions
    return _mixtures(np.ones((states, 1)), np.zeros(shape), np.ones(shape))


def estimate_mixtures(totals: np.ndarray, size: int, random: np.random.Generator) -> Mixtures:
    """Estimate mixtures from totals shaped (states, Gaussians, moments).

    The heaviest Gaussians are split until a state has `size`.
    """
    counts = totals[:, :, 0]
    centre, spread = _mean_and_variance(totals.sum(axis=(0, 1)))
    spread = np.maximum(spread, 1e-4)
    frames = counts.sum(axis=1)
    used = counts >= _FEWEST_FRAMES
    used[np.arange(len(counts)), counts.argmax(axis=1)] = True
    means, variances = _mean_and_variance(totals)
    means[frames == 0], counts = centre, np.where(used, np.maximum(counts, 1e-3), 0)

    weights = counts[:, :, None]
    typical = ((weights * variances).sum(axis=1) + spread) / (weights.sum(axis=1) + 1)
    variances = (weights * variances + _VARIANCE_PRIOR * typical[:, None]) / (weights + _VARIANCE_PRIOR)
    variances = np.maximum(variances, _VARIANCE_FLOOR * spread)

    wanted = np.clip(frames // FRAMES_FOR_GAUSSIAN, 1, size).astype(int)
    room = (0, 0), (0, max(0, wanted.max() - counts.shape[1])), (0, 0)
    counts, means, variances = np.pad(counts, room[:2]), np.pad(means, room), np.pad(variances, room)
    while len(states := np.flatnonzero((counts > 0).sum(axis=1) < wanted)):
        old, new = (states, counts[states].argmax(axis=1)), (states, counts[states].argmin(axis=1))
        shift = _SPLIT * np.sqrt(variances[old]) * random.choice([-1, 1], variances[old].shape)
        counts[new] = counts[old] = counts[old] / 2
        means[new], means[old], variances[new] = means[old] + shift, means[old] - shift, variances[old]
    means[counts == 0], variances[counts == 0] = centre, _UNUSED_WIDTH * spread
    return _mixtures(counts, means, variances)


def _mean_and_variance(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means, squares = np.split(totals[..., 1:] / np.maximum(totals[..., :1], 1e-9), 2, axis=-1)
    return means, np.maximum(squares - means**2, 0)


def _mixtures(counts: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Mixtures:
    weights = np.maximum(counts / counts.sum(axis=1, keepdims=True), MIN_WEIGHT)
    codebooks = Codebooks(means.astype(np.float32), variances.astype(np.float32), (means.shape[2],))
    books = np.arange(len(means), dtype=np.int32)
    return Mixtures(codebooks, books, np.ascontiguousarray(weights.T[None], np.float32))


def discriminants(totals: np.ndarray, products: np.ndarray, size: int) -> np.ndarray:
    """LDA: the `size` directions that best tell groups apart, scaled to unit variance within a group.

    `totals` has the `moments` of each group, and `products` is the sum of each frame times itself.
    """
    frames, (means, _) = totals[:, 0].sum(), _mean_and_variance(totals)
    centre = totals[:, 0] @ means / frames
    between = (means.T * totals[:, 0]) @ means / frames
    spreads, axes = np.linalg.eigh(products / frames - between)
    whitening = axes / np.sqrt(np.maximum(spreads, 1e-6 * spreads.max() + 1e-9))
    _, directions = np.linalg.eigh(whitening.T @ (between - np.outer(centre, centre)) @ whitening)
    return (whitening @ directions[:, ::-1][:, :size]).T
