"""The fixed linear steps between features and a model: deltas, or splicing and LDA. Each is a network."""

from pathlib import Path

import numpy as np

from decoder.errors import InputError
from decoder.sources.kaldi.options import read_options
from decoder.sources.kaldi.reader import read_matrix
from decoder.sources.network import Builder, Network

_MAX_REACH = 100


def deltas(options: Path | None, width: int) -> Network:
    """What `add-deltas` gives with these options."""
    given = read_options(options, {"delta-order": 2, "delta-window": 2})
    order, window = given.values()
    if options and not (order >= 0 and window > 0 and max(order, 1) * window <= _MAX_REACH):
        raise InputError(options, "--delta-order or --delta-window is out of range; correct it")
    slope = np.arange(-window, window + 1)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], slope / (slope @ slope)))
    reach = order * window
    weights = np.kron([np.pad(taps, reach - len(taps) // 2) for taps in filters], np.eye(width))
    net = Builder(width)
    return net.build(net.affine(net.splice(net.input, range(-reach, reach + 1)), weights))


def projection(options: Path | None, path: Path, width: int) -> Network:
    """What `splice-feats` with these options and then `transform-feats` with the matrix give."""
    left, right = read_options(options, {"left-context": 4, "right-context": 4}).values()
    if options and not 0 <= min(left, right) <= max(left, right) <= _MAX_REACH:
        raise InputError(options, "--left-context or --right-context is out of range; correct it")
    return spliced_projection(left, right, path, width)


def spliced_projection(left: int, right: int, path: Path, width: int) -> Network:
    """The matrix at `path`, applied to each frame together with so many frames before and after it."""
    matrix, size = read_matrix(path), width * (left + 1 + right)
    if matrix.shape[1] not in (size, size + 1) or not len(matrix) or min(left, right) < 0:
        problem = (
            f"takes {matrix.shape[1]} numbers, but {left + 1 + right} frames of {width} features are {size}"
        )
        raise InputError(path, f"{problem}; give the options for features and splicing that it was made with")
    net, bias = Builder(width), matrix[:, size] if matrix.shape[1] > size else None
    return net.build(net.affine(net.splice(net.input, range(-left, right + 1)), matrix[:, :size], bias))
