"""Transcribing into an output file: beside it lie the run's journal, and the list of what failed."""

import logging
import time
from collections.abc import Sequence

from decoder._base.wording import counted
from decoder.corpus.output.layout import Output
from decoder.corpus.running.dumps import check_dump
from decoder.corpus.running.failures import Failures
from decoder.corpus.running.journal import Journal
from decoder.corpus.running.transcription import Request, Tally, Transcription
from decoder.corpus.utterance import Utterance
from decoder.recognition.engine import Engine
from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)


def transcribe_into(
    output: Output,
    options: LoadOptions,
    utterances: Sequence[Utterance],
    request: Request,
    failures: Failures,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Write the transcripts, and log a summary. The journal stays unless all went well."""
    place, whole = output.beside(".resume"), False
    journal = Journal(place) if place else None
    try:
        check_dump(request.lattices, engine := Engine(options), utterances)
        run = Transcription(
            engine,
            utterances,
            request,
            on_error=failures.utterance,
            journal=journal,
            jobs=jobs,
            scheduler=scheduler,
        )
        started = time.monotonic()
        output.write(run)
        listing = failures.save(output.beside(".failed"))
        whole = not failures.lines
    finally:
        if journal is not None:
            journal.close(keep=not whole)
    if journal and not run.tally.resumed_seconds:
        log.info("Nothing was resumed: the earlier run had other settings or other audio")
    _warn_of_results(run.tally)
    if len(utterances) > 1 or run.tally.seconds > 60:
        summary = _summary(run.tally, time.monotonic() - started)
        log.info("%s; %d failed%s", summary, len(failures.lines), listing)


def _warn_of_results(tally: Tally) -> None:
    for ids, problem in (
        (
            tally.unfinished,
            "partial result; the audio stops inside a word or a grammar's sentence, or --beam is too narrow",
        ),
        (tally.rejected, "rejected as speech outside the grammar; --set rejection=inf accepts anything"),
    ):
        if ids:
            log.warning("%s%s: %s", min(ids), f" and {len(ids) - 1} more" * (len(ids) > 1), problem)


def _summary(tally: Tally, elapsed: float) -> str:
    unit, size = ("hours", 3600) if tally.seconds >= 3600 else ("s", 1)
    resumed = f" ({tally.resumed_seconds / size:.1f} resumed)" if tally.resumed_seconds else ""
    audio = f"{counted(tally.utterances, 'utterance')}, {tally.seconds / size:.1f} {unit}{resumed} of audio,"
    speed = (tally.seconds - tally.resumed_seconds) / elapsed
    return f"{audio} in {elapsed:.1f} s: {speed:.1f} times real time"
