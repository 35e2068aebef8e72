"""`decoder align`: the times of a known text."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.cli._interrupts import interruptible
from decoder.cli._messages import about, some
from decoder.cli._model import with_model_options
from decoder.cli._options import AllowCommands, Jobs, format_of, option
from decoder.cli._results import Destination, protect_corpus
from decoder.errors import DecoderError

if TYPE_CHECKING:
    from decoder.alignment import Alignment
    from decoder.corpus import Utterance
    from decoder.recognition.aligner import Aligner
    from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)


class Format(StrEnum):
    ctm = "ctm"
    json = "json"
    srt = "srt"
    vtt = "vtt"
    textgrid = "textgrid"


@with_model_options(
    without=("lm", "grammar", "words", "preset", "order", "beam", "graph", "symbols", "transitions")
)
def command(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT", help="Audio files, folders or corpus listings.")
    ],
    *,
    options: "LoadOptions",
    text: Annotated[
        Path | None,
        option(
            "FILE",
            "Plain text for one input, or lines of `ID word word`.  "
            "[default: the corpus's, or a .txt or .lab file beside the audio]",
        ),
    ] = None,
    format: Annotated[Format | None, typer.Option(help="[default: ctm, or by the ending of -o]")] = None,
    phones: Annotated[bool, typer.Option("--phones", help="Give phones in place of words.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Give times even if most of a text misfits.")
    ] = False,
    output: Destination = None,
    jobs: Jobs = None,
    allow_commands: AllowCommands = False,
) -> None:
    """Print when each word of a known text is spoken. It may be a sentence or a whole chapter."""
    chosen = format or format_of(Path(output or ""), Format.ctm)
    phones_only = phones and chosen not in (Format.json, Format.textgrid)  # Those have both.

    def run() -> None:
        from decoder.corpus import read_corpus
        from decoder.corpus.alignments import text_beside, with_texts
        from decoder.corpus.output import Output
        from decoder.recognition.aligner import Aligner

        failures: list[DecoderError] = []
        encoding = options.encoding
        utterances = read_corpus(
            inputs,
            encoding=encoding,
            allow_commands=allow_commands,
            scores=options.takes_scores,
            on_error=failures.append,
        )
        for error in failures:
            log.error("%s", error)
        protect_corpus(output, options, chain(inputs, [text], map(text_beside, utterances)), utterances)
        aligner = Aligner(options)
        if text is not None and utterances:
            utterances = with_texts(
                utterances, text, encoding, lambda id: id.isalpha() and aligner._knows(id)
            )
        results = _aligned(aligner, utterances, encoding, force, jobs, failures)
        Output(chosen, output, utterances).write(
            (utterance, [replace(found, words=found.phones) if phones_only else found])
            for utterance, found in results
        )
        if failures:
            raise typer.Exit(1)

    interruptible(run)


def _aligned(
    aligner: "Aligner",
    utterances: "list[Utterance]",
    encoding: str | None,
    force: bool,
    jobs: int | None,
    failures: list[DecoderError],
) -> "Iterator[tuple[Utterance, Alignment]]":
    from decoder._base.progress import progress
    from decoder.corpus.alignments import text_of
    from decoder.corpus.batch import run_in_threads

    def work(utterance: "Utterance") -> "Alignment":
        with utterance.open() as recording:
            return aligner.align(recording, text_of(utterance, encoding), force=force)

    unknown: dict[str, None] = {}
    with progress("Aligning", len(utterances)) as advance:
        for outcome in run_in_threads(work, utterances, jobs=jobs):
            advance(1)
            id, error = outcome.task.id, outcome.error
            if error is not None:
                log.error("%s", about(id, error))
                failures.append(error)
            elif outcome.value is not None:
                if misfits := [f"{start:.1f} to {end:.1f} s" for start, end in outcome.value.misfits]:
                    log.warning("%s: the text does not fit the audio from %s", id, some(misfits))
                unknown |= dict.fromkeys(outcome.value.unknown)
                yield outcome.task, outcome.value
    if unknown:
        log.warning(
            "the lexicon lacks %d of the words, whose sounds were guessed: %s",
            len(unknown),
            some(list(unknown)),
        )
