"""O, as alignment reads it: a few scores of a few frames at a time."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np


class FrameCosts(Protocol):
    stride: int
    """One frame in so many is checked for its fit, since that takes all of its scores."""

    def __len__(self) -> int:
        """The number of frames."""

    def costs(self, frames: slice, scores: np.ndarray) -> np.ndarray:
        """(scores, frames) negative log-likelihoods."""

    def matrix(self, frames: slice) -> np.ndarray:
        """All the (frames, scores) costs. The slice may have a step."""


class PieceCosts:
    """The costs of a recording that is scored a piece at a time. Only the latest few pieces' are kept.

    `score(n)` gives the (frames, scores) costs of piece n. `lengths` has the number of frames from the start
    of each piece to that of the next, so it lacks the last piece.
    """

    stride = 1

    def __init__(self, score: Callable[[int], np.ndarray], lengths: Sequence[int] = ()) -> None:
        self._score, self._lengths = score, lengths
        self._matrix = lru_cache(4)(self._scored)
        self._starts = np.cumsum([0, *lengths, len(self._matrix(len(lengths)))])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def costs(self, frames: slice, scores: np.ndarray) -> np.ndarray:
        return np.concatenate([part[:, scores] for part in self._parts(frames)]).T

    def matrix(self, frames: slice) -> np.ndarray:
        return np.concatenate(self._parts(frames))[:: frames.step]

    def _parts(self, frames: slice) -> list[np.ndarray]:
        first, last = np.searchsorted(self._starts, [frames.start, frames.stop - 1], "right") - 1
        return [
            self._matrix(piece)[max(frames.start - start, 0) : frames.stop - start]
            for piece, start in enumerate(self._starts[first : last + 1].tolist(), int(first))
        ]

    def _scored(self, piece: int) -> np.ndarray:
        matrix = self._score(piece)
        return fitted(matrix, self._lengths[piece]) if piece < len(self._lengths) else matrix


def fitted(frames: np.ndarray, length: int) -> np.ndarray:
    """A piece's frames, with the last one repeated up to where the next piece starts."""
    return frames[np.minimum(np.arange(length), len(frames) - 1)]
