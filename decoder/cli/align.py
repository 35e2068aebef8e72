"""`decoder align`: the times of a known text."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from enum import StrEnum
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.cli._interrupts import interruptible
from decoder.cli._messages import about, some
from decoder.cli._model import with_model_options
from decoder.cli._options import AllowCommands, Channel, Jobs, channel_of, format_of, option
from decoder.cli._results import Destination, protect_corpus
from decoder.errors import DecoderError, OptionError
from decoder.sources import ALIGNING_MODEL

if TYPE_CHECKING:
    from decoder.alignment import Alignment
    from decoder.corpus import Utterance
    from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)


class Format(StrEnum):
    ctm = "ctm"
    json = "json"
    srt = "srt"
    vtt = "vtt"
    textgrid = "textgrid"


@with_model_options(
    without=("lm", "grammar", "words", "preset", "order", "beam", "graph", "symbols", "transitions"),
    model=ALIGNING_MODEL,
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
            "Plain text or subtitles for one input, or lines of `ID word word`.  "
            "[default: the corpus's, or a .txt, .lab, .srt or .vtt file beside the audio]",
        ),
    ] = None,
    format: Annotated[
        Format | None, typer.Option(help="[default: by the ending of -o, that of the subtitles, or ctm]")
    ] = None,
    phones: Annotated[bool, typer.Option("--phones", help="Give phones in place of words.")] = False,
    by_line: Annotated[
        bool, typer.Option("--by-line", help="Give a subtitle for each line of the text.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Give times even if most of a text misfits.")
    ] = False,
    output: Destination = None,
    jobs: Jobs = None,
    allow_commands: AllowCommands = False,
    channel: Channel = None,
) -> None:
    """Print when each word of a known text is spoken. It may be a sentence or a whole chapter."""

    def run() -> None:
        from decoder.corpus import read_corpus
        from decoder.corpus.alignments import text_beside, text_files, with_texts
        from decoder.corpus.output import Output
        from decoder.recognition.aligner import Aligner

        failures: list[DecoderError] = []
        encoding = options.encoding
        utterances = read_corpus(
            inputs,
            encoding=encoding,
            allow_commands=allow_commands,
            scores=options.takes_scores,
            channel=channel_of(channel),
            on_error=failures.append,
        )
        for error in failures:
            log.error("%s", error)
        protect_corpus(output, options, chain(inputs, [text], map(text_beside, utterances)), utterances)
        aligner = Aligner(options)
        if text is not None and utterances:
            utterances = with_texts(utterances, text, encoding, aligner._knows)
        chosen = _chosen_format(format, output, utterances, phones=phones, by_line=by_line)
        phones_only = phones and chosen not in (Format.json, Format.textgrid)  # Those have both.
        align = partial(aligner.align, force=force, by_line=by_line)
        results = _aligned(align, utterances, encoding, jobs, failures)
        results = _reported(results, partial(text_files, [text] if text else inputs), encoding)
        Output(chosen, output, utterances).write(
            (utterance, [replace(found, words=found.phones, _subtitles=None) if phones_only else found])
            for utterance, found in results
        )
        if failures:
            raise typer.Exit(1)

    interruptible(run)


def _chosen_format(
    given: Format | None, output: str | None, utterances: "list[Utterance]", *, phones: bool, by_line: bool
) -> Format:
    """It is the one `given`, or else that of the output's ending, or else that of the text's subtitles."""
    from decoder.spoken.subtitles import subtitle_format

    own = subtitle_format(utterances[0].text or "") if utterances and not phones else None
    chosen = given or format_of(Path(output or ""), Format(own or ("srt" if by_line else "ctm")))
    if by_line and (phones or chosen not in (Format.srt, Format.vtt)):
        raise OptionError("--by-line gives subtitles of words; use it with the format srt or vtt")
    return chosen


def _aligned(
    align: "Callable[..., Alignment]",
    utterances: "list[Utterance]",
    encoding: str | None,
    jobs: int | None,
    failures: list[DecoderError],
) -> "Iterator[tuple[Utterance, Alignment]]":
    from decoder._base.progress import progress
    from decoder.corpus.alignments import text_of
    from decoder.corpus.batch import run_in_threads

    def work(utterance: "Utterance") -> "Alignment":
        with utterance.open() as recording:
            return align(recording, text_of(utterance, encoding))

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
                yield outcome.task, outcome.value


def _reported(
    results: "Iterable[tuple[Utterance, Alignment]]",
    files: "Callable[[Iterable[Utterance]], Iterable[Path]]",
    encoding: str | None,
) -> "Iterator[tuple[Utterance, Alignment]]":
    """The results, and after them a summary of the words that the lexicon lacks."""
    from decoder.spoken.messages import placed

    guessed: dict[str, None] = {}
    lacking: dict[str, Utterance] = {}
    for utterance, found in results:
        guessed |= dict.fromkeys(word for word in found.unknown if word not in found.unpronounceable)
        lacking |= dict.fromkeys(found.unpronounceable, utterance)
        yield utterance, found
    if guessed:
        log.warning(
            "the lexicon lacks %d of the words, whose sounds were guessed: %s", len(guessed), some([*guessed])
        )
    if lacking:
        where = placed(list(lacking), files(lacking.values()), encoding)
        log.warning(
            "%d of the words cannot be pronounced, and were timed as noise: %s; add them to a --lexicon",
            len(lacking),
            where,
        )
