"""A Gaussian model's costs for alignment, which computes only the densities that it can reach."""

import numpy as np

from decoder.acoustic.selection import Selector
from decoder.alignment.viterbi import FRAMES_AT_ONCE
from decoder.frontend import Features
from decoder.sources.gaussian.model import GaussianModel


class MixtureCosts:
    """The scores of an acoustic model's tied states. `selector` is made from its mixtures."""

    def __init__(self, acoustic: GaussianModel, selector: Selector, features: Features) -> None:
        self._acoustic, self._selector, self._features = acoustic, selector, features
        self._has_gaps = features.silent.any()

    def __len__(self) -> int:
        return len(self._features.values)

    def costs(self, frames: slice, scores: np.ndarray) -> np.ndarray:
        costs = self._selector.costs(self._features.values[frames], scores)
        if self._has_gaps:
            costs[:, self._features.silent[frames]] = self._acoustic.costs_of_no_signal[scores, None]
        return costs

    def floors(self, stride: int) -> np.ndarray:
        firsts = range(0, len(self), stride * FRAMES_AT_ONCE)
        blocks = (slice(first, first + stride * FRAMES_AT_ONCE, stride) for first in firsts)
        parts = (Features(*(array[block] for array in self._features)) for block in blocks)
        return np.concatenate([[], *(self._acoustic.costs(part, beam=4.0).min(axis=1) for part in parts)])
