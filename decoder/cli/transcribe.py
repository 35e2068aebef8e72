"""`decoder transcribe`: speech to text."""

import shutil
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoder.cli._dumps import Detail, Lattices, StageNames, WithStages, dump_of
from decoder.cli._interrupts import interruptible
from decoder.cli._model import with_model_options
from decoder.cli._options import (
    AllowCommands,
    Channel,
    Jobs,
    Scheduler,
    channel_of,
    format_of,
    nbest_option,
    option,
    protect_inputs,
)
from decoder.cli._results import Destination, LineWidth, MaxLines, protect_corpus, protect_textgrids
from decoder.errors import OptionError

if TYPE_CHECKING:
    from decoder.corpus import Utterance
    from decoder.corpus.output.layout import Output
    from decoder.corpus.running.transcription import Request
    from decoder.recognition.dump import Dump
    from decoder.recognition.stream import Stream
    from decoder.sources.options import LoadOptions


PARSER = WithStages
_SECONDS_FOR_LAST_WORDS = 0.7  # Ctrl-C also stops the recorder, which ends the stream.


class Format(StrEnum):
    text = "text"
    json = "json"
    trn = "trn"
    ctm = "ctm"
    srt = "srt"
    vtt = "vtt"
    textgrid = "textgrid"


Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT",
        help="Audio files, folders, Kaldi data folders, Sphinx fileids, manifests or tables; "
        "or - for audio or raw PCM from a pipe. With --tokens or --graph: .npy, .npz, .ark or .scp scores.",
    ),
]


@with_model_options()
def command(
    inputs: Inputs,
    *,
    options: "LoadOptions",
    format: Annotated[Format | None, typer.Option(help="[default: text, or by the ending of -o]")] = None,
    output: Destination = None,
    written: Annotated[
        bool, typer.Option("--written", help="Write capitals, punctuation and digits.")
    ] = False,
    written_model: Annotated[
        Path | None, option("FILE", "Do so with a model from `decoder written train`.")
    ] = None,
    line_width: LineWidth = 42,
    max_lines: MaxLines = 2,
    nbest: Annotated[int, nbest_option("Give the N best texts.", min=0, max=100_000)] = 0,
    lattices: Lattices = None,
    lattice_detail: Detail = None,
    stages: StageNames = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    allow_commands: AllowCommands = False,
    channel: Channel = None,
    textgrids: Annotated[
        bool, typer.Option("--textgrids", help="Cut each recording as the TextGrid beside it does.")
    ] = False,
    sample_rate: Annotated[
        int | None,
        option("HZ", "Of raw 16-bit mono PCM on a pipe.  [default: the model's]"),
    ] = None,
    pause: Annotated[float | None, option("SECONDS", "The silence that ends a phrase on a pipe.")] = None,
    partials: Annotated[
        bool, typer.Option("--partials", help="Also print the guesses at a pipe's phrases, as JSON lines.")
    ] = False,
) -> None:
    """Print what was said. With -o, a run that was stopped resumes when it is started again."""
    if partials and output is None:
        if format not in (None, Format.json):
            raise OptionError(f"--partials prints JSON lines; give -o FILE for the phrases as {format}")
        format = Format.json
    dump = dump_of(lattices, lattice_detail, stages)
    protect_inputs(Path(output) if output else None, [written_model])
    format = format or format_of(Path(output or ""), Format.text)
    run = _Run(options, format, output, nbest, dump, written_model or written, (line_width, max_lines))
    taken = channel_of(channel)
    if "-" in inputs:
        if taken == "each":
            raise OptionError("a stream is decoded one channel at a time; give --channel N, or a file")
        if len(inputs) > 1 or scheduler:
            raise OptionError("- is a live stream; give it alone, and without --scheduler")
        interruptible(lambda: run.stream(sample_rate, pause, taken, partials), grace=_SECONDS_FOR_LAST_WORDS)
        return
    if sample_rate is not None or pause is not None or partials:
        raise OptionError(
            "--sample-rate, --pause and --partials are for a stream; give - as the input, or leave them out"
        )
    note = "Stopped; the same command resumes the run." if output else ""
    reading = {"allow_commands": allow_commands, "channel": taken, "textgrids": textgrids}
    interruptible(lambda: run.corpus(inputs, reading, jobs, scheduler), note=note)


@dataclass(frozen=True)
class _Run:
    options: "LoadOptions"
    format: Format
    path: str | None
    nbest: int
    lattices: "Dump | None"
    written: bool | Path
    cue_size: tuple[int, int]

    @property
    def request(self) -> "Request":
        from decoder.corpus.running.transcription import Request

        return Request(self.format in (Format.json, Format.ctm), self.nbest, self.lattices, self.written)

    def output(self, utterances: "Sequence[Utterance]") -> "Output":
        from decoder.corpus.output.cutting import CueSize
        from decoder.corpus.output.layout import Output

        output = Output(
            self.format, self.path, utterances, nbest=self.nbest, cue_size=CueSize(*self.cue_size)
        )
        protect_textgrids(output, utterances, self.options.encoding)
        return output

    def corpus(
        self, inputs: list[str], reading: dict[str, Any], jobs: int | None, scheduler: str | None
    ) -> None:
        """`reading` has the options of `read_corpus` that the command has too."""
        from decoder.corpus import read_corpus
        from decoder.corpus.output.writing import transcribe_into
        from decoder.corpus.running.failures import Failures

        failures = Failures()
        utterances = read_corpus(
            inputs,
            encoding=self.options.encoding,
            scores=self.options.takes_scores,
            on_error=failures.input,
            **reading,
        )
        protect_corpus(self.path, self.options, inputs, utterances)
        output = self.output(utterances)
        if utterances:
            transcribe_into(
                output, self.options, utterances, self.request, failures, jobs=jobs, scheduler=scheduler
            )
        if failures.lines or not utterances:
            raise typer.Exit(1)

    def stream(
        self, sample_rate: int | None, pause: float | None, channel: int | None, partials: bool
    ) -> None:
        from decoder.corpus import Utterance
        from decoder.corpus.output.layout import LINE_FORMATS
        from decoder.corpus.running.live import GuessLines, live_phrases
        from decoder.frontend.audio import check_rate
        from decoder.recognition.engine import Engine

        if sys.stdin is None or sys.stdin.isatty():
            raise OptionError("pipe audio into -, as in: arecord -f S16_LE -r 16000 | decoder transcribe -")
        if sample_rate is not None:
            check_rate(sample_rate)
        whole = Utterance("stdin", Path("-"), channel=channel)
        protect_corpus(self.path, self.options, [], [])
        output = self.output([whole])
        engine, pipe = Engine(self.options), sys.stdin.buffer
        watch = GuessLines(whole, lambda line: print(line, end="", flush=True)) if partials else _Guesses()
        phrases = live_phrases(engine, pipe, whole, self.request, watch, sample_rate=sample_rate, pause=pause)
        if self.format in LINE_FORMATS:
            output.write(((utterance, [phrase]) for utterance, phrase in phrases), even_if_none=True)
        else:
            output.write([(whole, (phrase for _, phrase in phrases))])


class _Guesses:
    """Shows a terminal the guess at the phrase that has not ended yet."""

    def __init__(self) -> None:
        self._is_watched, self._shown = sys.stderr.isatty(), 0.0

    def __call__(self, stream: "Stream | None", has_ended: int) -> None:
        if self._is_watched and (has_ended or time.monotonic() - self._shown > 0.2):
            guess = "" if has_ended or stream is None else stream.partial().text
            print(
                f"\r\x1b[K{guess[1 - shutil.get_terminal_size().columns :]}\r",
                end="",
                file=sys.stderr,
                flush=True,
            )
            self._shown = time.monotonic()
