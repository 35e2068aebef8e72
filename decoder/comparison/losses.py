"""Where the right words were lost: the first stage with no path that the rest could turn into them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.text import fold
from decoder.cascades.base import DecodingCascade
from decoder.cascades.settings import STAGE_NAMES
from decoder.fst import Machine, Symbols, compose, project
from decoder.fst.machine import pack_machine, unpack_machine
from decoder.lattice import Lattice

CORRECT, OUTRANKED, UNKNOWN_WORD = "correct", "outranked", "out_of_vocabulary"
FATES = (CORRECT, OUTRANKED, *STAGE_NAMES, UNKNOWN_WORD)
"""What may become of a reference. A stage's name means that it was lost there."""

_LEVELS = ("phone", "triphone")


class References:
    """D and C, where the cascade has them, for the words of a corpus's references.

    They write a reference in the labels of any stage.
    """

    def __init__(self, words: Symbols, machines: Sequence[Machine]) -> None:
        self._words, self._machines = words, machines

    @classmethod
    def of(cls, cascade: DecodingCascade, vocabulary: Symbols, wanted: Iterable[str]) -> "References":
        """Spellings that scoring treats as one word are one word here too.

        The `vocabulary` may have more than D: words that were added to a lazily joined M.
        """
        words = Symbols(["<eps>", *sorted({*map(fold, wanted)} & {*map(fold, vocabulary.names[1:])})])
        if "D" not in cascade.names:
            return cls(words, [])
        spellings = [fold(word) for word in cascade.lexicon.words]
        labels = np.array([label for label, word in enumerate(spellings) if label and word in words], int)
        folded = np.array([words.index(spellings[label]) for label in labels], int)
        zeros = np.zeros_like(labels)
        folding = Machine.from_arcs(zeros, zeros, labels, folded, zeros, [0.0])
        lexicon = cascade.operand("D")
        inputs = lexicon.machine.inputs
        plain = lexicon.machine.replace(inputs=np.where(inputs < len(lexicon.ranks), inputs, 0))
        context = [cascade.operand("C").machine] if "C" in cascade.names else []
        return cls(words, [compose(plain, folding), *context])

    def save(self, path: Path) -> None:
        meta, arrays = {}, {"words": store.pack_strings(self._words)}
        for level, machine in zip(_LEVELS, self._machines, strict=False):
            meta[level], packed = pack_machine(machine, level)
            arrays |= packed
        store.save(path, store.Stored("references", 1, meta, arrays))

    @classmethod
    def load(cls, path: Path) -> "References":
        stored = store.load(path, "references", 1)
        machines = [
            unpack_machine(stored.meta[level], stored.arrays, level)
            for level in _LEVELS
            if level in stored.meta
        ]
        return cls(Symbols(store.unpack_strings(stored.arrays["words"])), machines)

    def fate(self, reference: str, text: str, lattices: Sequence[Lattice]) -> str:
        """One of `FATES`, given the words that were recognized and each stage's lattice."""
        said = [fold(word) for word in reference.split()]
        if said == [fold(word) for word in text.split()]:
            return CORRECT
        if not all(word in self._words for word in said):
            return UNKNOWN_WORD
        fate = OUTRANKED
        for lattice in reversed(lattices):  # What a stage holds, the larger ones before it hold too.
            if self.holds(lattice, said):
                break
            fate = lattice.stage
        return fate

    def holds(self, lattice: Lattice, said: Sequence[str]) -> bool:
        """Whether some path reads as these folded words, in any pronunciation and with any pauses."""
        if lattice.stage in _LEVELS:
            readings = _sentence([[self._words.index(word)] for word in said])
            for machine in self._machines[: _LEVELS.index(lattice.stage) + 1]:
                readings = project(compose(machine, readings))
        else:
            labels = defaultdict(list)
            for label in np.setdiff1d(lattice.labels, [0]).tolist():
                labels[fold(lattice.symbols[label])].append(label)
            readings = _sentence([labels[word] for word in said])
        paths = lattice.machine().replace(input_symbols=None, output_symbols=None)
        return bool(np.isfinite(compose(paths, readings).finals).any())


def _sentence(choices: Sequence[Sequence[int]]) -> Machine:
    """The acceptor of one label from each list in turn."""
    arcs = [(place, label) for place, labels in enumerate(choices) for label in labels]
    states, labels = np.array(arcs, int).reshape(-1, 2).T
    finals = np.append(np.full(len(choices), np.inf), 0.0)
    return Machine.from_arcs(states, states + 1, labels, labels, np.zeros(len(arcs)), finals)
