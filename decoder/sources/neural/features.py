"""What our networks hear: log mel energies, each relative to its band's mean.

The mean is weighted towards loud frames, so it describes the voice and the channel however long the pauses
are, and digital silence adds nothing to it. No value depends on the level of the recording.
"""

from collections.abc import Sequence

import numpy as np

from decoder._base.jit import tight
from decoder.frontend import FrontEnd

BANDS = 40
STEP = 3
"""Frames of features for each frame of scores."""
FIRST_FRAMES = 150
"""A stream waits for this many frames, and takes its first mean from them."""

_MEMORY = 600.0  # Frames after which a frame's weight in a stream's mean has fallen to 1/e.
_FLOOR = 1e-4  # This share of the mean energy is added to each band, to fill the holes that codecs leave.
_TINY = 1e-12
_ENOUGH_FRAMES = 110
_USUAL_SPEECH = {100: -16, 150: -4, 200: 2, 550: 6, 1050: 0, 3900: 2, 7100: -7}  # Decibels at so many hertz.
_MOST_DRAWN = 15.0  # Decibels. A band that the channel has emptied stays empty.


def filterbank(sample_rate: int) -> FrontEnd:
    """The front end whose `energies` are normalized here."""
    return FrontEnd(
        sample_rate=sample_rate,
        window=0.025,
        num_filters=BANDS,
        low_frequency=60.0,
        high_frequency=0.475 * sample_rate,
        round_filters=False,
    )


def energies_of(samples: np.ndarray, front_end: FrontEnd, before: float = 0.0) -> np.ndarray:
    """The mel energies, in `STEP` frames for every `STEP` whole hops.

    The last frames reach into a mirror image of the end.
    """
    if not (frames := len(samples) // (STEP * front_end.hop) * STEP):
        return np.zeros((0, BANDS))
    return front_end.energies(np.pad(samples, (0, front_end.width), "reflect"), before=before)[0][:frames]


class Normalizer:
    """The first energies that it is given share one mean. After those, the mean follows the audio."""

    def __init__(self, front_end: FrontEnd) -> None:
        edges = 700 + front_end.low_frequency, 700 + front_end.high_frequency
        centres = np.geomspace(*edges, BANDS + 2)[1:-1] - 700
        self._usual = np.interp(centres, list(_USUAL_SPEECH), list(_USUAL_SPEECH.values()))
        self._totals: np.ndarray | None = (
            None  # Of the weighted fourth roots, the weights, and their squares.
        )

    def __call__(self, energies: np.ndarray) -> np.ndarray:
        """(frames, bands) float32 features."""
        return self.together([self], energies)

    def together(self, normalizers: Sequence["Normalizer"], energies: np.ndarray) -> np.ndarray:
        """The features of equally many frames for each of the normalizers, one after another.

        Only one that is alone may be given its first energies.
        """
        energies = energies.astype(np.float32)
        roots = np.sqrt(np.sqrt(energies))
        weights = roots.mean(axis=1, keepdims=True) ** 1.5
        totals = np.hstack([weights * roots, weights, weights**2], dtype=np.float64)
        if self._totals is None:
            totals = totals.sum(axis=0, keepdims=True)
            self._totals = totals[0].copy()
        else:
            count = len(totals) // len(normalizers)
            for number, each in enumerate(normalizers):
                assert each._totals is not None
                _accumulate(totals[number * count : (number + 1) * count], each._totals, 1 - 1 / _MEMORY)
        weight, squares = totals[:, -2:-1], totals[:, -1:]
        means = self._steadied(totals[:, :-2] / (weight + _TINY), weight**2 / (squares + _TINY**2))
        floor = _FLOOR * np.square(np.square(means.mean(axis=1, keepdims=True))) + _TINY
        return np.log((energies + floor) / (np.square(np.square(means)) + floor))

    def _steadied(self, means: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Draw the mean of few loud `frames` towards usual speech, lest it erase a lone vowel."""
        if not (few := frames[:, 0] < _ENOUGH_FRAMES).any():
            return means.astype(np.float32)
        decibels = 40 * np.log10(means[few] + _TINY) - self._usual
        unusual = np.clip(decibels - np.median(decibels, axis=1, keepdims=True), -_MOST_DRAWN, _MOST_DRAWN)
        means[few] *= 10 ** ((frames[few] / _ENOUGH_FRAMES - 1) * unusual / 40)
        return means.astype(np.float32)


@tight
def _accumulate(rows: np.ndarray, totals: np.ndarray, decay: float) -> None:
    for frame in range(len(rows)):
        for column in range(len(totals)):
            totals[column] = decay * totals[column] + rows[frame, column]
            rows[frame, column] = totals[column]
