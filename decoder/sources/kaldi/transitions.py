"""Kaldi's transition model: the phones' topologies, and the numbering of transitions that graphs read.

A *unit*, which Kaldi calls a transition-state, is one state of one phone with its two densities: one for its
self-loop and one for its other transitions. They differ only in chain models. Transitions are numbered from
1, unit by unit.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.sources.kaldi.reader import Reader

MAX_STATES, MAX_PHONES, MAX_DENSITIES = 32, 20_000, 1_000_000


class State(NamedTuple):
    forward_class: int
    loop_class: int
    """What the tree is asked for, to find the two densities."""
    targets: tuple[int, ...]


Topology = tuple[State, ...]
"""The states that emit. A transition to the one after them leaves the phone."""


class Transitions:
    """Kaldi's transition model. `units` has rows of phone, state, forward density and loop density.

    The other arrays have an entry for each transition, and an unused one for 0.
    """

    def __init__(
        self, topologies: dict[int, Topology], units: np.ndarray, log_probabilities: np.ndarray
    ) -> None:
        self.topologies, self.units = topologies, units
        targets = [topologies[phone][state].targets for phone, state in units[:, :2].tolist()]
        self.unit = np.append(0, np.repeat(np.arange(len(units)), list(map(len, targets))))
        self.target = np.array([0, *(target for each in targets for target in each)])
        if len(log_probabilities) != len(self.unit) or log_probabilities[1:].max() > 1e-3:
            raise ValueError("its probabilities do not fit its transitions")
        if units.min() < 0 or units.max() >= MAX_DENSITIES:
            raise ValueError("a state or a density is out of range")
        self.log_probabilities = log_probabilities.astype(np.float64)
        self.phone, self.state, forward, loop = units[self.unit].T
        self.is_loop = self.target == self.state
        self.density = np.where(self.is_loop, loop, forward)
        self.num_densities = int(units[:, 2:].max()) + 1

    @cached_property
    def is_chain(self) -> bool:
        """Whether the first frame of a state may have another density than the frames after it."""
        return any(s.forward_class != s.loop_class for states in self.topologies.values() for s in states)

    @cached_property
    def leaves_phone(self) -> np.ndarray:
        lengths = np.zeros(max(self.topologies) + 1, int)
        lengths[list(self.topologies)] = list(map(len, self.topologies.values()))
        return self.target == lengths[self.phone]

    def costs(self, loop_scale: float) -> np.ndarray:
        """Each transition's cost in a graph: the choice to stay or not is scaled, and where to go is not."""
        staying = np.bincount(self.unit[1:], (np.exp(self.log_probabilities) * self.is_loop)[1:])
        leaving = np.log(np.maximum(1 - staying, 1e-10))[self.unit]
        scores = self.log_probabilities
        return -np.where(self.is_loop, loop_scale * scores, scores - leaving + loop_scale * leaving)


def read_transitions(reader: Reader) -> Transitions:
    reader.expect("<TransitionModel>", "<Topology>")
    entries = _binary_topologies(reader) if reader.binary else _text_topologies(reader)
    reader.expect("</Topology>")
    for phone, (*states, last) in entries.items():
        is_sound = all(
            s.targets and min(*s[:2], *s.targets) >= 0 and max(s.targets) <= len(states) for s in states
        )
        if not (is_sound and 0 < len(states) <= MAX_STATES and not last.targets and 0 < phone <= MAX_PHONES):
            raise ValueError(f"the topology of phone {phone} must have emitting states, and then a final one")
    columns = 4 if reader.takes("<Tuples>") else 3
    if columns == 3:
        reader.expect("<Triples>")
    units = np.array([reader.integer() for _ in range(columns * reader.count())]).reshape(-1, columns)
    reader.expect("</Tuples>" if columns == 4 else "</Triples>", "<LogProbs>")
    log_probabilities = reader.vector()
    reader.expect("</LogProbs>", "</TransitionModel>")
    topologies = {phone: states[:-1] for phone, states in entries.items()}
    return Transitions(topologies, units[:, [0, 1, 2, -1]], log_probabilities)


def _binary_topologies(reader: Reader) -> dict[int, Topology]:
    phones, entry_of = reader.integers(), reader.integers()
    has_two_classes = (count := reader.integer()) == -1
    entries = []
    for _ in range(reader.count() if has_two_classes else count):
        states = []
        for _ in range(reader.count()):
            forward = reader.integer()
            loop = reader.integer() if has_two_classes else forward
            arcs = [(reader.integer(), reader.real()) for _ in range(reader.count())]
            states.append(State(forward, loop, tuple(target for target, _ in arcs)))
        entries.append(tuple(states))
    return {phone: entries[entry_of[phone]] for phone in phones.tolist()}


def _text_topologies(reader: Reader) -> dict[int, Topology]:
    topologies: dict[int, Topology] = {}
    while reader.takes("<TopologyEntry>"):
        reader.expect("<ForPhones>")
        phones = [int(token) for token in iter(reader.token, "</ForPhones>")]
        states = []
        while reader.takes("<State>"):
            reader.integer()
            forward = (
                reader.integer() if reader.takes("<PdfClass>") or reader.takes("<ForwardPdfClass>") else -1
            )
            loop = reader.integer() if reader.takes("<SelfLoopPdfClass>") else forward
            targets = []
            while reader.takes("<Transition>"):
                targets.append(reader.integer())
                reader.real()
            reader.expect("</State>")
            states.append(State(forward, loop, tuple(targets)))
        reader.expect("</TopologyEntry>")
        topologies |= dict.fromkeys(phones, tuple(states))
    return topologies
