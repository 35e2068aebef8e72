"""A for a model trained by connectionist temporal classification (Graves et al. 2006).

A token lasts one frame or more, blanks may stand anywhere, and two equal tokens need a blank between them.
Written out, that has an arc for each pair of tokens. So, as with HMMs, A is compiled as a machine that reads
each token once, and the rest is added to the finished graph, where a state only has to know the token that
led to it.

Blanks inside a word belong to the token before them. Those between words are D's pauses.
"""

import numpy as np

from decoder._base.jit import tight
from decoder.acoustic.alphabet import BEGINS, INSIDE, PLACES, placed_phones
from decoder.acoustic.hmm import Emissions
from decoder.acoustic.tokens import Tokens
from decoder.fst import Machine

_WIDEST = 256  # A state with more arcs is cut into groups before it is copied.


class CtcEmissions(Emissions):
    """The labels are the placed tokens, then a repeat of each token, and last the blank inside a word."""

    def add_loops(self, machine: Machine) -> Machine:
        """Split each state by the label that it was entered with, which epsilon arcs pass on.

        The copy repeats that token, and lacks the arcs that would start the same token anew.
        """
        machine = self._narrowed(machine)
        size, blank = len(self.scores), len(self.scores) - 1
        targets, labels = machine.targets.astype(np.int64), machine.inputs
        inner = np.isin((np.arange(size) - 1) % PLACES, (BEGINS, INSIDE)) & (self.ranks > 0)
        # A copy is state × size + entry. An entry is a placed token, or after an epsilon arc, its repeat.
        entered = targets * size + labels
        blanks = targets[inner[labels]] * size + blank
        copies = np.unique(np.concatenate([[machine.start * size], entered[labels > 0], blanks]))
        remembers, fresh = _Memory(machine, self.scores), copies
        while len(fresh):
            owners, arcs = _arcs_of(machine, fresh // size)
            passing = labels[arcs] == 0
            reached = self._passed(remembers, targets[arcs[passing]], fresh[owners[passing]] % size)
            fresh = np.setdiff1d(reached, copies)
            copies = np.union1d(copies, fresh)

        states, entries = np.divmod(copies, size)
        owners, arcs = _arcs_of(machine, states)
        allowed = (labels[arcs] == 0) | (self.scores[labels[arcs]] != self.scores[entries[owners]])
        owners, arcs = owners[allowed], arcs[allowed]
        reached, passing = entered[arcs], labels[arcs] == 0
        reached[passing] = self._passed(remembers, targets[arcs[passing]], entries[owners[passing]])
        looping = np.flatnonzero((self.ranks[entries] > 0) | (entries == blank))
        waiting = np.flatnonzero(inner[entries])
        added = np.zeros(len(looping) + len(waiting), np.int32)
        waits = np.searchsorted(copies, states[waiting] * size + blank)
        return Machine.from_arcs(
            np.concatenate([looping, waiting, owners]),
            np.concatenate([looping, waits, np.searchsorted(copies, reached)]),
            np.concatenate([self.repeats[entries[looping]], np.full(len(waiting), blank), labels[arcs]]),
            np.append(added, machine.outputs[arcs]),
            np.append(added, machine.weights[arcs]),
            machine.finals[states],
            start=int(np.searchsorted(copies, machine.start * size)),
            output_symbols=machine.output_symbols,
        )

    def _passed(self, remembers: "_Memory", states: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """The copies of `states` that epsilon arcs lead to. They forget a token that cannot come next."""
        matters = remembers(states, self.scores[entries]) & (entries != len(self.scores) - 1)
        return states * len(self.scores) + np.where(matters, self.repeats[entries], 0)

    def _narrowed(self, machine: Machine) -> Machine:
        """Move a wide state's n arcs to √n groups behind epsilon arcs. A copy then copies one group only."""
        sources, degrees = machine.sources, np.diff(machine.offsets)
        moved = np.flatnonzero((degrees[sources] > _WIDEST) & (machine.inputs > 0))
        if not len(moved):
            return machine
        moved = moved[np.lexsort((self.scores[machine.inputs[moved]], sources[moved]))]
        owners = sources[moved]
        places = np.arange(len(moved)) - np.searchsorted(owners, owners)
        begins = places % np.sqrt(degrees[owners]).astype(int) == 0
        groups, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
        least = np.minimum.reduceat(machine.weights[moved], firsts)
        sources, weights, nothing = sources.copy(), machine.weights.copy(), np.zeros(len(firsts), int)
        sources[moved], weights[moved] = machine.num_states + groups, weights[moved] - least[groups]
        return Machine.from_arcs(
            np.append(sources, owners[firsts]),
            np.append(machine.targets, machine.num_states + np.arange(len(firsts))),
            np.append(machine.inputs, nothing),
            np.append(machine.outputs, nothing),
            np.append(weights, least),
            np.append(machine.finals, np.full(len(firsts), np.inf)),
            start=machine.start,
            output_symbols=machine.output_symbols,
        )


class _Memory:
    """Tells whether a token might be the next one read from a state that an epsilon arc leads to."""

    def __init__(self, machine: Machine, scores: np.ndarray) -> None:
        sources, epsilon = machine.sources.astype(np.int64), machine.inputs == 0
        self._size, self._passes = len(scores), np.zeros(machine.num_states, bool)
        self._passes[sources[epsilon]] = True
        after = np.isin(sources, machine.targets[epsilon]) & ~epsilon
        self._pairs = np.unique(sources[after] * self._size + scores[machine.inputs[after]])
        self._somewhere = np.bincount(self._pairs % self._size, minlength=self._size) > 0

    def __call__(self, states: np.ndarray, scores: np.ndarray) -> np.ndarray:
        here = np.isin(states * self._size + scores, self._pairs)
        return here | (self._passes[states] & self._somewhere[scores])


def _arcs_of(machine: Machine, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the arcs that leave these states, each with the index of its state."""
    firsts = machine.offsets[states]
    degrees = machine.offsets[states + 1] - firsts
    owners = np.repeat(np.arange(len(states)), degrees)
    return owners, np.arange(len(owners)) + (firsts - (np.cumsum(degrees) - degrees))[owners]


def ctc_transducer(tokens: Tokens, labels: np.ndarray) -> tuple[Machine, CtcEmissions]:
    """A for these placed tokens, without its loops."""
    columns, ranks = np.arange(len(tokens.names)), placed_phones(tokens.names).ranks
    scores = np.concatenate([[0], 1 + np.repeat(columns, PLACES), 1 + columns, [1 + tokens.blank]])
    repeats = np.concatenate([[0], len(ranks) - 1 + scores[1:-1], [len(scores) - 1]])
    ranks = np.append(ranks, np.zeros(len(columns) + 1, int))
    zeros = np.zeros(len(labels), int)
    machine = Machine.from_arcs(zeros, zeros, labels, labels, zeros, [0.0])
    return machine, CtcEmissions(scores, ranks, repeats, np.zeros(len(scores)))


def merge_sure_frames(costs: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """Sum each run of frames in which one token, most often the blank, leads all others by `margin`.

    Only the paths that change token inside such a run are lost. Returns the shorter matrix, and the frame
    at which each of its rows starts, with the end last.
    """
    merged, starts = np.empty_like(costs), np.empty(len(costs) + 1, np.int32)
    count = _merge(costs, np.float32(margin), merged, starts)  # type: ignore[arg-type]
    return merged[:count], starts[: count + 1]


@tight
def _merge(costs: np.ndarray, margin: float, merged: np.ndarray, starts: np.ndarray) -> int:
    count, last = 0, -1
    for frame in range(len(costs)):
        row, least, near, leader = costs[frame], np.float32(np.inf), 0, 0
        for cost in row:
            least = min(least, cost)
        for column in range(len(row)):
            near += row[column] <= least + margin
            leader += column * (row[column] <= least + margin)
        if near == 1 and leader == last:
            for column in range(len(row)):
                merged[count - 1, column] += row[column]
        else:
            for column in range(len(row)):
                merged[count, column] = row[column]
            starts[count] = frame
            count += 1
        last = leader if near == 1 else -1
    starts[count] = len(costs)
    return count
