"""Decoding as the evaluation of an order: O is joined with one block after another."""

import copy
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decoder._base.wording import with_utterance
from decoder.cascades.base import DecodingCascade
from decoder.cascades.settings import MOST_TOKENS, Settings, of_stage
from decoder.cascades.view import FrameView
from decoder.fst import Machine
from decoder.lattice import Lattice, determinize, minimize, prune
from decoder.lexicon.additions import Additions
from decoder.search.frame_join import FrameSearch
from decoder.search.frontier import Beams
from decoder.search.lattice_join import join_lattice
from decoder.search.orders import parse_order
from decoder.search.paths import Paths
from decoder.search.rejection import misfit
from decoder.search.stages import SearchStage
from decoder.search.vocabulary import Vocabulary

log = logging.getLogger(__name__)

_WIDENINGS = (1.0, 1.4, 2.0)
_ALONE = 3.0  # The widening of one later stage, which costs little, since its lattice bounds it.
_FRAMES_AT_ONCE = 1024  # Ctrl-C is seen between them.
_FEWEST_ARCS = 1 << 20  # A lattice may always have so many, however short it is.


@dataclass(frozen=True)
class Decoded:
    lattices: list[Lattice]
    """The lattice of each stage, as the search saw it."""
    rejected: bool
    """Whether the last lattice's best path fits the audio too badly to be believed."""
    view: FrameView
    num_frames: int

    @property
    def last(self) -> Lattice:
        return self.lattices[-1]


class Search:
    """The first stage's search through one utterance. `num_frames` counts the frames that it was given."""

    def __init__(self, join: FrameSearch, view: FrameView) -> None:
        self.join, self.view, self.num_frames = join, view, 0

    def advance(self, costs: np.ndarray) -> None:
        """Take in the next (frames, scores) negative log-likelihoods."""
        self.num_frames += len(costs)
        seen = self.view.seen(costs) if len(costs) else costs
        for first in range(0, len(seen), _FRAMES_AT_ONCE):
            self.join.advance(seen[first : first + _FRAMES_AT_ONCE])


class Pipeline:
    """The stages of `settings.order`. It holds nothing of an utterance, so threads may share it.

    Unless `quiet`, it warns of words that had to be left out.
    """

    def __init__(
        self, cascade: DecodingCascade, settings: Settings, frame_rate: float, *, quiet: bool = False
    ) -> None:
        order = parse_order(settings.order, cascade.names)
        self.stages = [SearchStage(cascade, tree, lazy=order.lazy) for tree in order.blocks]
        self.settings, self.frame_rate = settings, frame_rate
        self.cascade, self._plain, self._additions = cascade, self.stages, Additions()
        self._new_view = cascade.views(self.stages[-1].symbols)
        self.vocabulary = Vocabulary(cascade, self.stages)
        self._derived: dict[tuple, Settings] = {}  # Checking settings takes as long as a short search.
        if (note := self.stages[0].note) and not quiet:
            log.warning("%s", note)

    def with_additions(self, additions: Additions) -> "Pipeline":
        """With more words and boosts. A graph that has no open vocabulary is compiled again."""
        additions = self._additions.joined(additions)
        if (stage := self._plain[0].with_additions(additions)) is None:
            return Pipeline(
                self.cascade.with_additions(additions), self.settings, self.frame_rate, quiet=True
            )
        changed = copy.copy(self)
        changed.stages, changed._additions = [stage], additions
        changed.vocabulary = Vocabulary(self.cascade, [stage])
        return changed

    def with_boosted_words(self, boosts: Mapping[str, float]) -> "Pipeline":
        """With boosts for those of the folded words that a lazily joined M has. Nothing is compiled."""
        changed = copy.copy(self)
        changed.stages = [stage.with_boosted_words(boosts) for stage in self.stages]
        return changed

    def machines(self) -> tuple[Machine, ...]:
        """The cascade's machines, with all the words that were added."""
        cascade = self.cascade.with_additions(self._additions) if any(self._additions) else self.cascade
        return cascade.machines()

    def idle_settings(self, given: Mapping[str, Any], names: Sequence[str]) -> list[str]:
        """Those of the `given` settings that this order has no use for. `names` are of all the stages."""
        idle = {"order"} if len(self.cascade.names) == 1 and self.settings.order != "integrated" else set()
        idle |= {"stage_beam", "merge_timings", "determinize", "minimize"} if len(self.stages) == 1 else set()
        idle |= set() if len(self.stages[0].lazy.finals) else {"history_beam", "lazy_margin"}
        absent = {stage: own for stage, own in given.get("stages", {}).items() if stage not in names}
        return [
            *sorted(idle & given.keys()),
            *(f"{stage}.{name}" for stage in absent for name in absent[stage]),
        ]

    @property
    def last_lattice_beam(self) -> float:
        return self._settings(self.stages[-1], True, 1.0).lattice_beam

    def narrowed(self, beam: float) -> "Pipeline":
        changed = copy.copy(self)
        changed.settings = replace(self.settings, beam=min(beam, self.settings.beam))
        changed._derived = {}
        return changed

    def decode(self, scores: Callable[[], Iterable[np.ndarray]], *, alternatives: bool = True) -> Decoded:
        """Each stage's lattice. `scores` yields (frames, scores) costs, and is called again for a retry.

        Without `alternatives`, the last lattice is just the best path. If a stage after the first prunes
        away every complete path, it is run again, wider. If that does not help, the fault lies in an earlier
        stage, so all are.
        """
        for widening in _WIDENINGS:
            search = self.start(alternatives=alternatives, widening=widening)
            for costs in scores():
                search.advance(costs)
            decoded = self.finish(search, alternatives=alternatives, widening=widening, insists=True)
            if decoded.lattices[0].partial or not decoded.last.partial:
                break
            lost = next(lattice.stage for lattice in decoded.lattices if lattice.partial)
            if widening != _WIDENINGS[-1]:
                problem = f"the {lost} stage pruned away every complete path; retrying with wider beams"
                log.warning("%s", with_utterance(problem))
        return decoded

    def start(self, *, alternatives: bool = True, widening: float = 1.0, small: bool = False) -> Search:
        """The first stage's search, to be advanced and then given to `finish`."""
        first = self.stages[0]
        beams = _beams(self._settings(first, alternatives, widening))
        join = FrameSearch(first.graph, first.lazy, beams, self.settings.lm_weight, small)
        return Search(join, self._new_view())

    def finish(
        self, search: Search, *, alternatives: bool = True, widening: float = 1.0, insists: bool = False
    ) -> Decoded:
        """Each stage's lattice for the frames so far. The search may be advanced further.

        If it `insists`, a later stage that finds no complete path tries once more, with a wider beam.
        """
        lattices: list[Lattice] = []
        heard, rejection = search.join.finish(), self.settings.rejection
        for stage in self.stages:
            settings = self._settings(stage, alternatives, widening)
            paths = join_lattice(lattices[-1], stage.graph, _beams(settings)) if lattices else heard
            if insists and lattices and paths.partial and not lattices[-1].partial:
                wider = _beams(settings)._replace(beam=_ALONE * settings.beam)
                paths = join_lattice(lattices[-1], stage.graph, wider)
            lattices.append(self._lattice(paths, stage, settings))
        worst = (
            misfit(lattices[-1], heard.axis.acoustic, self.settings.allowance) if rejection < np.inf else 0
        )
        return Decoded(lattices, worst > rejection, search.view, search.num_frames)

    def _settings(self, stage: SearchStage, alternatives: bool, widening: float) -> Settings:
        last = stage is self.stages[-1]
        if (key := (stage.name, last, alternatives, widening)) not in self._derived:
            settings = _widened(of_stage(self.settings, stage.name, last=last), widening)
            if len(stage.lazy.finals):
                settings = replace(settings, beam=settings.beam + settings.lazy_margin)
            self._derived[key] = replace(settings, lattice_beam=0) if last and not alternatives else settings
        return self._derived[key]

    def _lattice(self, paths: Paths, stage: SearchStage, settings: Settings) -> Lattice:
        seconds, is_last = paths.axis.frames[-1] / self.frame_rate, stage is self.stages[-1]
        lattice = paths.lattice(
            settings.lattice_beam,
            max(_FEWEST_ARCS, int(min(2 * settings.max_density * (seconds + 0.01), 1 << 26))),
            symbols=stage.symbols,
            lm_weight=settings.lm_weight,
            frame_rate=self.frame_rate,
            stage=stage.name,
            merge_timings=settings.merge_timings and not is_last and settings.lattice_beam < np.inf,
        )
        if settings.lattice_beam:
            lattice = prune(lattice, settings.lattice_beam, max_density=settings.max_density)
        if is_last:
            return lattice
        if settings.determinize:
            lattice = determinize(lattice, settings.lattice_beam)
        return stage.attributed(minimize(lattice) if settings.minimize else lattice)


def _widened(settings: Settings, factor: float) -> Settings:
    return replace(
        settings,
        beam=settings.beam * factor,
        lattice_beam=settings.lattice_beam * factor,
        max_active=min(int(settings.max_active * factor**2), MOST_TOKENS),
        max_density=settings.max_density * factor,
    )


def _beams(settings: Settings) -> Beams:
    return Beams(settings.beam, settings.max_active, settings.history_beam, settings.lattice_beam)
