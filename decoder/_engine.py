"""What every recognizer does, whatever its O: from lattices to a transcript."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple, Self

import numpy as np

from decoder._base.cache import digest
from decoder.alignment.speakers import Profile
from decoder.errors import LimitError, OptionError
from decoder.fst import Machine
from decoder.lattice import Lattice, best_words, consensus, determinize, minimize, nbest
from decoder.lattice.words import only_words
from decoder.lexicon.additions import Additions
from decoder.search.pipeline import Decoded, Pipeline
from decoder.transcript import Transcript

NO_AUDIO = "with --tokens or --graph the input is a score matrix, such as a .npy file, and cannot be audio"
_STRINGS_PAST_THE_BEAM = 1.6  # Two detours that are each within the beam need not be so together.


class Wanted(NamedTuple):
    """What to give besides the words and their times. Each needs a lattice."""

    confidence: bool = True
    nbest: int = 0
    lattices: bool = False

    def checked(self) -> "Wanted":
        if not isinstance(self.nbest, Integral) or self.nbest < 0:
            raise OptionError(f"nbest must be a whole number, 0 or more, not {self.nbest!r}")
        return self


@dataclass(frozen=True, kw_only=True)
class Engine:
    pipeline: Pipeline
    fingerprint: str
    """A digest of everything that results depend on."""
    attributes: bool = True
    """Whether the last lattice tells M's share of its costs. That needs all of M, which decoding does not."""

    def with_additions(self, additions: Additions) -> Self:
        if not any(additions):
            return self
        pipeline = self.pipeline.with_additions(additions)
        return replace(self, pipeline=pipeline, fingerprint=digest(self.fingerprint, additions))

    @property
    def uses_profiles(self) -> bool:
        return False

    def profile(self, utterances: Iterable[np.ndarray]) -> Profile:
        raise OptionError(NO_AUDIO)

    def needs_alternatives(self, wanted: Wanted) -> bool:
        return any(wanted) or self.pipeline.settings.consensus

    def observations(self, costs: np.ndarray) -> Machine:
        """O written out: a chain with a step for each frame, and in it an arc for each column, from 1."""
        self._allow(costs.size)
        frames, columns = np.indices(costs.shape, np.int32).reshape(2, -1)
        weights = costs.ravel() / self.pipeline.settings.lm_weight
        finals = np.append(np.full(len(costs), np.inf), 0)
        return Machine.from_arcs(frames, frames + 1, columns + 1, columns + 1, weights, finals)

    def transcript(self, decoded: Decoded, wanted: Wanted, *, offset: float, duration: float) -> Transcript:
        """Read the results off the lattices that the pipeline made."""
        settings, alternatives = self.pipeline.settings, self.needs_alternatives(wanted)
        *earlier, last = (replace(each, offset=offset) if offset else each for each in decoded.lattices)
        belief = {"scale": settings.posterior_scale, "doubt": settings.doubt}
        if alternatives:
            last = minimize(determinize(last, _STRINGS_PAST_THE_BEAM * self.pipeline.last_lattice_beam))
        best = best_words(last, **belief) if alternatives else only_words(last)
        words = consensus(last, **belief) if settings.consensus else best.words
        if alternatives and not wanted.confidence:
            words = [word._replace(confidence=math.nan) for word in words]
        listed = wanted.nbest and not decoded.rejected
        return Transcript(
            words=() if decoded.rejected else tuple(words),
            rejected=decoded.rejected,
            cost=best.cost,
            partial=last.partial,
            duration=duration,
            nbest=tuple(nbest(last, wanted.nbest, **belief)) if listed else (),
            lattices=(*earlier, self._attributed(last)) if wanted.lattices else (),
        )

    def _attributed(self, lattice: Lattice) -> Lattice:
        return self.pipeline.stages[-1].attributed(lattice) if self.attributes else lattice

    def _allow(self, num_arcs: int) -> None:
        if num_arcs > (limit := self.pipeline.settings.max_arcs):
            remedy = "give a shorter input, or a higher max_arcs"
            raise LimitError(f"O could have {num_arcs:,} arcs, and {limit:,} are allowed; {remedy}")
