"""`decoder transcribe`: speech to text."""

import logging
import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoder.cli._dumps import Detail, Lattices, StageNames, WithStages, dump_of, prepare
from decoder.cli._interrupts import interruptible
from decoder.cli._messages import about, counted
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
)
from decoder.cli._results import Destination, protect_corpus
from decoder.errors import DecoderError, InputError, OptionError

if TYPE_CHECKING:
    from decoder.corpus import Utterance
    from decoder.corpus.transcription import Request, Tally
    from decoder.frontend.audio import Recording
    from decoder.recognition.dump import Dump
    from decoder.recognition.stream import Stream
    from decoder.recognition.transcript import Transcript
    from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)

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
    nbest: Annotated[int, nbest_option("Give the N best texts.", min=0, max=100_000)] = 0,
    lattices: Lattices = None,
    lattice_detail: Detail = None,
    stages: StageNames = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    allow_commands: AllowCommands = False,
    channel: Channel = None,
    sample_rate: Annotated[
        int | None,
        option("HZ", "Of raw 16-bit mono PCM on a pipe.  [default: the model's]"),
    ] = None,
    pause: Annotated[float | None, option("SECONDS", "The silence that ends a phrase on a pipe.")] = None,
) -> None:
    """Print what was said. With -o, a run that was stopped resumes when it is started again."""
    dump = dump_of(lattices, lattice_detail, stages)
    run = _Run(options, format or format_of(Path(output or ""), Format.text), output, nbest, dump)
    taken = channel_of(channel)
    if "-" in inputs:
        if taken == "each":
            raise OptionError("a stream is decoded one channel at a time; give --channel N, or a file")
        if len(inputs) > 1 or scheduler:
            raise OptionError("- is a live stream; give it alone, and without --scheduler")
        interruptible(lambda: run.stream(sample_rate, pause, taken), grace=_SECONDS_FOR_LAST_WORDS)
        return
    if sample_rate is not None or pause is not None:
        raise OptionError(
            "--sample-rate and --pause are for a stream; give - as the input, or leave them out"
        )
    note = "Stopped; the same command resumes the run." if output else ""
    interruptible(lambda: run.corpus(inputs, allow_commands, taken, jobs, scheduler), note=note)


@dataclass(frozen=True)
class _Run:
    options: "LoadOptions"
    format: Format
    path: str | None
    nbest: int
    lattices: "Dump | None"

    @property
    def request(self) -> "Request":
        from decoder.corpus.transcription import Request

        return Request(self.format in (Format.json, Format.ctm), self.nbest, self.lattices)

    def corpus(
        self, inputs: list[str], allow_commands: bool, channel: Any, jobs: int | None, scheduler: str | None
    ) -> None:
        from decoder.corpus import read_corpus
        from decoder.corpus.journal import Journal
        from decoder.corpus.output import Output
        from decoder.corpus.transcription import Transcription
        from decoder.recognition.engine import Engine

        failures = _Failures()
        encoding = self.options.encoding
        utterances = read_corpus(
            inputs,
            encoding=encoding,
            allow_commands=allow_commands,
            scores=self.options.takes_scores,
            channel=channel,
            on_error=failures.input,
        )
        protect_corpus(self.path, self.options, inputs, utterances)
        output = Output(self.format, self.path, utterances, nbest=self.nbest)
        if not utterances:
            raise typer.Exit(1)
        place, whole = output.beside(".resume"), False
        journal = Journal(place) if place else None
        try:
            prepare(self.lattices, engine := Engine(self.options), utterances)
            run = Transcription(
                engine,
                utterances,
                self.request,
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
            log.info(
                "%s; %d failed%s",
                _summary(run.tally, time.monotonic() - started),
                len(failures.lines),
                listing,
            )
        if failures.lines:
            raise typer.Exit(1)

    def stream(self, sample_rate: int | None, pause: float | None, channel: int | None) -> None:
        from decoder.corpus import Utterance
        from decoder.corpus.output import LINE_FORMATS, Output
        from decoder.frontend.audio import Recording, check_rate
        from decoder.frontend.pipes import read_pipe
        from decoder.recognition.dump import StageWriter
        from decoder.recognition.engine import Engine
        from decoder.recognition.recognizer import Recognizer
        from decoder.recognition.stream import PAUSE

        if sys.stdin is None or sys.stdin.isatty():
            raise OptionError("pipe audio into -, as in: arecord -f S16_LE -r 16000 | decoder transcribe -")
        if sample_rate is not None:
            check_rate(sample_rate)
        whole = Utterance("stdin", Path("-"), channel=channel)
        protect_corpus(self.path, self.options, [], [])
        output = Output(self.format, self.path, [whole], nbest=self.nbest)
        prepare(self.lattices, engine := Engine(self.options), [])
        recognizer = Recognizer(engine)
        name = "standard input"
        recording = Recording(
            name, *read_pipe(sys.stdin.buffer, name, sample_rate or recognizer.sample_rate), channel=channel
        )
        stream = recognizer.stream(
            recording.rate,
            pause=PAUSE if pause is None else pause,
            confidence=self.request.confidence,
            nbest=self.nbest,
            lattices=bool(self.lattices),
        )

        def phrases() -> "Iterator[tuple[Utterance, list[Transcript]]]":
            for number, phrase in enumerate(_listen(stream, recording), 1):
                id = f"{whole.id}-{number:04}"
                if self.lattices:
                    with StageWriter(engine, self.lattices) as writer:
                        writer.add(phrase)
                        writer.write(id, start=phrase.start, end=phrase.end)
                yield Utterance(id, whole.audio), [phrase]

        if self.format in LINE_FORMATS:
            output.write(phrases(), even_if_none=True)
        else:
            output.write([(whole, (phrase for _, (phrase,) in phrases()))])


class _Failures:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def input(self, error: InputError) -> None:
        log.error("%s", error)
        self.lines.append(f"-\t{error}\n")

    def utterance(self, utterance: "Utterance", error: DecoderError) -> None:
        log.error("%s", about(utterance.id, error))
        self.lines.append(f"{utterance.id}\t{error}\n")

    def save(self, path: Path | None) -> str:
        """List them at `path`, and return the end of a sentence that says so."""
        from decoder._base.files import write_text

        if path and self.lines:
            write_text(path, "".join(self.lines).encode(errors="backslashreplace").decode())
            return f", listed in {path}"
        if path:
            path.unlink(missing_ok=True)
        return ""


def _listen(stream: "Stream", recording: "Recording") -> "Iterator[Transcript]":
    """The stream's phrases. A terminal shows the guess at the current one meanwhile."""
    terminal, shown, step = sys.stderr.isatty(), 0.0, recording.rate // 4
    for block in recording.blocks(recording.rate):
        for first in range(0, len(block), step):
            phrases = stream.feed(block[first : first + step])
            if terminal and (phrases or time.monotonic() - shown > 0.2):
                guess = "" if phrases else stream.partial().text[1 - shutil.get_terminal_size().columns :]
                print(f"\r\x1b[K{guess}\r", end="", file=sys.stderr, flush=True)
                shown = time.monotonic()
            yield from phrases
    if terminal:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    yield from stream.finish()


def _warn_of_results(tally: "Tally") -> None:
    for ids, problem in (
        (
            tally.unfinished,
            "partial result; the audio stops inside a word or a grammar's sentence, or --beam is too narrow",
        ),
        (tally.rejected, "rejected as speech outside the grammar; --set rejection=inf accepts anything"),
    ):
        if ids:
            log.warning("%s%s: %s", min(ids), f" and {len(ids) - 1} more" * (len(ids) > 1), problem)


def _summary(tally: "Tally", elapsed: float) -> str:
    unit, size = ("hours", 3600) if tally.seconds >= 3600 else ("s", 1)
    resumed = f" ({tally.resumed_seconds / size:.1f} resumed)" if tally.resumed_seconds else ""
    audio = f"{counted(tally.utterances, 'utterance')}, {tally.seconds / size:.1f} {unit}{resumed} of audio,"
    speed = (tally.seconds - tally.resumed_seconds) / elapsed
    return f"{audio} in {elapsed:.1f} s: {speed:.1f} times real time"
