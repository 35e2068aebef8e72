"""A lattice of any size as a few rows of bars, for the viewer."""

import bisect
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoder.lattice.algorithms.weights import best_costs, best_path, posteriors
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import Unit, has_phones, has_right_context, units_of

_ROWS = 10
_CANDIDATES_A_SECOND = 2000
_LEAST_POSTERIOR = 1e-10
_EDGE = Unit("#", pause=True)


@dataclass
class _Bar:
    """An arc and its timing variants, which have its label and share their middles with it."""

    arc: int
    start: int
    end: int
    best: bool
    correct: bool = False
    posterior: float = 0.0
    arcs: int = 0


def bars_of(
    lattice: Lattice, correct: np.ndarray, start: float, end: float, scale: float
) -> list[dict[str, Any]]:
    """The bars from `start` to `end`, in seconds. The best path and the `correct` arcs are always there."""
    mass, units = posteriors(lattice, scale=scale), units_of(lattice)
    seconds = lattice.seconds(lattice.frames)
    shown = (seconds[lattice.targets] > start) & (seconds[lattice.sources] < end)
    shown &= (lattice.labels != 0) | (seconds[lattice.targets] > seconds[lattice.sources])
    pauses = [label for label, unit in units.items() if unit.pause]
    pauses = pauses if len(pauses) < len(units) else [0]  # Another tool's phones have no places.
    best = best_path(lattice)
    marked = np.concatenate([best, correct])
    candidates = shown & (mass > _LEAST_POSTERIOR) & ~np.isin(lattice.labels, pauses)
    candidates[marked] = False
    most = int(_CANDIDATES_A_SECOND * max(end - start, 1))
    groups = {arc: (float(mass[arc]), 1) for arc in marked[shown[marked]].tolist()}
    groups |= _likeliest(lattice, mass, np.flatnonzero(candidates), most)
    placed = _stacked(_merged(lattice, groups, set(best.tolist()), set(correct.tolist())))
    arcs = np.array([bar.arc for bar, _ in placed], int)
    costs = [lattice.acoustic, lattice.graph, *([] if lattice.language is None else [lattice.language])]
    columns = seconds[lattice.sources[arcs]], seconds[lattice.targets[arcs]], lattice.labels[arcs]
    facts = zip(
        *(column.tolist() for column in columns), np.transpose([part[arcs] for part in costs]), strict=True
    )
    return [
        {"label": name, "start": round(first, 3), "end": round(last, 3), "row": row, "arcs": bar.arcs}
        | {"p": float(f"{min(bar.posterior, 1):.3g}"), "costs": parts.round(2).tolist()}
        | ({"correct": 1} if bar.correct else {})
        | ({"pause": 1} if label in pauses else {"short": units[label].name} if has_phones(lattice) else {})
        for (bar, row), name, (first, last, label, parts) in zip(
            placed, _names(lattice, units, arcs, best), facts, strict=True
        )
    ]


def _names(lattice: Lattice, units: dict[int, Unit], arcs: np.ndarray, best: np.ndarray) -> list[str | None]:
    """A tied model's own name may have any of its contexts, so it is named after its real neighbours."""
    labels = lattice.labels[arcs].tolist()
    if lattice.stage != "triphone":
        return [lattice.symbols[label] if label else None for label in labels]
    names: list[str | None] = []
    for label, *sides in zip(labels, *_neighbours(lattice, arcs, best), strict=True):
        unit, (left, right) = units[label], (units[side] if side else _EDGE for side in sides)
        place = "ibes"[unit.begins + 2 * right.begins]
        after = f"+{right.name}" if has_right_context(lattice.symbols[label]) else ""
        names.append((unit.name or None) if unit.pause else f"{left.name}-{unit.name}_{place}{after}")
    return names


def _neighbours(lattice: Lattice, arcs: np.ndarray, best: np.ndarray) -> tuple[list[int], list[int]]:
    """The labels before and after each of the `arcs`, on the best path through it; 0 at an edge."""
    (forward, backward), sources, targets = best_costs(lattice), lattice.sources, lattice.targets
    entering, leaving = np.zeros((2, lattice.num_states), int)
    for chosen in (forward[sources] + lattice.costs == forward[targets], best):
        entering[targets[chosen]] = lattice.labels[chosen]
    for chosen in (lattice.costs + backward[targets] == backward[sources], best):
        leaving[sources[chosen]] = lattice.labels[chosen]
    return entering[sources[arcs]].tolist(), leaving[targets[arcs]].tolist()


def _likeliest(
    lattice: Lattice, mass: np.ndarray, arcs: np.ndarray, most: int
) -> dict[int, tuple[float, int]]:
    """Group arcs by label and span. For the likeliest groups: their likeliest arc, posterior and size."""
    if not len(arcs):
        return {}
    times = np.unique(lattice.frames, return_inverse=True)[1]
    spans = times[lattice.sources[arcs]] * (times[-1] + 1) + times[lattice.targets[arcs]]
    keys = spans * len(lattice.symbols) + lattice.labels[arcs]
    order = np.argsort(keys)
    arcs, keys = arcs[order], keys[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    sizes, weights = np.diff(firsts, append=len(arcs)), mass[arcs]
    totals = np.add.reduceat(weights, firsts)
    leading = weights == np.repeat(np.maximum.reduceat(weights, firsts), sizes)
    leaders = np.maximum.reduceat(arcs * leading, firsts)
    kept = np.argsort(-totals, kind="stable")[:most]
    facts = zip(totals[kept].tolist(), sizes[kept].tolist(), strict=True)
    return dict(zip(leaders[kept].tolist(), facts, strict=True))


def _merged(
    lattice: Lattice, groups: dict[int, tuple[float, int]], best: set[int], correct: set[int]
) -> list[_Bar]:
    """Each group of arcs joins the first bar that it is a variant of, or starts one."""
    arcs = np.array(list(groups), np.int64)
    frames = lattice.frames[lattice.sources[arcs]], lattice.frames[lattice.targets[arcs]]
    columns = (column.tolist() for column in (arcs, lattice.labels[arcs], *frames))
    bars: list[_Bar] = []
    covering: dict[tuple[int, int], list[_Bar]] = defaultdict(list)  # By label and by 16 frames.
    for arc, label, start, end in zip(*columns, strict=True):
        for bar in () if arc in best else covering[label, (start + end) >> 5]:
            if 2 * start < bar.start + bar.end <= 2 * end and 2 * bar.start < start + end <= 2 * bar.end:
                break
        else:
            bars.append(bar := _Bar(arc, start, end, arc in best))
            for block in range(start >> 4, min(end >> 4, (start >> 4) + 1000) + 1):
                covering[label, block].append(bar)
        bar.posterior += groups[arc][0]
        bar.arcs += groups[arc][1]
        bar.correct |= arc in correct
    return bars


def _stacked(bars: list[_Bar]) -> list[tuple[_Bar, int]]:
    """The best path takes row 0. The other bars, likeliest first, each take the highest row with room."""
    rows: list[list[tuple[int, int]]] = [[] for _ in range(2 * _ROWS)]
    placed = [(bar, 0) for bar in bars if bar.best]
    for bar in sorted((bar for bar in bars if not bar.best), key=lambda bar: -bar.posterior):
        start, end = bar.start, max(bar.end, bar.start + 1)
        for row in range(1, len(rows) if bar.correct else _ROWS):
            taken = rows[row]
            place = bisect.bisect(taken, (start, end))
            if (not place or taken[place - 1][1] <= start) and (
                place == len(taken) or end <= taken[place][0]
            ):
                taken.insert(place, (start, end))
                placed.append((bar, row))
                break
    return placed
