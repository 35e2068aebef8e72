"""Keeping what lies within a beam of the best path: of a machine, or of a join that is never built whole."""

import dataclasses

import numpy as np

from decoder._base.containers import Heap
from decoder.errors import LimitError, OptionError
from decoder.fst._product import Frontier, Origins, Product, expand_best
from decoder.fst.distance import backward, forward
from decoder.fst.join import (
    Shape,
    compose,
    fails_on_the_left,
    filled,
    left_operand,
    right_operand,
    swap_sides,
)
from decoder.fst.machine import Machine, remembered
from decoder.fst.structure import refuse_failures, select, trim

ROUNDING = 1e-9
"""The part of a path's cost by which its sums in different orders may differ."""


def prune(machine: Machine, beam: float) -> Machine:
    """Keep the arcs and final weights on paths that cost at most `beam` more than the best one.

    In every semiring, a path is judged by its own cost: `-log` of its probability.
    """
    refuse_failures(machine, "prune")
    _check_beam(beam)
    machine = trim(machine)
    before, after = forward(machine, True), backward(machine, True)
    bound = after[machine.start] + beam + ROUNDING * (1 + abs(after[machine.start]))
    finals = np.where(before + machine._graph.finals <= bound, machine.finals, machine.semiring.zero)
    within = before[machine.sources] + machine._graph.costs + after[machine.targets] <= bound
    return select(dataclasses.replace(machine, finals=finals), before + after <= bound, within)


def compose_pruned(left: Machine, right: Machine, beam: float) -> Machine:
    """`prune(left @ right, beam)`, building only the states that may lie within the beam.

    States are expanded best first, each judged by the best path to it plus its two operands' own best costs
    to the end. That never overestimates, so the result is exact, with cycles and negative arcs too. An
    operand with a negative cycle of its own gives no such bound, and then the whole join is built.
    """
    _check_beam(beam)
    if fails_on_the_left(left, right):
        return swap_sides(compose_pruned(swap_sides(right), left, beam))
    return prune(explored(left, right, beam), beam)


def explored(left: Machine, right: Machine, beam: float) -> Machine:
    """The part of the join that the best-first search expands."""
    left_rest, right_rest = _rest(left), _rest(right)
    if left_rest is None or right_rest is None:
        return compose(left, right)
    operands = left_operand(left), right_operand(right)
    product, done = Product.starting(left.start, right.start), 0
    heap, bound = Heap(np.full(1, -np.inf), np.zeros(1, np.int64), np.ones(1, np.int64)), np.full(1, np.inf)
    frontier = Frontier(heap, np.zeros(1), np.full(1, -1, np.int32), left_rest, right_rest, bound)
    margin = beam + 1e-3  # For rounding. What it lets in is pruned afterwards.
    while frontier.heap.size[0] and frontier.heap.priorities[0] <= bound[0]:
        product = product.with_room()
        frontier = _fitted(frontier, product)
        done = expand_best(*operands, product, frontier, float(margin), done)

    expanded = np.flatnonzero(frontier.ranks >= 0)
    keys = np.empty(done, np.int64)
    keys[frontier.ranks[expanded]] = product.states.keys[expanded]
    targets = frontier.ranks[product.targets[: product.offsets[done]]]
    origins = Origins(keys, product.left_arcs, product.right_arcs)
    return filled(left, right, Shape(product.offsets, targets, origins, np.ones(done, bool)))


def _fitted(frontier: Frontier, product: Product) -> Frontier:
    more = len(product.states.keys) - len(frontier.costs)
    return frontier._replace(
        heap=frontier.heap.with_room(len(product.targets)),
        costs=np.append(frontier.costs, np.full(more, np.inf)),
        ranks=np.append(frontier.ranks, np.full(more, -1, np.int32)),
    )


@remembered
def _rest(machine: Machine) -> np.ndarray | None:
    """The best cost from each state to the end, as if failures could always be taken; if there is one."""
    try:
        return backward(machine, True)
    except LimitError:
        return None


def _check_beam(beam: float) -> None:
    if not beam >= 0:
        raise OptionError(f"the beam must be 0 or more, not {beam}")
