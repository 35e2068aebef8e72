"""O as a matrix of scores that some other model made: a row for each frame, a column for each token."""

import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from decoder._base.files import BINARY_ALLOWANCE, MAX_EXPANSION, reading
from decoder._base.jit import tight
from decoder.errors import InputError, OptionError, StrPath

MAX_SCORES = 1 << 30
"""The most scores in one matrix: ten hours of 500 tokens at 50 frames a second."""
WORST = np.float32(1000)
"""No score costs more than this above its frame's best, so that a path always survives."""

_NOTHING = np.float32(-1e30)  # Some models mask with the least float, and not with minus infinity.
_NEGLIGIBLE = np.float32(16)
_NUMPY, _ZIP = b"\x93NUMPY", b"PK"
_KEY = re.compile(rb"\s*([^\s\0]+) (?=\0B|\s*\[)")
_KINDS = {b"FM": "<f4", b"DM": "<f8", b"CM": "u1", b"CM2": "<u2", b"CM3": "u1"}
_DAMAGED = "is damaged or cut short; write it again"
_UNKNOWN = "is no score matrix; give a .npy or .npz file, or a Kaldi archive of matrices"

Place = str | int | None
"""Where a matrix is in its file: its name in an .npz, or its offset in a Kaldi archive."""


class Matrix(NamedTuple):
    values: np.ndarray
    name: StrPath | None = None
    """What errors call the matrix."""
    start: float = 0.0
    rate: int = 0
    """The sample rate of the audio, which is 0 since it is not known."""


def as_costs(scores: Any, *, normalize: bool = True, padding: int = -1) -> np.ndarray:
    """(frames, columns) negative logarithms, from probabilities, their logarithms, or logits.

    Without `normalize`, logarithms are taken as they are, as befits likelihoods. A row that prefers no
    column is padding, and is given to the column `padding`, if there is one.
    """
    if hasattr(scores, "detach"):  # A torch tensor, on any device.
        scores = scores.detach().cpu().float()
    try:
        values = np.asarray(scores)
    except (ValueError, TypeError):
        raise OptionError("the scores must be an array of numbers, shaped (frames, tokens)") from None
    if values.ndim == 3 and 1 in values.shape[:2]:
        values = values[0] if len(values) == 1 else values[:, 0]
    if values.ndim != 2 or values.dtype.kind not in "fiu" or (len(values) and not values.size):
        problem = f"the scores are {values.dtype} of shape {values.shape}"
        raise OptionError(f"{problem}; give numbers shaped (frames, tokens), one utterance at a time")
    with np.errstate(all="ignore"):
        costs = values.astype(np.float32, order="C")
        if costs.size and costs[0].min() >= 0 and costs.min() >= 0:
            sums = costs.sum(axis=1)
            costs = np.log(costs) if ((abs(sums - 1) < 0.05) | (sums == 0)).all() else costs
    if (frame := _negate(costs, normalize, padding if padding < costs.shape[1] else -1)) >= 0:
        raise OptionError(f"frame {frame} has a score that is NaN or infinite; check the model's output")
    return costs


@tight
def _negate(scores: np.ndarray, normalize: bool, padding: int) -> int:
    """Turn logarithms into costs in place. Returns the first frame that has no meaning, or -1."""
    for frame in range(len(scores)):
        row, peak, least, sound = scores[frame], _NOTHING, np.float32(np.inf), True
        for score in row:
            peak, least, sound = max(peak, score), min(least, score), sound & (score < np.inf)
        if not sound:
            return frame
        if least >= peak or peak == _NOTHING:
            peak = np.float32(0)
            for column in range(len(row)):
                row[column] = -WORST if 0 <= padding != column else 0
        total = np.float32(0)
        for score in row:
            if normalize and peak - score < _NEGLIGIBLE:
                total += math.exp(score - peak)
        floor = np.float32(math.log(total)) if normalize else -peak
        for column in range(len(row)):
            row[column] = min(peak - row[column], WORST) + floor
    return -1


def list_matrices(path: StrPath) -> list[tuple[str | None, Place]]:
    """The ID and place of each matrix in a file, whose content tells its format. A lone one has no ID."""
    with _opened(path) as (file, size, head):
        if head.startswith(_NUMPY):
            return [(None, None)]
        if head.startswith(_ZIP):
            names = [name for name in zipfile.ZipFile(file).namelist() if name.endswith(".npy")]
            return [(None if names == ["arr_0.npy"] else name[:-4], name) for name in names]
        if head.startswith(b"\0B") or head.lstrip().startswith(b"["):
            return [(None, 0)]
        found: list[tuple[str | None, Place]] = []
        while (start := file.tell()) < size and (head := file.read(4096)).strip():
            if not (key := _KEY.match(head)):
                raise InputError(path, _DAMAGED if found else _UNKNOWN)
            found.append((key[1].decode(errors="backslashreplace"), file.seek(start + key.end())))
            _kaldi(file, size, skip=True)
        return found


def read_matrix(path: StrPath, place: Place = None) -> Matrix:
    """The matrix at `place`, or the file's only one."""
    if place is None:
        if len(found := list_matrices(path)) != 1:
            raise InputError(path, f"holds {len(found)} matrices; give one, or use `decoder transcribe`")
        place = found[0][1]
    with _opened(path) as (file, size, _):
        if place is None:
            return Matrix(_numpy(file, size), path)
        if isinstance(place, str):
            archive = zipfile.ZipFile(file)
            if archive.getinfo(place).file_size > BINARY_ALLOWANCE + MAX_EXPANSION * size:
                raise OptionError(f"unzips to over {MAX_EXPANSION} times its size; save it with numpy.savez")
            return Matrix(_numpy(archive.open(place), archive.getinfo(place).file_size), path)
        file.seek(place)
        return Matrix(_kaldi(file, size), path)


@contextmanager
def _opened(path: StrPath) -> Iterator[tuple[IO[bytes], int, bytes]]:
    with reading(path) as file:
        if not Path(path).is_file():
            raise InputError(path, "is a pipe or a device; write the scores to a file first")
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        head = file.read(16)
        file.seek(0)
        try:
            yield file, size, head
        except OptionError as error:
            raise InputError(path, str(error)) from None
        except (ValueError, KeyError, EOFError, OSError, OverflowError, RuntimeError):
            raise InputError(path, _DAMAGED) from None
        except (struct.error, zipfile.BadZipFile, zlib.error):
            raise InputError(path, _DAMAGED) from None


def _length(shape: tuple[int, ...], dtype: np.dtype, room: int) -> int:
    """The bytes of an array, which is refused if its header claims too much."""
    if dtype.kind not in "fiu":
        raise OptionError(f"holds {dtype}, not numbers; save one matrix of floats for each utterance")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > room:
        raise EOFError
    if math.prod(shape) > MAX_SCORES:
        raise OptionError(f"a matrix can have {MAX_SCORES:,} scores, not {shape}; cut it into utterances")
    return math.prod(shape) * dtype.itemsize


def _numpy(file: IO[bytes], size: int) -> np.ndarray:
    formats = np.lib.format
    read = (
        formats.read_array_header_1_0 if formats.read_magic(file)[0] == 1 else formats.read_array_header_2_0
    )
    try:
        shape, by_column, dtype = read(file)
    except Exception:  # The header is Python's syntax, and its parsers have many ways to fail.
        raise EOFError from None
    data = file.read(_length(shape, dtype, size))
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C")


def _kaldi(file: IO[bytes], size: int, *, skip: bool = False) -> np.ndarray:
    """Read a matrix, or with `skip` only move past it."""
    start, head = file.tell(), file.read(8)
    if not head.startswith(b"\0B"):
        file.seek(start)
        return _kaldi_text(file, skip)
    kind = head[2:].partition(b" ")[0]
    if kind not in _KINDS:
        raise OptionError(_UNKNOWN)
    file.seek(start + 3 + len(kind))
    if kind.startswith(b"C"):
        least, span, rows, columns = struct.unpack("<ffii", file.read(16))
        if not rows and (after := file.read(4)) != bytes(4):  # Kaldi writes an empty one's header 4 too long.
            file.seek(-len(after), io.SEEK_CUR)
    else:
        rows, columns = struct.unpack("<xixi", file.read(10))
    dtype, marks = np.dtype(_KINDS[kind]), 8 * max(columns, 0) * (kind == b"CM")
    length = _length((rows, columns), dtype, size - file.tell() - marks)
    if skip:
        file.seek(marks + length, io.SEEK_CUR)
        return np.zeros((0, 0))
    quartiles, values = np.frombuffer(file.read(marks), "<u2"), np.frombuffer(file.read(length), dtype)
    if not kind.startswith(b"C") or not values.size:
        return values.reshape(rows, columns)
    if kind == b"CM":  # Column by column, in three linear ranges.
        pairs = zip(values.reshape(columns, rows), quartiles.reshape(columns, 4), strict=True)
        shares = np.column_stack([np.interp(column, [0, 64, 192, 255], own) for column, own in pairs]) / 65535
    else:
        shares = values.reshape(rows, columns) / np.iinfo(dtype).max
    with np.errstate(all="ignore"):
        return least + span * shares


def _kaldi_text(file: IO[bytes], skip: bool) -> np.ndarray:
    rows = []
    before, bracket, line = file.readline().partition(b"[")
    if before.strip() or not bracket:
        raise EOFError
    while True:
        numbers, closed, _ = line.partition(b"]")
        if not skip and numbers.strip():
            rows.append(np.array(numbers.split(), float))
        if closed:
            return np.array(rows) if rows else np.zeros((0, 0))
        if not (line := file.readline()):
            raise EOFError
