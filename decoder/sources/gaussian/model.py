"""A Gaussian model: its front end, its densities, and the HMMs whose states have them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decoder.acoustic import HmmSet, Mixtures
from decoder.frontend import Features, FrontEnd

_SPEECH_IN_SILENCE = 20.0  # The cost of a frame with no signal in any state but silence's.


@dataclass(frozen=True, eq=False, kw_only=True)
class GaussianModel:
    front_end: FrontEnd
    mixtures: Mixtures
    hmms: HmmSet
    adapted: Mixtures | None = None
    """The densities for features that were adapted to their speaker, if they were trained apart."""

    def costs(self, features: Features, *, beam: float = np.inf, reach: float = np.inf) -> np.ndarray:
        """`Mixtures.costs`, with frames that hold no signal given to silence."""
        costs = self.mixtures.costs(features.values, beam=beam, reach=reach)
        costs[features.silent] = self.costs_of_no_signal
        return costs

    def widened(self, scale: float) -> "GaussianModel":
        """The model with every variance multiplied by `scale`."""

        def wider(mixtures: Mixtures) -> Mixtures:
            variances = mixtures.codebooks.variances * scale
            return replace(mixtures, codebooks=replace(mixtures.codebooks, variances=variances))

        return replace(self, mixtures=wider(self.mixtures), adapted=self.adapted and wider(self.adapted))

    @cached_property
    def costs_of_no_signal(self) -> np.ndarray:
        costs = np.full(self.mixtures.num_states, _SPEECH_IN_SILENCE, np.float32)
        costs[self.hmms.silence_densities] = 0
        return costs
