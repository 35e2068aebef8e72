"""One entry of a corpus: where its audio is, and what is known about it."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from decoder.errors import InputError, OptionError
from decoder.frontend.audio import Recording, audio_duration, check_rate, open_audio

MAX_SECONDS = 1e8
REFUSED = "is a shell command; if you trust this file, pass --allow-commands"


class Track(NamedTuple):
    """One channel of a recording whose channels are listed apart, as a call's two sides often are."""

    recording: str
    channel: str
    """The channel's name in a CTM file, such as A or 1."""
    listing: Path
    """What says so. Recordings of two listings are different, even if they have one name."""


@dataclass(frozen=True)
class Utterance:
    """A recording or a span of one, with what is known of it. `read_corpus` makes them, and so may you."""

    id: str
    audio: Path
    """The file that holds the data. For an entry that is a command or is faulty, the listing that has it."""
    _: KW_ONLY
    start: float = 0.0
    end: float | None = None
    """With `start`, the span within the recording, in seconds."""
    speaker: str | None = None
    text: str | None = None
    """The reference transcript."""
    recording: str | None = None
    """The ID of the recording, if the utterance is a segment of one."""
    channel: int | None = None
    """Counted from 0. By default all are mixed."""
    track: Track | None = None
    """Where the audio belongs in a recording of several files, if the listing says."""

    def __post_init__(self) -> None:
        if not isinstance(self.audio, Path):
            object.__setattr__(self, "audio", Path(self.audio))
        if not is_span(self.start, self.end) or (self.channel or 0) < 0:
            raise OptionError(f"{self.id}: give a start and a channel from 0 up, and a later end")

    def samples(self, sample_rate: int) -> np.ndarray:
        """The utterance's span as mono float32 samples at `sample_rate`."""
        check_rate(sample_rate)
        with self.open() as recording:
            return recording.samples(sample_rate)

    def open(self) -> AbstractContextManager[Recording]:
        """The span as an argument for `Recognizer.transcribe` or `Aligner.align`, good for one call.

        It is read a block at a time, and the words' times are those in the whole recording.
        """
        return open_audio(self.audio, start=self.start, end=self.end, channel=self.channel)

    def _duration(self) -> float | None:
        """The length in seconds, if the listing or the file's header tells it."""
        end = audio_duration(self.audio) if self.end is None else self.end
        return None if end is None else max(end - self.start, 0.0)


@dataclass(frozen=True, kw_only=True)
class Faulty(Utterance):
    """An entry of a listing that cannot be used. It fails in its turn, and the others go on."""

    fault: str
    line: int | None = None

    def open(self) -> NoReturn:
        raise InputError(self.audio, self.fault, self.line)

    def _duration(self) -> float:
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Piped(Utterance):
    """An entry whose audio is written by a shell command."""

    command: str
    line: int | None = None

    @contextmanager
    def open(self) -> Iterator[Recording]:
        with tempfile.NamedTemporaryFile() as copy:
            done = subprocess.run(
                self.command, shell=True, stdin=subprocess.DEVNULL, stdout=copy, stderr=subprocess.PIPE
            )
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
                problem = f"the command failed with status {done.returncode}: {said or 'try it in a shell'}"
                raise InputError(self.audio, problem, self.line)
            try:
                with open_audio(copy.name, start=self.start, end=self.end, channel=self.channel) as audio:
                    yield replace(audio, name=self.id)
            except InputError as error:
                if error.path != copy.name:
                    raise
                raise InputError(self.audio, f"the command's output: {error.problem}", self.line) from None

    def _duration(self) -> float | None:
        return None if self.end is None else self.end - self.start


@dataclass(frozen=True, kw_only=True)
class Mixed(Utterance):
    """An entry that is the sum of several channels, perhaps of different files. It is held in memory."""

    parts: tuple[Utterance, ...]
    """Each channel of the whole recording."""

    def split(self) -> list[Utterance]:
        """The same span and labels, on each of the channels."""
        own = {name: getattr(self, name) for name in ("id", "start", "end", "speaker", "text", "recording")}
        return [replace(part, **own) for part in self.parts]

    @contextmanager
    def open(self) -> Iterator[Recording]:
        rate, total = 0, np.zeros(0, np.float32)
        for part in self.split():
            with part.open() as recording:
                samples = recording.samples(rate := rate or recording.rate) / len(self.parts)
            total, shorter = (samples, total) if len(samples) > len(total) else (total, samples)
            total[: len(shorter)] += shorter
        yield replace(Recording.of(total, rate, start=self.start), name=self.id)


def command_of(utterance: Utterance) -> str | None:
    return utterance.command if isinstance(utterance, Piped) else None


def portable(utterance: Utterance) -> Utterance:
    """The utterance with an absolute path, for a process that has another working folder."""
    return replace(utterance, audio=utterance.audio.absolute())


def is_span(start: float, end: float | None) -> bool:
    return 0 <= start < (MAX_SECONDS if end is None else end) <= MAX_SECONDS


def as_id(name: str) -> str:
    """An ID is one field of a line, so it has no spaces."""
    return "_".join(name.encode(errors="backslashreplace").decode().split()) or "_"
