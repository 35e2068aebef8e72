"""From samples, through the encoder and the head, to the costs of densities."""

from collections.abc import Iterable, Iterator

import numpy as np

from decoder._base.cache import digest
from decoder.frontend.reader import Piece
from decoder.sources.network import Network, Run
from decoder.sources.neural.scorer import SCALE, as_costs
from decoder.sources.scorer import Scorer
from decoder.sources.whisper.encoder import EDGE, MARGIN, Encoder, with_edges
from decoder.sources.whisper.features import HOP, RATE

STEP, LOOK_AHEAD, LOOK_BACK = 24, 16, 100
"""A stream is encoded `STEP` frames at a time, with so many frames of audio after and before them."""

_LIVE_BLOCK = 3  # Frames of a stream that are searched at a time.


class WhisperScorer(Scorer):
    sample_rate, hop, overlap = RATE, HOP, HOP * MARGIN

    def __init__(self, encoder: Encoder, network: Network) -> None:
        self.encoder, self.network, self.width = encoder, network, network.width

    @property
    def digest(self) -> str:
        _, _, meta, arrays = self.network.stored()
        return digest(self.encoder.checksum, meta, *arrays.values())

    def costs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        return self.piece_costs(Piece(0.0, samples))

    def piece_costs(self, piece: Piece) -> Iterator[np.ndarray]:
        if not (count := len(piece.samples) // HOP):
            return
        before = piece.before[len(piece.before) % HOP :]
        samples = with_edges(np.concatenate([before, piece.samples, piece.after]))
        first, hearing = len(before) // HOP, _Hearing(self.network)
        yield from hearing.costs(self.encoder.frames(samples, first, first + count + 2 * EDGE), count)
        yield from hearing.finish(count)

    def start(self) -> "_Live":
        return _Live(self)


class _Hearing:
    """One run of the head. It also reads `EDGE` frames on each side of the audio, which get no scores."""

    def __init__(self, network: Network) -> None:
        self._run = Run(network)
        self._next = -EDGE  # The number of the head's next row.

    def costs(self, blocks: Iterable[np.ndarray], count: int) -> Iterator[np.ndarray]:
        """The costs that these blocks of encoded frames complete. The audio has `count` frames so far."""
        for frames in blocks:
            yield from self._own(self._run.feed(frames), count)

    def finish(self, count: int) -> Iterator[np.ndarray]:
        return self._own(self._run.finish(), count)

    def _own(self, outputs: np.ndarray, count: int) -> Iterator[np.ndarray]:
        first, self._next = self._next, self._next + len(outputs)
        if len(own := outputs[max(-first, 0) : max(count - first, 0)]):
            yield SCALE * as_costs(own)


class _Live:
    """The windows lie at fixed times however the samples arrive."""

    def __init__(self, scorer: WhisperScorer) -> None:
        self._encoder, self._hearing = scorer.encoder, _Hearing(scorer.network)
        self._held = np.zeros(HOP * EDGE, np.float32)
        self._encoded = 0  # How many frames of `_held` have been, and are now only looked back at.
        self._received = 0

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        self._held, self._received = np.concatenate([self._held, samples]), self._received + len(samples)
        blocks = []
        while len(self._held) >= HOP * ((end := self._encoded + STEP) + LOOK_AHEAD):
            blocks.append(self._encoder.window(self._held[: HOP * (end + LOOK_AHEAD)])[self._encoded : end])
            self._encoded = min(end, LOOK_BACK)
            self._held = self._held[HOP * (end - self._encoded) :]
        return _divided(self._hearing.costs(blocks, self._received // HOP))

    def finish(self) -> list[np.ndarray]:
        if not (count := self._received // HOP):
            return []
        frames = self._encoder.window(with_edges(self._held, before=0))[self._encoded :]
        return _divided([*self._hearing.costs([frames], count), *self._hearing.finish(count)])


def _divided(blocks: Iterable[np.ndarray]) -> list[np.ndarray]:
    return [costs[n : n + _LIVE_BLOCK] for costs in blocks for n in range(0, len(costs), _LIVE_BLOCK)]
