"""The inner loops of training. Both begin with the backward algorithm on a block.

It leaves `flows[arc] / sums[state]`, the chance that a derivation at a state takes an arc. EM then sends all
derivations forward by those chances, and Gibbs sampling sends one.

The usual pass multiplies probabilities, and has no branch. When its sums near the ends of the floating-point
range, the exact pass redoes the block in logarithms, and pushes what it finds into `scales`, so that the
usual pass serves again from then on. Cycles and annealing always take the exact pass.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder.inference.blocks import Blocks

MAX_ROUNDS = 100_000
"""The most times that a sum goes round a cycle. That is enough for a cycle of probability 0.999."""

_TINY, _HUGE = 1e-100, 1e100
_PRECISION = 1e-15


class Work(NamedTuple):
    """What one run knows about the blocks."""

    masses: np.ndarray
    """The table of events and contexts. An event's probability is its mass over its context's."""
    scales: np.ndarray
    """For each arc, its constant probability, reweighted."""
    shifts: np.ndarray
    """For each block, the logarithm of what the reweighting took from every path."""
    flows: np.ndarray
    sums: np.ndarray
    logs: np.ndarray

    @classmethod
    def of(cls, blocks: Blocks, table_size: int) -> "Work":
        with np.errstate(over="ignore"):
            scales = np.exp(-blocks.costs)
        sizes = len(blocks.cyclic), len(scales), len(blocks.firsts), len(blocks.firsts)
        return cls(np.ones(table_size), scales, *map(np.zeros, sizes))


class Sample(NamedTuple):
    """A path through each block, and the counts of all of them."""

    priors: np.ndarray
    counts: np.ndarray
    """Kept apart from the priors, which may be too small to survive adding 1 and taking it away."""
    arcs: np.ndarray
    slots: np.ndarray
    """For each block: where its path begins in `arcs`, where a proposal may, and the room in each place."""
    lengths: np.ndarray
    cramped: np.ndarray
    """For each block, whether a proposal did not fit."""
    random: np.ndarray


@step
def _weigh_quickly(blocks: Blocks, work: Work, first: np.int64, last: np.int64) -> bool:
    masses, factors, sums = work.masses, blocks.factors, work.sums
    sums[last], total, previous = 1.0, 0.0, np.uint32(last)
    for place in range(np.int64(blocks.offsets[last]) - 1, np.int64(blocks.offsets[first]) - 1, -1):
        arc = np.uint64(place)
        above, below = masses[factors[arc, 0]], masses[factors[arc, 1]]
        if factors.shape[1] > 2:
            above, below = above * masses[factors[arc, 2]], below * masses[factors[arc, 3]]
            column = 4
            while column < factors.shape[1]:
                above *= masses[factors[arc, column]] / masses[factors[arc, column + 1]]
                column += 2
        flow = work.scales[arc] * above / below * sums[blocks.targets[arc]]
        source = blocks.sources[arc]
        total = flow + total * (source == previous)
        work.flows[arc], sums[source], previous = flow, total, source
    safe = True
    for state in range(first, last):
        safe &= (sums[np.uint64(state)] > _TINY) & (sums[np.uint64(state)] < _HUGE)
    return safe


@step
def _log_chance(blocks: Blocks, work: Work, arc: int) -> float:
    total = -blocks.costs[arc]
    for column in range(0, blocks.factors.shape[1], 2):
        total += math.log(
            work.masses[blocks.factors[arc, column]] / work.masses[blocks.factors[arc, column + 1]]
        )
    return total


@step
def _find_best(blocks: Blocks, work: Work, first: np.int64, end: np.int64, cyclic: bool) -> bool:
    """Set `logs` in a component by the best way out of it, given log probabilities in `flows`."""
    for state in range(first, end):
        work.logs[state] = -np.inf
    for _ in range(end - first + 1):
        changed = False
        for arc in range(np.int64(blocks.offsets[end]) - 1, np.int64(blocks.offsets[first]) - 1, -1):
            value = work.flows[arc] + work.logs[blocks.targets[arc]]
            if value > work.logs[blocks.sources[arc]]:
                work.logs[blocks.sources[arc]], changed = value, True
        if not (changed and cyclic):
            return True
    return False


@step
def _find_sums(blocks: Blocks, work: Work, first: np.int64, end: np.int64, cyclic: bool) -> bool:
    """Solve for `sums` in a component by Gauss-Seidel rounds. Those of later states are 1."""
    for state in range(first, end):
        work.sums[state] = 0.0
    for _ in range(MAX_ROUNDS):
        changed = False
        for state in range(end - 1, first - 1, -1):
            total = 0.0
            for arc in range(np.int64(blocks.offsets[state]), np.int64(blocks.offsets[state + 1])):
                total += work.flows[arc] * work.sums[blocks.targets[arc]]
            if total > _HUGE:
                return False
            changed |= total - work.sums[state] > _PRECISION * total
            work.sums[state] = total
        if not (changed and cyclic):
            return True
    return False


@tight
def _weigh_exactly(blocks: Blocks, work: Work, block: int, power: float) -> bool:
    """Weigh one component after another, each scaled by its best paths. False if a sum diverges."""
    flows, sums, logs = work.flows, work.sums, work.logs
    end = np.int64(blocks.bounds[block + 1])
    logs[end], sums[end] = 0.0, 1.0
    while end > blocks.bounds[block]:
        first, cyclic = np.int64(blocks.firsts[end - 1]), False
        low, high = np.int64(blocks.offsets[first]), np.int64(blocks.offsets[end])
        for arc in range(low, high):
            flows[arc] = power * _log_chance(blocks, work, arc)
            cyclic |= blocks.targets[arc] < end
        if not _find_best(blocks, work, first, end, cyclic):
            return False
        for arc in range(low, high):
            flows[arc] = math.exp(flows[arc] + logs[blocks.targets[arc]] - logs[blocks.sources[arc]])
        if not _find_sums(blocks, work, first, end, cyclic):
            return False
        for arc in range(low, high):
            flows[arc] *= sums[blocks.targets[arc]] / sums[blocks.sources[arc]]
        for state in range(first, end):
            logs[state], sums[state] = logs[state] + math.log(sums[state]), 1.0
        if power == 1:
            work.shifts[block] = logs[first]
            for arc in range(low, high):
                gain = logs[blocks.targets[arc]] - logs[blocks.sources[arc]]
                work.scales[arc] = math.exp(gain - blocks.costs[arc])
        end = first
    return True


@step
def _weigh(blocks: Blocks, work: Work, block: int, power: float) -> bool:
    first, last = np.int64(blocks.bounds[block]), np.int64(blocks.bounds[block + 1])
    if power == 1 and not blocks.cyclic[block] and _weigh_quickly(blocks, work, first, last):
        return True
    return _weigh_exactly(blocks, work, block, power)


@step
def _spread(blocks: Blocks, work: Work, first: np.int64, end: np.int64, counts: np.ndarray) -> float:
    """Send the visits waiting in `logs` along the arcs of these states. Return how many wait there still."""
    waiting, left = work.logs, 0.0
    for state in range(first, end):
        visits, waiting[state] = waiting[state] / work.sums[state], 0.0
        for place in range(np.int64(blocks.offsets[state]), np.int64(blocks.offsets[state + 1])):
            arc = np.uint64(place)
            share = visits * work.flows[arc]
            waiting[blocks.targets[arc]] += share
            counts[arc] += share
    for state in range(first, end):
        left += waiting[state]
    return left


@tight
def expect(blocks: Blocks, work: Work, counts: np.ndarray) -> float:
    """Add each arc's expected count. Return the log of the sum of all paths, or NaN if it diverges."""
    total = 0.0
    for block in range(len(blocks.cyclic)):
        if not _weigh(blocks, work, block, 1.0):
            return np.nan
        first, last = np.int64(blocks.bounds[block]), np.int64(blocks.bounds[block + 1])
        total += math.log(work.sums[first]) + work.shifts[block]
        for state in range(first, last + 1):
            work.logs[state] = state == first
        while first < last:
            end = first + 1 if blocks.cyclic[block] else last
            while end < last and blocks.firsts[end] == first:
                end += 1
            for _ in range(MAX_ROUNDS):
                if _spread(blocks, work, first, end, counts) < _PRECISION:
                    break
            first = end
    return total


@step
def _uniform(random: np.ndarray) -> float:
    """SplitMix64, cut to a number from 0 up to 1."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (random[0] ^ random[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53


@step
def _propose(blocks: Blocks, work: Work, sample: Sample, block: int) -> np.int64:
    """Draw a path into the block's spare slot. Return its length, or 0 if it does not fit."""
    state, last = blocks.bounds[block], blocks.bounds[block + 1]
    slot, room, length = sample.slots[block, 1], sample.slots[block, 2], 0
    while state != last:
        if length == room:
            sample.cramped[block] = True
            return np.int64(0)
        arc, final = np.uint64(blocks.offsets[state]), np.uint64(blocks.offsets[state + 1] - 1)
        if arc < final:
            rest = _uniform(sample.random) * work.sums[state] - work.flows[arc]
            while rest >= 0 and arc < final:
                arc += np.uint64(1)
                rest -= work.flows[arc]
        sample.arcs[np.uint64(slot + length)] = arc
        state, length = blocks.targets[arc], length + 1
    return np.int64(length)


@step
def _tally(
    blocks: Blocks, work: Work, sample: Sample, slot: np.int64, length: np.int64, sign: float
) -> float:
    """Put a path into the counts, or take it out. Return its log probability given all other paths."""
    masses, priors, counts = work.masses, sample.priors, sample.counts
    total, product = 0.0, 1.0
    for place in range(slot, slot + length):
        arc = sample.arcs[np.uint64(place)]
        total -= blocks.costs[arc]
        column = np.uint64(0)
        while column < np.uint64(blocks.factors.shape[1]):
            event, context = blocks.factors[arc, column], blocks.factors[arc, column + np.uint64(1)]
            before = masses[event] / masses[context]
            counts[event] += sign
            counts[context] += sign
            masses[event] = priors[event] + counts[event]
            masses[context] = priors[context] + counts[context]
            product *= before if sign > 0 else masses[event] / masses[context]
            if product < _TINY:
                total, product = total + math.log(product), 1.0
            column += np.uint64(2)
    return total + math.log(product)


@step
def _log_proposal(blocks: Blocks, work: Work, sample: Sample, slot: np.int64, length: np.int64) -> float:
    total = 0.0
    for place in range(slot, slot + length):
        total += _log_chance(blocks, work, sample.arcs[place])
    return total


@tight
def resample(
    blocks: Blocks, work: Work, sample: Sample, power: float, corrected: bool, counted: bool
) -> float:
    """Draw each block's path anew. Return the gain in log probability, or NaN if a sum diverges.

    Unless paths are `counted`, each is drawn from the masses as they stand, which stay so.
    """
    gain = 0.0
    for block in range(len(blocks.cyclic)):
        old, new, old_length = sample.slots[block, 0], sample.slots[block, 1], sample.lengths[block]
        before = _tally(blocks, work, sample, old, old_length, -1.0) if counted else 0.0
        if not _weigh(blocks, work, block, power):
            return np.nan
        length = _propose(blocks, work, sample, block)
        if counted:
            bias = 0.0
            if corrected:
                bias = _log_proposal(blocks, work, sample, new, length)
                bias -= _log_proposal(blocks, work, sample, old, old_length)
            change = _tally(blocks, work, sample, new, length, 1.0) - before
            if not length or (corrected and _uniform(sample.random) >= math.exp(power * (change - bias))):
                _tally(blocks, work, sample, new, length, -1.0)
                _tally(blocks, work, sample, old, old_length, 1.0)
                continue
            gain += change
        sample.slots[block, 0], sample.slots[block, 1], sample.lengths[block] = new, old, length
    return gain
