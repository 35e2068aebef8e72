"""Many ranges of whole numbers at once, with which many partial paths advance through a machine together."""

import numpy as np


def members_of(firsts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For every number in these ranges, in order: which range it is in, and the number itself."""
    owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    return owners, np.arange(len(owners)) + (firsts - (np.cumsum(sizes) - sizes))[owners]


def equal_pairs(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a place in `wanted` and a place in the sorted `keys` that have the same number."""
    firsts = np.searchsorted(keys, wanted)
    return members_of(firsts, np.searchsorted(keys, wanted, "right") - firsts)
