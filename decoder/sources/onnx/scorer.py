"""A CTC network's costs, in overlapping windows.

These networks attend to all their input at once, and are least sure at its ends. So a long recording or a
stream goes through in windows that overlap, and the frames near a window's ends are left to its neighbours.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from decoder._base.cache import digest
from decoder.acoustic.tokens import Tokens
from decoder.errors import InputError, OptionError
from decoder.frontend.matrix import WORST, as_costs
from decoder.frontend.reader import AudioReader, Piece, Reader
from decoder.sources.onnx.families import further_inputs
from decoder.sources.onnx.features import NetworkInput
from decoder.sources.onnx.runtime import OnnxNetwork
from decoder.sources.onnx.seams import nearest_word_boundary
from decoder.sources.scorer import Scorer

OVERLAP = 1.6
"""The seconds that the network hears on each side of a piece."""
STEP, LOOK_AHEAD, LOOK_BACK = 0.96, 0.96, 4.8
"""A stream is scored `STEP` seconds at a time, with so many seconds of audio after and before them."""

_SHORTEST = 0.25  # Seconds. Shorter input is padded, or the network's first convolutions would have no frame.
_LIVE_BLOCK = 0.1  # Seconds of a stream that are searched at a time.
_SENSEVOICE_TAGS = 4  # Its first rows name the language, the emotion, the kind of sound and the style.
_NOTHING = np.zeros(0, np.float32)


def raw_scores(network: OnnxNetwork, front_end: NetworkInput, samples: np.ndarray) -> np.ndarray:
    """The network's (frames, tokens) logits or log-probabilities for one window."""
    values = front_end.of(samples)
    batch = (values.T if front_end.family == "nemo" else values)[None]
    scores, *others = network.run([batch, *further_inputs(network, front_end, len(values))])
    if getattr(scores, "ndim", 0) != 3 or len(scores) != 1 or scores.dtype.kind != "f":
        raise InputError(network.path, "writes no scores for each frame and token; give a CTC model")
    lengths = [other for other in others if np.shape(other) == (1,) and other.dtype.kind == "i"]
    first = _SENSEVOICE_TAGS if front_end.family == "sensevoice" else 0
    return scores[0, first : lengths[0][0] if lengths else None]


class OnnxScorer(Scorer):
    def __init__(self, network: OnnxNetwork, front_end: NetworkInput, tokens: Tokens, hop: int) -> None:
        self._network, self._front_end, self._tokens = network, front_end, tokens
        self.sample_rate, self.hop, self.width = front_end.sample_rate, hop, len(tokens.names)
        self.bandwidth, self.overlap = 0.9 * front_end.bandwidth, self.whole_frames(OVERLAP)
        self._unwritten = sorted(set(range(self.width)) - {*tokens.letters, tokens.gap})

    @cached_property
    def digest(self) -> str:
        return digest(self._network.digest, self._front_end, self.hop)

    @cached_property
    def reader(self) -> Reader:
        return AudioReader(int(self.sample_rate), self.hop, self.bandwidth, self.overlap, self._seam)

    def whole_frames(self, seconds: float) -> int:
        """The nearest number of samples that is whole frames."""
        return self.hop * max(1, round(seconds * self.frame_rate))

    def costs(self, samples: np.ndarray) -> list[np.ndarray]:
        return self.piece_costs(Piece(0.0, samples))

    def piece_costs(self, piece: Piece) -> list[np.ndarray]:
        window = np.concatenate([piece.before, piece.samples, piece.after])
        first, count = len(piece.before) // self.hop, -(-len(piece.samples) // self.hop)
        if len(window) < self.hop or not np.ptp(piece.samples if count else window):
            return [self._blanks(len(piece.samples) // self.hop)]  # Normalized, digital silence is noise.
        padding = max(0, round(_SHORTEST * self.sample_rate) - len(window))
        scores = raw_scores(self._network, self._front_end, np.pad(window, (0, padding)))
        costs = self._as_costs(scores[first : first + count])
        missing = count - len(costs) if len(piece.after) else 0
        return [np.concatenate([costs, self._blanks(missing)]) if missing else costs]

    def start(self) -> "_Live":
        return _Live(self)

    def _as_costs(self, scores: np.ndarray) -> np.ndarray:
        """A token that is never written, such as `<unk>`, counts as the blank, lest a letter replace it."""
        try:
            costs = as_costs(scores)
        except OptionError:
            raise InputError(
                self._network.path, "wrote a score that is NaN; try its full precision"
            ) from None
        if costs.shape[1] < self.width:  # Hugging Face's tokenizers add tokens that have no columns.
            costs = np.pad(costs, ((0, 0), (0, self.width - costs.shape[1])), constant_values=WORST)
        costs[:, self._tokens.blank] = costs[:, self._unwritten].min(axis=1)
        return costs

    def _blanks(self, count: int) -> np.ndarray:
        return np.tile(WORST * (np.arange(self.width) != self._tokens.blank), (count, 1))

    def _seam(self, samples: np.ndarray, cut: int) -> int:
        """Move a cut that has no clear pause to where the network hears that one word has ended."""
        first, end = max(0, cut - 2 * self.overlap), cut + 2 * self.overlap
        best = self.matrix(samples[first:end]).argmin(axis=1)
        frame = nearest_word_boundary(self._tokens, best, (cut - first) // self.hop, self.overlap // self.hop)
        return first + frame * self.hop


class _Live:
    def __init__(self, scorer: OnnxScorer) -> None:
        self._scorer, self._before, self._held = scorer, _NOTHING, _NOTHING
        self._step, self._ahead, self._back = map(scorer.whole_frames, (STEP, LOOK_AHEAD, LOOK_BACK))

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        self._held = np.concatenate([self._held, samples])
        blocks: list[np.ndarray] = []
        while len(self._held) >= self._step + self._ahead:
            own, self._held = self._held[: self._step], self._held[self._step :]
            blocks += self._blocks(Piece(0.0, own, self._before, self._held[: self._ahead]))
            self._before = np.concatenate([self._before, own])[-self._back :]
        return blocks

    def finish(self) -> Iterator[np.ndarray]:
        return self._blocks(Piece(0.0, self._held, self._before))

    def _blocks(self, piece: Piece) -> Iterator[np.ndarray]:
        (costs,), size = self._scorer.piece_costs(piece), max(1, round(_LIVE_BLOCK * self._scorer.frame_rate))
        return (costs[first : first + size] for first in range(0, len(costs), size))
