"""The join of two lists of numbers, with which many partial paths advance through a lattice at once."""

import numpy as np


def equal_pairs(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a place in `wanted` and a place in the sorted `keys` that have the same number."""
    firsts = np.searchsorted(keys, wanted)
    sizes = np.searchsorted(keys, wanted, "right") - firsts
    owners = np.repeat(np.arange(len(wanted)), sizes)
    return owners, np.arange(len(owners)) + (firsts - (np.cumsum(sizes) - sizes))[owners]
