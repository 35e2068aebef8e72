"""Discrete HMMs: each frame is one codeword in each stream, and a state is a table of their probabilities."""

import numpy as np

from decoder.acoustic import Mixtures
from decoder.acoustic.mixtures import MIN_WEIGHT
from decoder.frontend import Codebooks, Features
from decoder.sources.gaussian.model import GaussianModel

WIDTHS = (12, 12, 12, 3)
ORDER = (*range(1, 13), *range(14, 26), *range(27, 39), 0, 13, 26)
"""The streams: cepstra, their slopes, the slopes' slopes, and the same three of the energy."""


def is_discrete(model: GaussianModel) -> bool:
    return model.mixtures.codebooks.widths == WIDTHS


def codeword_counts(
    codebooks: Codebooks, values: np.ndarray, states: np.ndarray, num_states: int
) -> np.ndarray:
    """(streams, codewords, states), for frames aligned to `states`."""
    size = codebooks.means.shape[1]
    cells = codebooks.codes(values)[:, :, 0] * num_states + states
    return np.stack([np.bincount(row, minlength=size * num_states).reshape(size, -1) for row in cells])


def estimate_tables(codebooks: Codebooks, counts: np.ndarray, roots: np.ndarray) -> Mixtures:
    """A state backs off to its monophone state, which is its entry in `roots`, and that to all frames."""
    monophones = np.zeros((*counts.shape[:2], roots.max() + 1))
    np.add.at(monophones.T, roots, counts.T)
    overall = _witten_bell(counts.sum(axis=2, keepdims=True), np.array(1 / counts.shape[1]))
    weights = _witten_bell(counts, _witten_bell(monophones, overall)[:, :, roots])
    weights = np.ascontiguousarray(np.maximum(weights, MIN_WEIGHT), np.float32)
    return Mixtures(codebooks, np.zeros(len(roots), np.int32), weights)


def _witten_bell(counts: np.ndarray, lower: np.ndarray) -> np.ndarray:
    novelty = np.maximum((counts > 0).sum(axis=1, keepdims=True), 1)
    return (counts + novelty * lower) / (counts.sum(axis=1, keepdims=True) + novelty)


class DiscreteCosts:
    """O under hard quantization, where scoring is looking up."""

    def __init__(self, model: GaussianModel, features: Features) -> None:
        self._model, self._silent = model, features.silent
        self._codes = model.mixtures.codebooks.codes(features.values)[:, :, 0]

    def costs(self, frames: slice, scores: np.ndarray) -> np.ndarray:
        streams = np.arange(len(self._codes))[:, None, None]
        weights = self._model.mixtures.weights[streams, self._codes[:, None, frames], scores[:, None]]
        costs = -np.log(weights.prod(axis=0))
        costs[:, self._silent[frames]] = self._model.costs_of_no_signal[scores, None]
        return costs
