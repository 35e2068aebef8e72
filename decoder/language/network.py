"""A grammar while it is being built, and the acceptor that it becomes."""

import logging
from array import array
from collections import defaultdict
from contextlib import suppress
from itertools import count

import numpy as np

from decoder import fst
from decoder.errors import DecoderError, LimitError
from decoder.fst import Machine, Symbols

log = logging.getLogger(__name__)

MAX_ARCS = 2_000_000
MAX_FINISHED_ARCS = 20_000_000
NOT_WORDS = frozenset(["<eps>", "<epsilon>", "<s>", "</s>", "<sil>"])
"""In any letter case. The search allows for a pause between any two words, so a grammar needs none."""
_SPARE_STATES = 50_000
_TOO_LARGE = (
    "the grammar is too large: written out, it has over {:,} arcs; simplify it, or use an n-gram model"
)


class GrammarDraft:
    """A growing acceptor with one start and one final state. The empty word is epsilon."""

    start, final = 0, 1

    def __init__(self) -> None:
        self.size = 2
        self.labels: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        self.arcs, self.costs = array("i"), array("d")
        self.tags: dict[int, str] = {}
        """The tag of each arc that has one, by the arc's number."""
        self.has_own_weights = True
        """False if the costs only say that alternatives are equally likely."""

    def state(self) -> int:
        self.size += 1
        return self.size - 1

    def arc(self, source: int, target: int, word: str = "", *, cost: float = 0.0) -> None:
        require_room(len(self.costs) + 1)
        self.arcs.extend((source, target, 0 if word.lower() in NOT_WORDS else self.labels[word]))
        self.costs.append(cost)

    def finish(self) -> Machine:
        sources, targets, labels = np.array(self.arcs).reshape(-1, 3).T
        finals = np.where(np.arange(self.size) == self.final, 0, np.inf)
        words = Symbols(["<eps>", *list(self.labels)[1:]])
        arcs = sources, targets, labels, labels, np.array(self.costs)
        machine = Machine.from_arcs(*arcs, finals, input_symbols=words, output_symbols=words)
        return finish(machine, keep_weights=self.has_own_weights)


def require_room(arcs: int, limit: int = MAX_ARCS) -> None:
    if arcs > limit:
        raise LimitError(_TOO_LARGE.format(limit))


def finish(machine: Machine, *, keep_weights: bool = True) -> Machine:
    """An acceptor with a word table, made epsilon-free, and deterministic and minimal if it can be."""
    machine = fst.convert(machine, fst.TROPICAL)
    if machine.failure is not None:
        require_room(machine.num_states * len(np.unique(machine.inputs)), MAX_FINISHED_ARCS)
        machine = fst.remove_failures(machine)
    try:
        machine = fst.remove_epsilons(machine, max_arcs=MAX_FINISHED_ARCS)
    except LimitError:
        raise LimitError(_TOO_LARGE.format(MAX_FINISHED_ARCS)) from None
    if not machine.num_arcs:
        raise DecoderError(
            "the grammar is empty: no string of words leads from its start to its end; add one"
        )
    machine = _with_used_words(machine)
    candidates = [machine]
    if not keep_weights:  # Loops over the same words at different costs have no deterministic form.
        finals = np.where(np.isinf(machine.finals), np.inf, 0)
        candidates.append(machine.replace(weights=np.zeros(machine.num_arcs), finals=finals))
    spare = min(_SPARE_STATES, MAX_FINISHED_ARCS // int(machine.inputs.max()))
    for candidate in candidates:
        with suppress(LimitError):
            deterministic = fst.determinize(candidate, max_states=2 * machine.num_states + spare)
            return fst.sort_arcs(fst.minimize(deterministic))
    log.info("The grammar has no small deterministic form, so it is used as written")
    return fst.sort_arcs(fst.minimize(machine, encoded=True))


def _with_used_words(machine: Machine) -> Machine:
    """Give the machine a table of just the words on its arcs, in alphabetical order."""
    old = machine.input_symbols or Symbols(["<eps>"])
    used = np.unique(machine.inputs).tolist()
    words = Symbols(["<eps>", *sorted({old[label] for label in used})])
    labels = np.array([words.index(old[label]) for label in used])[np.searchsorted(used, machine.inputs)]
    return machine.replace(inputs=labels, outputs=labels, input_symbols=words, output_symbols=words)
