"""From samples to the costs of a neural model's densities."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from decoder._base.cache import digest
from decoder.frontend import FrontEnd
from decoder.fst import Machine
from decoder.sources.network import LiveRun, Network, Run, feed_runs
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
        self.look_ahead = max(model.network.right - STEP, 0) * self.front_end.hop / self.sample_rate

    @property
    def digest(self) -> str:
        _, _, meta, arrays = self.model.network.stored()
        return digest(self.sample_rate, meta, *arrays.values(), self.model.codewords)

    def costs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        return map(self.as_set, network_costs(self.model.network, self.front_end, samples))

    def start(self) -> "_Live":
        return _Live(self)

    def feed_all(self, streams: Sequence["_Live"], samples: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
        blocks = {stream: stream.take(own) for stream, own in zip(streams, samples, strict=True)}
        begun = [stream for stream in streams if stream.hearing.frames]
        while due := {stream: cut for stream in begun if (cut := stream.cut(LIVE_FRAMES)) is not None}:
            energies = self.front_end._powers_of_rows(np.array(list(due.values()))) @ self._live_filters
            normalizers = [stream.hearing.normalize for stream in due]
            features = normalizers[0].together(normalizers, energies).reshape(len(due), LIVE_FRAMES, -1)
            outputs = feed_runs([stream.run for stream in due], list(features))
            for stream, own in zip(due, outputs, strict=True):
                stream.hearing.frames += LIVE_FRAMES
                blocks[stream] += map(self.as_set, stream.hearing.own_costs(own))
        return list(blocks.values())

    @cached_property
    def _live_filters(self) -> Any:
        from decoder.sources.network.products import Panels

        return Panels(self.front_end._filters)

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
        self._scorer, self._front_end = scorer, scorer.front_end
        self.run = LiveRun(scorer.model.network)
        self.hearing = _Hearing(self.run, scorer.front_end)
        self._samples = np.zeros(1, np.float32)  # The first is the one before the next frame.

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        return self._scorer.feed_all([self], [samples])[0]

    def take(self, samples: np.ndarray) -> list[np.ndarray]:
        """Keep the samples. If they complete the frames of the first mean, return the costs of those."""
        self._samples = np.concatenate([self._samples, samples])
        if self.hearing.frames or (first := self.cut(FIRST_FRAMES)) is None:
            return []
        return self._scored(self._front_end.energies(first[1:])[0], last=False)

    def cut(self, frames: int) -> np.ndarray | None:
        """The samples of so many next frames, after the one before them; or None if some are missing."""
        samples, hop = self._samples, self._front_end.hop
        if len(samples) < (needed := 1 + (frames - 1) * hop + self._front_end.width):
            return None
        self._samples = samples[frames * hop :]
        return samples[:needed]

    def finish(self) -> list[np.ndarray]:
        return self._scored(energies_of(self._samples[1:], self._front_end, self._samples[0]), last=True)

    def _scored(self, energies: np.ndarray, *, last: bool) -> list[np.ndarray]:
        return list(map(self._scorer.as_set, self.hearing.costs(energies, last=last)))


class _Hearing:
    """One run of the network, with a little silence before and after the audio that gets no scores.

    The network learned from utterances with pauses around them. Left to repeat the first and the last frame,
    it would mishear a clip that was trimmed close to its word.
    """

    def __init__(self, run: Run | LiveRun, front_end: FrontEnd) -> None:
        self.normalize, self._run = Normalizer(front_end), run
        self.frames = 0  # Of features, without the silence.
        self._next = -_QUIET_STEPS  # The number of the network's next row.

    def costs(self, energies: np.ndarray, *, last: bool) -> Iterator[np.ndarray]:
        quiet = STEP * _QUIET_STEPS * np.array([not self.frames, last])
        self.frames += len(energies)
        for outputs in self._run.blocks(self.normalize(np.pad(energies, (quiet, (0, 0)))), last=last):
            yield from self.own_costs(outputs)

    def own_costs(self, outputs: np.ndarray) -> list[np.ndarray]:
        """A block of costs for those of the network's next outputs that belong to the audio, if any do."""
        first, self._next = self._next, self._next + len(outputs)
        own = outputs[max(-first, 0) : max(self.frames // STEP - first, 0)]
        return [as_costs(own)] if len(own) else []


def network_costs(network: Network, front_end: FrontEnd, samples: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of costs for a whole piece."""
    return _Hearing(Run(network), front_end).costs(energies_of(samples, front_end), last=True)


def as_costs(outputs: np.ndarray) -> np.ndarray:
    """The network's outputs as costs.

    Training fixes only the differences within a frame, so the best of each frame is given a cost of 0.
    """
    return outputs.max(axis=1, keepdims=True) - outputs
