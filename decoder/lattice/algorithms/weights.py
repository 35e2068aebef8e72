"""Forward and backward sweeps: best costs, the best path, posteriors, and pruning."""

import math

import numpy as np

from decoder._base.jit import step, tight
from decoder.errors import OptionError
from decoder.lattice.lattice import Lattice

ROUNDING = 1e-6
"""Sums of the same costs in another order differ by less than this."""


def best_costs(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """For each state, the best cost from the start and the best cost to the end; infinite with no path."""
    return _sums(lattice, lattice.costs, False)


def best_path(lattice: Lattice) -> np.ndarray:
    """The arcs of the cheapest path, in order. There are none if no path reaches the end."""
    return path_from(lattice, best_costs(lattice)[1])


def path_from(lattice: Lattice, backward: np.ndarray) -> np.ndarray:
    """`best_path` for a caller that has the backward costs."""
    if not np.isfinite(backward[0]):
        return np.zeros(0, np.int64)
    # The sweep made each backward cost by this very sum, so equality is exact.
    best = np.flatnonzero(lattice.costs + backward[lattice.targets] == backward[lattice.sources])[::-1]
    choice = np.zeros(lattice.num_states, np.int64)
    choice[lattice.sources[best]] = best
    path, state = [], 0
    while state != lattice.num_states - 1:
        path.append(choice[state])
        state = lattice.targets[path[-1]]
    return np.array(path, np.int64)


def excess_costs(lattice: Lattice) -> np.ndarray:
    """For each arc, how much more the best path through it costs than the best of all."""
    forward, backward = best_costs(lattice)
    if not np.isfinite(backward[0]):
        return np.full(lattice.num_arcs, np.inf)
    best = backward[0] + 1e-12 * abs(backward[0])  # Hours of costs round by more than `ROUNDING`.
    return forward[lattice.sources] + lattice.costs + backward[lattice.targets] - best


def posteriors(lattice: Lattice, *, scale: float = 1.0) -> np.ndarray:
    """For each arc, the share of all probability that the paths through it have.

    A path's probability is proportional to `exp(-scale * cost)`: a scale below 1 evens the paths out.
    """
    if not 0 < scale < math.inf:
        raise OptionError(f"the scale on costs must be above 0, not {scale}")
    costs = lattice.costs * scale
    costs.flags.writeable = False
    forward, backward = _sums(lattice, costs, True)
    if not np.isfinite(backward[0]):
        return np.zeros(lattice.num_arcs)
    return np.exp(np.minimum(backward[0] - forward[lattice.sources] - costs - backward[lattice.targets], 0))


def prune(lattice: Lattice, beam: float, *, max_density: float | None = None) -> Lattice:
    """Keep the arcs of every path that costs at most `beam` more than the best.

    With `max_density`, the beam is tightened until at most so many arcs a second are left. The best path
    is always kept.
    """
    check_beam(beam)
    if max_density is not None and not max_density > 0:
        raise OptionError(f"the density must be above 0 arcs a second, not {max_density}")
    return lattice.select(arcs_within(lattice, beam, max_density))


def arcs_within(lattice: Lattice, beam: float, max_density: float | None) -> np.ndarray:
    """The arcs that `prune` keeps."""
    excess = excess_costs(lattice)
    keep = np.flatnonzero((excess <= beam + ROUNDING) & (excess < np.inf))
    if max_density is not None and len(keep) > max_density * lattice.duration:
        limit = int(max_density * lattice.duration)
        first_out = np.partition(excess[keep], limit)[limit]
        keep = keep[excess[keep] < first_out - ROUNDING]
        if not len(keep):  # Too many paths tie with the best.
            keep = best_path(lattice)
    return keep


def check_beam(beam: float) -> None:
    if not beam >= 0:
        raise OptionError(f"a lattice beam must be 0 or more, not {beam}")


def _sums(lattice: Lattice, costs: np.ndarray, all_paths: bool) -> tuple[np.ndarray, np.ndarray]:
    forward, backward = np.full((2, lattice.num_states), np.inf)
    forward[0] = backward[-1] = 0.0
    _sweep(lattice.sources, lattice.targets, costs, all_paths, forward, backward)
    return forward, backward


@step
def _plus(one: float, other: float, all_paths: bool) -> float:
    low, high = (one, other) if one < other else (other, one)
    if all_paths and high - low < 30.0:  # Beyond that, the lesser path is lost in rounding.
        return low - math.log1p(math.exp(low - high))
    return low


@tight
def _sweep(
    sources: np.ndarray,
    targets: np.ndarray,
    costs: np.ndarray,
    all_paths: bool,
    forward: np.ndarray,
    backward: np.ndarray,
) -> None:
    """Shortest distances both ways, in the log semiring with `all_paths` and else in the tropical one."""
    for arc in range(len(costs)):
        target = targets[arc]
        forward[target] = _plus(forward[target], forward[sources[arc]] + costs[arc], all_paths)
    for arc in range(len(costs) - 1, -1, -1):
        source = sources[arc]
        backward[source] = _plus(backward[source], costs[arc] + backward[targets[arc]], all_paths)
