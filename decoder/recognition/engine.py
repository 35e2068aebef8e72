"""The one engine: a scorer's costs go through a pipeline, and a transcript is read off its lattices."""

import copy
import logging
import math
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from decoder._base.blas import one_blas_thread
from decoder._base.cache import code_digest, digest
from decoder._base.text import fold
from decoder.alignment.graphs import TextGraphs
from decoder.alignment.pronouncers import Pronouncer
from decoder.cascades.base import DecodingCascade
from decoder.cascades.boosts import as_spoken
from decoder.cascades.grammars import OTHER
from decoder.cascades.settings import FINAL, of_stage, special_settings
from decoder.cascades.view import FrameView
from decoder.errors import DecoderError, LimitError, OptionError, StrPath
from decoder.frontend.reader import AudioReader, Piece
from decoder.fst import Machine, Symbols
from decoder.lattice import (
    Hypothesis,
    Lattice,
    Word,
    best_words,
    consensus,
    determinize,
    minimize,
    nbest,
    prune,
)
from decoder.lattice.algorithms.rescoring import exchanged
from decoder.lattice.algorithms.words import only_words
from decoder.lexicon.additions import Additions, labels_of
from decoder.recognition.loading import Loader
from decoder.recognition.steady import without_steady_words
from decoder.recognition.transcript import Transcript
from decoder.search.pipeline import Decoded, Pipeline, Search
from decoder.sources.options import LoadOptions
from decoder.sources.scorer import Profile, Scorer, check_size
from decoder.sources.source import Rescoring
from decoder.spoken.messages import placed

if TYPE_CHECKING:
    from decoder.written.writer import Writer

log = logging.getLogger(__name__)

_STRINGS_PAST_THE_BEAM = 1.6  # Two detours that are each within the beam need not be so together.
_PROFILE_SECONDS = 120.0  # No more of a speaker than this goes into a profile.
_LAST_FRAMES = 0.04  # Seconds: too short for a pause.


class Wanted(NamedTuple):
    """What to give besides the words and their times. Each needs a lattice."""

    confidence: bool = True
    nbest: int = 0
    lattices: bool = False
    rescored: bool = True
    """Whether the last stage is run, if there is one. A stream's guesses do without."""

    def checked(self) -> "Wanted":
        if not isinstance(self.nbest, Integral) or self.nbest < 0:
            raise OptionError(f"nbest must be a whole number, 0 or more, not {self.nbest!r}")
        return self


WORDS_ONLY = Wanted(confidence=False, rescored=False)


class Engine:
    """The recognizer's working parts, which `Recognizer` wraps.

    Corpus runs use it directly, and threads may share it.

    Unless `attributes`, the last lattice does not tell M's share of its costs. Telling that needs all of M,
    which decoding does not.
    """

    def __init__(self, options: LoadOptions, *, attributes: bool = True) -> None:
        self.options, self._attributes, self._loader = options, attributes, Loader(options)
        self.settings = settings = self._loader.settings()
        cascade = self._loader.cascade(settings)
        self.scorer = self._loader.source.scorer(settings)
        self.reader, self.endpoints = self.scorer.reader, self._loader.source.endpoints
        self._cascade_key = cascade.key
        self._compile(cascade, self._loader.additions(cascade.phones))
        self._warned = threading.Lock()  # Taken for good by the one warning about a profile.
        self._warn_of_idle_settings()

    def _compile(self, cascade: DecodingCascade, later: Additions) -> None:
        self._additions = later
        if any(later) and (self.options.grammar is not None or not cascade.can_open):
            self._additions = self._completed(cascade, later, None)
            cascade, later = cascade.with_additions(self._additions), Additions()  # A grammar may need them.
        self.pipeline = Pipeline(cascade, self.settings, self.scorer.frame_rate, quiet=self._loader.is_stock)
        if any(later):
            self._additions = self._completed(cascade, later, self.pipeline.stages[-1].symbols)
            self.pipeline = self.pipeline.with_additions(self._additions)
        self._rescoring = self._loader.rescoring(self.settings)
        self.stage_names = [stage.name for stage in self.pipeline.stages] + [FINAL] * bool(self._rescoring)
        self._writers: dict[bool | StrPath, Writer] = {}

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that results depend on."""
        models = self._cascade_key, self._rescoring and self._rescoring.digest
        return digest(*models, self._additions, self.settings, self.scorer.digest, code_digest())

    def with_additions(self, additions: Additions) -> "Engine":
        if not any(additions):
            return self
        changed = self._copy()
        additions = self._completed(self.pipeline.cascade, additions, self.pipeline.stages[-1].symbols)
        changed.pipeline = self.pipeline.with_additions(additions)
        changed.options = replace(self.options, additions=self.options.additions.joined(additions))
        changed._additions = self._additions.joined(additions)
        return changed

    def with_hints(self, words: Iterable[str], boost: float) -> "Engine":
        """With a boost for as many of these words as can have one at once, without compiling a graph."""
        first, cascade = self.pipeline.stages[0], self.pipeline.cascade
        if not first.is_open:
            changed, boosts = self._copy(), dict.fromkeys(map(fold, words), boost)
            changed.pipeline = self.pipeline.with_boosted_words(boosts)
            changed._cascade_key = digest(self._cascade_key, boosts)
            return changed
        wanted = Additions(boosts=tuple(((word,), boost) for word in words))
        completed, lacking = cascade.completed(wanted, labels_of(first.symbols, wanted.words()))
        lost = set(map(fold, lacking))
        boosts_left = tuple(each for each in wanted.boosts if fold(each[0][0]) not in lost)
        return self.with_additions(completed._replace(boosts=boosts_left))

    def with_grammar(self, grammar: StrPath | Sequence[str] | Machine) -> "Engine":
        """With this grammar as M, and with the same scorer. Its graph is not kept in the cache."""
        changed, loader = self._copy(), copy.copy(self._loader)
        loader.options = replace(self.options, grammar=grammar, lm=None, lm_text=None, rescore=None)
        changed.options, changed._loader, changed.settings = loader.options, loader, loader.settings()
        cascade = loader.cascade(changed.settings)
        changed._cascade_key, cascade.key = cascade.key, None
        cascade.dictionary = self.pipeline.cascade.dictionary
        changed._compile(cascade, self._additions)
        return changed

    def _copy(self) -> "Engine":
        changed = copy.copy(self)
        for derived in ("fingerprint", "_pronouncer", "_is_unspaced"):
            vars(changed).pop(derived, None)
        changed._writers = {}
        return changed

    def writer(self, written: bool | StrPath) -> "Writer | None":
        """What gives transcripts the written form that is asked for. It is loaded once, when first wanted."""
        if written is False:
            return None
        from decoder.recognition.writing import writer_for

        if not isinstance(written, Hashable) or written not in self._writers:
            self._writers[written] = writer_for(self._loader, self._additions, written)
        return self._writers[written]

    def written(self, pieces: Iterable[Transcript], written: bool | StrPath) -> Iterator[Transcript]:
        """A recording's pieces, in written form if that is asked for."""
        if (writer := self.writer(written)) is None:
            return iter(pieces)
        from decoder.recognition.writing import written_pieces

        return written_pieces(writer, pieces)

    def transcribe(
        self, given: Any, wanted: Wanted, *, sample_rate: int | None = None, profile: Profile | None = None
    ) -> Iterator[Transcript]:
        """The transcript of each piece of the input, as it is read."""
        return (self.decode(piece, wanted, profile) for piece in self.reader.pieces(given, sample_rate))

    @one_blas_thread
    def decode(self, piece: Piece, wanted: Wanted, profile: Profile | None = None) -> Transcript:
        """The transcript of one piece.

        Without the speaker's `profile`, the piece is normalized and adapted on its own.
        """
        samples, scorer = piece.samples, self._scorer_for(piece.samples, profile)
        decoded = self.pipeline.decode(
            lambda: scorer.piece_costs(piece), alternatives=self.needs_lattice(wanted)
        )
        duration = len(samples) / scorer.sample_rate
        found = self.transcript(decoded, wanted, start=piece.start, duration=duration)
        found = self.believed(found, samples, piece.start)
        if not decoded.num_frames:  # No path could end, but nothing was left unfinished either.
            return replace(found, partial=False)
        runs_to_the_end = found.words and found.end - found.words[-1].end < _LAST_FRAMES
        return replace(found, partial=True) if runs_to_the_end and self.reader.ends_loud(samples) else found

    def believed(self, transcript: Transcript, samples: np.ndarray, start: float) -> Transcript:
        """The transcript without rejected or imagined words.

        `samples` begin `start` seconds into the recording.
        """
        if self.settings.ignore_steady and isinstance(self.reader, AudioReader):
            transcript = without_steady_words(transcript, samples, self.reader.audio_rate, start)
        return (
            replace(transcript, words=(), tags=())
            if transcript.rejected or not transcript.words
            else transcript
        )

    def needs_lattice(self, wanted: Wanted) -> bool:
        return any(wanted[:3]) or self.settings.consensus or bool(self._rescoring and wanted.rescored)

    def transcript(self, decoded: Decoded, wanted: Wanted, *, start: float, duration: float) -> Transcript:
        """Read the results off the lattices of a piece that begins `start` seconds into its recording.

        One that is rejected still has its words, which `believed` takes away.
        """
        settings, alternatives = self.settings, self.needs_lattice(wanted)
        *earlier, last = self._lattices(decoded, wanted, start)
        belief = {"scale": settings.posterior_scale, "doubt": settings.doubt}
        if alternatives:
            last = minimize(determinize(last, _STRINGS_PAST_THE_BEAM * self.pipeline.last_lattice_beam))
        told = self._attributed(last) if wanted.lattices or wanted.nbest else last
        if self._rescoring and wanted.rescored:
            earlier.append(told)
            last = told = self._rescored(told, self._rescoring)
        best = best_words(last, **belief) if alternatives else only_words(last)
        words = consensus(last, **belief) if settings.consensus else best.words
        if alternatives and not wanted.confidence:
            words = [word._replace(confidence=math.nan) for word in words]
        grammar, said = self.pipeline.cascade.grammar, [word.word for word in best.words]
        is_other = grammar is not None and set(said) == {OTHER}
        rejected = decoded.rejected or is_other
        return Transcript(
            words=tuple(words),
            rejected=rejected,
            cost=best.cost,
            partial=last.partial or bool(grammar and said and not is_other and grammar.is_unfinished(said)),
            start=start,
            duration=duration,
            nbest=self._nbest(told, wanted.nbest, belief) if wanted.nbest and not rejected else (),
            lattices=(*earlier, told) if wanted.lattices else (),
            tags=grammar.tagger(said) if grammar and grammar.tagger and said and not rejected else (),
            _is_unspaced=self._is_unspaced,
        )

    @cached_property
    def _is_unspaced(self) -> bool:
        return self.pipeline.cascade.is_unspaced(self.pipeline.stages[-1].symbols)

    def guess(self, search: Search, *, start: float, duration: float) -> Transcript:
        """The `transcript` of the frames so far that has only words and times."""
        settings, stages = self.settings, self.pipeline.stages
        is_plain = len(stages) == 1 and type(search.view) is FrameView and not settings.consensus
        if not is_plain or settings.rejection < math.inf or self.pipeline.cascade.grammar is not None:
            decoded = self.pipeline.finish(search, alternatives=self.needs_lattice(WORDS_ONLY))
            return self.transcript(decoded, WORDS_ONLY, start=start, duration=duration)
        spans, cost, partial = search.join.guess()
        names, rate = stages[0].symbols.names, self.pipeline.frame_rate
        words = tuple(
            Word(names[label], round(first / rate + start, 6), round(last / rate + start, 6), math.nan)
            for label, first, last in spans
        )
        return Transcript(
            words=words,
            cost=cost,
            partial=partial,
            start=start,
            duration=duration,
            _is_unspaced=self._is_unspaced,
        )

    @property
    def uses_profiles(self) -> bool:
        return self.scorer.adapts and (self.settings.speaker_mean or self.settings.adapt)

    @one_blas_thread
    def profile(self, pieces: Iterable[Piece]) -> Profile:
        """What the settings ask to know of a speaker, from the first two minutes of these pieces."""
        heard, left = [], int(_PROFILE_SECONDS * self.reader.audio_rate)
        for samples in (piece.samples for piece in pieces):
            heard.append(samples[:left])
            if (left := left - len(samples)) < self.reader.audio_rate:
                break
        return self.scorer.profile(heard, self)

    def likely_words(self, costs: Callable[[], Iterable[np.ndarray]]) -> list[str]:
        """With `text_graphs`, this makes the engine a scorer's `FirstPass`."""
        decoded = self.pipeline.narrowed(self.settings.first_beam).decode(costs, alternatives=False)
        return [word.word for word in only_words(decoded.view.restored(decoded.last, 0.0)).words]

    def text_graphs(self, words: Iterable[str]) -> TextGraphs:
        return self._pronouncer.graphs(words)

    @one_blas_thread
    def observations(self, samples: np.ndarray) -> Machine:
        """O written out: a chain with a step for each frame, and in it an arc for each column, from 1."""
        check_size(len(samples) // self.scorer.hop * self.scorer.width, self.settings.max_arcs)
        costs = self._scorer_for(samples, None).matrix(samples)
        frames, columns = np.indices(costs.shape, np.int32).reshape(2, -1)
        weights = costs.ravel() / self.settings.lm_weight
        finals = np.append(np.full(len(costs), np.inf), 0)
        return Machine.from_arcs(frames, frames + 1, columns + 1, columns + 1, weights, finals)

    def _nbest(self, lattice: Lattice, count: int, belief: dict[str, float]) -> tuple[Hypothesis, ...]:
        """With a grammar, only its own sentences may follow the best string."""
        if (grammar := self.pipeline.cascade.grammar) is None:
            return tuple(nbest(lattice, count, **belief))
        best, *others = nbest(lattice, 2 * count + 2, **belief)
        strings = ((each, [word.word for word in each.words]) for each in others)
        return (
            best,
            *(each for each, said in strings if set(said) - {OTHER} and not grammar.is_unfinished(said)),
        )[:count]

    def _completed(self, cascade: DecodingCascade, additions: Additions, known: Symbols | None) -> Additions:
        """The additions, with phones for every word that is neither in the lexicon nor `known`."""
        additions = as_spoken(additions, cascade, known)
        completed, lacking = cascade.completed(
            additions, labels_of(known, additions.words()) if known else ()
        )
        if lacking:
            where = placed(lacking, filter(None, [self.options.words]), self.options.encoding)
            raise DecoderError(
                f"cannot add {where}, which cannot be pronounced; give each the model's phones"
            )
        return completed

    def _scorer_for(self, samples: np.ndarray, profile: Profile | None) -> Scorer:
        if not self.scorer.adapts:
            if profile is not None and self._warned.acquire(blocking=False):
                log.warning("the profile is ignored, since this model's scores do not adapt to a speaker")
            return self.scorer
        scorer = self.scorer if profile is None else self.scorer.for_speaker(profile)
        if self.settings.adapt and (profile is None or profile.transform is None):
            return self.scorer.for_speaker(self.profile([Piece(0.0, samples)]))
        return scorer

    def _lattices(self, decoded: Decoded, wanted: Wanted, start: float) -> list[Lattice]:
        """The last stage's lattice, after the others if they are wanted, in the user's frames and words."""
        *earlier, last = decoded.lattices if wanted.lattices else [decoded.last]
        if (
            wanted.lattices or wanted.nbest
        ) and decoded.view.renames_words:  # M would not know the new words.
            last = self._attributed(last)
        beam = self.settings.lattice_beam if self.needs_lattice(wanted) else 0.0
        lattices = [decoded.view.restored(lattice, beam) for lattice in (*earlier, last)]
        return [replace(lattice, offset=start) for lattice in lattices] if start else lattices

    def _rescored(self, lattice: Lattice, models: Rescoring) -> Lattice:
        """A lattice that would grow too large is pruned until it does not."""
        settings, beam = self.settings, _STRINGS_PAST_THE_BEAM * self.pipeline.last_lattice_beam
        own = of_stage(settings, FINAL, last=True)
        how = {"weight": settings.rescore_weight, "added_cost": settings.new_word_cost}
        while True:
            try:
                changed = exchanged(lattice, models.old, models.new, hypotheses=settings.rescore_nbest, **how)
                break
            except LimitError:
                if (beam := 0.7 * min(beam, 100)) < 0.1:
                    raise
                lattice = prune(lattice, beam)
        changed = prune(changed, _STRINGS_PAST_THE_BEAM * own.lattice_beam, max_density=own.max_density)
        return replace(changed, stage=FINAL)

    def _attributed(self, lattice: Lattice) -> Lattice:
        is_due = self._attributes and lattice.language is None
        return self.pipeline.stages[-1].attributed(lattice) if is_due else lattice

    @cached_property
    def _pronouncer(self) -> Pronouncer:
        given = [entry for entry in self._additions.pronunciations if entry.phones]
        if (own := self._loader.lexicon()) is None:
            return self._loader.source.pronouncer(None, self.settings)
        return self._loader.source.pronouncer(own._replace(read=lambda: [*own.read(), *given]), self.settings)

    def _warn_of_idle_settings(self) -> None:
        """Name those of the user's settings that differ from the model's, and yet change nothing."""
        tuned, cascade = self._loader.tuned(), self.pipeline.cascade
        given = {
            name: value for name, value in self.options.settings.items() if value != getattr(tuned, name)
        }
        unused = special_settings(self.settings) - cascade.uses - self.scorer.uses
        needs_adapt = set() if self.settings.adapt else {"warp", "first_beam"} - unused
        order = f"in the order {self.settings.order}"
        reasons = {
            "with this model": sorted(unused & given.keys()),
            "without --rescore": [] if self._rescoring else sorted({"rescore_nbest"} & given.keys()),
            "without --lm-text": [] if self.options.lm_text else sorted({"lm_text_weight"} & given.keys()),
            "without adapt": sorted(needs_adapt & given.keys()),
            order if len(cascade.names) > 1 else "with a finished graph": self.pipeline.idle_settings(
                given, self.stage_names
            ),
        }
        for reason, names in reasons.items():
            if names:
                log.warning("%s: ignored, since that has no effect %s", ", ".join(names), reason)
