"""Which frames of which layers a network must compute.

A network gives one output for every `step` input frames, so most layers are needed at only some times. The
remainder of a time divided by `step` is its *phase*. Each phase at which a layer is needed becomes a *lane*,
which has one row for each output. Row `n` of a lane is the layer at time `n * step + phase`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from decoder.sources.network.layers import MAX_CONTEXT, Layer


class CircularError(ValueError):
    """The layers cannot be computed forwards in time."""


class Lane(NamedTuple):
    layer: int
    phase: int
    reads: tuple[tuple[int, int], ...]
    """For each tap, the lane that it reads and how many rows ahead."""
    first: int
    """The first row that is computed. Earlier ones count as zeros."""
    lead: int
    """To give `n` outputs, the rows before `n + lead` are needed."""


class Group(NamedTuple):
    """Lanes that are computed together: row by row if they are `recurrent`, else each in one go."""

    lanes: range
    recurrent: bool
    spent: tuple[tuple[int, int], ...]
    """The lanes that no later group reads. After `n` outputs, each must keep its rows from `n` + this."""


class Schedule(NamedTuple):
    lanes: list[Lane]
    groups: list[Group]
    left: int
    right: int


def schedule(layers: Sequence[Layer], step: int) -> Schedule:
    spans = _spans(layers)
    phases, firsts, lasts = _phases(layers, step), _firsts(layers), _lasts(layers)
    if max(map(abs, [*firsts, *lasts])) > MAX_CONTEXT:
        raise ValueError(f"the network needs over {MAX_CONTEXT:,} frames of context")
    members = [sorted((phase, layer) for layer in span for phase in phases[layer]) for span, _ in spans]
    numbers = {member: number for number, member in enumerate(m for group in members for m in group)}
    lanes = []
    for phase, layer in numbers:
        times = [(tap.source, *divmod(phase + tap.offset, step)) for tap in layers[layer].taps]
        reads = tuple((numbers[at, source], ahead) for source, ahead, at in times)
        first, lead = -((phase - int(firsts[layer])) // step), (int(lasts[layer]) - phase) // step
        lanes.append(Lane(layer, phase, reads, first, lead))
    ranges = [range(numbers[group[0]], numbers[group[-1]] + 1) for group in members]
    groups = [
        Group(r, loops, s) for r, (_, loops), s in zip(ranges, spans, _spent(lanes, ranges), strict=True)
    ]
    return Schedule(lanes, groups, -int(firsts[0]), max(0, int(lasts[0])))


def _spans(layers: Sequence[Layer]) -> list[tuple[range, bool]]:
    """Split the layers into runs, so that a layer that reads itself or a later one is in the same run."""
    spans, start, reach = [], 0, -1
    for index, layer in enumerate(layers):
        for tap in layer.taps:
            if tap.source >= index:
                reach = max(reach, tap.source)
            if (tap.source >= index and not tap.may_loop) or (tap.source >= start and tap.offset > 0):
                raise CircularError("a layer that depends on its own future, as in a bidirectional LSTM")
        if reach <= index:
            spans.append((range(start, index + 1), reach == index))
            start = index + 1
    return spans


def _phases(layers: Sequence[Layer], step: int) -> list[set[int]]:
    phases: list[set[int]] = [set() for _ in layers]
    waiting = [(len(layers) - 1, 0)]
    while waiting:
        layer, phase = waiting.pop()
        if phase not in phases[layer]:
            phases[layer].add(phase)
            waiting += [(tap.source, (phase + tap.offset) % step) for tap in layers[layer].taps]
    if not all(phases):
        raise ValueError("the output does not depend on the input, or on one of the layers")
    return phases


def _lasts(layers: Sequence[Layer]) -> list[float]:
    """The latest time at which each layer is needed for the output at time 0."""
    lasts = [-math.inf] * len(layers)
    waiting = [(len(layers) - 1, 0)]
    while waiting:
        layer, time = waiting.pop()
        if time > lasts[layer]:
            lasts[layer] = time
            waiting += [(tap.source, time + tap.offset) for tap in layers[layer].taps]
            waiting.sort()
    return lasts


def _firsts(layers: Sequence[Layer]) -> list[float]:
    """The time at which each layer starts.

    The input starts as early as the output at time 0 requires. Every other layer starts as soon as it can be
    computed, which decides where a recurrence begins, as it does in Kaldi.
    """
    needed = _required(layers, [math.inf] * (len(layers) - 1) + [0])
    possible = [min(0, needed[0])]
    for layer in layers[1:]:
        times = [possible[tap.source] - tap.offset for tap in layer.taps if not tap.optional]
        possible.append(max(times, default=-math.inf))
    return _required(layers, [possible[0] if time == -math.inf else time for time in possible])


def _required(layers: Sequence[Layer], firsts: list[float]) -> list[float]:
    """Move the layers' first times back as far as those of their readers require."""
    for index in reversed(range(len(layers))):
        for tap in layers[index].taps:
            if not tap.optional:
                firsts[tap.source] = min(firsts[tap.source], firsts[index] + tap.offset)
    return firsts


def _spent(lanes: list[Lane], groups: list[range]) -> list[tuple[tuple[int, int], ...]]:
    last_reader, keep = {len(lanes) - 1: len(groups) - 1}, [lane.lead for lane in lanes]
    for number, group in enumerate(groups):
        for reader in group:
            for source, ahead in lanes[reader].reads:
                last_reader[source] = number
                keep[source] = min(keep[source], lanes[reader].lead + ahead)
    spent: list[list[tuple[int, int]]] = [[] for _ in groups]
    for source, number in last_reader.items():
        spent[number].append((source, keep[source]))
    return [tuple(each) for each in spent]
