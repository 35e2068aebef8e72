"""Samples from a pipe, handed on as they arrive: WAV, raw 16-bit PCM, or a compressed stream."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from decoder._base.files import reading
from decoder.errors import InputError, StrPath
from decoder.frontend.files import open_file
from decoder.frontend.raw import checked
from decoder.frontend.signatures import HEAD, NEEDS_SEEKING, PERHAPS_FRAMES, STREAMED, has_frames
from decoder.frontend.sound import Sound
from decoder.frontend.wav import WAV, Layout, Pushback, read_header, read_wav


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
    if STREAMED.match(head) or (PERHAPS_FRAMES.match(head) and has_frames(source.peek(HEAD))):
        return _streamed(source, name)[:2]
    if raw_rate is None or NEEDS_SEEKING.match(head):
        return read_copied(source, name)[:2]
    return raw_rate, checked(read_wav(source, Layout(raw_rate), name).blocks, name)


def _streamed(source: Pushback, name: StrPath, *, to_the_end: bool = False) -> Sound:
    from decoder.frontend.encoded import read_encoded

    return read_encoded(source, name, to_the_end=to_the_end)


def read_copied(source: Any, name: StrPath) -> Sound:
    """The rest of an open file, read by way of a temporary copy, just as a file with a path is."""
    with ExitStack() as stack:
        try:
            copy = stack.enter_context(tempfile.NamedTemporaryFile())
            shutil.copyfileobj(source, copy)  # type: ignore[arg-type, type-var, misc, unused-ignore]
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
