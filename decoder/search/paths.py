"""What a pruned join leaves behind, and the lattice in it."""

from typing import NamedTuple

import numpy as np

from decoder.fst import Symbols
from decoder.lattice import Lattice
from decoder.search.graph import Graph
from decoder.search.spans import find_spans

_LITTLE_ROOM = 1 << 15


class Axis(NamedTuple):
    """For each position on the left of the join: its frame, and what was taken off tokens' costs by then."""

    frames: np.ndarray
    costs: np.ndarray
    acoustic: np.ndarray


class Paths(NamedTuple):
    nodes: np.ndarray
    ends: np.ndarray
    """The last tokens, their final costs included."""
    partial: bool
    """No token was in a final state."""
    axis: Axis
    work: int
    """Live tokens, summed over the positions."""
    small: bool = False
    """Whether to try with little room first. Getting more takes longer than finding a phrase's spans."""

    def lattice(
        self,
        beam: float,
        max_arcs: int,
        *,
        symbols: Symbols,
        lm_weight: float,
        frame_rate: float,
        stage: str,
        merge_timings: bool = False,
    ) -> Lattice:
        """The paths within `beam` of the best, or fewer if those need more than `max_arcs`."""
        last = len(self.axis.frames) - 1
        rooms = [min(_LITTLE_ROOM, max_arcs)] * self.small + [max_arcs]
        positions, arcs, _ = find_spans(self.nodes, self.ends, last, beam, rooms, merge_timings)
        arcs = arcs[np.argsort(arcs["source"], kind="stable")]
        starts, ends = positions[arcs["source"]], positions[arcs["target"]]
        acoustic = arcs["acoustic"] + (self.axis.acoustic[ends] - self.axis.acoustic[starts])
        costs = arcs["cost"] + (self.axis.costs[ends] - self.axis.costs[starts])
        return Lattice(
            frames=self.axis.frames[positions].astype(np.int32),
            sources=arcs["source"].copy(),
            targets=arcs["target"].copy(),
            labels=arcs["label"].copy(),
            acoustic=acoustic,
            graph=costs - acoustic / lm_weight,
            language=None,
            symbols=symbols,
            lm_weight=lm_weight,
            frame_rate=frame_rate,
            stage=stage,
            partial=self.partial,
        )


def final_tokens(tokens: np.ndarray, graph: Graph, lazy: Graph) -> tuple[np.ndarray, bool]:
    """The tokens in final states, with their final costs; or, if there are none, all of them and True."""
    tokens = tokens[np.isfinite(tokens["cost"])]
    finals = graph.finals[tokens["state"]]
    if len(lazy.finals):
        finals = finals + lazy.finals[tokens["history"]]
    final = np.isfinite(finals)
    if not final.any():
        return tokens, True
    tokens["cost"] += finals
    return tokens[final], False
