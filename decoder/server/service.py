"""What a server's connections share: the engine, the threads, and the counts that limits apply to."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from decoder.errors import DecoderError
from decoder.frontend.reader import Piece
from decoder.lattice import Word
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.transcript import Transcript
from decoder.server.batches import Batches, SharedStream
from decoder.server.limits import GRACE, Limits, Refusal
from decoder.server.memory import Memory
from decoder.server.metrics import Metrics
from decoder.server.phrase_lists import Phrases, bigram_grammar

Result = TypeVar("Result")

_GRAMMARS_KEPT = 16  # Most clients give the same list in every call.
_BEAM_SHARE = 0.6  # A list has no dead ends, so it needs less of a beam than other grammars do.
_LAST_WAIT = 1.0  # The seconds for which a server that is stopping waits for a message.


class Service:
    def __init__(self, engine: Engine, limits: Limits, jobs: int, sample_rate: int) -> None:
        self.engine, self.limits, self.sample_rate, self.metrics = engine, limits, sample_rate, Metrics()
        self.name = Path(engine.options.model).name or "decoder"
        self.batches = Batches(jobs, self.metrics)
        # Files and grammars have threads of their own, so that no stream waits behind one.
        self._files = ThreadPoolExecutor(max(1, jobs // 2), "files")
        self._compiler = ThreadPoolExecutor(1, "grammars")
        self._grammars: dict[Phrases, asyncio.Future[Engine]] = {}  # The one used longest ago is first.
        self.streams = self.uploads = self.uploaded_bytes = 0
        self.metrics.streams.set_function(lambda: self.streams)
        self.metrics.uploads.set_function(lambda: self.uploads)
        self.stops_at: float | None = None
        """Once the server is told to stop, the event loop's time by which streams must end."""
        self._waits: set[asyncio.Timeout] = set()
        self.memory = Memory()

    def warm_up(self) -> None:
        """Load or compile all that clients can ask for, so that the first of them does not wait for it."""
        engine, noise = self.engine, self.engine.reader.noise()
        stream = SharedStream(engine, None, 1.0, Wanted())
        for _ in range(16):
            stream.outcome(stream.feed(noise))
        stream.finish()
        engine.decode(Piece(0.0, noise), Wanted(nbest=2))
        names = engine.pipeline.stages[-1].symbols.names
        known = next((name for name in names[len(names) // 2 :] if name.isalpha()), names[-1])
        heard = Transcript(words=(Word(known, 0, 1, 1),), cost=0, partial=False, duration=1)
        with suppress(DecoderError):  # Streams need no written model.
            list(engine.written([heard], True))
        with suppress(DecoderError):  # Not every model takes words and grammars.
            engine.with_hints([known, 3 * known], 1.0)
            self._with_phrases(((known, 3 * known), ("[unk]",))).decode(Piece(0.0, noise), Wanted())

    async def engine_for(self, phrases: Phrases) -> Engine:
        if not phrases:
            return self.engine
        loop, kept = asyncio.get_running_loop(), self._grammars
        made = kept.pop(phrases, None) or loop.run_in_executor(self._compiler, self._with_phrases, phrases)
        kept[phrases] = made
        if len(kept) > _GRAMMARS_KEPT:
            del kept[next(iter(kept))]
        return await asyncio.shield(made)

    def _with_phrases(self, phrases: Phrases) -> Engine:
        engine = self.engine.with_grammar(bigram_grammar(phrases))
        engine.pipeline = engine.pipeline.narrowed(_BEAM_SHARE * engine.settings.beam)
        return engine

    async def aside(self, work: Callable[[], Result]) -> Result:
        """Do work that no stream is to wait for."""
        return await asyncio.get_running_loop().run_in_executor(self._files, work)

    @contextmanager
    def admitted(self, kind: str) -> Iterator[None]:
        """Count one more of the `streams` or of the `uploads`, if there is room."""
        if getattr(self, kind) >= (most := getattr(self.limits, kind)):
            raise Refusal(
                429, f"too_many_{kind}", f"the server has its limit of {most} {kind}; try again later"
            )
        setattr(self, kind, getattr(self, kind) + 1)
        self.memory.note(self.streams + self.uploads)
        try:
            yield
        finally:
            setattr(self, kind, getattr(self, kind) - 1)

    async def next_message(self, receive: Callable) -> dict | None:
        """What the client sends next; or None if it is idle for too long, or the server stops."""
        try:
            async with asyncio.timeout(self.limits.idle if self.stops_at is None else _LAST_WAIT) as wait:
                self._waits.add(wait)
                return await receive()
        except TimeoutError:
            return None
        finally:
            self._waits.discard(wait)

    def stop(self) -> None:
        now = asyncio.get_running_loop().time()
        self.stops_at = now + GRACE
        for wait in self._waits:
            if not wait.expired():
                wait.reschedule(now + _LAST_WAIT)

    def close(self) -> None:
        for threads in (self.batches.threads, self._files, self._compiler):
            threads.shutdown(cancel_futures=True)
