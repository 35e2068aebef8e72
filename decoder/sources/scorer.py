"""The scorer: all that the engine knows of O."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from decoder.alignment.frame_costs import FrameCosts, PieceCosts
from decoder.alignment.graphs import TextGraphs
from decoder.errors import LimitError, OptionError
from decoder.frontend.reader import AudioReader, Piece, Reader
from decoder.fst import Machine


@dataclass(frozen=True, eq=False)
class Profile:
    """What is known of one speaker's voice and microphone. Get one from `Recognizer.profile`."""

    mean: np.ndarray | None = None
    """The cepstral mean, to be taken off in place of each utterance's own."""
    transform: np.ndarray | None = None
    """The fMLLR map of the features."""
    warp: float = 1.0
    """How far the frequency axis is stretched for the speaker's vocal tract."""
    deviation: np.ndarray | None = None
    """The cepstra's standard deviation, for a model that divides by it."""


class FirstPass(Protocol):
    """What the engine lends to a scorer that adapts to speech whose words are not given."""

    def likely_words(self, costs: Callable[[], Iterable[np.ndarray]]) -> list[str]:
        """The best words for the blocks that `costs` yields, within the setting `first_beam`."""

    def text_graphs(self, words: Iterable[str]) -> TextGraphs:
        """What makes the graphs that align strings of these words."""


class LiveScorer(Protocol):
    """Scores one stream. Its blocks must not depend on how the samples were divided among the calls."""

    def feed(self, samples: np.ndarray) -> Iterable[np.ndarray]:
        """The blocks of costs that these samples complete. A phrase can end only between two blocks."""

    def finish(self) -> Iterable[np.ndarray]:
        """The remaining blocks."""


class Scorer(ABC):
    """Turns samples into costs: negative log-likelihoods, as float32 blocks shaped (frames, `width`).

    Threads share a scorer, so it keeps nothing of what it has heard. A new one needs the three numbers and
    the three abstract members. The rest is optional.
    """

    sample_rate: float
    hop: int
    """The number of samples from one frame of costs to the next."""
    width: int
    """The number of scores in a frame. A's label i reads column i - 1."""

    bandwidth: float = 0.0
    """The highest frequency that the model needs, in hertz. Audio that lacks it draws a warning."""
    overlap = 0
    """How many samples on each side of a piece `piece_costs` is to be given."""
    look_ahead = 0.0
    """The seconds of audio after its end that a stream's block of costs always waits for."""
    uses: frozenset[str] = frozenset()
    """The names of the special settings that have an effect on this scorer."""
    adapts = False
    """Whether it has a `profile` and a `for_speaker` of its own."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """A digest of all that the costs depend on, besides the settings and our own code."""

    @abstractmethod
    def costs(self, samples: np.ndarray) -> Iterable[np.ndarray]:
        """The costs of one whole piece, in blocks of any size. A piece may be too short to have a frame."""

    @abstractmethod
    def start(self) -> LiveScorer:
        """Begin a stream."""

    def feed_all(self, streams: Sequence[Any], samples: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
        """Feed each of this scorer's streams its samples, and return each one's blocks.

        A scorer whose streams can share work overrides this. A stream must still get just the blocks that
        it would get alone.
        """
        return [list(stream.feed(own)) for stream, own in zip(streams, samples, strict=True)]

    @property
    def frame_rate(self) -> float:
        return self.sample_rate / self.hop

    @cached_property
    def reader(self) -> Reader:
        """What turns the user's input into samples."""
        return AudioReader(int(self.sample_rate), self.hop, self.bandwidth, self.overlap)

    def piece_costs(self, piece: Piece) -> Iterable[np.ndarray]:
        """The costs of one piece, as from `costs`.

        A scorer that also listens to what lies before and after the piece overrides this.
        """
        return self.costs(piece.samples)

    def matrix(self, samples: np.ndarray, *neighbours: np.ndarray) -> np.ndarray:
        """All the blocks of costs in one array. `neighbours` are a piece's `before` and `after`."""
        blocks = [block for block in self.piece_costs(Piece(0.0, samples, *neighbours)) if len(block)]
        return np.concatenate(blocks) if blocks else np.zeros((0, self.width), np.float32)

    def for_alignment(self, pieces: Iterable[np.ndarray]) -> FrameCosts:
        """The costs of a recording's consecutive pieces, which alignment may go through several times."""
        kept = list(pieces)
        befores = [kept[0][:0], *(samples[len(samples) - self.overlap :] for samples in kept)]
        afters = [*(samples[: self.overlap] for samples in kept[1:]), kept[0][:0]]
        lengths = [len(samples) // self.hop for samples in kept[:-1]]
        return PieceCosts(lambda n: self.matrix(kept[n], befores[n], afters[n]), lengths)

    def profile(self, pieces: Sequence[np.ndarray], first_pass: FirstPass) -> Profile:
        """What the settings ask to know of the speaker of these pieces."""
        return Profile()

    def for_speaker(self, profile: Profile) -> "Scorer":
        """The scorer for that speaker's pieces."""
        return self

    def quantized(self, samples: np.ndarray, beam: float, max_arcs: int) -> tuple[Machine, Machine]:
        """The acceptor of the codewords, and the transducer from those to scores, in unscaled costs."""
        raise OptionError("this model has no codebooks to quantize with; use one that has, such as en-us")


def check_size(num_arcs: int, max_arcs: int) -> None:
    """Refuse to write O out as a machine if it could have too many arcs."""
    if num_arcs > max_arcs:
        remedy = "give a shorter input, or a higher max_arcs"
        raise LimitError(f"O could have {num_arcs:,} arcs, and {max_arcs:,} are allowed; {remedy}")
