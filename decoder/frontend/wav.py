"""WAV read from start to end, for pipes and for files whose headers are wrong about their length.

A program that writes to a pipe cannot know the length, and one that crashes leaves an old one. So the samples
go on past the stated length unless a chunk or a tag follows there, and a second WAV file continues the first.
"""

import io
import re
import struct
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from decoder.errors import InputError, StrPath
from decoder.frontend.sound import JOINED, MAX_CHANNELS, Sound, warn_if_short

WAV = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
TAG = re.compile(rb"ID3[\2-\4]|TAG|APETAGEX")

_CHUNK = re.compile(rb"[A-Za-z_][\w ]{3}...[\0-\3]", re.DOTALL)  # A name, and a size under 64 MiB.
_KNOWN_CHUNK = re.compile(rb"LIST|id3 |ID3 |cue |fact|smpl|inst|bext|iXML|_PMX|JUNK|PEAK|acid|cart|axml")
_BYTES_AT_ONCE = 1 << 18
_MAX_HEADER, _FEW_BYTES = 1 << 24, 1 << 12
_PLACEHOLDER = 0x7FFF0000  # Lengths from here up, and 0, stand for "until the end".
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_INTEGER, 1): "u1", (_INTEGER, 2): "<i2", (_INTEGER, 3): "<i4", (_INTEGER, 4): "<i4"}
_TYPES |= {(_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"}


class Layout(NamedTuple):
    rate: int
    channels: int = 1
    width: int = 2
    """The bytes in a sample."""
    type: str | None = "<i2"
    """NumPy's type for a sample. It is None for a coding other than plain integers and floats."""
    size: int | None = None
    """The bytes of samples that the header claims, unless that is a placeholder."""


class Pushback:
    """A buffered binary file, to which bytes that were read can be given back."""

    def __init__(self, file: Any) -> None:
        self._file, self._held = file, b""

    def unread(self, data: bytes) -> None:
        self._held = data + self._held

    def read(self, size: int) -> bytes:
        """What has arrived, up to `size` bytes. It waits only if nothing has."""
        data, self._held = self._held[:size], self._held[size:]
        return data or self._file.read1(size)

    def take(self, size: int) -> bytes:
        """Read `size` bytes, or fewer at the end."""
        data, self._held = self._held[:size], self._held[size:]
        return data + self._file.read(size - len(data))

    def peek(self, size: int) -> bytes:
        self.unread(data := self.take(size))
        return data


def read_header(source: Pushback, name: StrPath) -> tuple[Layout, bytes]:
    """The layout, and all the bytes before the samples."""
    header, layout, large = bytearray(source.take(12)), None, 0
    while len(heading := source.take(8)) == 8:
        kind, size = struct.unpack("<4sI", heading)
        header += heading
        if kind == b"data" and layout:
            return layout._replace(size=large or (size if 0 < size < _PLACEHOLDER else None)), bytes(header)
        if len(header) + size > _MAX_HEADER:
            break
        header += (chunk := source.take(size + size % 2))
        if kind == b"ds64":
            large = int.from_bytes(chunk[8:16], "little")
        elif kind == b"fmt " and len(chunk) >= 16:
            coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
            if coding == _EXTENSIBLE:
                coding = int.from_bytes(chunk[24:26], "little")
            if 1 <= channels <= MAX_CHANNELS:
                layout = Layout(rate, channels, (bits + 7) // 8, _TYPES.get((coding, (bits + 7) // 8)))
    raise InputError(name, "the WAV header is damaged or cut short; record it again")


def has_wrong_length(file: Any, name: StrPath) -> bool:
    """Whether a WAV file holds audio beyond the length in its header, or much less than that."""
    try:
        layout, header = read_header(Pushback(file), name)
    except InputError:
        return False
    claimed = layout.size or (int.from_bytes(header[-4:], "little") if header.startswith(b"RIFF") else 0)
    if (missing := len(header) + claimed - file.seek(0, io.SEEK_END)) >= 0:
        return bool(layout.size and layout.type) and missing > _FEW_BYTES
    file.seek(len(header) + claimed)
    return not claimed or _skip_to_samples(Pushback(file), claimed)


def read_wav(source: Pushback, layout: Layout, name: StrPath) -> Sound:
    """The samples that follow a header, and those of any WAV files that are joined to it."""

    def blocks(layout: Layout) -> Iterator[np.ndarray]:
        while True:
            begun = yield from _samples(source, layout, name)
            if layout.size is not None and not _skip_to_samples(source, layout.size):
                return
            if WAV.match(head := source.peek(12)):
                earlier, layout = layout, read_header(source, name)[0]
                if (layout.rate, layout.channels) != (earlier.rate, earlier.channels) or not layout.type:
                    raise InputError(name, JOINED)
            elif head and layout.size is not None:
                layout = layout._replace(size=None)
                source.unread(begun)
            else:
                return

    return Sound(layout.rate, blocks(layout))


def _samples(source: Pushback, layout: Layout, name: StrPath) -> Generator[np.ndarray, None, bytes]:
    """Blocks as they arrive, up to the layout's size, or without one up to the end or another WAV header.

    The result is the bytes of a last sample that is not whole.
    """
    count, held, stride = 0, b"", layout.width * layout.channels
    while data := source.read(min(_BYTES_AT_ONCE, (layout.size or 1 << 62) - count)):
        count, held = count + len(data), held + data
        header = None if layout.size else WAV.search(held)
        if whole := (header.start() if header else len(held)) // stride * stride:
            samples = np.frombuffer(held, np.uint8, whole)
            if layout.width == 3:
                samples = np.pad(samples.reshape(-1, 3), ((0, 0), (1, 0)))
            yield samples.view(np.dtype(layout.type)).reshape(-1, layout.channels)
        held = held[header.start() if header else whole :]
        if header:
            source.unread(held)
            return b""
    if layout.size and layout.rate:
        warn_if_short(name, count / stride / layout.rate, layout.size / stride / layout.rate)
    return held


def _skip_to_samples(source: Pushback, size: int) -> bool:
    """Pass over the chunks that follow `size` bytes of samples, and return whether more audio comes."""
    is_first = True
    while len(head := source.peek(13)) == 13:
        if size % 2 and not head[0] and _is_heading(head[1:]):  # Not every writer pads to an even length.
            head, _ = head[1:], source.take(1)
        if WAV.match(head):
            return True
        size = int.from_bytes(head[4:8], "little")
        if TAG.match(head) or not _is_heading(head):
            return is_first and not TAG.match(head)
        if is_first and not _KNOWN_CHUNK.match(head):  # Samples may look like a chunk, but not end like one.
            ahead = source.peek(size + 8 + 13)
            rest = ahead[size + 8 :].removeprefix(b"\0")
            if len(ahead) < size + 8 or (rest and not _is_heading(rest)):
                return True
        source.take(size + 8)
        is_first = False
    return False


def _is_heading(head: bytes) -> bool:
    return bool(_CHUNK.match(head) or WAV.match(head) or TAG.match(head))
