"""D: the closure of the sum of the word models, and of the pauses between words."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from decoder.acoustic.alphabet import BEGINS, BETWEEN, ENDS, INSIDE, PLACES, SINGLE, label_of, placed_phones
from decoder.fst import Machine, Symbols
from decoder.fst.assembly import assembled


@dataclass(frozen=True, eq=False)
class Lexicon:
    """Pronunciations in a model's own phones. Number i is `spellings[offsets[i] : offsets[i + 1]]`."""

    words: Symbols
    phones: tuple[str, ...]
    labels: np.ndarray
    """The label of each pronunciation's word."""
    costs: np.ndarray
    offsets: np.ndarray
    spellings: np.ndarray

    def placed(self) -> np.ndarray:
        """The phones of `spellings`, as the labels of placed phones."""
        places = np.full(len(self.spellings), INSIDE)
        places[self.offsets[1:] - 1] = ENDS
        places[self.offsets[:-1]] = np.where(np.diff(self.offsets) == 1, SINGLE, BEGINS)
        return label_of(self.spellings, places)

    def machine(
        self, pauses: Mapping[int, float], *, penalty: float = 0.0, auxiliary: bool = False
    ) -> Machine:
        """D, from placed phones to words. `pauses` gives the cost of each phone allowed between words.

        With `auxiliary`, D∘M can be determinized. Input labels past the phones then tell homophones apart,
        and the first of them is written as the label past the words, which is M's back-off. No pause may
        follow it, since the same pause could have come before. That form has no symbol tables.
        """
        back_off = 1 + PLACES * len(self.phones)
        inputs, offsets = self.placed(), self.offsets
        if auxiliary:
            homophones = self._homophone_numbers()
            inputs = np.insert(inputs, offsets[1:][homophones > 0], back_off + homophones[homophones > 0])
            offsets = offsets + np.append(0, np.cumsum(homophones > 0))
        firsts = offsets[:-1]
        inner = np.ones(len(inputs), bool)
        inner[firsts] = False
        sources = np.where(inner, 1 + np.cumsum(inner), 0)  # State 0 is between words, 1 after a back-off.
        targets = np.roll(sources, -1)
        outputs, weights = np.zeros(len(inputs), int), np.zeros(len(inputs))
        outputs[firsts], weights[firsts] = self.labels, self.costs + penalty
        arcs: list[tuple] = [
            (sources, targets, inputs, outputs, weights),
            (0, 0, label_of(np.array(list(pauses), int), BETWEEN), 0, np.array(list(pauses.values()))),
        ]
        if auxiliary:
            arcs.append((1, targets[firsts], inputs[firsts], outputs[firsts], weights[firsts]))
            arcs.append((np.arange(2), 1, back_off, len(self.words), 0.0))
        machine = assembled(arcs, np.append([0, 0], np.full(inner.sum(), np.inf)))
        if auxiliary:
            return machine
        return machine.replace(input_symbols=placed_phones(self.phones).symbols, output_symbols=self.words)

    def _homophone_numbers(self) -> np.ndarray:
        """A number from 1 for each of the pronunciations that are alike, and 0 for the others."""
        phones = self.spellings.tolist()
        spellings = [tuple(phones[a:b]) for a, b in zip(self.offsets[:-1], self.offsets[1:], strict=True)]
        totals, seen = Counter(spellings), Counter[tuple[int, ...]]()
        numbers = np.zeros(len(spellings), int)
        for index, spelling in enumerate(spellings):
            if totals[spelling] > 1:
                seen[spelling] += 1
                numbers[index] = seen[spelling]
        return numbers
