"""What the algebra's kernels have in common: arithmetic on costs, and a machine under construction."""

import math
from typing import NamedTuple

import numpy as np

from decoder._base.containers import grown, mix
from decoder._base.jit import step
from decoder.errors import LimitError, OptionError
from decoder.fst.machine import MAX_SIZE

DELTA = 2.0**-20
"""Costs that round to the same multiple of this count as equal."""

MAX_DELAY = 2048
"""The most output labels that may be held back, or moved ahead, at one state."""


def check_delta(delta: float) -> float:
    if not 1e-15 <= delta < math.inf:
        raise OptionError(f"delta must be a small positive number such as 1e-6, not {delta}")
    return float(delta)


def check_size(states: int, arcs: int) -> None:
    """Arrays that grow by doubling must stay within int32."""
    if 2 * max(states, arcs) > MAX_SIZE:
        raise LimitError(f"the result passes {MAX_SIZE // 2:,} states or arcs; prune its operands")


@step
def plus(a: float, b: float, idempotent: bool | np.bool_) -> float:
    """The semiring's sum, on costs."""
    least, most = (a, b) if a < b else (b, a)
    if idempotent or most == np.inf:
        return least
    return least - math.log1p(math.exp(least - most))


@step
def quantized(cost: float, delta: float) -> float:
    return np.floor(cost / delta + 0.5)


@step
def fingerprint(first: int, second: int, level: float) -> np.uint64:
    """A hash of two integers and a quantized cost."""
    pair = np.uint64(np.uint32(first)) << np.uint64(32) | np.uint64(np.uint32(second))
    return mix(mix(~pair) + np.float64(level).view(np.uint64))


class Draft(NamedTuple):
    """A machine written one state after another. `size[0]` counts its arcs."""

    offsets: np.ndarray
    targets: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray
    costs: np.ndarray
    finals: np.ndarray
    size: np.ndarray

    @classmethod
    def empty(cls) -> "Draft":
        integers = [np.zeros(1, np.int32) for _ in range(4)]
        return cls._make([*integers, np.empty(1), np.empty(1), np.zeros(1, np.int64)])

    def with_room(self, states: int, arcs: int) -> "Draft":
        """A draft that can hold `states` in all, and `arcs` more than now."""
        arcs += int(self.size[0])
        check_size(states, arcs)
        columns = [grown(column, arcs) for column in (self.targets, self.inputs, self.outputs, self.costs)]
        return Draft._make([grown(self.offsets, states + 1), *columns, grown(self.finals, states), self.size])

    def arrays(self, states: int) -> list[np.ndarray]:
        """The first six arguments of `Machine`, with costs for weights."""
        columns = (self.targets, self.inputs, self.outputs, self.costs)
        arcs = self.offsets[states]
        return [self.offsets[: states + 1], *(column[:arcs] for column in columns), self.finals[:states]]


@step
def add_arc(draft: Draft, target: int, input_label: int, output_label: int, cost: float) -> None:
    arc = draft.size[0]
    draft.targets[arc], draft.costs[arc] = target, cost
    draft.inputs[arc], draft.outputs[arc] = input_label, output_label
    draft.size[0] = arc + 1
