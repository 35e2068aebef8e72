"""Kaldi's way of writing objects, in binary and in text.

An object is a sequence of tokens such as `<Dim>`, numbers, vectors and matrices. A binary file starts with
`\\0B`. In it a token ends with a space, a number follows one byte that gives its size, and an array follows a
token that gives its type (`FV`, `DM` and so on) and then its sizes. In text, an array stands in brackets, and
each row of a matrix has a line.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from decoder._base.files import BINARY_ALLOWANCE, MAX_HELD, check_size, reading, unzipped
from decoder._base.text import read_text
from decoder.errors import InputError

_TOKEN = re.compile(rb"\s*(\S{1,1000})(?:\s|$)")
_ARRAY = re.compile(rb"([FD])([VMP]) ")
_BRACKETS = re.compile(rb"\s*\[([^\]]*)\]")
_LARGEST = 1e30


class Reader:
    """A place in a file. Each method reads one thing, or raises ValueError, which `opened` explains."""

    def __init__(self, data: bytes) -> None:
        self.data, self.binary = data, data.startswith(b"\0B")
        self.position = 2 * self.binary

    def peek(self) -> str:
        """The next token, or nothing at the end."""
        found = _TOKEN.match(self.data, self.position)
        return found[1].decode(errors="replace") if found else ""

    def token(self) -> str:
        return self._match(_TOKEN, "a token")[1].decode(errors="replace")

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if (found := self.token()) != token:
                raise ValueError(f"it has {found!a:.40} where {token} belongs")

    def takes(self, token: str) -> bool:
        """Read this token if it is next."""
        return self.peek() == token and bool(self.token())

    def line(self) -> str:
        end = self.data.find(b"\n", self.position) % (len(self.data) + 1)
        return self.take(end + 1 - self.position).decode(errors="replace").strip()

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.position:
            raise ValueError("it ends too soon")
        self.position += size
        return self.data[self.position - size : self.position]

    def integer(self) -> int:
        if not self.binary:
            return int(self.token())
        if self.take(1) not in (b"\4", b"\xfc"):  # The size of an unsigned number is negative.
            raise ValueError("a whole number is missing")
        return struct.unpack("<i", self.take(4))[0]

    def count(self) -> int:
        """A number of things that follow, each of at least one byte."""
        if not 0 <= (count := self.integer()) <= len(self.data) - self.position:
            raise ValueError("it ends too soon")
        return count

    def real(self) -> float:
        if not self.binary:
            return float(self.token())
        if (size := self.take(1)[0]) not in (4, 8):
            raise ValueError("a number is missing")
        return struct.unpack("<f" if size == 4 else "<d", self.take(size))[0]

    def flag(self) -> bool:
        if (letter := self.take(1).decode("latin-1") if self.binary else self.token()) not in ("T", "F"):
            raise ValueError("a T or an F is missing")
        return letter == "T"

    def integers(self, columns: int = 1) -> np.ndarray:
        """A list of whole numbers, or of pairs if `columns` is 2."""
        if self.binary:
            values = np.frombuffer(self.take(4 * columns * self.count()), "<i4")
        else:
            values = np.array(self._match(_BRACKETS, "a list")[1].replace(b",", b" ").split(), np.int32)
        return values.astype(np.int64).reshape(-1, columns) if columns > 1 else values.astype(np.int64)

    def at_array(self) -> bool:
        return bool(_ARRAY.match(self.data, self.position)) if self.binary else self.peek().startswith("[")

    def vector(self, *, finite: bool = True) -> np.ndarray:
        return self.array(finite=finite).reshape(-1)

    def matrix(self) -> np.ndarray:
        return np.atleast_2d(self.array())

    def symmetric(self) -> np.ndarray:
        """A symmetric matrix, of which the lower triangle is written."""
        values = self.vector()
        size = int((2 * len(values)) ** 0.5)
        matrix, (rows, columns) = np.zeros((size, size)), np.tril_indices(size)
        matrix[rows, columns] = matrix[columns, rows] = values
        return matrix

    def array(self, *, finite: bool = True) -> np.ndarray:
        if self.binary:
            precision, kind = self._match(_ARRAY, "a vector or a matrix").groups()
            shape = [self.integer() for _ in range(2 if kind == b"M" else 1)]
            shape = [shape[0] * (shape[0] + 1) // 2] if kind == b"P" else shape
            dtype = np.dtype("<f4" if precision == b"F" else "<f8")
            size = dtype.itemsize * shape[0] * (shape[-1] if kind == b"M" else 1)
            values = np.frombuffer(self.take(size), dtype).reshape(shape)
        else:
            lines = self._match(_BRACKETS, "a vector or a matrix")[1].strip().splitlines()
            rows = [np.array(line.split(), float) for line in lines if line.strip()]
            is_matrix = len(rows) > 1 and len(rows[0]) == len(rows[1])
            values = np.array(rows) if is_matrix else np.concatenate([np.zeros(0), *rows])
        if finite and not (np.abs(values) < _LARGEST).all():
            raise ValueError("it has numbers that are not finite")
        return values

    def _match(self, pattern: re.Pattern[bytes], wanted: str) -> re.Match[bytes]:
        if not (found := pattern.match(self.data, self.position)):
            raise ValueError(f"{wanted} is missing" if self.position < len(self.data) else "it ends too soon")
        self.position = found.end()
        return found


@contextmanager
def opened(path: Path, kind: str) -> Iterator[Reader]:
    """Read a file that should hold this `kind` of thing. Whatever goes wrong in the block names the file."""
    with reading(path) as file:
        check_size(path, path.stat().st_size, MAX_HELD)
        data = unzipped(file, path, BINARY_ALLOWANCE).read()
    if data.startswith(b"version https://git-lfs"):
        raise InputError(path, "is only a pointer to a file in Git LFS; fetch it with `git lfs pull`")
    if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):  # Text that an editor has saved.
        data = read_text(path, limit=MAX_HELD).encode()
    reader = Reader(data)
    try:
        with np.errstate(all="ignore"):
            yield reader
    except (ValueError, IndexError, KeyError, OverflowError, RecursionError) as error:
        detail = str(error)[:200] if type(error) is ValueError else "its parts do not fit together"
        problem = f"is not {kind}, or is damaged or cut short (near byte {reader.position:,}: {detail})"
        raise InputError(path, f"{problem}; copy it again") from None


def read_matrix(path: Path) -> np.ndarray:
    with opened(path, "a Kaldi matrix") as reader:
        return reader.matrix().astype(np.float64)
