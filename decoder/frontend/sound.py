"""What the readers of audio share."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from decoder.errors import InputError, StrPath

log = logging.getLogger(__name__)

MIN_RATE, MAX_RATE = 1_000, 768_000
MAX_CHANNELS = 1024
BLOCK = 1 << 17
"""About how many samples are read at once, over all channels."""
DAMAGED = "the audio is damaged or cut short; get the file again"
JOINED = "is several files that were joined, and cannot be read as one; give each on its own"

_SURELY_SHORT = 0.3  # Seconds. An encoder's padding may account for less.


class Sound(NamedTuple):
    """Audio as it was recorded."""

    rate: int
    blocks: Iterator[np.ndarray]
    """Each is shaped (time, channels)."""
    length: float | None = None
    """The seconds in the whole recording, if a header tells. It may be wrong, so it ends no reading."""


def span(blocks: Iterable[np.ndarray], rate: int, start: float, end: float | None) -> Iterator[np.ndarray]:
    """The samples between two times, which count from the first block."""
    first, last = round(start * rate), 1 << 62 if end is None else round(end * rate)
    for block in blocks:
        if first < len(block):
            yield block[max(first, 0) : last]
        first, last = first - len(block), last - len(block)
        if last <= 0:
            return


def check_claimed_rate(name: StrPath, rate: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(name, f"claims {rate} samples a second; is its header damaged?")


def warn_if_short(name: StrPath, found: float, claimed: float) -> None:
    if found < claimed - _SURELY_SHORT:
        log.warning(
            "%s: is cut short: it has %.1f s of the %.1f s that its header claims", name, found, claimed
        )
