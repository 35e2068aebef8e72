"""One machine of a cascade, in the form that the compiler takes."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.hmm import Emissions
from decoder.fst import Machine, Symbols


class Operand(NamedTuple):
    """A machine, with what the compiler must know of its labels."""

    machine: Machine
    """The machine itself, without symbol tables.

    Input labels past `ranks` are auxiliary: they only serve determinization.
    """
    ranks: np.ndarray
    """What starts with each input label; see `decoder.acoustic.alphabet`."""
    outputs: Symbols
    emissions: Emissions | None = None
    """What the input labels mean, if this is the machine that reads frames."""

    def with_loops(self) -> Machine:
        """The machine as the paper has it. It reads score i as label i + 1."""
        if self.emissions is None:
            return self.machine.replace(output_symbols=self.outputs)
        looped = self.emissions.add_loops(self.machine)
        return looped.replace(inputs=self.emissions.scores[looped.inputs], output_symbols=self.outputs)
