"""A network's scores, quantized as the paper's O is.

There is a codeword for each density, and a frame's best codeword is its best density. A table gives what
every density costs, given a codeword: the negative logarithm of its mean likelihood over the frames of the
training data that had that codeword.
"""

from collections.abc import Iterable

import numpy as np

from decoder.fst import Machine

_UNIT = 1 / 8  # The cost that each step of the table's bytes stands for.


def estimate_table(blocks: Iterable[np.ndarray], width: int) -> np.ndarray:
    """(codewords, densities) bytes, from blocks of costs in which each frame's best is 0."""
    totals = np.eye(width)
    for costs in blocks:
        np.add.at(totals, costs.argmin(axis=1), np.exp(-costs, dtype=np.float64))
    steps = -np.log(totals / totals.diagonal()[:, None] + 1e-30) / _UNIT
    return np.minimum(np.round(steps), 255).astype(np.uint8)


def through_codewords(costs: np.ndarray, table: np.ndarray, beam: float) -> np.ndarray:
    """Each density's cost by way of the best of the codewords within `beam`."""
    quantized = np.empty_like(costs)
    for frame, own in enumerate(costs):
        near = np.flatnonzero(own <= beam)
        quantized[frame] = (own[near, None] + np.float32(_UNIT) * table[near]).min(axis=0)
    return quantized


def codeword_machines(costs: np.ndarray, table: np.ndarray, beam: float) -> tuple[Machine, Machine]:
    """The acceptor and the transducer whose join has the costs of `through_codewords`."""
    frames, near = np.nonzero(costs <= beam)
    finals = np.append(np.full(len(costs), np.inf), 0)
    acceptor = Machine.from_arcs(frames, frames + 1, near + 1, near + 1, costs[frames, near], finals)
    codewords, densities = 1 + np.indices(table.shape).reshape(2, -1)
    state = np.zeros_like(codewords)
    return acceptor, Machine.from_arcs(state, state, codewords, densities, _UNIT * table.ravel(), np.zeros(1))
