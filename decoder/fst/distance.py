"""Sums over paths: shortest distance, total weight and posteriors."""

from dataclasses import dataclass

import numpy as np

from decoder.errors import DecoderError, LimitError
from decoder.fst._relaxation import DIVERGES, MAX_VISITS, SETTLED, CostGraph, Work, improve_back, settle_all
from decoder.fst.machine import Machine, frozen
from decoder.fst.structure import components, incoming, refuse_failures, trim, trim_mapped

_SWEEPS = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Posteriors:
    """How often a path drawn in proportion to its probability uses each arc, and ends at each state."""

    arcs: np.ndarray
    finals: np.ndarray
    cost: float
    """The negative logarithm of the total probability of all paths."""


def shortest_distance(machine: Machine, *, reverse: bool = False) -> np.ndarray:
    """For each state, the sum of all paths from the start to it; with `reverse`, from it to the end.

    Linear time without cycles. A negative cycle, or a sum that diverges, is a `LimitError`.
    """
    refuse_failures(machine, "shortest_distance")
    sweep = backward if reverse else forward
    return machine.semiring.from_costs(sweep(machine, machine.semiring.idempotent))


def total_weight(machine: Machine) -> float:
    """The sum of the weights of all successful paths."""
    refuse_failures(machine, "total_weight")
    machine = trim(machine)
    return float(machine.semiring.from_costs(backward(machine, machine.semiring.idempotent)[machine.start]))


def posteriors(machine: Machine) -> Posteriors:
    """The forward-backward algorithm. Paths are summed in every semiring, a cost being `-log(probability)`.

    On an acyclic machine, an arc's count is the probability that the path goes through it.
    """
    refuse_failures(machine, "posteriors")
    part, arcs, states = trim_mapped(machine)
    before, after = forward(part, False), backward(part, False)
    total = float(after[part.start])
    if total == np.inf:
        raise DecoderError("the machine has no successful path, so it has no posteriors")
    result = Posteriors(arcs=np.zeros(machine.num_arcs), finals=np.zeros(machine.num_states), cost=total)
    result.arcs[arcs] = np.exp(total - before[part.sources] - part._graph.costs - after[part.targets])
    result.finals[states] = np.exp(total - before - part._graph.finals)
    return result


def forward(machine: Machine, idempotent: bool) -> np.ndarray:
    """Costs from the start: of the best path if `idempotent`, and otherwise of all paths."""
    costs = np.full(machine.num_states, np.inf)
    costs[machine.start] = 0.0
    return _spread(machine.offsets, machine.targets, machine._graph.costs, costs, idempotent)


def backward(machine: Machine, idempotent: bool) -> np.ndarray:
    """Costs to the end, final weights included.

    Most arcs lead to later states, so a few sweeps usually find the best paths, reading memory in order.
    """
    if idempotent:
        best = machine._graph.finals.copy()
        if not all(improve_back(machine._graph, best) for _ in range(_SWEEPS)):
            return best
    offsets, sources, arcs = incoming(machine)
    costs = frozen(machine._graph.costs[arcs])
    del arcs
    return _spread(offsets, sources, costs, machine._graph.finals.copy(), idempotent)


def check_settled(status: int, idempotent: bool) -> None:
    if status == DIVERGES and idempotent:
        raise LimitError("the machine has a cycle of negative cost, so no path is best; raise its costs")
    if status == DIVERGES:
        raise LimitError(
            "the sum over the machine's cycles diverges, as their probability is 1 or more; "
            "lower it, or convert the machine to the tropical semiring"
        )
    if status != SETTLED:
        raise LimitError(
            f"the sum over the machine's cycles has not converged in {MAX_VISITS:,} passes; "
            "lower their probability, or convert the machine to the tropical semiring"
        )


def _spread(
    offsets: np.ndarray, targets: np.ndarray, costs: np.ndarray, seeds: np.ndarray, idempotent: bool
) -> np.ndarray:
    graph = CostGraph(offsets, targets, costs, components(offsets, targets))
    check_settled(settle_all(graph, Work.around(seeds), idempotent), idempotent)
    return seeds
