"""The graph of a known transcript: the cascade that decoding uses, with just that text in place of M."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import STARTS_WORD
from decoder.cascades.base import DecodingCascade, unnamed
from decoder.fst import Machine, compose_mapped, project, remove_epsilons
from decoder.fst.assembly import columns_of, extended
from decoder.spoken import Script


class TextGraph(NamedTuple):
    machine: Machine
    """A∘C∘D∘words, without epsilons. An arc reads a score, counted from 1, and writes a start.

    That is the placed phone that begins with the arc, or 0.
    """
    owners: np.ndarray
    """For each arc that starts a spoken word, the number of the written word that it is part of; else -1."""

    def extended(self, groups: list[tuple], num_new_states: int) -> "TextGraph":
        """The graph with more groups of arcs.

        The groups are as `assembly.extended` takes them, with owners in a last column.
        """
        sources, owners = columns_of([(self.machine.sources, self.owners), *((g[0], g[-1]) for g in groups)])
        machine = extended(self.machine, [group[:-1] for group in groups], num_new_states)
        return TextGraph(machine, owners[np.argsort(sources, kind="stable")])


class TextGraphs:
    """Makes graphs for strings of `words`, which are those of the cascade's lexicon, in its order."""

    def __init__(self, cascade: DecodingCascade, words: Sequence[str]) -> None:
        self._labels = {word: label for label, word in enumerate(words, 1)}
        first = cascade.operand(cascade.names[0])
        assert first.emissions is not None
        self._emissions, self._machines = (
            first.emissions,
            [first.machine, *map(unnamed, cascade.machines()[1:-1])],
        )
        # A C that waits for the right neighbour has written a phone before it reads that phone's model.
        self._reads_ahead = "C" in cascade.names and not self._machines[1].inputs.all()

    def graph(self, words: Sequence[str]) -> Machine:
        """The graph of one string of words."""
        chain = chain_of(np.array([self._labels[word] for word in words], int))
        return self._joined(chain, np.arange(-1, len(words))).machine

    def script_graph(self, script: Script) -> TextGraph:
        """The graph of all the ways to say a text, whose `vocabulary` is among our words."""
        return self._joined(*script.machine(self._labels))

    def _joined(self, machine: Machine, owners: np.ndarray) -> TextGraph:
        """Join the cascade's machines with an acceptor of words.

        `owners` gives the token that each state of `machine` is reached by.
        """
        for left in reversed(self._machines):
            joined = compose_mapped(left, project(machine, "input"))
            machine, owners = joined.machine, owners[joined.right_states]
        emissions = self._emissions
        owners = owners[machine.sources if self._reads_ahead else machine.targets]
        owners = np.where(emissions.ranks[machine.inputs] == STARTS_WORD, owners + 1, 0)
        machine = machine.replace(outputs=owners)
        machine = emissions.add_loops(machine if machine.inputs.all() else remove_epsilons(machine))
        scored = machine.replace(
            inputs=emissions.scores[machine.inputs], outputs=emissions.starts[machine.inputs]
        )
        return TextGraph(scored, machine.outputs - 1)


def chain_of(labels: np.ndarray) -> Machine:
    """The acceptor of this one string."""
    states, finals = np.arange(len(labels)), np.append(np.full(len(labels), np.inf), 0)
    return Machine.from_arcs(states, states + 1, labels, labels, np.zeros(len(labels)), finals)
