"""Gathering the chunks that many streams send, so that they are scored together.

A chunk waits a moment for others, unless every stream has one waiting. The busier the threads are, the more
chunks gather, and the less each costs.
"""

import asyncio
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from decoder.recognition.stream import Stream
from decoder.recognition.transcript import Transcript
from decoder.server.metrics import Metrics

Result = TypeVar("Result")

_LATE = 0.1  # Seconds that a chunk has waited.
_LARGEST = 48  # A larger batch is hardly cheaper, and its first stream waits for its last.
_WORTH_SHARING = 32  # From so many chunks on, idle threads divide them.


class Heard(NamedTuple):
    phrases: list[Transcript]
    guess: str


class SharedStream(Stream):
    """A stream whose search may fail without harm to the others in its batch."""

    _failure: Exception | None = None

    def _search_through(self, blocks: Iterable[np.ndarray]) -> list[Transcript]:
        try:
            return super()._search_through(blocks)
        except Exception as error:
            self._failure = error
            return []

    def outcome(self, phrases: list[Transcript], *, is_late: bool = False) -> Heard | Exception:
        """A server that is late does without early first guesses, which cost as much as seconds of audio."""
        if is_late:
            self._first_guess = None
        try:
            return self._failure or Heard(phrases, self.partial().text)
        except Exception as error:
            return error

    def finish(self) -> list[Transcript]:
        phrases = super().finish()
        if self._failure:
            raise self._failure
        return phrases


class _Turn(NamedTuple):
    stream: SharedStream
    chunk: bytes
    seconds: float
    queued: float
    outcome: asyncio.Future[Heard]


class Batches:
    """Works on streams in `jobs` threads. It is called from the event loop only."""

    def __init__(self, jobs: int, metrics: Metrics) -> None:
        self.threads, self._idle, self._metrics = ThreadPoolExecutor(jobs, "streams"), jobs, metrics
        self.streams: set[SharedStream] = set()
        """Those that may send more."""
        self._waiting: list[_Turn] = []
        self._timer: asyncio.TimerHandle | None = None
        self._due = float("inf")  # When the timer goes off.

    async def feed(self, stream: SharedStream, chunk: bytes, seconds: float, patience: float) -> Heard:
        """Feed so many `seconds` of audio, after waiting for other chunks no longer than `patience`."""
        loop = asyncio.get_running_loop()
        turn, due = (
            _Turn(stream, chunk, seconds, time.monotonic(), loop.create_future()),
            loop.time() + patience,
        )
        self._waiting.append(turn)
        if not patience or len(self._waiting) >= min(len(self.streams), _LARGEST):
            self._start()
        elif due < self._due:
            self._wake_at(due)
        return await turn.outcome

    async def call(self, work: Callable[[], Result]) -> Result:
        """Do other work on a stream, in one of the threads."""

        def counted() -> Result:
            since, result = time.thread_time(), work()
            self._metrics.decoded(0, since)
            return result

        return await asyncio.get_running_loop().run_in_executor(self.threads, counted)

    def _wake_at(self, due: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._due = due
        self._timer = asyncio.get_running_loop().call_at(due, self._start) if due < float("inf") else None

    def _start(self) -> None:
        """Give the waiting chunks to the idle threads. The rest go to the next thread that is done."""
        self._wake_at(float("inf"))
        while self._idle and (count := len(self._waiting)):
            count = min(_LARGEST, max(_WORTH_SHARING, -(-count // self._idle)))
            turns, self._waiting, self._idle = self._waiting[:count], self._waiting[count:], self._idle - 1
            self.threads.submit(self._work, turns, asyncio.get_running_loop())

    def _work(self, turns: list[_Turn], loop: asyncio.AbstractEventLoop) -> None:
        since, is_late = time.thread_time(), time.monotonic() - turns[0].queued > _LATE
        try:
            phrases = Stream.feed_all({turn.stream: turn.chunk for turn in turns})
            outcomes = [turn.stream.outcome(phrases[turn.stream], is_late=is_late) for turn in turns]
        except Exception as error:
            outcomes = [error] * len(turns)
        self._metrics.decoded(sum(turn.seconds for turn in turns), since)
        loop.call_soon_threadsafe(self._done, turns, outcomes)

    def _done(self, turns: list[_Turn], outcomes: list[Heard | Exception]) -> None:
        self._idle += 1
        for turn, outcome in zip(turns, outcomes, strict=True):
            if turn.outcome.cancelled():
                continue
            if isinstance(outcome, Exception):
                turn.outcome.set_exception(outcome)
            else:
                turn.outcome.set_result(outcome)
        if self._waiting and self._timer is None:
            self._start()
