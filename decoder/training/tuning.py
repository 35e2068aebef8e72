"""Choosing the language weight and the word penalty: decode once, and rescore the lattices for each pair."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from decoder._base.progress import progress
from decoder.corpus import Utterance
from decoder.corpus.listings.reading import Corpus, utterances_of
from decoder.corpus.running.batch import run_batch
from decoder.corpus.running.speakers import enrolments, learn_profiles
from decoder.corpus.scoring.rates import word_errors
from decoder.errors import DecoderError
from decoder.lattice import best_path, rescore
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.recognizer import Recognizer, engine_of
from decoder.recognition.transcript import joined
from decoder.sources.scorer import Profile

log = logging.getLogger(__name__)

_FACTORS = 2 ** np.linspace(-1, 1, 9)
_SHIFTS = np.arange(-4.0, 5.0)
_AS_GOOD = 1.02
_LATTICE_BEAM = 8.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Tuning:
    """Word error rates for pairs of weights. As a string it is their table."""

    lm_weights: tuple[float, ...]
    word_penalties: tuple[float, ...]
    wers: np.ndarray
    """The error rates in percent, with a row for each language weight."""
    failed: tuple[str, ...]
    """The IDs that could not be decoded. They do not count."""

    @property
    def settings(self) -> dict[str, float]:
        """The chosen `lm_weight` and `word_penalty`, to be given to `Recognizer.load`."""
        row, column = self._best
        return {"lm_weight": self.lm_weights[row], "word_penalty": self.word_penalties[column]}

    @property
    def wer(self) -> float:
        """The word error rate with those settings."""
        return float(self.wers[self._best])

    @property
    def _best(self) -> tuple[int, int]:
        """The row and column of the best pair.

        A pair is judged with its neighbours, since a lone dip is luck.

        Of those about as good as the best, the nearest to the middle wins. The lattices were made there,
        and far from it they lack the rivals that a new search would meet.
        """
        smooth = np.pad(self.wers, 1, "edge")
        for _ in range(2):
            smooth = (smooth[:-2] + 2 * smooth[1:-1] + smooth[2:]).T
        rows, columns = np.indices(smooth.shape)
        off_centre = np.hypot(rows - rows.mean(), columns - columns.mean())
        off_centre[smooth > _AS_GOOD * smooth.min()] = np.inf
        return divmod(int(np.lexsort((smooth.ravel(), off_centre.ravel()))[0]), smooth.shape[1])

    def __str__(self) -> str:
        lines = ["lm_weight \\ word_penalty" + "".join(f"{penalty:7g}" for penalty in self.word_penalties)]
        for weight, wers in zip(self.lm_weights, self.wers, strict=True):
            lines.append(f"{weight:<24g}" + "".join(f"{wer:7.2f}" for wer in wers))
        return "\n".join(lines)


def tune(recognizer: Recognizer, corpus: Corpus, *, jobs: int | None = None) -> Tuning:
    """Word error rates from half to twice the recognizer's `lm_weight`, with penalties around its own.

    The corpus needs transcripts, and speakers that the model was not trained on.

    >>> from decoder import Recognizer
    >>> from decoder.corpus import read_corpus
    >>> from decoder.training import tune
    >>> tuning = tune(Recognizer.load(grammar="egs/animals.gram"), read_corpus("egs/corpus")[:1])
    >>> tuning.wer, sorted(tuning.settings)
    (0.0, ['lm_weight', 'word_penalty'])
    """
    engine = engine_of(recognizer)
    settings, options = engine.settings, engine.options
    listed = utterances_of(corpus, options.encoding, scores=options.takes_scores)
    utterances = [entry for entry in listed if entry.text is not None]
    if settings.lattice_beam < _LATTICE_BEAM:
        engine = Engine(replace(options, settings={**options.settings, "lattice_beam": _LATTICE_BEAM}))
    weights = tuple(float(f"{settings.lm_weight * factor:.3g}") for factor in _FACTORS)
    penalties = tuple((settings.word_penalty + _SHIFTS).round(3).tolist())
    profiles = dict(learn_profiles(engine, enrolments(engine, utterances), jobs=jobs))
    work = partial(_errors, profiles=profiles, weights=weights, penalties=penalties)
    errors, words, failed = np.zeros((len(weights), len(penalties))), 0, []
    run = run_batch(work, utterances, engine, jobs=jobs)
    with progress("Tuning", len(utterances)) as advance, closing(run):
        for outcome in run:
            advance(1)
            if outcome.value is None:
                log.error("%s: %s", outcome.task.id, outcome.error)
                failed.append(outcome.task.id)
            else:
                errors += outcome.value
                words += len((outcome.task.text or "").split())
    if not words:
        raise DecoderError("there is no transcribed speech to tune on; give a corpus with a `text` file")
    tuning = Tuning(
        lm_weights=weights, word_penalties=penalties, wers=100 * errors / words, failed=tuple(failed)
    )
    if any(place in (0, size - 1) for place, size in zip(tuning._best, errors.shape, strict=True)):
        log.warning("the best pair is at the edge of the table; tune again from there")
    return tuning


def _errors(
    engine: Engine,
    utterance: Utterance,
    *,
    profiles: dict[str, Profile],
    weights: Sequence[float],
    penalties: Sequence[float],
) -> np.ndarray:
    with utterance.open() as recording:
        profile = profiles.get(utterance.speaker or "")
        lattice = joined(engine.transcribe(recording, Wanted(lattices=True), profile=profile)).lattices[-1]

    @cache
    def errors_of(labels: tuple[int, ...]) -> int:
        return word_errors(
            utterance.text or "", " ".join(lattice.symbols[label] for label in labels if label)
        )

    def errors_at(weight: float, penalty: float) -> int:
        rescored = rescore(lattice, lm_weight=weight, word_penalty=penalty - engine.settings.word_penalty)
        return errors_of(tuple(rescored.labels[best_path(rescored)].tolist()))

    return np.array([[errors_at(weight, penalty) for penalty in penalties] for weight in weights])
