"""Telling a sentence that is partly wrong from one that was said.

A grammar's rivals compete with a sentence as a whole, so many right words can make up for a wrong one. But
that word is a stretch in which the states score far worse than the best state of each frame.
"""

import numpy as np

from decoder.cascades.grammars import OTHER
from decoder.lattice import Lattice, best_path


def misfit(lattice: Lattice, floors: np.ndarray, allowance: float) -> float:
    """The most that any run of the best path's arcs costs beyond the floors and `allowance` a frame.

    `floors` holds, for each frame boundary, the sum of the best scores of the frames before it.
    """
    arcs = best_path(lattice)
    starts, ends = lattice.frames[lattice.sources[arcs]], lattice.frames[lattice.targets[arcs]]
    excess = lattice.acoustic[arcs] - (floors[ends] - floors[starts]) - allowance * (ends - starts)
    if OTHER in lattice.symbols:  # It claims nothing about what was said.
        excess[lattice.labels[arcs] == lattice.symbols.index(OTHER)] = 0
    running = np.append(0, np.cumsum(excess))
    return float((running - np.minimum.accumulate(running)).max())
