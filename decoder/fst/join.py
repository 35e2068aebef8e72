"""The join: composition, application, reverse application and intersection (equations 4 to 7)."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from decoder._base.containers import cut, zeros
from decoder.errors import DecoderError, LimitError, OptionError
from decoder.fst._product import NO_ARC, STATE_MASK, Operand, Origins, Product, expand_all, fill
from decoder.fst.machine import Machine, MachineArrays, frozen, remembered, with_costs
from decoder.fst.structure import label_order, leading_to
from decoder.fst.symbols import agreeing

_NOTHING = frozen([], np.int32)
_LEAST_HUB = 256


class Joined(NamedTuple):
    """A join, with the arcs and the states of its operands behind each of its own.

    An arc is -1 where that operand stood still. Where failure transitions were followed, it is the arc
    that matched at last; they lead from the operand's state to that arc's source.
    """

    machine: Machine
    left_arcs: np.ndarray
    right_arcs: np.ndarray
    left_states: np.ndarray
    right_states: np.ndarray


def compose(left: Machine, right: Machine, *, max_arcs: int | None = None) -> Machine:
    """`left @ right`: the sum over `s` of `left(r, s) * right(s, t)`, trimmed.

    An acceptor stands for its language, so this is application and intersection too. Arcs need not be
    sorted. One operand may have failure transitions: the right one, or a left one that is an acceptor.
    A state of the result costs the lesser of its two states' arcs, times the logarithm of the greater
    (with a failure transition, the other operand's arcs). Past `max_arcs`, before trimming, it stops with a
    `LimitError`.

    >>> from decoder.fst import best_paths, compose, singleton
    >>> (path,) = best_paths(compose(singleton([1, 2], [3]), singleton([3], [4, 5])))
    >>> path.input, path.output
    ((1, 2), (4, 5))
    """
    if fails_on_the_left(left, right):
        return swap_sides(compose(swap_sides(right), left, max_arcs=max_arcs))
    return filled(left, right, _trimmed_product(left, right, max_arcs))


def compose_mapped(left: Machine, right: Machine) -> Joined:
    """`compose`, with the origins of each arc and state."""
    if fails_on_the_left(left, right):
        machine, *maps = compose_mapped(swap_sides(right), left)
        return Joined(swap_sides(machine), maps[1], maps[0], maps[3], maps[2])
    shape = _trimmed_product(left, right, None)
    machine, (keys, left_arcs, right_arcs) = filled(left, right, shape, keep_origins=True), shape.origins
    keys, arcs = keys[: machine.num_states], machine.num_arcs
    left_states, right_states = (keys >> 32).astype(np.int32), (keys >> 1 & STATE_MASK).astype(np.int32)
    return Joined(machine, cut(left_arcs, arcs), cut(right_arcs, arcs), left_states, right_states)


def remove_failures(machine: Machine) -> Machine:
    """An equivalent machine without failure transitions. Every state may get an arc for every label."""
    if machine.failure is None:
        return dataclasses.replace(machine)
    labels = np.setdiff1d(machine.inputs, [0, machine.failure])
    ones, symbols = np.full(len(labels) + 1, machine.semiring.one), machine.input_symbols
    arrays = np.array([0, len(labels)]), np.zeros_like(labels), labels, labels, ones[1:], ones[:1]
    return compose(Machine(*arrays, 0, machine.semiring, symbols, symbols), machine)


def swap_sides(machine: Machine) -> Machine:
    tables: dict[str, Any] = {
        "input_symbols": machine.output_symbols,
        "output_symbols": machine.input_symbols,
    }
    return dataclasses.replace(machine, inputs=machine.outputs, outputs=machine.inputs, **tables)


def fails_on_the_left(left: Machine, right: Machine) -> bool:
    """Check that two machines can be joined, and say whether the join has to be mirrored."""
    if left.semiring != right.semiring:
        names = f"{left.semiring.name} and {right.semiring.name}"
        raise OptionError(f"cannot join {names} machines; convert one of them")
    agreeing(
        left.output_symbols, right.input_symbols, "the left machine's output", "the right machine's input"
    )
    if left.failure is not None and (right.failure is not None or not left.is_acceptor):
        raise OptionError(
            "failure transitions on the left of a join need an acceptor there and none on the right; "
            "expand them with remove_failures(left)"
        )
    return left.failure is not None


class Shape(NamedTuple):
    """A product after the first pass. Targets are numbers among the `kept` states, or -1 to drop an arc."""

    offsets: np.ndarray
    targets: np.ndarray
    origins: Origins
    kept: np.ndarray


def _trimmed_product(left: Machine, right: Machine, max_arcs: int | None) -> Shape:
    operands = left_operand(left), right_operand(right)
    product, done = Product.starting(left.start, right.start), 0
    while done < product.states.size[0] or product.size[1] < product.size[0]:
        product = product.with_room()
        done = expand_all(*operands, product, done)
        if max_arcs is not None and product.size[0] > max_arcs:
            raise LimitError(f"the join has passed {product.size[0]:,} arcs, and {max_arcs:,} are allowed")
    offsets, targets = product.offsets[: done + 1], product.targets[: product.size[0]]
    kept = leading_to(frozen(offsets), frozen(targets), product.is_final[:done])
    if not kept.all():
        targets = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1)[targets]
        kept[0] = True
    return Shape(offsets, targets, Origins(product.states.keys, product.left_arcs, product.right_arcs), kept)


def filled(left: Machine, right: Machine, shape: Shape, *, keep_origins: bool = False) -> Machine:
    """The machine, made in the shape's own memory. Origins that are kept are closed up as it is."""
    offsets, targets, origins, kept = shape
    keys, inputs, outputs = map(np.empty_like, origins) if keep_origins else origins
    graph = MachineArrays(
        offsets, targets, inputs, outputs, zeros(len(targets), float), keys.view(np.float64)
    )
    states = int(np.count_nonzero(kept))
    arcs = fill(left_operand(left), right_operand(right), origins, kept, graph)
    arrays = map(cut, graph, (states + 1, arcs, arcs, arcs, arcs, states))
    return dataclasses.replace(with_costs(left, *arrays), output_symbols=right.output_symbols)


@remembered
def left_operand(machine: Machine) -> Operand:
    return _operand(machine, machine.outputs, machine.is_output_sorted)


@remembered
def right_operand(machine: Machine) -> Operand:
    operand = _operand(machine, machine.inputs, machine.is_input_sorted)
    if machine.failure is None:
        return operand
    return operand._replace(failures=_failure_arcs(machine), failure=machine.failure)


def _operand(machine: Machine, labels: np.ndarray, is_sorted: bool) -> Operand:
    order = _NOTHING if is_sorted else frozen(label_order(machine, labels))
    labels = labels if is_sorted else frozen(labels[order])
    hub = int(np.diff(machine.offsets).argmax())
    first, end = machine.offsets[hub : hub + 2].tolist()
    if end - first < _LEAST_HUB or labels[end - 1] > 4 * (end - first):
        return Operand(machine._graph, labels, order, _NOTHING, -1, -1, _NOTHING)
    places = first + np.searchsorted(labels[first:end], np.arange(labels[end - 1] + 2, dtype=np.int32))
    return Operand(machine._graph, labels, order, _NOTHING, -1, hub, frozen(places, np.int32))


def _failure_arcs(machine: Machine) -> np.ndarray:
    arcs = np.flatnonzero(machine.inputs == machine.failure)
    states = np.searchsorted(machine.offsets, arcs, side="right") - 1
    if len(twice := states[1:][states[1:] == states[:-1]]):
        raise DecoderError(f"state {twice[0]} has two failure transitions; keep one")
    if not np.isin(machine.outputs[arcs], [0, machine.inputs[arcs].max(initial=0)]).all():
        raise DecoderError("a failure transition has an output; give it epsilon or the failure label")
    failures = np.full(machine.num_states, NO_ARC, np.int32)
    failures[states] = arcs
    ahead = np.arange(machine.num_states, dtype=np.int32)
    ahead[states] = machine.targets[arcs]
    for _ in range(machine.num_states.bit_length() + 1):  # Each round doubles the failures followed.
        if (failures[ahead] == NO_ARC).all():
            return frozen(failures)
        ahead = ahead[ahead]
    raise DecoderError("the failure transitions form a cycle; every chain of them must end")
