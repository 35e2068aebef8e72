"""The front end for live audio, which cannot wait for an utterance's mean.

Frames are normalized by the recent speech instead. Until there has been speech there is nothing to
normalize by, so the first words are held back until there is enough of them, or a pause follows.
"""

import numpy as np

from decoder.frontend.features import CONTEXT, Features, FrontEnd, gain_for
from decoder.frontend.noise import NoiseSuppressor

BLOCK = 0.05
"""The seconds in a block.

Samples go through in blocks of this size however they arrive, so no rounding depends on that.
"""

_MEMORY = 12.0  # Seconds of speech that the mean is taken over.
_FIRST_SPEECH = 2.0  # Seconds of it that are waited for at the start.
_MARGIN = 0.25  # Seconds of quiet beside speech that count as part of it.
_BACKGROUND = 4.0  # Seconds within which the quietest frame is taken for the background.
_CONTRAST = 6.0  # Decibels by which speech stands above the background, on average over the bands.


class RunningFrontEnd:
    """Give it samples at the model's rate as they come, and then `finish`."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._suppress = NoiseSuppressor(front_end.num_filters) if front_end.remove_noise else None
        self._samples, self._before = np.zeros(0, np.float32), 0.0
        self._peak, self._gain = 1e-9, 0.0  # The gain is set by the first speech.
        self._energies, self._silent = np.zeros((0, front_end.num_filters)), np.zeros(0, bool)  # Held back.
        self._levels = np.zeros(0)  # Of the latest frames; NaN where there is no signal.
        self._speech = np.zeros((0, front_end.num_cepstra))
        self._context, self._context_silent = np.zeros((0, front_end.num_cepstra)), np.zeros(0, bool)

    def feed(self, samples: np.ndarray) -> list[Features]:
        """The features that these samples complete."""
        self._samples = np.concatenate([self._samples, samples])
        step = self._frames(BLOCK) * self._front_end.hop
        needed, blocks = step - self._front_end.hop + self._front_end.width, []
        while len(self._samples) >= needed:
            self._measure(self._samples[:needed])
            self._before, self._samples = float(self._samples[step - 1]), self._samples[step:]
            blocks.append(self._release(last=False))
        return [block for block in blocks if len(block.silent)]

    def finish(self) -> list[Features]:
        if len(self._samples) >= self._front_end.width:
            self._measure(self._samples)
        block = self._release(last=True)
        return [block] if len(block.silent) else []

    def _frames(self, seconds: float) -> int:
        return max(1, round(seconds * self._front_end.frame_rate))

    def _measure(self, samples: np.ndarray) -> None:
        self._peak = max(self._peak, float(np.abs(samples).max()))
        gain = gain_for(self._peak)  # Lest quiet audio pass for digital silence.
        energies, silent = self._front_end.energies(samples * np.float32(gain), before=self._before * gain)
        energies /= gain**2
        self._energies = np.concatenate([self._energies, energies])
        self._silent = np.concatenate([self._silent, silent])
        decibels = 10 * np.log10(energies + 1e-30).mean(axis=1)
        levels = np.concatenate([self._levels, np.where(silent, np.nan, decibels)])
        self._levels = levels[-max(self._frames(_BACKGROUND), len(self._silent)) :]

    def _release(self, *, last: bool) -> Features:
        """Take the held frames, or none of them, or those that came long before any speech."""
        held, margin = len(self._silent), self._frames(_MARGIN)
        loud = self._levels > _CONTRAST + np.fmin.reduce(self._levels, initial=np.inf)
        if not self._gain:
            speech = np.flatnonzero(loud[len(loud) - held :])
            enough = len(speech) and max(held - speech[0], (held - speech[-1]) * _FIRST_SPEECH / _MARGIN)
            if enough < self._frames(_FIRST_SPEECH) and not (last and len(speech)):
                stale = held if last else 0 if len(speech) else max(0, held - self._frames(_FIRST_SPEECH))
                self._energies, self._silent = self._energies[stale:], self._silent[stale:]
                return Features(
                    np.zeros((stale, self._front_end.dimensions), np.float32), np.ones(stale, bool)
                )
            self._gain = gain_for(self._peak)
        near = np.convolve(loud, np.ones(2 * margin + 1))[margin : margin + len(loud)] > 0
        energies, silent = self._energies, self._silent
        self._energies, self._silent = energies[:0], silent[:0]
        cepstra = self._normalized(energies[~silent] * self._gain**2, near[len(near) - held :][~silent])
        return self._differences(cepstra, silent, last)

    def _normalized(self, energies: np.ndarray, is_speech: np.ndarray) -> np.ndarray:
        cepstra = self._front_end.cosine_transform(self._suppress(energies) if self._suppress else energies)
        self._speech = np.concatenate([self._speech, cepstra[is_speech]])[-self._frames(_MEMORY) :]
        if self._front_end.subtract_mean:
            cepstra = cepstra - self._speech.mean(axis=0)
        if self._front_end.divide_by_deviation:
            cepstra = cepstra / np.maximum(self._speech.std(axis=0), 1e-6)
        return cepstra

    def _differences(self, cepstra: np.ndarray, silent: np.ndarray, last: bool) -> Features:
        """The last few frames wait for their context. A frame with no signal repeats the one before it."""
        if not len(self._context):
            self._context = cepstra[:1].repeat(CONTEXT, axis=0)
        filled = np.concatenate([self._context[-1:], cepstra])[np.cumsum(~silent)]
        rows, flags = np.concatenate([self._context, filled]), np.concatenate([self._context_silent, silent])
        if last:
            rows = np.pad(rows, ((0, CONTEXT), (0, 0)), "edge")
        ready = max(0, len(rows) - 2 * CONTEXT)
        self._context, self._context_silent = rows[ready:], flags[ready:]
        if not ready:
            return Features(np.zeros((0, self._front_end.dimensions), np.float32), flags[:0])
        return Features(self._front_end.differences(rows) * ~flags[:ready, None], flags[:ready])
