"""O, as alignment reads it: a few scores of a few frames at a time."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np


class FrameCosts(Protocol):
    def __len__(self) -> int:
        """The number of frames."""

    def costs(self, frames: slice, scores: np.ndarray) -> np.ndarray:
        """(scores, frames) negative log-likelihoods."""

    def floors(self, stride: int) -> np.ndarray:
        """The least of all the costs of every so many frames."""


class PieceCosts:
    """The costs of a recording that is scored a piece at a time. Only the latest two pieces' are kept.

    `score(n)` gives the (frames, scores) costs of piece n. `lengths` has the number of frames from the start
    of each piece to that of the next, so it lacks the last piece.
    """

    def __init__(self, score: Callable[[int], np.ndarray], lengths: Sequence[int] = ()) -> None:
        self._score, self._lengths = score, lengths
        self._floors: dict[int, np.ndarray] = {}
        self._matrix = lru_cache(2)(self._scored)
        self._starts = np.cumsum([0, *lengths, len(self._matrix(len(lengths)))])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def costs(self, frames: slice, scores: np.ndarray) -> np.ndarray:
        first, last = np.searchsorted(self._starts, [frames.start, frames.stop - 1], "right") - 1
        parts = [
            self._matrix(piece)[max(frames.start - start, 0) : frames.stop - start, scores]
            for piece, start in enumerate(self._starts[first : last + 1].tolist(), int(first))
        ]
        return np.concatenate(parts).T

    def floors(self, stride: int) -> np.ndarray:
        pieces = range(len(self._lengths) + 1)
        for piece in set(pieces) - self._floors.keys():
            self._matrix(piece)
        return np.concatenate([self._floors[piece] for piece in pieces])[::stride]

    def _scored(self, piece: int) -> np.ndarray:
        matrix = self._score(piece)
        if piece < len(self._lengths):
            matrix = fitted(matrix, self._lengths[piece])
        self._floors[piece] = matrix.min(axis=1, initial=np.inf)
        return matrix


def fitted(frames: np.ndarray, length: int) -> np.ndarray:
    """A piece's frames, with the last one repeated up to where the next piece starts."""
    return frames[np.minimum(np.arange(length), len(frames) - 1)]
