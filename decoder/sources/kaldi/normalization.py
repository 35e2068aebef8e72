"""Cepstral mean and variance normalization (CMVN), by an utterance, by a speaker, or online.

Statistics have Kaldi's layout: the first row has the features' sums and then the number of frames, and the
second has the sums of their squares.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import InputError
from decoder.sources.kaldi.options import read_options
from decoder.sources.kaldi.reader import read_matrix

_DEFAULTS = {"norm-means": True, "norm-vars": False, "cmn-window": 600, "global-frames": 200}
_LEAST_DEVIATION = 1e-3


class Normalization(NamedTuple):
    means: bool = False
    variances: bool = False
    window: int = 600
    """Online, each frame is normalized by this many frames up to itself."""
    prior: np.ndarray | None = None
    """The training data's statistics, if the model was trained with online normalization."""
    prior_frames: int = 200
    """The most frames of the prior that fill a window which is not yet full."""

    @property
    def by_speaker(self) -> bool:
        """Whether whole utterances are normalized by their speaker's mean, or else by their own."""
        return self.means and self.prior is None

    def applied(self, features: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        scale = np.maximum(deviation, _LEAST_DEVIATION) if self.variances else 1
        return ((features - mean) / scale).astype(np.float32)


class Window:
    """Online normalization of one recording."""

    def __init__(self, normalization: Normalization, width: int) -> None:
        self._normalization, self._count = normalization, 0
        self._past = np.zeros((0, width), np.float32)  # The frames in the window.
        self._sums = np.zeros((2, width))  # Of those frames, and of their squares.

    def feed(self, features: np.ndarray, *, together: bool = False) -> np.ndarray:
        """Normalize the next frames. With `together`, all of them are normalized as the last of them is."""
        how = self._normalization
        if not how.means or not len(features):
            return features
        frames = np.concatenate([self._past, features])
        changes = _with_squares(features)
        if len(leaving := frames[: -how.window]):
            changes[-len(leaving) :] -= _with_squares(leaving)
        sums = self._sums + np.cumsum(changes, axis=0)
        ends = self._count + 1 + np.arange(len(features))
        self._past, self._sums, self._count = frames[-how.window :], sums[-1], ends[-1]
        sums, ends = (sums[-1:], ends[-1:]) if together else (sums, ends)
        counts = np.minimum(ends, how.window)[:, None, None]
        if how.prior is not None:
            borrowed = np.minimum(how.window - counts, how.prior_frames)
            sums, counts = sums + borrowed / how.prior[0, -1] * how.prior[:, :-1], counts + borrowed
        mean, square = (sums / counts).swapaxes(0, 1)
        return how.applied(features, mean, np.sqrt(np.maximum(square - mean**2, 0)))


def _with_squares(frames: np.ndarray) -> np.ndarray:
    both = frames[:, None].repeat(2, axis=1).astype(np.float64)
    both[:, 1] **= 2
    return both


def read_normalization(options: Path | None, prior: Path | None, width: int) -> Normalization:
    """Read a `cmvn_opts` or an `online_cmvn.conf`, and for online normalization `global_cmvn.stats`."""
    given = read_options(options, _DEFAULTS, ["speaker-frames"])
    if options and (given["cmn-window"] < 1 or given["global-frames"] < 0):
        raise InputError(options, "--cmn-window and --global-frames must be positive")
    statistics = None
    if prior:
        statistics = read_matrix(prior)
        if statistics.shape != (2, width + 1) or statistics[0, -1] <= 0:
            raise InputError(prior, f"has no statistics of {width} features; give the model's own file")
    return Normalization(
        given["norm-means"], given["norm-vars"], given["cmn-window"], statistics, given["global-frames"]
    )
