"""A model's phone HMMs: which HMM a phone has in each context, and which score each of its states reads.

The set knows densities only by number. Whether those are Gaussians or a network's outputs, and how many
frames there are in a second, is the scorer's business.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder._base.cache import digest
from decoder.acoustic.alphabet import PLACES, phone_and_place

MAX_PHONES = 200
NO_DENSITY = -1
"""Fills the rows of `HmmSet.states` and `HmmSet.loops` for an HMM with fewer states than the longest."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HmmSet:
    """The HMMs of a model's phones, in every context. Several phones may share a density, or a whole HMM."""

    phones: tuple[str, ...]
    silence: int
    """The phone that pauses are made of, and that is the context at an utterance's ends."""
    noises: tuple[int, ...]
    """Other phones that may stand between words. As a context they count as silence."""
    tying: np.ndarray
    """The HMM of each phone in each context, indexed by position in the word, left, centre and right phone.

    A pause takes the position of a word's single phone. For biphones, `np.broadcast_to` gives this shape.
    """
    neighbours: tuple[np.ndarray, np.ndarray] | None = None
    """The class of each placed phone as a left and as a right neighbour, where 0 is an utterance's edge.

    If they are given, `tying` is indexed by these classes in place of the left and right phone, and it has a
    fifth position for pauses. With only one class on the right, the HMMs are left biphones.
    """
    states: np.ndarray
    """The density of the first frame that is spent in each state of each HMM."""
    loops: np.ndarray | None = None
    """The density of each further frame in the same state, in the same shape, if that is another one."""
    topologies: np.ndarray
    """For each HMM, the index of its matrix in `transitions`."""
    transitions: np.ndarray
    """Probabilities, indexed by topology, from and to. An HMM is entered at state 0, and the last column
    leaves it. The rows and columns of the states that a short HMM lacks are zero."""

    @property
    def loop_densities(self) -> np.ndarray:
        return self.states if self.loops is None else self.loops

    @property
    def has_right_context(self) -> bool:
        """Whether a phone's HMM can depend on the next phone. Otherwise the HMMs are left biphones."""
        return self.tying.shape[3] > 1

    @cached_property
    def neighbour_classes(self) -> tuple[np.ndarray, np.ndarray]:
        """`neighbours`, or else each label's phone."""
        if self.neighbours is not None:
            return self.neighbours
        phones, _ = phone_and_place(np.arange(1 + PLACES * len(self.phones)))
        phones[(phones < 0) | np.isin(phones, self.noises)] = self.silence
        return phones, phones

    def hmms_of(self, lefts: np.ndarray, centres: np.ndarray, rights: np.ndarray) -> np.ndarray:
        """The HMMs of placed phones between neighbours of these classes."""
        phones, places = phone_and_place(centres)
        return self.tying[np.minimum(places, len(self.tying) - 1), lefts, phones, rights]

    @cached_property
    def silence_densities(self) -> np.ndarray:
        used = np.unique(self.tying[:, :, self.silence])
        return np.setdiff1d([self.states[used], self.loop_densities[used]], [NO_DENSITY])

    @cached_property
    def digest(self) -> str:
        tables = self.tying, self.states, self.loops, self.topologies, self.transitions
        return digest(self.phones, self.silence, self.noises, *tables, *(self.neighbours or ()))
