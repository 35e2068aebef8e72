"""Aligning a corpus with its texts, in parallel and in order."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import fmean

from decoder._base.jobs import count_jobs
from decoder._base.progress import progress
from decoder._base.wording import counted, some
from decoder.alignment import Alignment
from decoder.alignment.timing import Excerpt
from decoder.corpus.listings.known_texts import text_files, text_of, with_textgrids, with_texts
from decoder.corpus.listings.reading import Corpus, utterances_of
from decoder.corpus.output.segments import DataFolder
from decoder.corpus.running.batch import run_in_threads
from decoder.corpus.running.failures import stop
from decoder.corpus.utterance import Utterance
from decoder.errors import DecoderError, OptionError, StrPath
from decoder.recognition.aligner import Aligner, parts_of
from decoder.spoken.messages import placed

log = logging.getLogger(__name__)

_MOST_MEASURED = 2000
_NAMED = 12  # An unspoken passage with more words is named by its two ends.

Aligned = tuple[Utterance, Alignment]


def align_corpus(
    aligner: Aligner,
    corpus: Corpus,
    *,
    text: StrPath | None = None,
    force: bool = False,
    by_line: bool = False,
    cut: StrPath | None = None,
    jobs: int | None = None,
    on_error: Callable[[Utterance, DecoderError], None] | None = None,
) -> Iterator[Aligned]:
    """Each utterance with its alignment, in order.

    An utterance's text is the corpus's own, or that of a .txt, .lab, .srt, .vtt or .TextGrid file beside its
    audio. The file `text` takes their place: it has lines of `ID word word`, or else the text of the one
    recording. `force` and `by_line` are as in `Aligner.align`, and the rest as in `transcribe_corpus`.

    After the last result, the folder `cut` gets a Kaldi listing of the stretches that fit closely, as
    utterances of 2 to 20 seconds.
    """
    options = parts_of(aligner)[0]
    if cut is not None and options.takes_scores:
        raise OptionError("--cut makes a corpus of audio, and does not go with --tokens")
    utterances = given_texts(
        aligner, utterances_of(corpus, options.encoding, scores=options.takes_scores), text
    )
    folder, jobs = None if cut is None else DataFolder(cut, utterances), count_jobs(jobs)

    def work(advance: Callable[[float], None], task: tuple[Utterance, float]) -> Alignment:
        (utterance, seconds), done = task, 0.0

        def advance_by(share: float) -> None:
            nonlocal done
            done += share
            advance(share * seconds)

        try:
            with utterance.open() as recording:
                own, checked = text_of(utterance, options.encoding), folder is not None
                return aligner._align(
                    recording, own, force=force, by_line=by_line, checked=checked, advance=advance_by
                )
        finally:
            advance_by(1 - done)

    def results() -> Iterator[Aligned]:
        lengths = _lengths(utterances)
        with progress("Aligning", sum(lengths)) as advance:
            tasks = zip(utterances, lengths, strict=True)
            with closing(run_in_threads(partial(work, advance), tasks, jobs=jobs)) as outcomes:
                for outcome in outcomes:
                    if outcome.error is not None:
                        (on_error or stop)(outcome.task[0], outcome.error)
                    elif outcome.value is not None:
                        if folder:
                            folder.add(outcome.task[0], outcome.value)
                        yield outcome.task[0], outcome.value
        if folder:
            folder.write()

    return results()


def _lengths(utterances: Sequence[Utterance]) -> list[float]:
    """The seconds that each counts for in the progress. Very many files are not opened just for that."""
    known = [utterance._duration() if len(utterances) <= _MOST_MEASURED else None for utterance in utterances]
    usual = fmean([seconds for seconds in known if seconds] or [1.0])
    return [seconds or usual for seconds in known]


def given_texts(
    aligner: Aligner, utterances: Sequence[Utterance], path: StrPath | None
) -> Sequence[Utterance]:
    """The utterances with their texts from this file, or else with those of the TextGrids beside them."""
    options, dictionary = parts_of(aligner)
    if path is None or not utterances:
        return list(with_textgrids(utterances, options.encoding))
    return with_texts(utterances, Path(path), options.encoding, lambda word: bool(dictionary.find(word)))


def with_warnings(
    results: Iterable[Aligned], inputs: Iterable[StrPath], encoding: str | None
) -> Iterator[Aligned]:
    """The results, with warnings of what does not fit, and then of words that the lexicon lacks.

    `inputs` are the files and folders that the texts came from.
    """
    guessed: dict[str, None] = {}
    lacking: dict[str, Utterance] = {}
    for utterance, found in results:
        if misfits := [f"{start:.1f} to {end:.1f} s" for start, end in found.misfits]:
            log.warning("%s: the speech from %s is not in the text", utterance.id, some(misfits))
        if found.unspoken:
            count = counted(sum(len(passage.text.split()) for passage in found.unspoken), "word")
            named = some(list(map(_named, found.unspoken)), "; ")
            log.warning("%s: not spoken, and so not timed (%s): %s", utterance.id, count, named)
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
            "%d of the words cannot be pronounced, and were timed as noise: %s; add them with --words",
            len(lacking),
            where,
        )


def _named(passage: Excerpt) -> str:
    words = passage.text.split()
    shown = words if len(words) <= _NAMED else [*words[: _NAMED // 2], "...", *words[-_NAMED // 2 :]]
    return f"line {passage.line:,}, {' '.join(shown)!r:.300}"
