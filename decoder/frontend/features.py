"""Mel cepstra and their differences over time."""

from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoder.errors import OptionError
from decoder.frontend.audio import MAX_RATE, MIN_RATE
from decoder.frontend.clipping import declipped
from decoder.frontend.noise import NoiseSuppressor

FULL_SCALE = 32768.0  # Models are trained on 16-bit sample values.
CONTEXT = 4  # Frames on each side that the differences reach.
_LOG_FLOOR = 1e-4
_QUIET_PEAK = 0.03  # A recording that peaks lower is raised to this, clear of the floors.
_FRAMES_AT_ONCE = 256


def gain_for(peak: float) -> float:
    """What the samples of a recording with this peak are multiplied by."""
    return max(1.0, _QUIET_PEAK / peak)


class Features(NamedTuple):
    values: np.ndarray
    """(frames, dimensions) float32; the streams lie side by side."""
    silent: np.ndarray
    """(frames,) bool: frames that hold no signal. Their values are zero and mean nothing."""


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """How a model turns samples into features. The defaults are those of CMU Sphinx."""

    sample_rate: int = 16000
    frame_rate: int = 100
    window: float = 0.025625
    """The length of a frame, in seconds."""
    fft_size: int = 0
    """0 for the smallest power of two that holds the window."""
    preemphasis: float = 0.97
    remove_dc: bool = False
    num_filters: int = 40
    low_frequency: float = 133.33334
    high_frequency: float = 6855.4976
    round_filters: bool = True
    unit_area: bool = True
    warp: float = 1.0
    """Stretches the frequency axis, for a vocal tract shorter (above 1) or longer than the model's."""
    floor: float = 0.0
    """The share of a frame's mean energy added to each band. It fills the holes that lossy codecs leave."""
    remove_noise: bool = False
    num_cepstra: int = 13
    transform: str = "legacy"
    """The scaling of the cosine transform: `dct` (orthonormal), `htk` or `legacy`."""
    lifter: int = 0
    subtract_mean: bool = True
    divide_by_deviation: bool = False
    columns: tuple[int, ...] | None = None
    """Which of `differences`' columns are kept, in order; by default all but the long differences."""
    splice: bool = False
    """In place of differences, take the cepstra of a frame and its `CONTEXT` side by side."""
    projection: tuple[tuple[float, ...], ...] | None = None
    """Rows of a linear map applied last, such as LDA."""

    def __post_init__(self) -> None:
        for setting in fields(self):
            kind = bool if setting.type is bool else Integral if setting.type is int else object
            if not isinstance(value := getattr(self, setting.name), kind):
                wanted = "true or false" if kind is bool else "a whole number"
                raise OptionError(f"the front end's {setting.name} must be {wanted}, not {value!r:.60}")
        rules = {
            "sample_rate": MIN_RATE <= self.sample_rate <= MAX_RATE,
            "frame_rate": 1 <= self.frame_rate <= 1000,
            "window": 1 <= self.window * self.frame_rate <= 20 and self.window * self.sample_rate <= 1 << 16,
            "fft_size": self.fft_size == 0 or self.window * self.sample_rate <= self.fft_size <= 1 << 16,
            "preemphasis": 0 <= self.preemphasis <= 1,
            "num_filters": 1 <= self.num_filters <= 512,
            "high_frequency": 0 <= self.low_frequency < self.high_frequency <= self.sample_rate / 2 + 1,
            "warp": 0.5 <= self.warp <= 2,
            "floor": 0 <= self.floor <= 1,
            "num_cepstra": 1 <= self.num_cepstra <= self.num_filters,
            "lifter": 0 <= self.lifter <= 1000,
            "transform": self.transform in ("dct", "htk", "legacy"),
            "columns": all(
                isinstance(column, Integral) and column in range(4 * self.num_cepstra)
                for column in self.columns or ()
            ),
            "projection": all(len(row) == len(self._columns) for row in self.projection or ()),
        }
        for name, holds in rules.items():
            if not holds:
                raise OptionError(f"the front end's {name} is out of range: {getattr(self, name)!r:.60}")

    @property
    def hop(self) -> int:
        """Samples from one frame to the next."""
        return int(self.sample_rate / self.frame_rate + 0.5)

    @property
    def width(self) -> int:
        """Samples in a frame."""
        return int(self.window * self.sample_rate + 0.5)

    @property
    def dimensions(self) -> int:
        return len(self.projection or self._columns)

    def features(self, samples: np.ndarray, *, mean: np.ndarray | None = None) -> Features:
        """The features of one utterance, from float samples at `sample_rate`.

        A speaker's cepstral `mean` takes the place of the utterance's own.
        """
        return self.from_cepstra(*self.cepstra(samples), mean=mean)

    def from_cepstra(
        self, cepstra: np.ndarray, silent: np.ndarray, *, mean: np.ndarray | None = None
    ) -> Features:
        values = np.zeros((len(silent), self.dimensions), np.float32)
        if len(cepstra):
            edged = np.pad(self.normalize(cepstra, mean), ((CONTEXT, CONTEXT), (0, 0)), "edge")
            values[~silent] = self.differences(edged)
        return Features(values, silent)

    def cepstra(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cepstra of the frames that hold a signal, and which of all the frames are silent.

        Digital silence is left out because it would drag the noise estimate and the mean far from any
        that the model has seen. A last short frame is filled up with zeros.
        """
        if len(samples) < self.width:
            return np.zeros((0, self.num_cepstra)), np.zeros(0, bool)
        samples = declipped(samples)
        gain = gain_for(max(float(np.abs(samples).max()), 1e-9))
        tail = self.hop - (len(samples) - self.width) % self.hop
        energies, silent = self.energies(samples * np.float32(gain), tail=tail)
        energies = energies[~silent]
        if self.remove_noise:
            energies = NoiseSuppressor(self.num_filters)(energies)
        return self.cosine_transform(energies), silent

    def energies(
        self, samples: np.ndarray, *, before: float = 0.0, tail: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mel energies of each whole frame, and whether it starts or ends in digital silence.

        `before` is the sample that came before these, and `tail` how many zeros follow them.
        """
        scaled = np.asarray(samples, np.float32) * np.float32(FULL_SCALE)
        emphasized = np.concatenate([scaled, np.zeros(tail, np.float32)])
        emphasized[1 : len(scaled)] -= np.float32(self.preemphasis) * scaled[:-1]
        emphasized[0] -= np.float32(self.preemphasis) * (np.float32(before) * np.float32(FULL_SCALE))
        frames = sliding_window_view(emphasized, self.width)[:: self.hop]
        energies = np.empty((len(frames), self.num_filters))
        padded = np.zeros((min(len(frames), _FRAMES_AT_ONCE), self._fft_size), np.float32)
        for first in range(0, len(frames), _FRAMES_AT_ONCE):
            block = frames[first : first + _FRAMES_AT_ONCE]
            energies[first : first + len(block)] = self._powers(block, padded[: len(block)]) @ self._filters
        raw = sliding_window_view(np.pad(scaled, (0, tail), "reflect"), self.width)[:: self.hop]
        flat_ends = [np.ptp(end, axis=1) < 0.25 for end in (raw[:, : self.hop], raw[:, -self.hop :])]
        return energies, flat_ends[0] | flat_ends[1]

    def _powers_of_rows(self, samples: np.ndarray) -> np.ndarray:
        """The power spectra of the whole frames in each row of samples, one row's after another's.

        A row starts with the sample that came before its first frame.
        """
        scaled = samples * np.float32(FULL_SCALE)
        emphasized = scaled[:, 1:] - np.float32(self.preemphasis) * scaled[:, :-1]
        frames = sliding_window_view(emphasized, self.width, axis=1)[:, :: self.hop]
        padded = np.zeros((*frames.shape[:2], self._fft_size), np.float32)
        return self._powers(frames, padded).reshape(-1, len(self._filters))

    def _powers(self, frames: np.ndarray, padded: np.ndarray) -> np.ndarray:
        if self.remove_dc:
            frames = frames - frames.mean(axis=-1, keepdims=True)
        # numpy's transform is eight times faster if it need not pad the frames, and is asked to scale them.
        np.multiply(frames, self._taper, out=padded[..., : self.width])
        spectra = np.fft.rfft(padded, norm="forward") * self._fft_size
        return spectra.real**2 + spectra.imag**2

    def cosine_transform(self, energies: np.ndarray) -> np.ndarray:
        floor = self.floor * energies.mean(axis=1, keepdims=True) + _LOG_FLOOR
        return np.log(energies + floor) @ self._cosines

    def normalize(self, cepstra: np.ndarray, mean: np.ndarray | None = None) -> np.ndarray:
        if self.subtract_mean:
            cepstra = cepstra - (cepstra.mean(axis=0) if mean is None else mean)
        if self.divide_by_deviation:
            cepstra = cepstra / np.maximum(cepstra.std(axis=0), 1e-6)
        return cepstra

    def differences(self, cepstra: np.ndarray) -> np.ndarray:
        """Feature vectors for all but the `CONTEXT` frames at each end.

        `columns` chooses among the cepstra, their differences over ±2 frames, their second differences,
        and their long differences over ±4 frames.
        """

        def at(shift: int) -> np.ndarray:
            return cepstra[CONTEXT + shift : len(cepstra) - CONTEXT + shift]

        if self.splice:
            spliced = np.hstack([at(shift) for shift in range(-CONTEXT, CONTEXT + 1)], dtype=np.float32)
            return spliced @ np.array(self.projection, np.float32).T if self.projection else spliced
        second = (at(3) - at(-1)) - (at(1) - at(-3))
        values = np.hstack([at(0), at(2) - at(-2), second, at(4) - at(-4)])[:, self._columns]
        if self.projection:
            values = values @ np.array(self.projection).T
        return values.astype(np.float32)

    @property
    def _columns(self) -> list[int]:
        if self.splice:
            return list(range((2 * CONTEXT + 1) * self.num_cepstra))
        return list(self.columns or range(3 * self.num_cepstra))

    @property
    def _fft_size(self) -> int:
        return self.fft_size or 1 << (self.width - 1).bit_length()

    @cached_property
    def _taper(self) -> np.ndarray:
        return np.hamming(self.width).astype(np.float32)

    @cached_property
    def _filters(self) -> np.ndarray:
        """(frequencies, filters): triangles with corners evenly spaced in mels."""
        low, high = self.low_frequency, self.high_frequency
        corners = np.geomspace(700 + low, 700 + high, self.num_filters + 2) - 700
        knee = 0.8 * high / max(self.warp, 1)
        corners = np.interp(corners, [0, knee, high], [0, knee * self.warp, high])
        spacing = self.sample_rate / self._fft_size
        if self.round_filters:
            corners = np.floor(corners / spacing + 0.5) * spacing
        left, centre, right = corners[:-2], corners[1:-1], corners[2:]
        hertz = spacing * np.arange(self._fft_size // 2 + 1)[:, None]
        rising = (hertz - left) / np.maximum(centre - left, 1e-6)
        falling = (right - hertz) / np.maximum(right - centre, 1e-6)
        triangles = np.maximum(np.minimum(rising, falling), 0)
        if self.unit_area:
            triangles *= 2 / np.maximum(right - left, 1e-6)
        return triangles.astype(np.float32)

    @cached_property
    def _cosines(self) -> np.ndarray:
        """(filters, cepstra), with the lifter folded in."""
        size, orders = self.num_filters, np.arange(self.num_cepstra)
        cosines = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, orders))
        if self.transform == "legacy":
            cosines /= size
            cosines[0] /= 2
        else:
            cosines *= np.sqrt(2 / size)
            if self.transform == "dct":
                cosines[:, 0] /= np.sqrt(2)
        return cosines * (1 + self.lifter / 2 * np.sin(np.pi * orders / self.lifter) if self.lifter else 1)
