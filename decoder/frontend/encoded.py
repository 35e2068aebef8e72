"""Compressed audio and the sound of videos, decoded by FFmpeg's libraries through PyAV.

Every packet is decoded, whatever length a header claims, and each frame is put where its timestamp says. So
a sound track that starts late, or has gaps, stays on the clock of its video. Importing PyAV takes a tenth of
a second, so this module is imported only when a file needs it.
"""

import io
import logging
import struct
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from decoder.errors import InputError, StrPath
from decoder.frontend.clock import Clock
from decoder.frontend.playlists import ended
from decoder.frontend.sound import (
    BLOCK,
    DAMAGED,
    JOINED,
    MAX_CHANNELS,
    Sound,
    check_claimed_rate,
    span,
    warn_if_short,
)

log = logging.getLogger(__name__)

_NOT_AUDIO = "is not audio, or is damaged; give a recording such as WAV, FLAC or MP3"
_OPTIONS = {"protocol_whitelist": "file"}  # A playlist may name files, but nothing on a network.
_WITHOUT_PATH = {"protocol_whitelist": "none"}  # What comes from a pipe or a client may name nothing.
_SEEKABLE = {"mp3", "aac", "mov", "matroska", "ogg", "flv"}  # Those in which a time names one place.
_WORTH_SEEKING, _RUN_UP = 5.0, 1.0  # Seconds. A decoder needs some frames before its output is right.
_LEAD_INS = {"mp3": 1105, "aac": 1024}  # Samples that encoders put before the audio.
_AAC_FRAME, _MOST_PADDING = 1024, 0.095  # The last frame is filled up with silence. So many seconds may stay.
_OPUS_RATES = (8000, 12000, 16000, 24000)
_TAGS = (b"ID3", b"TAG", b"fLaC")  # What lies between files that were joined.
_PADDING, _OGG_PAGE = 8, 1 << 16  # The most bytes in each.


@contextmanager
def open_encoded(
    path: StrPath, name: StrPath, start: float, end: float | None, *, to_the_end: bool
) -> Iterator[Sound]:
    """A span of a file's first sound track. `to_the_end` disregards the length in a WAV header."""
    source = f"file:{Path(path).resolve()}"
    with (
        ended(Path(path).resolve(), name) as file,
        closing(_AudioStream(f"file:{file}", name, to_the_end)) as track,
    ):
        if track.format == "mov" and _has_second_movie(path):
            raise InputError(name, JOINED)
        may_seek = track.format in _SEEKABLE and not (track.format == "ogg" and _is_chained(path))
        if start < _WORTH_SEEKING or not may_seek or track.seek(start - _RUN_UP):
            yield track.sound(start, end)
            return
    with closing(_AudioStream(source, name, to_the_end)) as track:  # The seek went too far, so read instead.
        yield track.sound(start, end)


def read_encoded(pipe: Any, name: StrPath, *, to_the_end: bool) -> Sound:
    """The first sound track of something that can only be read, as it arrives."""
    track = _AudioStream(pipe, name, to_the_end)

    def blocks() -> Iterator[np.ndarray]:
        with closing(track):
            yield from track.blocks()

    return Sound(track.rate, blocks())


def starts_encoded(head: bytes) -> bool:
    """Whether bytes that could be raw samples decode as the first frames of a stream."""
    try:
        with closing(_AudioStream(io.BytesIO(head), "", False)) as track:
            return len(list(islice(track.frames, 2))) == 2 and not track.bad_packets
    except InputError:
        return False


class _AudioStream:
    """The first sound track of an open container. Its first frame is decoded at once, to learn its form."""

    def __init__(self, source: Any, name: StrPath, to_the_end: bool) -> None:
        options = (_OPTIONS if isinstance(source, str) else _WITHOUT_PATH) | (
            {"ignore_length": "1"} if to_the_end else {}
        )
        self._name, self._packets, self.bad_packets = name, 0, 0
        try:
            self._container = av.open(source, "r", options=options, metadata_errors="replace")
        except (av.FFmpegError, ValueError):
            raise InputError(name, _NOT_AUDIO) from None
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._container.close()

    def _begin(self) -> None:
        container, streams = self._container, self._container.streams
        self.format = container.format.name.partition(",")[0]
        self._has_video = any(av.stream.Disposition.attached_pic not in s.disposition for s in streams.video)
        if not streams.audio:
            is_video = self._has_video and container.duration
            raise InputError(self._name, "has no sound track; give one that has" if is_video else _NOT_AUDIO)
        self._stream = streams.audio[0]
        if self._stream.codec_context is None:
            raise InputError(self._name, "has a codec that FFmpeg cannot decode; convert it to WAV")
        for stream in streams:
            if stream is not self._stream:
                stream.discard = av.stream.Discard.all
        if not (first := self._restart()):
            raise InputError(self._name, _NOT_AUDIO)
        self.rate, self._layout = self._recorded_rate(first), first.layout
        check_claimed_rate(self._name, first.sample_rate)
        if first.layout.nb_channels > MAX_CHANNELS:
            raise InputError(self._name, f"has over {MAX_CHANNELS} channels; save those that you need")
        self._clock = Clock(
            self._name,
            first=first.time,
            zero=None if container.start_time is None else container.start_time / av.time_base,
            delay=self._lead_in(first) / first.sample_rate,
            has_video=self._has_video,
            may_leap=bool(container.format.flags & av.format.Flags.ts_discont.value),
        )

    def _lead_in(self, first: av.AudioFrame) -> int:
        """The length of the encoder's lead-in, unless the decoder has skipped it or a video times it."""
        is_untrimmed = self._packets == 1 and not first.samples % 64  # Whole frames are multiples of that.
        codec = self._stream.codec_context.codec.canonical_name
        return _LEAD_INS.get(codec, 0) if is_untrimmed and not self._has_video else 0

    def _recorded_rate(self, first: av.AudioFrame) -> int:
        """Opus always decodes at 48 kHz, but its header says what it was made from."""
        head = self._stream.codec_context.extradata or b""
        rate = int.from_bytes(head[12:16], "little") if head.startswith(b"OpusHead") else 0
        return rate if rate in _OPUS_RATES else first.sample_rate

    def seek(self, time: float) -> bool:
        """Go to a frame at or before `time`. If that fails, the track is of no more use."""
        try:
            self._container.seek(int((self._clock.origin + time) / self._time_base), stream=self._stream)
            first = self._restart()
        except (av.FFmpegError, InputError, OverflowError):
            return False
        self.bad_packets = 0  # Those that lean on earlier ones.
        if not first or first.time is None:
            return False
        self._clock.now = first.time - self._clock.origin
        return self._clock.now <= time + _RUN_UP / 2

    @property
    def _time_base(self) -> float:
        return float(self._stream.time_base or 1)

    def sound(self, start: float, end: float | None) -> Sound:
        skipped = round(self._clock.now * self.rate) / self.rate if self._clock.now > 0 else 0.0
        blocks = span(self.blocks(), self.rate, start - skipped, None if end is None else end - skipped)
        length = self._container.duration
        return Sound(self.rate, _gathered(blocks), length / av.time_base if length else None)

    def blocks(self) -> Iterator[np.ndarray]:
        """The samples from the present place on, a frame at a time, with silence in the gaps."""
        is_aac = self._stream.codec_context.codec.canonical_name == "aac"
        excess = _AAC_FRAME - int(_MOST_PADDING * self.rate) if is_aac else 0
        return _less_silent_end(self._timed_blocks(), excess) if excess > 0 else self._timed_blocks()

    def _timed_blocks(self) -> Iterator[np.ndarray]:
        channels, clock = self._layout.nb_channels, self._clock
        surplus = max(round(-clock.now * self.rate), 0)
        for frame, samples in self._converted():
            shift = 0
            if frame:
                time = None if self.format == "flac" else frame.time  # Joined FLAC files get wrong ones.
                shift = round(clock.advance(time, frame.samples / frame.sample_rate) * self.rate)
            for done in range(0, shift, most := BLOCK // channels):
                yield np.zeros((min(shift - done, most), channels), np.float32)
            surplus += max(-shift, 0)
            for block in samples:
                yield block[surplus:]
                surplus = max(surplus - len(block), 0)
        self._report()

    def _restart(self) -> av.AudioFrame | None:
        """Start decoding where the container stands, and return the first frame."""
        frames = self._decoded()
        first = next(frames, None)
        self.frames = chain([first] if first else [], frames)
        return first

    def _decoded(self) -> Iterator[av.AudioFrame]:
        try:
            for packet in self._container.demux(self._stream):
                self._packets += 1
                try:
                    yield from (frame for frame in packet.decode() if frame.samples and frame.sample_rate)
                except av.FFmpegError:
                    is_frame = packet.size > _PADDING and not any(tag in bytes(packet) for tag in _TAGS)
                    self.bad_packets += is_frame
        except av.FFmpegError:
            raise InputError(self._name, DAMAGED) from None

    def _converted(self) -> Iterator[tuple[av.AudioFrame | None, list[np.ndarray]]]:
        """Each frame, and the samples that it releases, at the rate and in the channels of the first."""
        channels, form, resampler = self._layout.nb_channels, None, av.AudioResampler()
        try:
            for frame in chain(self.frames, [None]):
                released = []
                if (own := frame and (frame.sample_rate, frame.format.name, frame.layout)) != form:
                    if form and own and self.format == "flac":  # FFmpeg notices too early, and garbles some.
                        raise InputError(self._name, JOINED)
                    released = resampler.resample(None)
                    form, resampler = own, av.AudioResampler("flt", self._layout, self.rate, threads=1)
                    if frame:
                        check_claimed_rate(self._name, frame.sample_rate)
                is_ready = own and channels == 1 and own == (self.rate, "fltp", self._layout)
                released += [frame] if frame and is_ready else resampler.resample(frame)
                planes: list[tuple[Any, int]] = [(out.planes[0], out.samples * channels) for out in released]
                arrays = (np.frombuffer(plane, np.float32, count) for plane, count in planes)
                yield frame, [array.reshape(-1, channels) for array in arrays]
        except (av.FFmpegError, ValueError):
            raise InputError(self._name, DAMAGED) from None

    def _report(self) -> None:
        """Say what the file lacks, now that all of it has been read."""
        if (count := len(self._container.streams.audio)) > 1:
            log.warning("%s: only the first of its %d sound tracks is read", self._name, count)
        if self.bad_packets:
            log.warning(
                "%s: is damaged, and %d of its frames could not be decoded", self._name, self.bad_packets
            )
        self._clock.warn_of_gaps()
        is_counted = self.format in ("mov", "flac") or (self.format == "mp3" and self._counts_more())
        if is_counted and self._stream.duration:
            warn_if_short(self._name, self._clock.now, self._stream.duration * self._time_base)
        elif self.format == "matroska" and len(self._container.streams) == 1 and self._container.duration:
            warn_if_short(
                self._name, self._clock.now + self._clock.origin, self._container.duration / av.time_base
            )

    def _counts_more(self) -> bool:
        """Whether an MP3's header counts more bytes than there are. Otherwise its length may be a guess."""
        claimed = (self._stream.bit_rate or 0) / 8 * (self._stream.duration or 0) * self._time_base
        return bool(self._stream.start_time) and claimed > 1.01 * (self._container.size or 0)


def _gathered(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Fewer and larger blocks. What came before an error is given first."""
    held: list[np.ndarray] = []
    size = 0
    try:
        for block in blocks:
            held.append(block)
            if (size := size + block.size) >= BLOCK:
                yield np.concatenate(held)
                held, size = [], 0
    except InputError:
        yield from [np.concatenate(held)] if held else []
        raise
    yield from [np.concatenate(held)] if held else []


def _less_silent_end(blocks: Iterable[np.ndarray], count: int) -> Iterator[np.ndarray]:
    """The last `count` samples are left out if they are silent."""
    held = None
    for block in blocks:
        joined = block if held is None else np.concatenate([held, block])
        held = joined[-count:]
        yield joined[:-count]
    if held is not None and np.abs(held).max(initial=0) > 1e-3:
        yield held


def _is_chained(path: StrPath) -> bool:
    """Whether an Ogg file ends with another stream than it starts with. Each has its own clock."""
    with Path(path).open("rb") as file:
        first = file.read(18)
        file.seek(max(file.seek(0, io.SEEK_END) - _OGG_PAGE, 0))
        last = file.read().rpartition(b"OggS\0")[2]
    return first[14:] != last[9:13]


def _has_second_movie(path: StrPath) -> bool:
    """FFmpeg passes over all but the first index of an MP4 file, and so over the audio that they list."""
    kinds: list[bytes] = []
    with Path(path).open("rb") as file:
        place, length = 0, file.seek(0, io.SEEK_END)
        while place + 16 <= length and len(kinds) < 100:
            file.seek(place)
            size, kind, large = struct.unpack(">I4sQ", file.read(16))
            kinds.append(kind)
            place += max(large if size == 1 else size or length, 8)
    return kinds.count(b"moov") > 1 and b"moof" not in kinds
