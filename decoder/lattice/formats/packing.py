"""A lattice's arrays as few bytes, without loss: version 2 of our file.

Each array becomes a column of small whole numbers. Times and sources are kept as steps, and a target as
its distance from its source. Costs that are all multiples of one power of two, as `rounded` makes them, are
kept as those multiples; other costs keep their 64 bits. A column is written a byte position at a time,
lowest first, since its high bytes are nearly all alike. The columns and the symbols make one gzip stream.
"""

import io
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from decoder._base import store
from decoder._base.files import BINARY_ALLOWANCE, unzipped
from decoder.errors import StrPath
from decoder.lattice.lattice import Lattice

COARSE, FINE = 8, 16
"""The binary places that a cost may be rounded to. The search's own sums are no more exact than `FINE`."""
_COSTS = ("acoustic", "graph", "language")


def rounded(lattice: Lattice, places: int) -> Lattice:
    """The lattice with its costs rounded to so many binary places, which makes its file much smaller."""
    costs = {name: array for name in _COSTS if (array := getattr(lattice, name)) is not None}
    unit = 2.0**-places
    return replace(lattice, **{name: np.rint(array / unit) * unit for name, array in costs.items()})


def pack(lattice: Lattice) -> tuple[dict[str, Any], np.ndarray]:
    """The layout, which is each column's length, bytes an item and binary places; and the stream."""
    columns: dict[str, tuple[np.ndarray, int | None]] = {
        "frames": (np.diff(lattice.frames, prepend=0), 0),
        "sources": (np.diff(lattice.sources, prepend=0), 0),
        "targets": (lattice.targets - lattice.sources, 0),
        "labels": (lattice.labels, 0),
    }
    columns |= {name: _whole(array) for name in _COSTS if (array := getattr(lattice, name)) is not None}
    zipper, layout, parts = zlib.compressobj(4, wbits=31), {}, []
    for name, (numbers, places) in columns.items():
        signed = numbers.astype(np.int64)
        folded = ((signed << 1) ^ (signed >> 63)).astype("<u8")  # Small negative numbers become small too.
        width = (int(folded.max(initial=0)).bit_length() + 7) // 8 or 1
        layout[name] = [len(folded), width, places]
        for plane in folded.view(np.uint8).reshape(-1, 8).T[:width]:
            parts += [zipper.compress(plane.tobytes()), zipper.flush(zlib.Z_BLOCK)]
    parts += [zipper.compress(store.pack_strings(lattice.symbols).tobytes()), zipper.flush()]
    return layout, np.frombuffer(b"".join(parts), np.uint8)


def unpack(layout: dict[str, Any], stream: np.ndarray, path: StrPath) -> dict[str, np.ndarray]:
    """The arrays that `pack` was given, and the packed `symbols`. Raises ValueError if they do not add up."""
    data = np.frombuffer(unzipped(io.BytesIO(stream.tobytes()), path, BINARY_ALLOWANCE).read(), np.uint8)
    arrays = {}
    for name, (count, width, places) in dict(layout).items():
        if not (1 <= width <= 8 and 0 <= count * width <= len(data) and places in (None, 0, COARSE, FINE)):
            raise ValueError
        items = np.zeros((count, 8), np.uint8)
        items[:, :width], data = data[: count * width].reshape(width, count).T, data[count * width :]
        folded = items.view("<u8").ravel()
        numbers = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
        if name in _COSTS:
            numbers = numbers.view(np.float64) if places is None else numbers * 2.0**-places
        arrays[name] = numbers
    arrays["frames"], arrays["sources"] = np.cumsum(arrays["frames"]), np.cumsum(arrays["sources"])
    arrays["targets"] = arrays["targets"] + arrays["sources"]
    whole = {name: array.astype(np.int32) for name, array in arrays.items() if name not in _COSTS}
    if any((array != arrays[name]).any() for name, array in whole.items()):
        raise ValueError
    return arrays | whole | {"symbols": data}


def _whole(costs: np.ndarray) -> tuple[np.ndarray, int | None]:
    """The costs as whole numbers, and their binary places; or else their bits, and None."""
    for places in (COARSE, FINE):
        scaled = costs * 2.0**places
        if (np.abs(scaled) < 2.0**53).all() and (scaled == np.rint(scaled)).all():
            return scaled, places
    return costs.view(np.int64), None
