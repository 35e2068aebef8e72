"""A Gaussian model's costs for alignment, which computes only the densities that it can reach."""

import numpy as np

from decoder.acoustic.selection import Selector
from decoder.alignment.viterbi import FRAMES_AT_ONCE
from decoder.frontend import Features
from decoder.sources.gaussian.model import GaussianModel


class MixtureCosts:
    """The scores of an acoustic model's tied states. `selector` is made from its mixtures."""

    stride = 5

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

    def matrix(self, frames: slice) -> np.ndarray:
        chosen = [array[frames] for array in self._features]
        firsts = range(0, len(chosen[0]), FRAMES_AT_ONCE)
        blocks = (Features(*(array[first : first + FRAMES_AT_ONCE] for array in chosen)) for first in firsts)
        return np.concatenate([self._acoustic.costs(block, beam=4.0, reach=20.0) for block in blocks])
