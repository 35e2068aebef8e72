"""The parts of a network: layers, and the taps by which they read each other."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from decoder.sources.network.operations import OPERATIONS

MAX_CONTEXT = 10_000
"""The most input frames that an output may depend on, on either side, apart from recurrence."""


class Tap(NamedTuple):
    """The output of layer `source`, `offset` input frames later than the frame being computed.

    An `optional` tap reads zeros at times before the source can be computed. That is how a recurrence starts.
    """

    source: int
    offset: int = 0
    optional: bool = False

    @property
    def may_loop(self) -> bool:
        return self.optional and self.offset < 0


class Layer(NamedTuple):
    """One of `OPERATIONS`, or the network's input, which is layer 0 and has no taps."""

    operation: str
    width: int
    taps: tuple[Tap, ...]
    parameters: Mapping[str, np.ndarray]


def output_width(operation: str, widths: Sequence[int], parameters: Mapping[str, np.ndarray]) -> int:
    """Find a layer's width by computing one frame. Raises ValueError if its sizes do not fit together."""
    try:
        with np.errstate(all="ignore"):
            result = OPERATIONS[operation]([np.zeros((1, w), np.float32) for w in widths], **parameters)
    except (ValueError, IndexError, TypeError, KeyError, ZeroDivisionError):
        shapes = "".join(f", {name} of {array.shape}" for name, array in parameters.items())
        raise ValueError(f"{operation} cannot take inputs of width {list(widths)}{shapes}") from None
    if result.ndim != 2 or not result.size or not np.isfinite(result).all():
        raise ValueError(f"{operation} has parameters that are missing or not finite")
    return result.shape[1]
