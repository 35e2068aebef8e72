"""From samples to the costs of a neural model's densities."""

from collections.abc import Iterator

import numpy as np

from decoder._base.cache import digest
from decoder.frontend import FrontEnd
from decoder.fst import Machine
from decoder.sources.network import Network, Run
from decoder.sources.neural.codewords import codeword_machines, through_codewords
from decoder.sources.neural.features import FIRST_FRAMES, STEP, Normalizer, energies_of, filterbank
from decoder.sources.neural.model import NeuralModel
from decoder.sources.scorer import Scorer, check_size

SCALE = 10.0
"""The network's costs are multiplied by this, so that `lm_weight` means about what it does for en-us."""
LIVE_FRAMES = 12
"""A stream is scored this many frames of features at a time. With fewer, each would cost far more."""
_QUIET_STEPS = 3  # The silence at each end of the audio, in frames of scores.


class NeuralScorer(Scorer):
    """Scores audio with one of our own networks.

    With a finite `codeword_beam` the scores are quantized. That loses accuracy, and saves no time.
    """

    uses = frozenset({"codeword_beam"})

    def __init__(self, model: NeuralModel, codeword_beam: float = np.inf) -> None:
        self.model, self.front_end, self._beam = model, filterbank(model.sample_rate), codeword_beam
        self.sample_rate, self.hop = model.sample_rate, STEP * self.front_end.hop
        self.width = model.network.width

    @property
    def digest(self) -> str:
        _, _, meta, arrays = self.model.network.stored()
        return digest(self.sample_rate, meta, *arrays.values(), self.model.codewords)

    def costs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        return map(self.as_set, network_costs(self.model.network, self.front_end, samples))

    def start(self) -> "_Live":
        return _Live(self)

    def quantized(self, samples: np.ndarray, beam: float, max_arcs: int) -> tuple[Machine, Machine]:
        check_size(len(samples) // self.hop * self.width, max_arcs)
        blocks = network_costs(self.model.network, self.front_end, samples)
        costs = np.vstack([np.zeros((0, self.width), np.float32), *blocks])
        acceptor, table = codeword_machines(costs, self.model.codewords, beam)
        return acceptor.replace(weights=SCALE * acceptor.weights), table.replace(
            weights=SCALE * table.weights
        )

    def as_set(self, costs: np.ndarray) -> np.ndarray:
        """The network's costs, quantized if the settings ask for that, and then scaled."""
        if self._beam < np.inf:
            costs = through_codewords(costs, self.model.codewords, self._beam)
        return SCALE * costs


class _Live:
    """Samples go through in blocks of fixed sizes however they arrive, so no rounding depends on that."""

    def __init__(self, scorer: NeuralScorer) -> None:
        self._scorer, self._hearing = scorer, _Hearing(scorer.model.network, scorer.front_end)
        self._samples, self._before, self._due = np.zeros(0, np.float32), 0.0, FIRST_FRAMES

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        self._samples = np.concatenate([self._samples, samples])
        front_end, blocks = self._scorer.front_end, []
        while len(self._samples) >= (needed := (self._due - 1) * front_end.hop + front_end.width):
            blocks += self._scored(
                front_end.energies(self._samples[:needed], before=self._before)[0], last=False
            )
            used, self._due = self._due * front_end.hop, LIVE_FRAMES
            self._before, self._samples = float(self._samples[used - 1]), self._samples[used:]
        return blocks

    def finish(self) -> list[np.ndarray]:
        return self._scored(energies_of(self._samples, self._scorer.front_end, self._before), last=True)

    def _scored(self, energies: np.ndarray, *, last: bool) -> list[np.ndarray]:
        return list(map(self._scorer.as_set, self._hearing.costs(energies, last=last)))


class _Hearing:
    """One run of the network, with a little silence before and after the audio that gets no scores.

    The network learned from utterances with pauses around them. Left to repeat the first and the last frame,
    it would mishear a clip that was trimmed close to its word.
    """

    def __init__(self, network: Network, front_end: FrontEnd) -> None:
        self._normalize, self._run = Normalizer(front_end), Run(network)
        self._frames = 0  # Of features, without the silence.
        self._next = -_QUIET_STEPS  # The number of the network's next row.

    def costs(self, energies: np.ndarray, *, last: bool) -> Iterator[np.ndarray]:
        quiet = STEP * _QUIET_STEPS * np.array([not self._frames, last])
        self._frames += len(energies)
        for outputs in self._run.blocks(self._normalize(np.pad(energies, (quiet, (0, 0)))), last=last):
            first, self._next = self._next, self._next + len(outputs)
            if len(own := outputs[max(-first, 0) : max(self._frames // STEP - first, 0)]):
                yield as_costs(own)


def network_costs(network: Network, front_end: FrontEnd, samples: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of costs for a whole piece."""
    return _Hearing(network, front_end).costs(energies_of(samples, front_end), last=True)


def as_costs(outputs: np.ndarray) -> np.ndarray:
    """The network's outputs as costs.

    Training fixes only the differences within a frame, so the best of each frame is given a cost of 0.
    """
    return outputs.max(axis=1, keepdims=True) - outputs
