"""Noticing that raw samples are not of the one format that we take: mono, 16 bits, little-endian.

Sound changes little from one sample to the next. Read in a wrong format, it is jagged or at full scale.
"""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from decoder.errors import StrPath

log = logging.getLogger(__name__)

_WINDOW, _MOST_WINDOWS = 24_000, 40  # A window of these samples holds whole samples of every other width.
_FEWEST = 1200
_LOUD, _SMOOTH, _JAGGED = 0.3, 0.6, 0.3


def checked(blocks: Iterable[np.ndarray], name: StrPath) -> Iterator[np.ndarray]:
    """The blocks as they come. One warning is given if their first sounds are likelier in another format."""
    held, left = np.zeros(0, "<i2"), _MOST_WINDOWS
    for block in blocks:
        held = np.append(held, block) if left else held[:0]
        while left and len(held) >= _WINDOW:
            left, held = 0 if _warned(held[:_WINDOW], name) else left - 1, held[_WINDOW:]
        yield block
    if left and len(held) >= _FEWEST:
        _warned(held[: len(held) // _FEWEST * _FEWEST], name)


def _warned(samples: np.ndarray, name: StrPath) -> bool:
    if found := _likelier_format(samples):
        remedy = "send mono, 16-bit, little-endian samples (s16le), or WAV with its header"
        log.warning("%s looks like %s; %s", name, found, remedy)
    return bool(found)


def _likelier_format(samples: np.ndarray) -> str | None:
    own, data = samples / 2**15, samples.view(np.uint8)
    if own.std() < _LOUD and abs(_smoothness(own)) > _JAGGED:
        is_doubled = own.std() > 1e-3 and np.array_equal(own[0::2], own[1::2])
        return "two channels" if is_doubled else None
    with np.errstate(all="ignore"):
        readings = {
            "32-bit floats": data.view("<f4").astype(float),
            "64-bit floats": data.view("<f8"),
            "32-bit integers": data.view("<i4") / 2**31,
            "24-bit integers": np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() / 2**31,
            "big-endian samples": data.view(">i2") / 2**15,
            "8-bit samples": data / 2**7 - 1,
            "mu-law or A-law samples": np.where(data < 128, -1, 1) * _expanded(data),
        }
        scores = {
            kind: _smoothness(values) for kind, values in readings.items() if 1e-4 < values.std() < _LOUD
        }
    return max((kind for kind in scores if scores[kind] > _SMOOTH), key=scores.__getitem__, default=None)


def _expanded(data: np.ndarray) -> np.ndarray:
    """Roughly the sizes of samples in G.711, by whichever of its two laws makes them the fainter."""
    sizes = ((2 ** (((data ^ mask) & 127) / 16) - 1) / 255 for mask in (0xFF, 0x55))
    return min(sizes, key=np.sum)


def _smoothness(values: np.ndarray) -> float:
    """The correlation of each value with the next."""
    values = values - values.mean()
    return float(values[1:] @ values[:-1] / max(values @ values, 1e-30))
