"""Sphinx's binary files of numbers: Gaussians, transition matrices and mixture weights."""

import math
from pathlib import Path

import numpy as np

from decoder._base.files import read_bytes
from decoder.errors import InputError

_BYTE_ORDERS = {b"\x44\x33\x22\x11": "<", b"\x11\x22\x33\x44": ">"}


class Cursor:
    """Takes values from the front of a file, and refuses to take more than it holds."""

    def __init__(self, path: Path) -> None:
        self.path, self.data = path, read_bytes(path)
        self.position, self.byte_order = 0, "<"

    def take(self, dtype: str | np.dtype, count: int) -> np.ndarray:
        item = np.dtype(dtype).newbyteorder(self.byte_order)  # type: ignore[arg-type]
        self.require(0 <= count * item.itemsize <= len(self.data) - self.position)
        values = np.frombuffer(self.data, item, count, self.position)
        self.position += values.nbytes
        return values

    def integers(self, count: int) -> list[int]:
        return self.take("i4", count).tolist()

    def until(self, mark: bytes) -> bytes:
        """The bytes before the next `mark`, which is skipped."""
        start, end = self.position, self.data.find(mark, self.position)
        self.require(end >= 0)
        self.position = end + len(mark)
        return self.data[start:end]

    def require(self, sound: bool | np.bool_) -> None:
        if not sound:
            raise InputError(self.path, "is cut short or is not a Sphinx model file; get the model again")


def read_array(path: Path) -> np.ndarray:
    """A three-dimensional array."""
    cursor = _after_header(path)
    shape = cursor.integers(3)
    return _floats(cursor, shape).reshape(shape)


def read_gaussians(path: Path) -> tuple[np.ndarray, tuple[int, ...]]:
    """Means or variances as (codebooks, codewords, dimensions), and the widths of the streams."""
    cursor = _after_header(path)
    num_books, num_streams, num_codewords = cursor.integers(3)
    widths = cursor.integers(num_streams)
    cursor.require(min(widths, default=0) > 0)
    values = _floats(cursor, [num_books, num_codewords, sum(widths)]).reshape(num_books, -1)
    streams = np.split(values, num_codewords * np.cumsum(widths)[:-1], axis=1)
    return np.dstack([stream.reshape(num_books, num_codewords, -1) for stream in streams]), tuple(widths)


def read_sendump(path: Path, shape: tuple[int, int, int]) -> np.ndarray:
    """Mixture weights of the given (streams, codewords, states), stored as logarithms in 8 or 4 bits."""
    cursor = Cursor(path)
    if cursor.data[:2] == b"\0\0":  # The first string is short, so its length shows the byte order.
        cursor.byte_order = ">"
    settings = {}
    while length := cursor.integers(1)[0]:
        name, _, value = cursor.take("u1", length).tobytes().rstrip(b"\0").partition(b" ")
        if value.isdigit() and len(value) < 9:
            settings[name.decode("latin-1")] = int(value)
    num_streams, num_codewords, num_states = shape
    if settings.get("cluster_count"):
        levels = cursor.take("u1", 16)
        stored_shape = [settings.get("mixture_count", num_codewords), settings.get("model_count", num_states)]
    else:
        levels = np.arange(256)
        stored_shape = cursor.integers(2)
    cursor.require(stored_shape[0] == num_codewords and stored_shape[1] >= num_states)
    packed = settings.get("cluster_bits") == 4
    row = (stored_shape[1] + 1) // 2 if packed else stored_shape[1]
    codes = cursor.take("u1", num_streams * num_codewords * row).reshape(num_streams, num_codewords, row)
    if packed:
        codes = np.stack([codes & 15, codes >> 4], axis=3).reshape(num_streams, num_codewords, -1)
    cursor.require(codes.max() < len(levels))
    unit = 2 ** min(settings.get("mixw_shift", 10), 16) * math.log(1.0001)
    return np.exp(-unit * levels).astype(np.float32)[codes[:, :, :num_states]]


def _after_header(path: Path) -> Cursor:
    cursor = Cursor(path)
    cursor.require(cursor.until(b"endhdr\n").startswith(b"s3"))
    mark = cursor.take("u1", 4).tobytes()
    cursor.require(mark in _BYTE_ORDERS)
    cursor.byte_order = _BYTE_ORDERS[mark]
    return cursor


def _floats(cursor: Cursor, shape: list[int]) -> np.ndarray:
    cursor.require(min(shape) > 0 and cursor.integers(1)[0] == math.prod(shape))
    values = cursor.take("f4", math.prod(shape)).astype(np.float32)
    cursor.require(np.isfinite(values).all())
    return values
