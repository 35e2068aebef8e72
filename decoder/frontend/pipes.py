"""Samples from a pipe, handed on as they arrive: WAV, raw 16-bit PCM, or a compressed stream."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from decoder._base.files import reading
from decoder.errors import InputError, StrPath
from decoder.frontend.files import open_file
from decoder.frontend.sound import Sound
from decoder.frontend.wav import WAV, Layout, Pushback, read_header, read_wav

_STREAMED = re.compile(rb"fLaC|OggS|ID3[\2-\4]|\x1aE\xdf\xa3|#!AMR|FLV\x01|0&\xb2u|\0\0\x01\xba")
_NEEDS_SEEKING = re.compile(
    rb"....(ftyp|moov|styp)|NIST_1A|FORM|\.snd|RIF[FX]|riff|caff|wvpk|MAC |TTA1|Creative Voi", re.DOTALL
)
_PERHAPS_FRAMES = re.compile(rb"\xff[\xe2-\xe5\xf0-\xf5\xf8-\xfd]|\x0b\x77|(....)?G[\0\x1f@]", re.DOTALL)
"""How MP3, AAC, AC-3 and transport streams start. Raw samples may start so too."""
_ENOUGH_TO_TELL = 1 << 14


def read_pipe(pipe: Any, name: StrPath, raw_rate: int | None = None) -> tuple[int, Iterator[np.ndarray]]:
    """The sample rate, and blocks shaped (time, channels), from a buffered binary file.

    With a `raw_rate`, what is of no known format is taken for mono little-endian 16-bit samples. A format
    that cannot be read in one pass, such as MP4, is first copied to a temporary file.
    """
    source = Pushback(pipe)
    if not (head := source.peek(12)):
        raise InputError(name, "is empty; give a recording")
    if WAV.match(head):
        layout, header = read_header(source, name)
        if layout.type:
            return read_wav(source, layout, name)[:2]
        source.unread(header)
        return _streamed(source, name, to_the_end=True)[:2]
    if _STREAMED.match(head) or (_PERHAPS_FRAMES.match(head) and _has_frames(source)):
        return _streamed(source, name)[:2]
    if raw_rate is None or _NEEDS_SEEKING.match(head):
        return _copied(source, name)[:2]
    return read_wav(source, Layout(raw_rate), name)[:2]


def _has_frames(source: Pushback) -> bool:
    from decoder.frontend.encoded import starts_encoded

    head = source.peek(_ENOUGH_TO_TELL)
    is_transport = any(set(head[first::size][:20]) == {0x47} for first, size in ((0, 188), (4, 192)))
    return (is_transport and len(set(head)) > 64) or starts_encoded(head)


def _streamed(source: Pushback, name: StrPath, *, to_the_end: bool = False) -> Sound:
    from decoder.frontend.encoded import read_encoded

    return read_encoded(source, name, to_the_end=to_the_end)


def _copied(source: Pushback, name: StrPath) -> Sound:
    with ExitStack() as stack:
        try:
            copy = stack.enter_context(tempfile.NamedTemporaryFile())
            shutil.copyfileobj(source, copy)
            copy.seek(0)
        except OSError as error:
            problem = f"cannot be copied to a temporary file: {error.strerror}; give the file's name"
            raise InputError(name, problem) from None
        sound = stack.enter_context(open_file(stack.enter_context(reading(copy.name)), name))
        opened = stack.pop_all()

    def blocks() -> Iterator[np.ndarray]:
        with opened:
            yield from sound.blocks

    return sound._replace(blocks=blocks())
