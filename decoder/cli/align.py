"""`decoder align`: the times of a known text."""

from collections import deque
from collections.abc import Sequence
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.cli._interrupts import interruptible
from decoder.cli._model import with_model_options
from decoder.cli._options import AllowCommands, Channel, Jobs, channel_of, format_of, option
from decoder.cli._results import Destination, LineWidth, MaxLines, protect_corpus, protect_textgrids
from decoder.errors import OptionError
from decoder.sources import ALIGNING_MODEL

if TYPE_CHECKING:
    from decoder.corpus import Utterance
    from decoder.sources.options import LoadOptions


class Format(StrEnum):
    ctm = "ctm"
    json = "json"
    srt = "srt"
    vtt = "vtt"
    textgrid = "textgrid"


@with_model_options(
    without=(
        "lm",
        "lm_text",
        "rescore",
        "grammar",
        "preset",
        "order",
        "beam",
        "graph",
        "symbols",
        "transitions",
    ),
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
            "Plain text, subtitles or a TextGrid for one input, or lines of `ID word word`.  "
            "[default: the corpus's, or such a file beside the audio]",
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
        bool, typer.Option("--force", help="Time words that do not fit too, if there is speech for them.")
    ] = False,
    cut: Annotated[
        Path | None, option("DIR", "Write the stretches that fit as a data folder, to train on.")
    ] = None,
    output: Destination = None,
    line_width: LineWidth = 42,
    max_lines: MaxLines = 2,
    jobs: Jobs = None,
    allow_commands: AllowCommands = False,
    channel: Channel = None,
) -> None:
    """Print when each word of a known text is spoken. The two need match only in part."""

    def run() -> None:
        from decoder.corpus import read_corpus
        from decoder.corpus.listings.known_texts import text_beside, textgrid_of
        from decoder.corpus.output.cutting import CueSize
        from decoder.corpus.output.layout import Output
        from decoder.corpus.running.alignment import align_corpus, given_texts, with_warnings
        from decoder.corpus.running.failures import Failures
        from decoder.recognition.aligner import Aligner

        failures = Failures()
        listed = read_corpus(
            inputs,
            encoding=options.encoding,
            allow_commands=allow_commands,
            textgrids=True,
            scores=options.takes_scores,
            channel=channel_of(channel),
            on_error=failures.input,
        )
        texts = [text, *map(text_beside, listed), *map(textgrid_of, listed)]
        protect_corpus(output, options, chain(inputs, texts), listed)
        aligner = Aligner(options)
        utterances = given_texts(aligner, listed, text)
        results = align_corpus(
            aligner, utterances, force=force, by_line=by_line, cut=cut, jobs=jobs, on_error=failures.utterance
        )
        results = with_warnings(results, [text] if text else inputs, options.encoding)
        if cut and output is None and format is None:
            deque(results, 0)
        else:
            chosen = _chosen_format(format, output, utterances, phones=phones, by_line=by_line)
            writer = Output(
                chosen, output, utterances, phones=phones, cue_size=CueSize(line_width, max_lines)
            )
            protect_textgrids(writer, utterances, options.encoding)
            writer.write((utterance, [found]) for utterance, found in results)
        if failures.lines:
            raise typer.Exit(1)

    interruptible(run)


def _chosen_format(
    given: Format | None,
    output: str | None,
    utterances: "Sequence[Utterance]",
    *,
    phones: bool,
    by_line: bool,
) -> Format:
    """The format that is `given`, or else that of the output's ending or of the text's subtitles."""
    from decoder.spoken.subtitles import subtitle_format

    own = subtitle_format(utterances[0].text or "") if utterances and not phones else None
    chosen = given or format_of(Path(output or ""), Format(own or ("srt" if by_line else "ctm")))
    if by_line and (phones or chosen not in (Format.srt, Format.vtt)):
        raise OptionError("--by-line gives subtitles of words; use it with the format srt or vtt")
    return chosen
