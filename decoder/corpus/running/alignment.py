"""Aligning a corpus with its texts, in parallel and in order."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from decoder._base.progress import progress
from decoder._base.wording import some
from decoder.alignment import Alignment
from decoder.corpus.listings.known_texts import text_files, text_of, with_texts
from decoder.corpus.listings.reading import Corpus, utterances_of
from decoder.corpus.running.batch import run_in_threads
from decoder.corpus.running.failures import stop
from decoder.corpus.utterance import Utterance
from decoder.errors import DecoderError, StrPath
from decoder.recognition.aligner import Aligner, parts_of
from decoder.spoken.messages import placed

log = logging.getLogger(__name__)

Aligned = tuple[Utterance, Alignment]


def align_corpus(
    aligner: Aligner,
    corpus: Corpus,
    *,
    text: StrPath | None = None,
    force: bool = False,
    by_line: bool = False,
    jobs: int | None = None,
    on_error: Callable[[Utterance, DecoderError], None] | None = None,
) -> Iterator[Aligned]:
    """Each utterance with its alignment, in order.

    An utterance's text is the corpus's own, or that of a .txt, .lab, .srt or .vtt file beside its audio. The
    file `text` takes their place: it has lines of `ID word word`, or else the text of the one utterance.
    `force` and `by_line` are as in `Aligner.align`, and the rest as in `transcribe_corpus`.
    """
    options = parts_of(aligner)[0]
    utterances = given_texts(
        aligner, utterances_of(corpus, options.encoding, scores=options.takes_scores), text
    )

    def work(utterance: Utterance) -> Alignment:
        with utterance.open() as recording:
            return aligner.align(
                recording, text_of(utterance, options.encoding), force=force, by_line=by_line
            )

    outcomes = run_in_threads(work, utterances, jobs=jobs)

    def results() -> Iterator[Aligned]:
        with progress("Aligning", len(utterances)) as advance, closing(outcomes):
            for outcome in outcomes:
                advance(1)
                if outcome.error is not None:
                    (on_error or stop)(outcome.task, outcome.error)
                elif outcome.value is not None:
                    yield outcome.task, outcome.value

    return results()


def given_texts(
    aligner: Aligner, utterances: Sequence[Utterance], path: StrPath | None
) -> Sequence[Utterance]:
    """The utterances with their texts from this file, if there is one."""
    options, dictionary = parts_of(aligner)
    if path is None or not utterances:
        return utterances
    return with_texts(utterances, Path(path), options.encoding, lambda word: bool(dictionary.find(word)))


def with_warnings(
    results: Iterable[Aligned], inputs: Iterable[StrPath], encoding: str | None
) -> Iterator[Aligned]:
    """The results, with a warning for each misfit, and after them a summary of the words that the lexicon
    lacks.

    `inputs` are the files and folders that the texts came from.
    """
    guessed: dict[str, None] = {}
    lacking: dict[str, Utterance] = {}
    for utterance, found in results:
        if misfits := [f"{start:.1f} to {end:.1f} s" for start, end in found.misfits]:
            log.warning("%s: the text does not fit the audio from %s", utterance.id, some(misfits))
        guessed |= dict.fromkeys(word for word in found.unknown if word not in found.unpronounceable)
        lacking |= dict.fromkeys(found.unpronounceable, utterance)
        yield utterance, found
    if guessed:
        log.warning(
            "the lexicon lacks %d of the words, whose sounds were guessed: %s", len(guessed), some([*guessed])
        )
    if lacking:
        where = placed(list(lacking), text_files(inputs, lacking.values()), encoding)
        log.warning(
            "%d of the words cannot be pronounced, and were timed as noise: %s; add them to a --lexicon",
            len(lacking),
            where,
        )
