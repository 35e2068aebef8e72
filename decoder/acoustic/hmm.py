"""A: the closure of the sum of the phone HMMs.

A is kept in two parts, a machine without self-loops and a table of the loops, because graphs are less
than half the size to determinize and minimize when the loops are added last.
"""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import rank_of
from decoder.acoustic.context import Context
from decoder.acoustic.hmm_set import HmmSet
from decoder.fst import Machine
from decoder.fst.assembly import arcs_leaving, assembled


class Emissions(NamedTuple):
    """What the input labels of A mean. Each takes one frame, and each array has an item for each label."""

    scores: np.ndarray
    """Which of a frame's scores the label costs, counted from 1."""
    starts: np.ndarray
    """The placed phone that starts with the label, or 0 if it only continues one."""
    repeats: np.ndarray
    """The label of each further frame spent in the same HMM state, or 0 if that state has no loop."""
    repeat_costs: np.ndarray
    """What the label costs in transitions when it is such a repeat."""

    @property
    def ranks(self) -> np.ndarray:
        return rank_of(self.starts)

    def add_loops(self, machine: Machine) -> Machine:
        """Let each arc's label be followed by its repeats. A state is split by the loop that it needs."""
        size = len(self.repeats)
        arrivals = np.append(machine.targets.astype(np.int64) * size + self.repeats[machine.inputs], 0)
        arrivals[-1] = machine.start * size
        states, targets = np.unique(arrivals, return_inverse=True)
        originals, loops = np.divmod(states, size)
        sources, arcs = arcs_leaving(machine, originals)
        looping = np.flatnonzero(loops).astype(np.int32)
        return Machine.from_arcs(
            np.append(looping, sources),
            np.append(looping, targets[arcs]),
            np.append(loops[looping], machine.inputs[arcs]),
            np.append(np.zeros_like(looping), machine.outputs[arcs]),
            np.append(self.repeat_costs[loops[looping]], machine.weights[arcs]),
            machine.finals[originals],
            start=int(targets[-1]),
            output_symbols=machine.output_symbols,
        )


class _Moves(NamedTuple):
    """Ways to take the first frame in an HMM state. Each array has an item for each way."""

    sources: np.ndarray
    """The state of A that the move leaves."""
    models: np.ndarray
    states: np.ndarray
    """The state of that model's HMM that the move arrives in."""
    outputs: np.ndarray
    weights: np.ndarray
    starts: np.ndarray
    """The placed phone that starts with the move, or 0 if it only continues one."""


def hmm_transducer(hmms: HmmSet, context: Context, *, scale: float = 1.0) -> tuple[Machine, Emissions]:
    """A for the models that `context` reads, with transition costs multiplied by `scale`.

    State 0 is the start and the final state; each model leaves it on an arc that writes the model's label.
    Each other state stands for having spent a frame in one HMM state of one model.
    """
    used = context.hmms[1:]
    count, length = len(used), hmms.states.shape[1]
    costs = np.full(hmms.transitions.shape, np.inf)
    possible = hmms.transitions > 0
    costs[possible] = -scale * np.log(hmms.transitions[possible])
    own = costs[hmms.topologies[used]]
    exits, onward = own[:, :, length], np.where(np.eye(length, dtype=bool), np.inf, own[:, :, :length])
    inside = 1 + np.arange(count * length).reshape(count, length)

    every, zeros = np.arange(count), np.zeros(count, int)
    entries = _Moves(zeros, every, zeros, every + 1, np.zeros(count), context.starts[1:])
    models, origins, states = np.nonzero(np.isfinite(onward))
    nothing = np.zeros(len(models), int)
    steps = _Moves(inside[models, origins], models, states, nothing, onward[models, origins, states], nothing)
    moves = _Moves(*map(np.concatenate, zip(entries, steps, strict=True)))

    labels, emissions = _emissions(hmms, used[moves.models], moves, costs)
    reached = moves.models, moves.states
    staying = moves.sources, inside[reached], labels, moves.outputs, moves.weights
    leaving = moves.sources, np.zeros_like(labels), labels, moves.outputs, moves.weights + exits[reached]
    can_go_on, can_leave = np.isfinite(onward[reached]).any(axis=1), np.isfinite(exits[reached])
    arcs = [tuple(column[can_go_on] for column in staying), tuple(column[can_leave] for column in leaving)]
    machine = assembled(arcs, np.append(0, np.full(count * length, np.inf)))
    return machine.replace(output_symbols=context.triphones.symbols), emissions


def _emissions(
    hmms: HmmSet, owners: np.ndarray, moves: _Moves, costs: np.ndarray
) -> tuple[np.ndarray, Emissions]:
    """The label of each move, whose HMM is in `owners`, and what all the labels mean.

    Two frames have the same label if they agree in density, in what they start, and in the loop that follows.
    """
    entry, loop = hmms.states[owners, moves.states], hmms.loop_densities[owners, moves.states]
    topology = hmms.topologies[owners]
    firsts = np.column_stack([entry, topology, moves.states, moves.starts, loop])
    further = np.column_stack([loop, topology, moves.states, np.zeros_like(loop), loop])
    meanings, numbers = np.unique(np.vstack([firsts, further]), axis=0, return_inverse=True)
    first_labels, further_labels = 1 + numbers.reshape(2, -1)
    densities, topologies, states, starts, _ = meanings.T
    loop_costs = np.append(0, costs[topologies, states, states])
    repeats = np.zeros(len(loop_costs), int)
    repeats[first_labels] = repeats[further_labels] = further_labels
    repeats[np.isinf(loop_costs)] = 0
    return first_labels, Emissions(np.append(0, densities + 1), np.append(0, starts), repeats, loop_costs)
