"""The graph of a known transcript: the cascade that decoding uses, with that one string in place of M."""

from collections.abc import Sequence

import numpy as np

from decoder.cascades.base import DecodingCascade
from decoder.fst import Machine, compose, project, remove_epsilons


class TextGraphs:
    """Makes graphs for strings of `words`, which are those of the cascade's lexicon, in its order."""

    def __init__(self, cascade: DecodingCascade, words: Sequence[str]) -> None:
        self._labels = {word: label for label, word in enumerate(words, 1)}
        self._hmms = cascade.operand(cascade.names[0])
        inner = cascade.machines()[1:-1]
        self._machines = [machine.replace(input_symbols=None, output_symbols=None) for machine in inner]

    def graph(self, words: Sequence[str]) -> Machine:
        """A∘C∘D∘words, without epsilons. An arc reads a score, counted from 1, and writes a start.

        That is the placed phone that begins with the arc, or 0.
        """
        machine = chain_of(np.array([self._labels[word] for word in words], int))
        for left in reversed(self._machines):
            machine = _without_epsilons(compose(left, machine))
        machine, emissions = _without_epsilons(compose(self._hmms.machine, machine)), self._hmms.emissions
        assert emissions is not None
        machine = emissions.add_loops(machine)
        return machine.replace(
            inputs=emissions.scores[machine.inputs], outputs=emissions.starts[machine.inputs]
        )


def chain_of(labels: np.ndarray) -> Machine:
    """The acceptor of this one string."""
    states, finals = np.arange(len(labels)), np.append(np.full(len(labels), np.inf), 0)
    return Machine.from_arcs(states, states + 1, labels, labels, np.zeros(len(labels)), finals)


def _without_epsilons(machine: Machine) -> Machine:
    """The acceptor of its inputs."""
    machine = project(machine, "input")
    return machine if machine.inputs.all() else remove_epsilons(machine)
