"""Changing the lazily joined machine where it lies packed, in the time that it takes to copy it.

That serves for new words and for boosts of single words. A boosted phrase needs new states all over the
machine, which is then unpacked, amended and packed again.
"""

from collections.abc import Mapping

import numpy as np

from decoder.search.graph import ARC, ROW, Graph


def grafted(lazy: Graph, branch: Graph | None, boosts: Mapping[int, float]) -> Graph:
    """The machine with the arcs of `branch`'s state 0 after those of its own, and with its other states.

    State 0 is the empty history, whose labels must all be below those of the branch. Each arc of `lazy`
    that reads a label of `boosts` is so much cheaper.
    """
    end, size = int(lazy.rows[1]["first"]), len(lazy.finals)
    new = lazy.arcs[:0] if branch is None else branch.arcs.copy()
    new_rows = np.zeros(2, ROW) if branch is None else branch.rows.copy()
    count = int(new_rows[1]["first"])
    if len(new):
        new["target"][new["target"] > 0] += size - 1
    arcs = _joined([lazy.arcs[:end], new[:count], lazy.arcs[end:], new[count:]], ARC)
    rows = _joined([lazy.rows[:-1], new_rows[1:]], ROW)
    for field, first in (("first", 1), ("first_epsilon", 0)):
        rows[field][first:size] += count
        rows[field][size:] += len(lazy.arcs)
    if boosts:
        table = np.zeros(max(lazy.failure, *boosts) + 2, np.float32)
        table[list(boosts)] = list(boosts.values())
        arcs["weight"] -= table.take(arcs["input"], mode="clip")
    finals = np.append(lazy.finals, np.full(len(new_rows) - 2, np.inf, np.float32))
    levels = np.array([len(finals)])
    return Graph.from_arrays(Graph(rows, arcs, finals, levels, lazy.start, lazy.failure).arrays())


def _joined(parts: list[np.ndarray], kind: np.dtype) -> np.ndarray:
    """numpy copies records field by field, which is many times slower."""
    return np.concatenate([part.view(np.uint32) for part in parts]).view(kind)
