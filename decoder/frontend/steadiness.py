"""Telling tones, buzzes and even noise from speech, which never holds still.

A model that was trained on speech alone gives such a sound the words that are least unlike it, and finds no
rival to doubt them with. So the test is made on the samples, and serves every model.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_WINDOWS = (0.096, 0.04)  # Seconds: one resolves close tones, and one fits inside a short beep.
_STEPS = 4  # Frames that start within one window.
_PLATEAU = 0.8  # The share of the loudest frame's energy that a frame has while a tone is fully on.
_ON_PLATEAU = 0.5  # The share of the energy that such frames must have together.
_ON_LEVEL = 0.6  # The share of the energy that must come within 3 dB of the loudest.
_ABOVE_NOISE = 20.0  # How many times the median power a part of a peak has.
_ABOVE_REST = 3.0  # How many times the quiet's energy a frame between tones may have.
_FAINT = 1e-5  # Unless it has no more than this share of the tone's.
_ALIKE = 0.99  # The cosine from which two frames' spectra are the same.
_LOWEST, _BANDS = 300.0, 6
_EVEN = 4.0  # The most, in decibels, that a band of even noise strays from its median.


def is_steady(samples: np.ndarray, rate: int) -> bool:
    """Whether the sound is even throughout, or is one tone or chord, which may start and stop."""
    samples = np.diff(samples)  # This weakens the low frequencies, so that hum does not hide speech.
    if len(samples) < 2 * _WINDOWS[0] * rate or not _is_level(samples, round(_WINDOWS[1] * rate)):
        return False
    powers = _powers(samples, round(_WINDOWS[0] * rate))
    return _is_even(powers, rate) or _is_tone(powers) or _is_tone(_powers(samples, round(_WINDOWS[1] * rate)))


def _is_level(samples: np.ndarray, size: int) -> bool:
    """Whether most of the energy comes at about one level. This quick test settles nearly all speech."""
    energies = np.square(samples[: len(samples) // size * size]).reshape(-1, size).sum(axis=1)
    return bool(energies[energies >= energies.max() / 2].sum() >= _ON_LEVEL * energies.sum())


def _powers(samples: np.ndarray, size: int) -> np.ndarray:
    frames = sliding_window_view(samples, size)[:: size // _STEPS]
    return np.square(np.abs(np.fft.rfft(frames * np.hanning(size).astype(np.float32)))) + 1e-20


def _is_even(powers: np.ndarray, rate: int) -> bool:
    edges = np.geomspace(_LOWEST, min(rate / 2, 8000), _BANDS, endpoint=False) * _WINDOWS[0]
    levels = 10 * np.log10(np.add.reduceat(powers, edges.astype(int), axis=1))
    return bool(np.abs(levels - np.median(levels, axis=0)).max() < _EVEN)


def _is_tone(powers: np.ndarray) -> bool:
    """Whether all the loudest frames have the same peaks, as they do not with speech under a tone."""
    energies = powers.sum(axis=1)
    plateau = energies >= _PLATEAU * energies.max()
    is_most = energies[plateau].sum() >= _ON_PLATEAU * energies.sum()
    rest = energies[np.convolve(plateau, np.ones(2 * _STEPS + 1))[_STEPS:-_STEPS] == 0]
    if len(rest) and rest.max() > max(_ABOVE_REST * np.quantile(rest, 0.2), _FAINT * energies.max()):
        return False  # Something softer happens while the tone is off.
    plateau[1:-1] &= plateau[:-2] & plateau[2:]  # The frames at its ends hold the clicks of switching.
    if not is_most or plateau.sum() < _STEPS:
        return False
    floor = _ABOVE_NOISE * np.median(powers[plateau])
    peaks = np.sqrt(np.maximum(powers[plateau] - floor, 0)) + 1e-20
    shapes, usual = peaks / np.linalg.norm(peaks, axis=1, keepdims=True), np.median(peaks, axis=0)
    return bool((shapes @ usual).min() > _ALIKE * np.linalg.norm(usual))
