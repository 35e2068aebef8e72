"""Choosing the reader of an audio file by its content, and reading the plain formats with libsndfile.

libsndfile starts quickly and seeks exactly, but it believes a header's length. So it gets no MP3 or Ogg,
whose lengths it guesses, and wherever it stops before the end of a file, the rest is accounted for.
"""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from decoder.errors import InputError, StrPath
from decoder.frontend.sound import BLOCK, DAMAGED, JOINED, Sound, span
from decoder.frontend.wav import TAG, WAV, Pushback, has_wrong_length, read_header, read_wav

_NO_HEADER = "has no header; pipe it in with `decoder transcribe - --sample-rate HZ`, or convert it to WAV"
_TEXT = (
    "is text, not audio, and no listing that we know; give a Kaldi wav.scp, a Sphinx .ctl, a JSON manifest, "
    "or a CSV or TSV table with a column named audio or path"
)
_NOT_FOR_LIBSNDFILE = re.compile(rb"OggS|\xff[\xe0-\xff]")
_PLAYLIST = re.compile(rb"#EXTM3U|ffconcat|#!AMR")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1f]")
_FLAC = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_LAST_BYTES = 1 << 10  # So many may follow the samples for no reason that we know.
_READ_AHEAD = 1 << 15


@contextmanager
def open_file(file: Any, name: StrPath, start: float = 0.0, end: float | None = None) -> Iterator[Sound]:
    """A span in seconds of an open file that has a path and can be sought in. Messages call it `name`."""
    path = file.name
    if not (head := file.read(1024)):
        raise InputError(name, "is empty; give a recording")
    _check_rest(file, head, name)
    file.seek(0)
    if WAV.match(head) and has_wrong_length(file, name):
        file.seek(0)
        layout = read_header(source := Pushback(file), name)[0]
        if layout.type:
            yield Sound(layout.rate, span(read_wav(source, layout, name).blocks, layout.rate, start, end))
            return
        opened = _encoded(path, name, start, end, to_the_end=True)
    elif not _NOT_FOR_LIBSNDFILE.match(_after_tag(file, head)) and (sound := _sound_file(file)):
        with sound:
            length = sound.frames / max(sound.samplerate, 1) if 0 < sound.frames < 1 << 40 else None
            if length and start >= length and sound.format != "FLAC":  # Which may be several, joined.
                raise InputError(name, f"ends at {length:g} s, before the segment at {start:g} s starts")
            yield Sound(sound.samplerate, _read(sound, file, path, name, start, end), length)
        return
    elif Path(path).suffix.lower() in (".raw", ".pcm") and not head.startswith((b"ID3", b"OggS")):
        raise InputError(name, _NO_HEADER)
    elif _is_text(head):
        raise InputError(name, _TEXT)
    else:
        opened = _encoded(path, name, start, end)
    with opened as decoded:
        yield decoded


def _after_tag(file: Any, head: bytes) -> bytes:
    """The first bytes that are not an ID3 tag or its padding. The tag's size has seven bits a byte."""
    if not head.startswith(b"ID3"):
        return head
    file.seek(10 + sum((byte & 0x7F) << 7 * n for n, byte in enumerate(head[9:5:-1])))
    return file.read(1024).lstrip(b"\0")


def _is_text(head: bytes) -> bool:
    """Whether a file starts like text, and is no playlist."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", "replace").encode()
    is_legible = 10 * head.decode(errors="replace").count("\ufffd") < len(head)
    return is_legible and not _CONTROL.search(head) and not _PLAYLIST.match(head)


def _encoded(
    path: StrPath, name: StrPath, start: float, end: float | None, *, to_the_end: bool = False
) -> AbstractContextManager[Sound]:
    from decoder.frontend.encoded import open_encoded

    return open_encoded(path, name, start, end, to_the_end=to_the_end)


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read of a seekable file, which fails in FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def _sound_file(file: Any) -> soundfile.SoundFile | None:
    """The file as libsndfile opens it, if that can be trusted with it. The two share one position."""
    try:
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        sound = _Sequential(os.dup(file.fileno()))  # libsndfile closes the descriptor, on failure too.
    except soundfile.SoundFileError:
        return None
    if sound.subtype.startswith("MPEG"):
        sound.close()
        return None
    return sound


def _read(
    sound: soundfile.SoundFile, file: Any, path: StrPath, name: StrPath, start: float, end: float | None
) -> Iterator[np.ndarray]:
    rate, most = sound.samplerate, BLOCK // sound.channels
    first, last = round(start * rate), 1 << 62 if end is None else round(end * rate)
    reached = min(first, sound.frames) if soundfile.SoundFile.seekable(sound) else 0
    try:
        if reached:
            sound.seek(reached)
    except soundfile.SoundFileError:  # As in FLAC that does not know its length.
        with _encoded(path, name, start, end) as decoded:
            yield from decoded.blocks
        return
    try:
        stop = min(last, sound.frames)  # Asked for more, libsndfile would read on into what follows.
        while reached < stop and len(block := sound.read(min(stop - reached, most), "float32", True)):
            yield block[max(first - reached, 0) :]
            reached += len(block)
    except soundfile.SoundFileError:
        raise InputError(name, DAMAGED) from None
    if reached < last and sound.format == "FLAC" and _has_more_flac(file):
        with _encoded(path, name, max(start, reached / rate), end) as decoded:
            yield from decoded.blocks


def _has_more_flac(file: Any) -> bool:
    """Whether another FLAC file may follow the place at which libsndfile stopped."""
    place, length = file.raw.tell(), os.fstat(file.fileno()).st_size
    file.raw.seek(max(place - _READ_AHEAD, 4))
    return length - place > _LAST_BYTES or bool(_FLAC.search(file.raw.read(2 * _READ_AHEAD)))


def _check_rest(file: Any, head: bytes, name: StrPath) -> None:
    """Refuse an AIFF, AU or Wave64 file that goes on past the end that its header gives."""
    if head.startswith(b"FORM"):
        end = 8 + int.from_bytes(head[4:8])
    elif head.startswith(b".snd"):
        end = int.from_bytes(head[4:8]) + int.from_bytes(head[8:12])
    elif head.startswith(b"riff"):
        end = int.from_bytes(head[16:24], "little")
    else:
        return
    if _LAST_BYTES < end < file.seek(0, os.SEEK_END) - _LAST_BYTES:  # A small one is a placeholder.
        file.seek(end)
        if (rest := file.read(16).removeprefix(b"\0")).startswith(head[:4]):
            raise InputError(name, JOINED)
        if rest.strip(b"\0") and not TAG.match(rest) and not head.startswith(b"riff"):
            raise InputError(
                name, "goes on past the length in its header; repair the header, or export it again"
            )
