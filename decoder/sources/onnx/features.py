"""What each family of networks takes as input, computed as that family's own training code does."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoder.errors import OptionError
from decoder.frontend.audio import MAX_RATE, MIN_RATE
from decoder.frontend.slaney import slaney_filters
from decoder.sources.kaldi.features import DEFAULTS, FrontEnd

FAMILIES = ("nemo", "zipformer", "wenet", "wav2vec2", "parakeet", "sensevoice", "dolphin")
STACKED, STACK_SHIFT = 7, 6
"""SenseVoice takes so many frames side by side, at every so many frames."""
_PREEMPHASIS = 0.97


@dataclass(frozen=True, kw_only=True)
class NetworkInput:
    """The fields, but for `statistics`, are those that the `[front_end]` table of a `model.toml` may set."""

    family: str
    sample_rate: int = 16000
    num_filters: int = 80
    window: float = 0.025
    """The length of a frame in seconds. A frame starts every 10 ms."""
    low_frequency: float = 0.0
    high_frequency: float = 0.0
    """The top of the filters, in hertz. From 0 down, it counts from half the sample rate."""
    snip_edges: bool = False
    """For Zipformer and WeNet: frames lie wholly inside the recording, and are not centred on their times."""
    normalize: bool = False
    """Give each band, or for wav2vec 2.0 the samples, a mean of 0 and a variance of 1."""
    language: str = "auto"
    """The language that SenseVoice is told to expect."""
    punctuate: bool = False
    """Have SenseVoice write punctuation, capitals and digits."""
    statistics: tuple = ()
    """The training data's mean of each feature and the inverse of its deviation, where they are used."""

    def __post_init__(self) -> None:
        for field in fields(self):
            kinds = (int, float) if field.type is float else (field.type,)
            if type(value := getattr(self, field.name)) not in kinds:
                raise OptionError(f"{field.name} cannot be {value!r:.60}")
        if self.family not in FAMILIES:
            raise OptionError(f"there is no family {self.family!r:.60}; choose from {', '.join(FAMILIES)}")
        rules = {
            "sample_rate": MIN_RATE <= self.sample_rate <= MAX_RATE,
            "num_filters": 3 <= self.num_filters <= 256,
            "window": 0.01 <= self.window <= 0.2,
            "low_frequency or high_frequency": 0
            <= self.low_frequency
            < self.bandwidth
            <= self.sample_rate / 2,
        }
        if broken := [name for name, holds in rules.items() if not holds]:
            raise OptionError(f"{broken[0]} is out of range")

    @property
    def bandwidth(self) -> float:
        return self.high_frequency if self.high_frequency > 0 else self.sample_rate / 2 + self.high_frequency

    def of(self, samples: np.ndarray) -> np.ndarray:
        """(frames, bands) features of samples between -1 and 1, or for wav2vec 2.0 the samples themselves."""
        if self.family == "wav2vec2":
            return (samples - samples.mean()) / np.sqrt(samples.var() + 1e-7) if self.normalize else samples
        if self.family in ("nemo", "parakeet"):
            values = self._nemo_mels(samples)
        elif self.family == "dolphin":
            values = self._espnet_mels(samples)
        else:  # Kaldi's front end scales samples to 16 bits. Only icefall does not.
            values = self._kaldi.features(samples / np.float32(32768 if self.family == "zipformer" else 1))
        if self.family == "sensevoice":
            frames = np.arange(0, len(values), STACK_SHIFT)[:, None] + np.arange(STACKED) - STACKED // 2
            values = values.take(frames, axis=0, mode="clip").reshape(len(frames), STACKED * self.num_filters)
        if self.statistics:
            values = (values - self.statistics[0]) * self.statistics[1]
        if self.normalize and len(values) > 1:
            mean, deviation = values.mean(axis=0, dtype=float), values.std(axis=0, ddof=1, dtype=float)
            values = (values - mean) / (deviation + 1e-5)
        return values.astype(np.float32, copy=False)

    def _nemo_mels(self, samples: np.ndarray) -> np.ndarray:
        """Frame n is centred on sample n × hop, and there is one for each whole hop."""
        hop, length = self.sample_rate // 100, int(self.window * self.sample_rate)
        emphasized = np.append(samples[:1], samples[1:] - np.float32(_PREEMPHASIS) * samples[:-1])
        padded = np.pad(emphasized, ((length + 1) // 2, length))
        frames = sliding_window_view(padded, length)[::hop][: len(samples) // hop]
        return np.log(self._energies(frames, np.hanning(length)) + np.float32(2**-24))

    def _espnet_mels(self, samples: np.ndarray) -> np.ndarray:
        """The same without pre-emphasis, with the recording mirrored at its ends and a periodic window."""
        hop, length = self.sample_rate // 100, int(self.window * self.sample_rate)
        frames = sliding_window_view(np.pad(samples, (length + 1) // 2, "reflect"), length)[::hop]
        return np.log(np.maximum(self._energies(frames, np.hanning(length + 1)[:-1]), np.float32(1e-10)))

    def _energies(self, frames: np.ndarray, window: np.ndarray) -> np.ndarray:
        spectra = np.fft.rfft(frames * window.astype(np.float32), 2 * (len(self._filters) - 1))
        return (spectra.real**2 + spectra.imag**2) @ self._filters

    @cached_property
    def _filters(self) -> np.ndarray:
        size = 1 << (int(self.window * self.sample_rate) - 1).bit_length()
        hertz = np.fft.rfftfreq(size, 1 / self.sample_rate)
        return slaney_filters(hertz, self.num_filters, self.low_frequency, self.bandwidth)

    @cached_property
    def _kaldi(self) -> FrontEnd:
        own = {
            "sample-frequency": self.sample_rate,
            "frame-length": 1000 * self.window,
            "dither": 0.0,
            "window-type": "hamming" if self.family == "sensevoice" else "povey",
            "snip-edges": self.snip_edges,
            "num-mel-bins": self.num_filters,
            "low-freq": self.low_frequency,
            "high-freq": self.high_frequency,
        }
        return FrontEnd(DEFAULTS["fbank"] | own)
