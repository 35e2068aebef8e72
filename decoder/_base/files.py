"""Opening files for users: failures name the file, and a write lands whole or not at all."""

import gzip
import io
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO

from decoder.errors import InputError, StrPath

_PACKAGE = Path(__file__).parent.parent
READY = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"
"""The folder of the models that come with decoder."""
MAX_HELD = 1 << 32
"""The most bytes in a file whose content is kept in memory, unless its kind has another limit."""
MAX_WORD_LIST = 1 << 27
"""The most in a list of words: forty times the English dictionary."""
GZIP = b"\x1f\x8b"
MAX_EXPANSION = 200
"""How many times its size compressed data may hold, besides an allowance. Real files stay under 50."""
TEXT_ALLOWANCE, BINARY_ALLOWANCE = 1 << 20, 1 << 26
"""The bytes that gzipped data may hold besides `MAX_EXPANSION` times its size.

Text gets less, since it takes far more memory once it is parsed.
"""


@contextmanager
def reading(path: StrPath) -> Iterator[BinaryIO]:
    """Open `path` for reading bytes."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(path, "no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(path, "is a folder; give a file") from None
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(repr(str(path)), "cannot be a file's name; check the path") from None
    with file:
        yield file


def read_bytes(path: StrPath, *, limit: int = MAX_HELD) -> bytes:
    with reading(path) as file:
        check_size(path, os.fstat(file.fileno()).st_size, limit)
        return file.read()


def check_size(name: StrPath, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            name, f"is over {limit >> 20:,} MiB, too large for its kind; check the path, or split it"
        )


def unzipped(file: Any, name: StrPath, allowance: int = TEXT_ALLOWANCE) -> io.BufferedReader:
    """An open binary file's content, unzipped as it is read if it is gzipped. Errors call it `name`."""
    if not hasattr(file, "peek"):
        file = io.BufferedReader(io.BytesIO(file.read()))
    return io.BufferedReader(_Unzipping(file, name, allowance)) if file.peek(2)[:2] == GZIP else file


class _Metered:
    """Gives out a file in small pieces, so that `count` is close to what has been used."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.count = file, 0

    def read(self, size: int) -> bytes:
        data = self._file.read(min(size, 1 << 13))
        self.count += len(data)
        return data


class _Unzipping(io.RawIOBase):
    def __init__(self, file: BinaryIO, name: StrPath, allowance: int) -> None:
        self._source, self._name, self._room = _Metered(file), name, allowance
        self._zipped = gzip.GzipFile(fileobj=self._source, mode="rb")  # type: ignore[call-overload]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._zipped.read(min(len(buffer), 1 << 20))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            problem = "the gzip data is damaged or cut short; get the file again"
            raise InputError(self._name, problem) from None
        self._room -= len(data)
        if self._room + MAX_EXPANSION * self._source.count < 0:
            problem = f"unzips to over {MAX_EXPANSION} times its size; if you trust it, unzip it first"
            raise InputError(self._name, problem)
        buffer[: len(data)] = data
        return len(data)


def ending(path: StrPath | None) -> str:
    """The part of a name that tells its format, such as `.json` in `a.JSON.gz`."""
    return Path(Path(path or "").name.lower().removesuffix(".gz")).suffix


def zipping(file: BinaryIO, path: StrPath) -> BinaryIO:
    """The file, or if `path` ends in `.gz` one that compresses into it. The result holds no time."""
    if not str(path).lower().endswith(".gz"):
        return file
    return io.BufferedWriter(gzip.GzipFile("", "wb", 4, file, mtime=0))


@contextmanager
def writing(path: StrPath) -> Iterator[BinaryIO]:
    """`replacing`, and gzipped if the name ends in `.gz`."""
    with replacing(path) as file:
        out = zipping(file, path)
        with nullcontext(file) if out is file else out:
            yield out


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once the block ends without an error."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # A pipe or a device cannot be replaced.
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            with draft.open("wb") as file:
                with suppress(OSError):  # A file that was private stays so.
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(path, f"cannot be written: {error.strerror or error}") from None


def write_text(path: StrPath, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode())
