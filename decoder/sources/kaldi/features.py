"""Kaldi's MFCCs and filter banks, with the options of `compute-mfcc-feats` and `compute-fbank-feats`.

Kaldi adds random noise, called dither, to every frame. We add the power that this noise has on average, so
that digital silence looks as it did in training and results still repeat.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoder.errors import InputError
from decoder.sources.kaldi.options import read_options

_SHARED = {
    "sample-frequency": 16000.0,
    "frame-length": 25.0,
    "frame-shift": 10.0,
    "dither": 1.0,
    "preemphasis-coefficient": 0.97,
    "remove-dc-offset": True,
    "window-type": "povey",
    "blackman-coeff": 0.42,
    "round-to-power-of-two": True,
    "snip-edges": True,
    "num-mel-bins": 23,
    "low-freq": 20.0,
    "high-freq": 0.0,
    "energy-floor": 0.0,
    "raw-energy": True,
    "htk-compat": False,
}
DEFAULTS: dict[str, dict[str, Any]] = {
    "mfcc": _SHARED | {"use-energy": True, "num-ceps": 13, "cepstral-lifter": 22.0},
    "fbank": _SHARED | {"use-energy": False, "use-log-fbank": True, "use-power": True},
}
_UNUSED = ("allow-downsample", "allow-upsample", "max-feature-vectors", "vtln-low", "vtln-high", "debug-mel")
_FLOOR = np.finfo(np.float32).eps
_FRAMES_AT_ONCE = 256


class FrontEnd:
    """Kaldi's MFCCs or filter banks.

    `options` are those of `DEFAULTS["mfcc"]` or of `DEFAULTS["fbank"]`. Bad values raise ValueError.
    """

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, rate = options, options["sample-frequency"]
        if not (1000 <= rate <= 384_000 and 1 <= options["frame-shift"] <= options["frame-length"] <= 200):
            raise ValueError("--sample-frequency, --frame-shift or --frame-length is out of range")
        if not 0 <= options["preemphasis-coefficient"] <= 1 or not 0 <= options["dither"] <= 1e4:
            raise ValueError("--preemphasis-coefficient or --dither is out of range")
        self.sample_rate = int(rate)
        self.hop, self.length = (
            int(rate * 0.001 * options[name]) for name in ("frame-shift", "frame-length")
        )
        self._size = 1 << (self.length - 1).bit_length() if options["round-to-power-of-two"] else self.length
        self._window = _window(options, self.length).astype(np.float32)
        self._filters = _mel_filters(options, self._size).astype(np.float32)
        self.bandwidth = float(np.flatnonzero(self._filters.any(axis=1))[-1] * rate / self._size)
        self._cosines = _cosines(options).astype(np.float32) if "num-ceps" in options else None
        # White noise of power 1 in every sample, as pre-emphasis and the window leave it.
        emphasis = 1 - options["preemphasis-coefficient"] * np.exp(-2j * np.pi * np.fft.rfftfreq(self._size))
        self._dither = (options["dither"] ** 2 * abs(emphasis) ** 2 * np.square(self._window).sum()).astype(
            "f4"
        )
        self.width = self.of_frames(np.zeros((1, self.length), np.float32)).shape[1]

    def features(self, samples: np.ndarray) -> np.ndarray:
        """(frames, width) for samples between -1 and 1."""
        return Framer(self).feed(samples, last=True)

    def of_frames(self, frames: np.ndarray) -> np.ndarray:
        options = self.options
        frames = frames * np.float32(32768)
        if options["remove-dc-offset"]:
            frames -= frames.mean(axis=1, keepdims=True)
        shaped = np.zeros((len(frames), self._size), np.float32)
        shaped[:, 0], shaped[:, 1 : self.length] = frames[:, 0], frames[:, :-1]
        shaped[:, : self.length] = (
            frames - options["preemphasis-coefficient"] * shaped[:, : self.length]
        ) * self._window
        spectra = np.fft.rfft(shaped)
        power = np.square(spectra.real) + np.square(spectra.imag) + self._dither
        values = (power if options.get("use-power", True) else np.sqrt(power)) @ self._filters
        if options.get("use-log-fbank", True):
            values = np.log(np.maximum(values, _FLOOR))
        if self._cosines is not None:
            values = values @ self._cosines
        if options["use-energy"]:
            raw = options["raw-energy"]
            dither = options["dither"] ** 2 * self.length if raw else self._dither.mean()
            energy = np.square(frames if raw else shaped).sum(axis=1) + dither
            energy = np.log(np.maximum(energy, max(_FLOOR, options["energy-floor"])))
            values = np.column_stack([energy, values if self._cosines is None else values[:, 1:]])
        if options["htk-compat"] and (options["use-energy"] or self._cosines is not None):
            values = np.roll(values, -1, axis=1)
            values[:, -1] *= 1 if options["use-energy"] else 2**0.5
        return values


class Framer:
    """Cuts one recording into frames as its samples arrive, and gives their features."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._samples = front_end, np.zeros(0, np.float32)
        self._received = self._frames = 0

    def feed(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        front_end, hop, length = self._front_end, self._front_end.hop, self._front_end.length
        held = np.concatenate([self._samples, samples], dtype=np.float32)
        self._received += len(samples)
        # Without snipping, frames are centred on the hops, and the recording is mirrored at its ends.
        snips = front_end.options["snip-edges"]
        lead = 0 if snips else length // 2 - hop // 2
        total = (
            (self._received + hop // 2) // hop
            if last and not snips
            else (self._received + lead - length) // hop + 1
        )
        self._samples, count = held, total - self._frames
        if count <= 0:
            return np.zeros((0, front_end.width), np.float32)
        start = self._frames * hop - lead - (self._received - len(held))
        padded = held if snips else np.pad(held, (length, length), "symmetric")
        frames = sliding_window_view(padded[start + (0 if snips else length) :], length)[::hop][:count]
        self._frames, self._samples = total, held[-2 * length :].copy()
        blocks = range(0, count, _FRAMES_AT_ONCE)
        return np.concatenate([front_end.of_frames(frames[at : at + _FRAMES_AT_ONCE]) for at in blocks])


def read_front_end(path: Path) -> FrontEnd:
    """The file's name tells whether it describes MFCCs or filter banks."""
    kind = "fbank" if path.name.startswith("fbank") else "mfcc"
    try:
        with np.errstate(all="raise", under="ignore"):
            return FrontEnd(read_options(path, DEFAULTS[kind], _UNUSED))
    except (ValueError, FloatingPointError) as error:
        raise InputError(path, f"{error}; give the options that the model was trained with") from None


def _window(options: dict[str, Any], length: int) -> np.ndarray:
    angles, blackman = np.linspace(0, 2 * np.pi, length), options["blackman-coeff"]
    hann = 0.5 - 0.5 * np.cos(angles)
    windows = {
        "povey": hann**0.85,
        "hanning": hann,
        "hamming": 0.08 + 0.92 * hann,
        "sine": np.sin(angles / 2),
        "rectangular": np.ones(length),
        "blackman": blackman - 0.5 * np.cos(angles) + (0.5 - blackman) * np.cos(2 * angles),
    }
    if options["window-type"] not in windows:
        raise ValueError(f"--window-type must be one of {', '.join(windows)}")
    return windows[options["window-type"]]


def _mel_filters(options: dict[str, Any], size: int) -> np.ndarray:
    """(frequencies, filters): triangles that are evenly spaced on the mel scale."""
    rate, count, low, high = (
        options[n] for n in ("sample-frequency", "num-mel-bins", "low-freq", "high-freq")
    )
    high = high if high > 0 else rate / 2 + high
    if not (0 <= low < high <= rate / 2 and 3 <= count <= size // 2):
        raise ValueError("--low-freq, --high-freq or --num-mel-bins is out of range")
    edges, spacing = np.linspace(np.log1p(low / 700), np.log1p(high / 700), count + 2, retstep=True)
    mels = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)
    return np.maximum(0, 1 - abs(mels[:, None] - edges[1:-1]) / spacing)


def _cosines(options: dict[str, Any]) -> np.ndarray:
    """(filters, cepstra): the orthonormal cosine transform, and then the lifter."""
    count, lifter = options["num-mel-bins"], options["cepstral-lifter"]
    if not 1 <= options["num-ceps"] <= count:
        raise ValueError("--num-ceps must be from 1 to --num-mel-bins")
    orders = np.arange(options["num-ceps"])
    cosines = np.cos(np.outer(np.arange(count) + 0.5, orders) * np.pi / count)
    cosines *= np.sqrt(np.where(orders, 2, 1) / count)
    return cosines * (1 + lifter / 2 * np.sin(np.pi * orders / lifter)) if lifter else cosines
