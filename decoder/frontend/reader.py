"""From what a user gives, be it a file, an array or a stream's chunks, to the samples that a scorer takes.

This is the one place where long audio is cut.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np

from decoder.errors import OptionError, StrPath
from decoder.frontend.audio import Recording, check_rate, mix_down, open_audio, read_open_file, resampler
from decoder.frontend.pauses import Seam, cut_at_pauses, ends_loud

log = logging.getLogger(__name__)

Audio = StrPath | BinaryIO | np.ndarray | Recording
Converter = Callable[[Any], np.ndarray]
"""Takes a stream's next chunk, or None at its end, and gives the samples that it completes."""
_NOTHING = np.zeros(0, np.float32)
_PCM_STEP = np.float32(2**-15)


class Piece(NamedTuple):
    """A stretch of a recording that is scored and searched on its own."""

    start: float
    """Where it begins in the recording, in seconds."""
    samples: np.ndarray
    before: np.ndarray = _NOTHING
    after: np.ndarray = _NOTHING
    """The samples next to it on each side, for a scorer that asks for an overlap."""


class Reader(Protocol):
    """Samples are an array whose first axis is time. For score matrices, a sample is a row of costs."""

    @property
    def audio_rate(self) -> int:
        """The sample rate that audio is converted to. It raises an error if the input is not audio."""

    def pieces(self, given: Any, sample_rate: int | None = None) -> Iterator[Piece]:
        """The input in one piece or more, read as they are needed. Each but the last is whole frames long."""

    def converter(self, sample_rate: int | None) -> Converter:
        """What converts one stream, whose `sample_rate` is by default the model's."""

    def check_bandwidth(self, name: StrPath, sample_rate: int) -> None:
        """Warn, once, if a recording at this rate lacks frequencies that the model needs."""

    def ends_loud(self, samples: np.ndarray) -> bool:
        """Whether the sound goes on to the very end, as when a word is cut off."""

    def noise(self) -> np.ndarray:
        """A moment of samples that say nothing, to try the engine on."""


class AudioReader:
    """Gives mono float32 samples at `audio_rate`, with full scale at 1, cut on multiples of `hop`.

    Each piece comes with `overlap` samples of its neighbours.
    """

    def __init__(
        self, audio_rate: int, hop: int, bandwidth: float, overlap: int = 0, seam: Seam | None = None
    ) -> None:
        self._overlap, self._seam = overlap, seam
        self.audio_rate, self._hop, self._bandwidth = audio_rate, hop, bandwidth
        self._warned = threading.Lock()  # Taken for good by the one warning about narrow-band audio.

    def pieces(self, given: Audio, sample_rate: int | None = None) -> Iterator[Piece]:
        rate, overlap, before = self.audio_rate, self._overlap, _NOTHING
        with _opened(given, sample_rate) as recording:
            self.check_bandwidth(recording.name, recording.rate)
            for first, samples, rest in cut_at_pauses(recording.blocks(rate), rate, self._hop, self._seam):
                yield Piece(round(recording.start + first / rate, 6), samples, before, rest[:overlap])
                before = samples[len(samples) - overlap :]

    def converter(self, sample_rate: int | None) -> Converter:
        rate = self.audio_rate if sample_rate is None else sample_rate
        check_rate(rate)
        self.check_bandwidth("the stream", rate)
        resample, odd_byte = resampler(rate, self.audio_rate), b""

        def convert(chunk: Any) -> np.ndarray:
            nonlocal odd_byte
            if chunk is None:
                return resample(np.zeros(0, np.float32), True)
            if _is_bytes(chunk):
                data = odd_byte + bytes(chunk)
                pcm, odd_byte = np.frombuffer(data, "<i2", len(data) // 2), data[len(data) // 2 * 2 :]
                return resample(pcm * _PCM_STEP, False)
            return resample(mix_down(chunk), False)

        return convert

    def check_bandwidth(self, name: StrPath, sample_rate: int) -> None:
        if sample_rate / 2 < 0.95 * self._bandwidth and self._warned.acquire(blocking=False):
            log.warning(
                "%s is sampled at %g kHz, so it has no sound above %g kHz, but the model listens up to "
                "%.1f kHz and will make more errors; record at %g kHz, or use a model trained on such audio",
                *(
                    name,
                    sample_rate / 1000,
                    sample_rate / 2000,
                    self._bandwidth / 1000,
                    self.audio_rate / 1000,
                ),
            )

    def ends_loud(self, samples: np.ndarray) -> bool:
        return ends_loud(samples, self.audio_rate)

    def noise(self) -> np.ndarray:
        return np.random.default_rng(0).normal(0, 1e-3, self.audio_rate // 4).astype(np.float32)


def _opened(audio: Audio, sample_rate: int | None) -> AbstractContextManager[Recording]:
    if isinstance(audio, Recording):
        return nullcontext(audio)
    if isinstance(audio, str | PathLike):
        return open_audio(audio)
    if hasattr(audio, "read"):
        return nullcontext(read_open_file(audio))
    if isinstance(audio, bytes):
        raise OptionError("give the bytes of a file as io.BytesIO(data); only a stream takes raw bytes")
    if sample_rate is None:
        raise OptionError("give the sample_rate of the samples")
    return nullcontext(Recording.of(audio, sample_rate))


def _is_bytes(chunk: Any) -> bool:
    """Whether the chunk is raw bytes, as the buffer of an audio library is.

    An `array.array` of wider numbers is not.
    """
    try:
        return not isinstance(chunk, np.ndarray) and memoryview(chunk).itemsize == 1
    except TypeError:
        return False
