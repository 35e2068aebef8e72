"""One client's live audio, apart from the protocol that carries it."""

import asyncio
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from decoder.frontend.audio import Recording
from decoder.lattice import Word
from decoder.lattice.algorithms.words import with_words
from decoder.lattice.viewer.page import Viewer
from decoder.lattice.viewer.sound import RATE, sound_of_samples
from decoder.recognition.engine import Wanted
from decoder.recognition.recognizer import Recognizer
from decoder.recognition.stream import PAUSE
from decoder.recognition.transcript import Transcript
from decoder.server.batches import SharedStream
from decoder.server.phrase_lists import Phrases
from decoder.server.service import Service

_SHORTEST, _LONGEST = 0.06, 0.5  # Seconds of audio in a turn. Less waits for more, and more takes several.
_PATIENCE, _MOST_PATIENCE = 0.4, 0.08  # A chunk waits for others for this share of its length, or so long.
_AHEAD = 1.0  # A client that is so many seconds ahead of the clock sends a file, and is not kept waiting.
_VIEWED = 45.0  # The seconds of audio that are held for the viewer: more than the longest phrase.


@dataclass(frozen=True)
class Config:
    sample_rate: float
    phrase_list: Phrases = ()
    words: bool = True
    max_alternatives: int = 0
    viewer: bool = False


class Phrase(NamedTuple):
    transcript: Transcript
    """Its words' times count from the start of the call."""
    page: str | None
    """Its lattices in the viewer, if the client asked for that."""


class Call:
    """A change of anything but the grammar ends the phrase, and starts another stream."""

    def __init__(self, service: Service) -> None:
        self._service, self._engine, self.config = service, service.engine, Config(service.sample_rate)
        self._stream: SharedStream | None = None
        self._unheard, self._viewed = b"", bytearray()
        self._fed, self._earlier = 0, 0.0  # Bytes of this stream, and seconds of those before it.
        self._began = time.monotonic()
        self.guess = ""
        self.ended: list[Phrase] = []
        """The phrases that the client has yet to be given."""

    async def configure(self, config: Config) -> None:
        if replace(config, phrase_list=()) != replace(self.config, phrase_list=()):
            await self.finish()
        if config.phrase_list != self.config.phrase_list:
            self._engine = engine = await self._service.engine_for(config.phrase_list)
            if stream := self._stream:
                await self._service.batches.call(lambda: stream.switch(Recognizer(engine)))
        self.config = config

    async def hear(self, audio: bytes) -> None:
        """Take bytes of mono little-endian 16-bit PCM, which may end in the middle of a sample."""
        self._unheard += audio
        if self._seconds(len(self._unheard)) < _SHORTEST:
            await asyncio.sleep(0)  # Or a flood of tiny messages would keep the event loop to itself.
            return
        arrived = time.monotonic()
        await self._feed()
        self._service.metrics.reply_delay.observe(time.monotonic() - arrived)

    async def finish(self) -> None:
        """End the phrase. More audio may follow."""
        await self._feed()
        if stream := self._stream:
            self.close()
            await self._keep(await self._service.batches.call(stream.finish))
        self._earlier += self._seconds(self._fed)
        self._fed, self.guess, self._viewed = 0, "", bytearray()

    def close(self) -> None:
        if self._stream:
            self._service.batches.streams.discard(self._stream)
        self._stream = None

    def _seconds(self, size: int) -> float:
        return size / 2 / self.config.sample_rate

    async def _feed(self) -> None:
        audio, self._unheard = self._unheard, b""
        batches, size, arrived = self._service.batches, round(_LONGEST / self._seconds(1)), time.monotonic()
        for first in range(0, len(audio), size):
            if self._stream is None:
                self._stream = await batches.call(self._new_stream)
                batches.streams.add(self._stream)
            seconds = self._seconds(len(chunk := audio[first : first + size]))
            self._fed += len(chunk)
            is_live = self._earlier + self._seconds(self._fed) < arrived - self._began + _AHEAD
            patience = min(_PATIENCE * seconds, _MOST_PATIENCE) if is_live and not first else 0.0
            phrases, self.guess = await batches.feed(self._stream, chunk, seconds, patience)
            for words in (phrase.words for phrase in phrases if phrase.words and is_live):
                heard_since = self._seconds(self._fed) - words[-1].end
                self._service.metrics.phrase_delay.observe(heard_since + time.monotonic() - arrived)
            if self.config.viewer:
                self._viewed += chunk
                del self._viewed[: -round(_VIEWED / self._seconds(1))]
            await self._keep(phrases)

    def _new_stream(self) -> SharedStream:
        config = self.config
        wanted = Wanted(config.words, config.max_alternatives, config.viewer)
        return SharedStream(self._engine, config.sample_rate, PAUSE, wanted, rejections=True)  # type: ignore[arg-type]

    async def _keep(self, phrases: list[Transcript]) -> None:
        def later(words: list[Word] | tuple[Word, ...]) -> list[Word]:
            shift = self._earlier
            return [w._replace(start=round(w.start + shift, 6), end=round(w.end + shift, 6)) for w in words]

        for phrase in phrases:
            is_viewed = phrase.lattices and phrase.words
            page = await self._service.aside(lambda own=phrase: self._page(own)) if is_viewed else None  # type: ignore[misc]
            nbest = tuple(with_words(each, later(each.words)) for each in phrase.nbest)
            moved = replace(phrase, words=tuple(later(phrase.words)), nbest=nbest, lattices=())
            self.ended.append(Phrase(moved, page))

    def _page(self, phrase: Transcript) -> str:
        viewer = Viewer(phrase.lattices, None, None, self._engine.settings.posterior_scale)
        (start, end), rate = viewer.span, self.config.sample_rate
        first = max(2 * round(start * rate) - (dropped := self._fed - len(self._viewed)), dropped % 2)
        pcm = bytes(self._viewed[first:])
        samples = Recording.of(np.frombuffer(pcm, "<i2", len(pcm) // 2), round(rate)).samples(RATE)
        return viewer.page(phrase.text, start, end, sound_of_samples(samples, end - start, compressed=False))
