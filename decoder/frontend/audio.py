"""Reading recordings as mono samples at the rate that a model wants."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from decoder._base.files import reading
from decoder.errors import InputError, OptionError, StrPath
from decoder.frontend.files import open_file
from decoder.frontend.pipes import read_copied, read_pipe
from decoder.frontend.sound import BLOCK, MAX_RATE, MIN_RATE, Sound, check_claimed_rate, span

_CANCELLED, _SURELY_OPPOSED = 1e-3, 256  # A share of the power that is left, over so many samples.


@dataclass(frozen=True)
class Recording:
    """Open audio, to be read once. Samples are float32, mixed down, with full scale at 1."""

    name: StrPath
    rate: int
    """The sample rate of the recording itself."""
    source: Iterable[np.ndarray]
    """Blocks of samples as recorded."""
    duration: float | None = None
    """The length in seconds, if a header tells it."""
    channel: int | None = None
    """The one channel to take, counted from 0."""
    start: float = 0.0
    """Where the first sample lies in the whole recording, in seconds."""

    def __post_init__(self) -> None:
        check_claimed_rate(self.name, self.rate)

    @classmethod
    def of(cls, samples: np.ndarray, rate: int, *, start: float = 0.0) -> "Recording":
        """Samples in memory, shaped (time,) or (time, channels)."""
        check_rate(rate)
        mono = mix_down(samples)
        blocks = (mono[first : first + BLOCK] for first in range(0, len(mono), BLOCK))
        return cls("the audio", rate, blocks, len(mono) / rate, start=start)

    def blocks(self, rate: int) -> Iterator[np.ndarray]:
        """The samples at `rate`, a few seconds at a time."""
        resample = resampler(self.rate, rate)
        for block in self.source:
            if self.channel is not None:
                if self.channel >= block.shape[1]:
                    raise InputError(self.name, f"has no channel {self.channel}; they are counted from 0")
                block = block[:, self.channel]
            try:
                yield resample(mix_down(block), False)
            except OptionError as error:
                raise InputError(self.name, str(error)) from None
        yield resample(np.zeros(0, np.float32), True)

    def samples(self, rate: int) -> np.ndarray:
        return np.concatenate(list(self.blocks(rate)))


def read_audio(path: StrPath, sample_rate: int) -> np.ndarray:
    """The whole recording as float32 samples at `sample_rate`, mixed down, with full scale at 1.

    >>> from decoder.frontend import read_audio
    >>> samples = read_audio("egs/hello.wav", 8000)
    >>> samples.dtype, round(len(samples) / 8000)
    (dtype('float32'), 3)
    """
    check_rate(sample_rate)
    with open_audio(path) as recording:
        return recording.samples(sample_rate)


@contextmanager
def open_audio(
    path: StrPath, *, start: float = 0.0, end: float | None = None, channel: int | None = None
) -> Iterator[Recording]:
    """Open a recording, or a span of it in seconds, by its content and whatever its extension."""
    with reading(path) as file:
        if file.seekable():
            opened: Any = open_file(file, path, start, end)
        else:
            rate, blocks = read_pipe(file, path)
            opened = nullcontext(Sound(rate, span(blocks, rate, start, end)))
        with opened as (rate, blocks, length):
            blocks = _not_empty(blocks, path, start, length) if start else blocks
            duration = length and max(0, (length if end is None else min(end, length)) - start)
            yield Recording(path, rate, blocks, duration, channel, start)


def read_open_file(file: Any) -> Recording:
    """The recording in a user's binary file, from its present position. The file is left open."""
    name = given if isinstance(given := getattr(file, "name", None), str) else "the audio file"
    try:
        is_binary = isinstance(file.read(0), bytes)
    except (OSError, ValueError):
        is_binary = False
    if not is_binary:
        raise OptionError(f"{name} is not open for reading bytes; open it with the mode 'rb'")
    is_pipe = hasattr(file, "read1") and not file.seekable()
    return Recording(name, *(read_pipe(file, name) if is_pipe else read_copied(file, name)))


def audio_duration(path: StrPath) -> float | None:
    """The file's length in seconds, if that is quickly known from its header."""
    try:
        if not Path(path).is_file():
            return None
        with reading(path) as file, open_file(file, path) as sound:
            return sound.length
    except (InputError, OSError):
        return None


def check_rate(rate: int) -> None:
    if not isinstance(rate, Real) or not MIN_RATE <= rate <= MAX_RATE:
        raise OptionError(f"the sample rate must be between {MIN_RATE:,} and {MAX_RATE:,}, not {rate!r}")


def resampler(rate: int, wanted: int) -> Callable[[np.ndarray, bool], np.ndarray]:
    """A function of successive mono blocks, and of whether each is the last."""
    return (
        (lambda block, last: block) if rate == wanted else soxr.ResampleStream(rate, wanted, 1).resample_chunk
    )


def mix_down(audio: Any) -> np.ndarray:
    """One float32 channel. Integers are scaled from their type's range, or if it has 64 bits from 16 bits'.

    No audio is so wide, but a list of Python's integers is.
    """
    samples = np.asarray(audio)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf":
        raise OptionError("samples must be numbers, shaped (time,) or (time, channels)")
    if samples.ndim == 2 and samples.shape[1] > max(64, len(samples)):
        raise OptionError(f"samples must be shaped (time, channels), not {samples.shape}; transpose them")
    if samples.dtype.kind != "f":
        limits = np.iinfo(np.int16 if samples.itemsize == 8 else samples.dtype)
        half = (float(limits.max) - limits.min + 1) / 2
        samples = (samples - (limits.min + half)) / half
    if samples.size and not np.abs(samples).max() < 1e12:
        raise OptionError("the samples include NaN or infinity; export the audio again")
    mono = samples.mean(axis=1) if samples.ndim == 2 else samples
    is_mixed = samples.ndim == 2 and samples.shape[1] > 1 and len(samples) >= _SURELY_OPPOSED
    if is_mixed and np.square(mono).sum() < _CANCELLED * np.square(samples[:, 0]).sum():
        mono = samples[:, 0]  # One channel is wired the wrong way round.
    return np.ascontiguousarray(mono, np.float32)


def _not_empty(
    blocks: Iterable[np.ndarray], path: StrPath, start: float, length: float | None
) -> Iterator[np.ndarray]:
    count = 0
    for block in blocks:
        count += len(block)
        yield block
    if not count:
        ending = f", since it ends at {length:g} s" if length and length <= start else ""
        raise InputError(path, f"has no audio in the segment at {start:g} s{ending}; correct its times")
