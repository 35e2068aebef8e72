"""Transcribing a pipe, phrase by phrase as its audio arrives."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from decoder.corpus.output.formats import json_line
from decoder.corpus.running.dumps import check_dump
from decoder.corpus.running.transcription import Request
from decoder.corpus.utterance import Utterance
from decoder.frontend.audio import Recording
from decoder.frontend.pipes import read_pipe
from decoder.recognition.dump import StageWriter
from decoder.recognition.engine import Engine
from decoder.recognition.stream import PAUSE, Stream
from decoder.recognition.transcript import Transcript

Watcher = Callable[[Stream | None, int], None]
"""Is shown the stream every tenth of a second, with how many phrases ended in it; and None at the end."""


class GuessLines:
    """A `Watcher` that writes a line of JSON whenever the guess changes, under the ID of its phrase."""

    def __init__(self, whole: Utterance, write: Callable[[str], None]) -> None:
        self._whole, self._write, self._number, self._text = whole, write, 1, ""

    def __call__(self, stream: Stream | None, ended: int) -> None:
        if stream is None or ended:
            self._number, self._text = self._number + ended, ""
        elif (guess := stream.partial()).text != self._text:
            self._text = guess.text
            self._write(json_line(_phrase_id(self._whole, self._number), guess, guess=True))


def live_phrases(
    engine: Engine,
    pipe: Any,
    whole: Utterance,
    request: Request,
    watch: Watcher,
    *,
    sample_rate: int | None = None,
    pause: float | None = None,
) -> Iterator[tuple[Utterance, Transcript]]:
    """Each phrase as an utterance that is numbered after `whole`. `sample_rate` is that of raw samples."""
    check_dump(request.lattices, engine, [])
    name, own_rate = "standard input", engine.reader.audio_rate
    recording = Recording(name, *read_pipe(pipe, name, sample_rate or own_rate), channel=whole.channel)
    stream = Stream(
        engine, recording.rate, PAUSE if pause is None else pause, request.wanted, written=request.written
    )

    def numbered() -> Iterator[tuple[Utterance, Transcript]]:
        for number, phrase in enumerate(_listen(stream, recording, watch), 1):
            id = _phrase_id(whole, number)
            if request.lattices:
                with StageWriter(engine, request.lattices) as writer:
                    writer.add(phrase)
                    writer.write(id, start=phrase.start, end=phrase.end)
            yield replace(whole, id=id, channel=None), phrase

    return numbered()


def _phrase_id(whole: Utterance, number: int) -> str:
    return f"{whole.id}-{number:04}"


def _listen(stream: Stream, recording: Recording, watch: Watcher) -> Iterator[Transcript]:
    step = recording.rate // 10
    for block in recording.blocks(recording.rate):
        for first in range(0, len(block), step):
            phrases = stream.feed(block[first : first + step])
            watch(stream, len(phrases))
            yield from phrases
    watch(None, 1)
    yield from stream.finish()
