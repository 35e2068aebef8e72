"""Reading recordings as mono samples at the rate that a model wants."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from decoder._base.files import reading
from decoder.errors import InputError, OptionError, StrPath
from decoder.frontend.ffmpeg import DAMAGED, converted
from decoder.frontend.pipes import read_pipe

MIN_RATE, MAX_RATE = 1_000, 768_000
_BLOCK = 1 << 17
_CANCELLED, _SURELY_OPPOSED = 1e-3, 256  # A share of the power that is left, over so many samples.
_NEEDS_FFMPEG = "is not WAV, FLAC, MP3, Ogg or SPHERE audio; for M4A or video, install ffmpeg"
_NO_HEADER = "has no header; pipe it in with `decoder transcribe - --sample-rate HZ`, or convert it to WAV"
_LAST_BYTES = 1 << 12  # libsndfile may leave so much of a file that it has read whole.
_MORE = {
    "MP3": re.compile(rb"^(TAG.{125})?(ID3|\xff[\xe0-\xff])", re.DOTALL),
    "OGG": re.compile(rb"OggS"),
}
"""For the formats in which libsndfile can stop early, what the rest starts with if it is audio."""


@dataclass(frozen=True)
class Recording:
    """Open audio, to be read once. Samples are float32, mixed down, with full scale at 1."""

    name: StrPath
    rate: int
    """As recorded."""
    source: Iterable[np.ndarray]
    """Blocks of samples as recorded."""
    duration: float | None = None
    """Seconds, if a header tells."""
    channel: int | None = None
    """The one channel to take, counted from 0."""
    start: float = 0.0
    """Where the first sample lies in the whole recording, in seconds."""

    def __post_init__(self) -> None:
        if not MIN_RATE <= self.rate <= MAX_RATE:
            raise InputError(self.name, f"claims {self.rate} samples a second; is its header damaged?")

    @classmethod
    def of(cls, samples: np.ndarray, rate: int, *, start: float = 0.0) -> "Recording":
        """Samples in memory, shaped (time,) or (time, channels)."""
        check_rate(rate)
        mono = mix_down(samples)
        blocks = (mono[first : first + _BLOCK] for first in range(0, len(mono), _BLOCK))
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
    """The whole recording as float32 samples at `sample_rate`, mixed down, with full scale at 1."""
    check_rate(sample_rate)
    with open_audio(path) as recording:
        return recording.samples(sample_rate)


@contextmanager
def open_audio(
    path: StrPath, *, start: float = 0.0, end: float | None = None, channel: int | None = None
) -> Iterator[Recording]:
    """Open a recording, or a span of it in seconds, by its content and whatever its extension.

    ffmpeg reads what libsndfile cannot.
    """
    with reading(path) as file, ExitStack() as stack:
        duration = None
        if file.seekable() and not os.fstat(file.fileno()).st_size:
            raise InputError(path, "is empty; give a recording")
        if not file.seekable() or _lacks_length(file):
            rate, blocks = read_pipe(file, path)
            blocks = _span(blocks, rate, start, end)
        elif sound := _sound_file(file):
            rate, blocks = sound.samplerate, _read(stack.enter_context(sound), file, path, start, end)
            length = sound.frames / max(rate, 1)
            if start and start >= length and sound.format not in _MORE:
                raise InputError(path, f"ends at {length:g} s, before the segment at {start:g} s starts")
            if _has_length(sound):
                duration = max(0, (length if end is None else min(end, length)) - start)
        elif Path(path).suffix.lower() in (".raw", ".pcm"):
            raise InputError(path, _NO_HEADER)
        else:
            rate, blocks = stack.enter_context(converted(path, start=start, end=end, lacking=_NEEDS_FFMPEG))
        yield Recording(
            path, rate, _not_empty(blocks, path, start) if start else blocks, duration, channel, start
        )


def audio_duration(path: StrPath) -> float | None:
    """Seconds, if that is quickly known from the file's header."""
    try:
        if not Path(path).is_file():
            return None
        with reading(path) as file:
            if not (sound := _sound_file(file)):
                return None
            with sound:
                return sound.frames / sound.samplerate if _has_length(sound) else None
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


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read of a seekable file, which makes an MP3 decoder lose its state."""

    def seekable(self) -> bool:
        return False


def _lacks_length(file: Any) -> bool:
    """Whether it is a WAV file whose recorder stopped before it could write the length."""
    head = file.raw.read(512)  # Unbuffered, since libsndfile shares the position.
    file.raw.seek(0)
    return head.startswith(b"RIFF") and head.partition(b"data")[2].startswith(bytes(4))


def _sound_file(file: Any) -> soundfile.SoundFile | None:
    try:
        return _Sequential(os.dup(file.fileno()))  # libsndfile closes it, on failure too.
    except soundfile.SoundFileError:
        return None


def _has_length(sound: soundfile.SoundFile) -> bool:
    return 0 < sound.frames < 1 << 40


def _not_empty(blocks: Iterable[np.ndarray], path: StrPath, start: float) -> Iterator[np.ndarray]:
    count = 0
    for block in blocks:
        count += len(block)
        yield block
    if not count:
        raise InputError(path, f"has no audio in the segment at {start:g} s; correct its times")


def _read(
    sound: soundfile.SoundFile, file: Any, path: StrPath, start: float, end: float | None
) -> Iterator[np.ndarray]:
    rate = sound.samplerate
    reached, last = min(round(start * rate), sound.frames), float("inf") if end is None else round(end * rate)
    try:
        if reached:
            sound.seek(reached)
        most = _BLOCK // sound.channels
        while reached < last and len(block := sound.read(int(min(last - reached, most)), "float32", True)):
            reached += len(block)
            yield block
    except soundfile.SoundFileError:
        raise InputError(path, DAMAGED) from None
    if reached < last and _stopped_early(sound, file):
        lacking = (
            f"goes on after the {reached / rate:.1f} s that its start announces; install ffmpeg to read it"
        )
        with converted(path, lacking=lacking) as (same_rate, blocks):
            yield from _span(blocks, same_rate, max(start, reached / rate), end)


def _stopped_early(sound: soundfile.SoundFile, file: Any) -> bool:
    """libsndfile reads only the first of several files that were joined, and of an MP3 that does not state
    its length only as much as the first frame's bit rate suggests.
    """
    rest = file.raw.read(1 << 17) if sound.format in _MORE else b""
    return len(rest) > _LAST_BYTES and bool(_MORE[sound.format].search(rest))


def _span(blocks: Iterable[np.ndarray], rate: int, start: float, end: float | None) -> Iterator[np.ndarray]:
    first, last = round(start * rate), 1 << 62 if end is None else round(end * rate)
    for block in blocks:
        yield block[max(first, 0) : last]
        first, last = first - len(block), last - len(block)
        if last <= 0:
            return
