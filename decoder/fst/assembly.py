"""Putting machines together from groups of arcs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from decoder._base.ranges import members_of
from decoder.fst.machine import Machine


def columns_of(groups: Iterable[tuple]) -> list[np.ndarray]:
    """Join tuples of columns end to end. Within a tuple, a single value stands for a whole column."""
    spread = (np.broadcast_arrays(*map(np.atleast_1d, group)) for group in groups)
    return [np.concatenate(parts) for parts in zip(*spread, strict=True)]


def assembled(groups: Iterable[tuple], finals: np.ndarray, **options: Any) -> Machine:
    """A machine of groups of (sources, targets, inputs, outputs, weights). `options` are `from_arcs`'s."""
    sources, targets, inputs, outputs, weights = columns_of(groups)
    return Machine.from_arcs(sources, targets, inputs, outputs, weights, finals, **options)


def extended(machine: Machine, groups: Iterable[tuple], num_new_states: int = 0) -> Machine:
    """The machine with more groups of arcs, and with more states, none of them final."""
    old = machine.sources, machine.targets, machine.inputs, machine.outputs, machine.weights
    finals = np.append(machine.finals, np.full(num_new_states, machine.semiring.zero))
    return assembled(
        [old, *groups], finals, start=machine.start, semiring=machine.semiring, failure=machine.failure
    )


def arcs_leaving(machine: Machine, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the arcs that leave these states: for each, its state's index in `states`, and its own number."""
    firsts = machine.offsets[states]
    return members_of(firsts, machine.offsets[states + 1] - firsts)
