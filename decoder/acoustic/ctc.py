"""A for a model trained by connectionist temporal classification (Graves et al. 2006).

A token lasts one frame or more, blanks may stand anywhere, and two equal tokens need a blank between them.
Written out, that has an arc for each pair of tokens. So, as with HMMs, A is compiled as a machine that reads
each token once, and the rest is added to the finished graph, where a state only has to know the token that
led to it.

Blanks inside a word belong to the token before them. Those between words are D's pauses.
"""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import BEGINS, INSIDE, PLACES, phone_and_place
from decoder.acoustic.hmm import Emissions
from decoder.acoustic.tokens import Tokens
from decoder.fst import Machine
from decoder.fst.assembly import arcs_leaving, assembled

_WIDEST = 256  # A state with more arcs is cut into groups before it is copied.


class _Copies(NamedTuple):
    """Copies of a machine's states, told apart by the label that they were entered with.

    That label is a placed token or the inner blank. After an epsilon arc it is the token's repeat, or 0 if
    the token no longer matters.
    """

    states: np.ndarray
    entries: np.ndarray

    def keys(self) -> np.ndarray:
        """One number for each copy, so that numpy can sort copies and look them up."""
        return self.states.astype(np.int64) << 32 | self.entries

    @staticmethod
    def of(keys: np.ndarray) -> "_Copies":
        return _Copies(*np.divmod(keys, 1 << 32))


class CtcEmissions(Emissions):
    """The labels are the placed tokens, then a repeat of each token, and last the blank inside a word."""

    @property
    def _inner_blank(self) -> int:
        return len(self.scores) - 1

    @property
    def _word_goes_on(self) -> np.ndarray:
        """For each label, whether it is a token that its word continues after."""
        return (self.starts > 0) & np.isin(phone_and_place(self.starts)[1], (BEGINS, INSIDE))

    def add_loops(self, machine: Machine) -> Machine:
        """Split each state by the label that it was entered with, which epsilon arcs pass on.

        The copy repeats that token, and lacks the arcs that would start the same token anew.
        """
        machine = self._narrowed(machine)
        might_follow = _NextTokens(machine, self.scores)
        keys = self._reachable(machine, might_follow)
        states, entries = _Copies.of(keys)

        def number(copies: _Copies) -> np.ndarray:
            return np.searchsorted(keys, copies.keys())

        looping = np.flatnonzero((self.starts[entries] > 0) | (entries == self._inner_blank))
        waiting = np.flatnonzero(self._word_goes_on[entries])
        blanks = _Copies(states[waiting], np.full(len(waiting), self._inner_blank))
        owners, arcs = arcs_leaving(machine, states)
        labels = machine.inputs[arcs]
        allowed = (labels == 0) | (self.scores[labels] != self.scores[entries[owners]])
        owners, arcs = owners[allowed], arcs[allowed]
        reached = self._reached(machine, arcs, entries[owners], might_follow)
        groups: list[tuple] = [
            (looping, looping, self.repeats[entries[looping]], 0, 0.0),
            (waiting, number(blanks), self._inner_blank, 0, 0.0),
            (owners, number(reached), machine.inputs[arcs], machine.outputs[arcs], machine.weights[arcs]),
        ]
        looped = assembled(groups, machine.finals[states], start=int(number(_start(machine))[0]))
        return looped.replace(output_symbols=machine.output_symbols)

    def _reachable(self, machine: Machine, might_follow: "_NextTokens") -> np.ndarray:
        """The sorted keys of all the copies that are needed."""
        reading, inner = machine.inputs > 0, self._word_goes_on[machine.inputs]
        entered = _Copies(machine.targets[reading], machine.inputs[reading])
        waiting = _Copies(machine.targets[inner], np.full(inner.sum(), self._inner_blank))
        keys = fresh = np.unique(np.concatenate([c.keys() for c in (_start(machine), entered, waiting)]))
        while len(fresh):
            states, entries = _Copies.of(fresh)
            owners, arcs = arcs_leaving(machine, states)
            epsilon = machine.inputs[arcs] == 0
            reached = self._reached(machine, arcs[epsilon], entries[owners[epsilon]], might_follow)
            fresh = np.setdiff1d(reached.keys(), keys)
            keys = np.union1d(keys, fresh)
        return keys

    def _reached(
        self, machine: Machine, arcs: np.ndarray, before: np.ndarray, might_follow: "_NextTokens"
    ) -> _Copies:
        """The copies that `arcs` lead to, from copies that were entered with the labels `before`."""
        states, entries = machine.targets[arcs], machine.inputs[arcs]
        epsilon = entries == 0
        passed = before[epsilon]
        matters = might_follow(states[epsilon], self.scores[passed]) & (passed != self._inner_blank)
        entries[epsilon] = np.where(matters, self.repeats[passed], 0)
        return _Copies(states, entries)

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


class _NextTokens:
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


def _start(machine: Machine) -> _Copies:
    return _Copies(np.array([machine.start]), np.array([0]))


def ctc_transducer(tokens: Tokens, labels: np.ndarray) -> tuple[Machine, CtcEmissions]:
    """A for these placed tokens, without its loops."""
    columns = 1 + np.arange(len(tokens.names))
    placed = 1 + np.arange(PLACES * len(columns))
    repeats, inner_blank = len(placed) + columns, len(placed) + len(columns) + 1
    emissions = CtcEmissions(
        scores=np.concatenate([[0], np.repeat(columns, PLACES), columns, [1 + tokens.blank]]),
        starts=np.concatenate([[0], placed, np.zeros_like(columns), [0]]),
        repeats=np.concatenate([[0], np.repeat(repeats, PLACES), repeats, [inner_blank]]),
        repeat_costs=np.zeros(inner_blank + 1),
    )
    zeros = np.zeros(len(labels), int)
    return Machine.from_arcs(zeros, zeros, labels, labels, zeros, [0.0]), emissions
