"""Suppression of slowly changing noise in mel energies, as Sphinx models are trained with.

The method is the asymmetric filtering and temporal masking of Kim and Stern's power-normalized cepstral
coefficients. It is causal, so a stream may pass through it in pieces.
"""

import numpy as np

from decoder._base.jit import step, tight

_SMOOTHING = 0.7  # Of the power, from frame to frame.
_RISE, _FALL = 0.995, 0.5  # A lower envelope rises slowly and falls fast.
_PEAK_DECAY, _MASKED_LEVEL = 0.85, 0.2
_MAX_GAIN = 20.0
_NEIGHBOURS = 4  # Gains are averaged over this many bands on each side.

_BAND = np.dtype([("power", "f8"), ("noise", "f8"), ("floor", "f8"), ("peak", "f8")])


class NoiseSuppressor:
    """Call it with successive blocks of energies, shaped (frames, bands)."""

    def __init__(self, num_bands: int) -> None:
        self._bands = np.zeros(num_bands, _BAND)
        self._started = False
        near = np.abs(np.subtract.outer(np.arange(num_bands), np.arange(num_bands))) <= _NEIGHBOURS
        self._average = near / near.sum(axis=0)

    def __call__(self, energies: np.ndarray) -> np.ndarray:
        if len(energies) and not self._started:
            self._started = True
            self._bands["power"] = energies[0]
            self._bands["noise"] = self._bands["floor"] = energies[0] / _MAX_GAIN
        gains = np.empty_like(energies)
        _track(self._bands, energies, gains)
        return energies * (gains @ self._average)


@step
def _lower_envelope(envelope: float, value: float) -> float:
    memory = _RISE if value >= envelope else _FALL
    return memory * envelope + (1 - memory) * value


@tight
def _track(bands: np.ndarray, energies: np.ndarray, gains: np.ndarray) -> None:
    for frame in range(len(energies)):
        for index in range(len(bands)):
            band = bands[index]
            band.power = _SMOOTHING * band.power + (1 - _SMOOTHING) * energies[frame, index]
            band.noise = _lower_envelope(band.noise, band.power)
            speech = max(band.power - band.noise, 1.0)
            band.floor = _lower_envelope(band.floor, speech)
            decayed = _PEAK_DECAY * band.peak
            band.peak = max(decayed, speech)
            heard = speech if speech >= _PEAK_DECAY * decayed else _MASKED_LEVEL * decayed
            gain = max(heard, band.floor) / max(band.power, 1e-30)
            gains[frame, index] = min(max(gain, 1 / _MAX_GAIN), _MAX_GAIN)
