"""An HCLG.fst as a cascade of one machine, and the check that a graph belongs to its model."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from decoder._base.cache import code_digest, digest
from decoder.acoustic.alphabet import BETWEEN, label_of
from decoder.acoustic.hmm import Emissions
from decoder.cascades.base import DecodingCascade
from decoder.cascades.foreign import ForeignCascade
from decoder.cascades.operand import Operand
from decoder.errors import InputError
from decoder.fst import Machine
from decoder.lexicon.additions import Additions
from decoder.sources.kaldi.phones import Phones
from decoder.sources.kaldi.transitions import Transitions


class GraphCascade(ForeignCascade):
    """The cascade of a Kaldi model's own finished graph.

    `rebuilt` gives the cascade A, C, D and M, which can take more words, or says why there is none.
    """

    _by_flag = ""

    def __init__(
        self,
        path: Path,
        words: Path | None,
        transitions: Transitions,
        phones: Phones,
        pauses: Sequence[int],
        rebuilt: Callable[[], DecodingCascade],
    ) -> None:
        super().__init__(path, symbols=words)
        self.phones, self._model, self._rebuilt = phones.names, transitions, rebuilt
        # A phone's first frame is a transition out of its first state, since Kaldi puts loops after those.
        begins = (transitions.state == 0) & ~transitions.is_loop
        if phones.places is None:
            begins &= np.isin(transitions.phone, pauses)
        places = BETWEEN if phones.places is None else phones.places[transitions.phone]
        scores, starts = transitions.density + 1, label_of(phones.bases[transitions.phone], places) * begins
        scores[0] = starts[0] = 0
        self._emissions = Emissions(scores, starts, np.zeros_like(scores), np.zeros(len(scores)))
        self.key = digest(self.key, scores, starts, code_digest(__name__))

    def with_additions(self, additions: Additions) -> DecodingCascade:  # type: ignore[override]
        return self._rebuilt().with_additions(additions)

    def operand(self, name: str) -> Operand:
        return self._with_emissions

    def machines(self) -> tuple[Machine, ...]:
        return (self._with_emissions.with_loops(),)

    @cached_property
    def _with_emissions(self) -> Operand:
        return self._graph._replace(ranks=self._emissions.ranks, emissions=self._emissions)

    def _columns(self, graph: Machine) -> np.ndarray:
        check_fit(graph, graph.inputs, self._model, Path(self._path))
        return graph.inputs


def check_fit(graph: Machine, labels: np.ndarray, transitions: Transitions, path: Path) -> None:
    """Refuse a graph that was built for another model. `labels` are its inputs, without auxiliary ones."""
    if labels.max(initial=0) < len(transitions.unit):
        sources, spoken = graph.sources, labels > 0
        loops, phones = transitions.is_loop[labels] & spoken, transitions.phone.astype(np.int16)[labels]
        inside = spoken & ~loops & ~transitions.leaves_phone[labels]
        unfinished = np.zeros(graph.num_states, np.int16)
        unfinished[graph.targets[inside]] = phones[inside]
        interrupts = spoken & (unfinished[sources] > 0) & (unfinished[sources] != phones)
        if (sources[loops] == graph.targets[loops]).all() and not interrupts.any():
            return
    raise InputError(
        path, "reads other transitions than those of final.mdl; give the graph that was built for it"
    )
