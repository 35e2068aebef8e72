"""The graph of a known transcript: the cascade that decoding uses, with just that text in place of M."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder._base.ranges import members_of
from decoder.acoustic.alphabet import BETWEEN, STARTS_PAUSE, STARTS_WORD, label_of, rank_of
from decoder.cascades.base import DecodingCascade, unnamed
from decoder.fst import Machine, compose_mapped, project, remove_epsilons
from decoder.fst.assembly import extended
from decoder.spoken import Script

_SOME_PAUSE = label_of(0, BETWEEN)  # Its phone is never shown.
_LONGEST_GAP = 300  # Open places, which bounds the arcs from each.


class TextGraph(NamedTuple):
    machine: Machine
    """A∘C∘D∘words, without epsilons. An arc reads a score, counted from 1, and writes a start.

    That is the placed phone that begins with the arc, or 0.
    """
    owners: np.ndarray
    """For each arc that starts a spoken word, the number of the written word that it is part of; else -1."""
    places: np.ndarray
    """For each arc that starts a pause between written words, how many of those come before it; else -1."""

    def pause_scores(self) -> np.ndarray:
        """The rising numbers of the scores that pauses start with or dwell on."""
        machine, starts = self.machine, self.places >= 0
        loops = (machine.sources == machine.targets) & np.isin(machine.sources, machine.targets[starts])
        return np.unique(machine.inputs[starts | loops]) - 1

    def with_gaps(self, tolls: np.ndarray, both: float, passing: np.ndarray, stray: int) -> "TextGraph":
        """The graph in which any pause may start with a gap: unspoken words, stray speech, or `both`.

        Stray speech is any number of frames of the score `stray`, and passing over words takes one such
        frame. A gap costs the `tolls` of the two places between words where it leaves and rejoins the text,
        and `passing[n]` for n unspoken words, or the last of those for more. None crosses an infinite toll.
        """
        machine, size = self.machine, len(tolls)
        pauses = np.flatnonzero(self.places >= 0)
        pauses = pauses[np.isfinite(tolls[self.places[pauses]])]
        exits, entries = (
            pauses[
                np.unique(states[pauses].astype(np.int64) * size + self.places[pauses], return_index=True)[1]
            ]
            for states in (machine.sources, machine.targets)
        )
        sources, lefts, places = (
            machine.sources[exits],
            self.places[exits],
            np.flatnonzero(np.isfinite(tolls)),
        )
        skipped, straying = machine.num_states + np.arange(2 * size).reshape(2, -1)
        nexts = np.searchsorted(places, lefts, "right")
        leaving, rights = members_of(nexts, np.minimum(len(places) - nexts, _LONGEST_GAP))
        rights, label, closed = places[rights], stray + 1, np.cumsum(np.isinf(tolls))
        is_open = closed[rights] == closed[lefts[leaving]]
        leaving, rights = leaving[is_open], rights[is_open]
        loops = machine.weights[machine.sources == machine.targets]  # Words pay these, and so must strays.
        costs = tolls[lefts[leaving]] + tolls[rights] + passing.take(rights - lefts[leaving], mode="clip")
        groups: list[tuple] = [
            (sources, straying[lefts], label, _SOME_PAUSE, 2 * tolls[lefts]),
            (sources[leaving], skipped[rights], label, _SOME_PAUSE, costs),
            (skipped[places], straying[places], label, 0, both),
            (straying[places], straying[places], label, 0, loops.sum() / max(len(loops), 1)),
            *(
                (hubs[self.places[entries]], machine.targets[entries], machine.inputs[entries], 0, 0.0)
                for hubs in (skipped, straying)
            ),
        ]
        gapped = extended(machine, groups, 2 * size)
        finals = gapped.finals.copy()
        finals[[skipped[-1], straying[-1]]] = 0
        order = np.argsort(np.concatenate([machine.sources, *(group[0] for group in groups)]), kind="stable")
        owners, places = (
            np.pad(column, (0, len(order) - len(column)), constant_values=-1)[order] for column in self[1:]
        )
        return TextGraph(gapped.replace(finals=finals), owners, places)


class TextGraphs:
    """Makes graphs for strings of `words`, which are those of the cascade's lexicon, in its order."""

    def __init__(self, cascade: DecodingCascade, words: Sequence[str]) -> None:
        self._labels = {word: label for label, word in enumerate(words, 1)}
        first = cascade.operand(cascade.names[0])
        assert first.emissions is not None
        self._emissions, self._machines = (
            first.emissions,
            [first.machine, *map(unnamed, cascade.inner_machines())],
        )
        # A C that waits for the right neighbour has written a phone before it reads that phone's model.
        self._reads_ahead = "C" in cascade.names and not self._machines[1].inputs.all()

    def graph(self, words: Sequence[str]) -> Machine:
        """The graph of one string of words."""
        chain = chain_of(np.array([self._labels[word] for word in words], int))
        return self._joined(chain, np.arange(-1, len(words)), len(words)).machine

    def script_graph(self, script: Script) -> TextGraph:
        """The graph of all the ways to say a text, whose `vocabulary` is among our words."""
        return self._joined(*script.machine(self._labels), len(script.tokens))

    def _joined(self, machine: Machine, owners: np.ndarray, size: int) -> TextGraph:
        """Join the cascade's machines with an acceptor of `size` tokens, whose state n follows n of them.

        `owners` gives the token that each state of `machine` is reached by.
        """
        states = np.arange(machine.num_states)
        for left in reversed(self._machines):
            joined = compose_mapped(left, project(machine, "input"))
            machine, states = joined.machine, states[joined.right_states]
        emissions = self._emissions
        states = states[machine.sources if self._reads_ahead else machine.targets]
        machine = machine.replace(
            outputs=np.where(emissions.ranks[machine.inputs] >= STARTS_WORD, states + 1, 0)
        )
        machine = emissions.add_loops(machine if machine.inputs.all() else remove_epsilons(machine))
        states, starts = machine.outputs - 1, emissions.starts[machine.inputs]
        return TextGraph(
            machine.replace(inputs=emissions.scores[machine.inputs], outputs=starts),
            np.where(rank_of(starts) == STARTS_WORD, owners[states], -1),
            np.where((rank_of(starts) == STARTS_PAUSE) & (states <= size), states, -1),
        )


def chain_of(labels: np.ndarray) -> Machine:
    """The acceptor of this one string."""
    states, finals = np.arange(len(labels)), np.append(np.full(len(labels), np.inf), 0)
    return Machine.from_arcs(states, states + 1, labels, labels, np.zeros(len(labels)), finals)
