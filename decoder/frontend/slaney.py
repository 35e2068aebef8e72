"""Mel filters on Slaney's scale, which is linear up to 1 kHz. NeMo's networks and Whisper use them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_STEP = np.log(6.4) / 27  # Of the logarithm of the frequency, for each mel above 1 kHz.


def slaney_filters(hertz: np.ndarray, count: int, low: float, high: float) -> np.ndarray:
    """(frequencies, `count`) float32 weights: triangles of equal area between `low` and `high` hertz."""
    ends = np.array([low, high]) / 1000
    first, last = 15 * np.minimum(ends, 1) + np.log(np.maximum(ends, 1)) / _STEP
    mels = np.linspace(first, last, count + 2)
    corners = 1000 * np.where(mels < 15, mels / 15, np.exp(_STEP * (mels - 15)))
    triangles = [np.interp(hertz, t, [0, 2 / (t[2] - t[0]), 0]) for t in sliding_window_view(corners, 3)]
    return np.column_stack(triangles).astype(np.float32)
