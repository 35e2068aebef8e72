"""The container of every binary file that we save: named arrays that open by memory map.

Layout: 8 bytes of magic; the header's length and CRC-32, as little-endian uint32; a JSON header; then
each array, little-endian, at a multiple of 64 bytes. The header gives the kind of thing stored, the
version of that kind's format, free-form `meta`, and each array's type, shape and CRC-32.
"""

import io
import json
import math
import mmap
import re
import struct
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from decoder._base.files import reading, replacing
from decoder.errors import InputError, StrPath

MAGIC = b"\x89DECODER"
_PREFIX = struct.Struct("<8sII")
_ALIGNMENT = 64
_CHUNK = 1 << 20


class Stored(NamedTuple):
    kind: str
    version: int
    meta: dict[str, Any]
    arrays: Mapping[str, np.ndarray]


def save(path: StrPath, stored: Stored) -> None:
    with replacing(path) as file:  # Never zipped, since it is opened by memory map.
        write(file, stored)


def write(file: BinaryIO, stored: Stored) -> None:
    arrays = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in stored.arrays.items()
    }
    table = {name: [a.dtype.str, a.shape, zlib.crc32(a.data)] for name, a in arrays.items()}
    fields = {"kind": stored.kind, "version": stored.version, "meta": stored.meta, "arrays": table}
    header = json.dumps(fields).encode()
    position = file.write(_PREFIX.pack(MAGIC, len(header), zlib.crc32(header)) + header)
    for array in arrays.values():
        position += file.write(bytes(-position % _ALIGNMENT))
        position += file.write(array.reshape(-1).view(np.uint8).data)


def load(path: StrPath, kind: str, version: int) -> Stored:
    """Open a file of this `kind`, at `version` or an earlier one. Its arrays are read-only."""
    with reading(path) as file:
        try:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (ValueError, OSError):  # Empty files and pipes cannot be mapped.
            return parse(file.read(), path, kind, version)
        return _unpack(data, file, path, kind, version)


def kind_of(path: StrPath) -> str | None:
    """What a file of ours holds, or None for any other file, or a pipe."""
    if not Path(path).is_file():
        return None
    with reading(path) as file:
        head = file.read(_PREFIX.size + 100)
    if not head.startswith(MAGIC):
        return None
    if not (found := re.match(rb'\{"kind": "([\w -]+)"', head[_PREFIX.size :])):
        raise InputError(path, "is damaged or cut short; save or copy it again")
    return found[1].decode()


def parse(data: bytes, name: StrPath, kind: str, version: int) -> Stored:
    """`load` for bytes already read, which errors call `name`."""
    return _unpack(data, io.BytesIO(data), name, kind, version)


def pack_strings(strings: Iterable[str]) -> np.ndarray:
    """Strings without NUL characters as one array of bytes."""
    return np.frombuffer("".join(f"{string}\0" for string in strings).encode(), np.uint8)


def unpack_strings(array: np.ndarray) -> list[str]:
    return array.tobytes().decode(errors="replace").split("\0")[:-1]


def _unpack(data: bytes | mmap.mmap, file: BinaryIO, name: StrPath, kind: str, version: int) -> Stored:
    if len(data) < _PREFIX.size or data[: len(MAGIC)] != MAGIC:
        raise InputError(name, f"not a {kind} file saved by decoder; check the path")
    _, length, checksum = _PREFIX.unpack_from(data)
    position = _PREFIX.size + length
    try:
        if zlib.crc32(data[_PREFIX.size : position]) != checksum:
            raise ValueError
        header = json.loads(data[_PREFIX.size : position])
        if header["kind"] != kind:
            raise InputError(name, f"holds a {header['kind']}, not a {kind}; check the path")
        if header["version"] > version:
            raise InputError(name, f"has {kind} format {header['version']}; upgrade decoder to open it")
        arrays = {}
        for key, (dtype, shape, checksum) in header["arrays"].items():
            position += -position % _ALIGNMENT
            array = np.frombuffer(data, np.dtype(dtype), math.prod(map(int, shape)), position)
            if _checksum(file, position, array.nbytes) != checksum:
                raise ValueError
            arrays[key] = array.reshape(shape)
            position += array.nbytes
        return Stored(kind, header["version"], dict(header["meta"]), arrays)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise InputError(name, "is damaged or cut short; save or copy it again") from None


def _checksum(file: BinaryIO, start: int, size: int) -> int:
    """The CRC-32 of a part of a file.

    It is read through the file and not the map, so that pages nobody needs stay out of our memory.
    """
    file.seek(start)
    checksum = 0
    for done in range(0, size, _CHUNK):
        checksum = zlib.crc32(file.read(min(_CHUNK, size - done)), checksum)
    return checksum
