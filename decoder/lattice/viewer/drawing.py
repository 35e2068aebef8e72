"""A lattice as a Graphviz drawing."""

import numpy as np

from decoder.errors import OptionError
from decoder.fst.drawing import quoted
from decoder.lattice.algorithms.weights import best_path, excess_costs, posteriors
from decoder.lattice.lattice import Lattice

_BEST = "#2458a6"


def to_dot(lattice: Lattice, *, max_arcs: int = 80, scale: float = 1.0) -> str:
    """DOT text: states show their times, and arcs their word, cost and posterior. The best path is blue.

    A lattice with over `max_arcs` arcs is pruned for the drawing, which then says so.
    """
    if max_arcs < 1:
        raise OptionError(f"the most arcs must be 1 or more, not {max_arcs}")
    excess = excess_costs(lattice)
    keep = excess < (np.partition(excess, max_arcs)[max_arcs] - 1e-6 if len(excess) > max_arcs else np.inf)
    keep[best_path(lattice)] = True
    mass, shown = posteriors(lattice, scale=scale)[keep], lattice.select(keep)
    best = set(best_path(shown).tolist())
    caption = f"{lattice.stage} lattice: word / cost (posterior)"
    if shown.num_arcs < lattice.num_arcs:
        caption += f"; the best {shown.num_arcs:,} of {lattice.num_arcs:,} arcs"
    lines = [
        "digraph lattice {",
        f"  graph [rankdir=LR, nodesep=0.15, ranksep=0.25, fontname=Helvetica, label={quoted(caption)}];",
        "  node [shape=circle, fontname=Helvetica, fontsize=9, margin=0.02, width=0.3];",
        "  edge [fontname=Helvetica, fontsize=11, arrowsize=0.6];",
    ]
    for state, time in enumerate(shown.seconds(shown.frames).tolist()):
        shape = ", shape=doublecircle" if state == shown.num_states - 1 else ""
        name = f"{time:.2f}" if lattice.duration else state
        lines.append(f'  {state} [label="{name}"{shape}];')
    for arc, label in enumerate(shown.labels.tolist()):
        text = f"{shown.symbols[label] if label else 'ε'} / {shown.costs[arc]:.1f} ({mass[arc]:.2g})"
        style = f', color="{_BEST}", fontcolor="{_BEST}", penwidth=2' if arc in best else ""
        style += "" if label else ", style=dashed"
        lines.append(f"  {shown.sources[arc]} -> {shown.targets[arc]} [label={quoted(text)}{style}];")
    return "\n".join([*lines, "}\n"])
