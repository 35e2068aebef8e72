"""What the encoder hears: Whisper's log mel spectrogram, of samples whose level we have evened out.

Whisper does not normalize its input, and takes a quiet talker beside a loud one for background. So the
samples first go through a slow gain control, after which nothing depends on the level of the recording.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoder.frontend.slaney import slaney_filters

RATE = 16000
HOP = 640
"""Samples from one frame of scores to the next. That is two frames of the encoder, and four of spectra."""

_SPECTRUM_HOP, _SPECTRUM_WIDTH = 160, 400
_HANN = np.hanning(_SPECTRUM_WIDTH + 1)[:-1].astype(np.float32)

_LOUDEST = 0.15  # The root mean square that the loudest syllable is given.
_TALKER, _BACKGROUND = 6.0, 20.0  # Decibels below that syllable to which each may be lifted.
_MOST_LIFT = 40.0  # Decibels.
_SYLLABLE, _PAUSE, _GLIDE = 1, 22, 3  # Frames on each side of the present one.


def log_mels(samples: np.ndarray, bands: int) -> np.ndarray:
    """(bands, frames) features as Whisper computes them, with a frame for every 10 ms."""
    padded = np.pad(samples.astype(np.float32, copy=False), _SPECTRUM_WIDTH // 2, "reflect")
    frames = sliding_window_view(padded, _SPECTRUM_WIDTH)[::_SPECTRUM_HOP][: len(samples) // _SPECTRUM_HOP]
    spectra = np.fft.rfft(frames * _HANN)
    values = np.log10(np.maximum(_filters(bands).T @ (spectra.real**2 + spectra.imag**2).T, 1e-10))
    return (np.maximum(values, values.max() - 8) + 4) / 4


def levelled(samples: np.ndarray) -> np.ndarray:
    """The samples, which are whole frames long, with every talker at about the same level.

    The level is that of the syllables nearby. Taking the least and the greatest of neighbouring frames in
    turn removes claps from it and bridges pauses, but keeps the step where one talker follows another.
    Steady noise is not lifted as far as a talker is.
    """
    frames = samples.reshape(-1, HOP)
    frames = frames - np.median(frames.mean(axis=1))
    decibels = 10 * np.log10(np.square(frames, dtype=np.float64).mean(axis=1) + 1e-14)
    syllables = _nearby(np.max, _nearby(np.min, decibels, _SYLLABLE), _SYLLABLE)
    talker = _nearby(np.min, _nearby(np.max, syllables, _PAUSE), _PAUSE)
    background = _nearby(np.max, _nearby(np.min, decibels, _PAUSE), _PAUSE)
    lift = np.clip(talker.max() - np.maximum(talker + _TALKER, background + _BACKGROUND), 0, _MOST_LIFT)
    gains = _LOUDEST * 10 ** ((_nearby(np.mean, _nearby(np.min, lift, _GLIDE), _GLIDE) - talker.max()) / 20)
    smooth = np.interp(np.arange(len(samples)), HOP * (np.arange(len(gains)) + 0.5), gains)
    return np.clip(frames.ravel() * smooth, -1, 1).astype(np.float32)


def _nearby(statistic: Callable[..., np.ndarray], values: np.ndarray, reach: int) -> np.ndarray:
    return statistic(sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1), axis=1)


@cache
def _filters(bands: int) -> np.ndarray:
    return slaney_filters(np.fft.rfftfreq(_SPECTRUM_WIDTH, 1 / RATE), bands, 0, RATE / 2)
