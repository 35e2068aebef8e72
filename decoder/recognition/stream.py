"""Recognition of live audio: chunks of samples in, phrases out."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from decoder._base.blas import one_blas_thread
from decoder.errors import OptionError
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.steady import MARGIN
from decoder.recognition.transcript import Transcript
from decoder.sources.source import Endpoints


class _Unstated(float):
    """A default that gives way to the model's own value."""


PAUSE = _Unstated(Endpoints().pause)
"""Seconds without a word that end a phrase, unless the model or the user says otherwise."""

_SHORT_PAUSE = 0.1
_OVERLAP = 0.5  # At most so much of a pause is searched again, in case the next word has begun.
_WORDS_ONLY = Wanted(confidence=False, rescored=False)


class Stream:
    """Recognizes live audio as it arrives. Get one from `Recognizer.stream`.

    Results depend on the samples alone, not on how they are chunked. Times count from the stream's first
    sample. A stream is for one thread at a time.

    >>> from decoder import Recognizer
    >>> from decoder.frontend import read_audio
    >>> stream = Recognizer.load(grammar="egs/animals.gram").stream(16000)
    >>> samples = read_audio("egs/hello.wav", 16000)
    >>> phrases = stream.feed(samples[:8000]) + stream.feed(samples[8000:]) + stream.finish()
    >>> [phrase.text for phrase in phrases]
    ['the quick brown fox jumps over the lazy dog']
    """

    def __init__(
        self, engine: Engine, sample_rate: int | None, pause: float, wanted: Wanted, rejections: bool = False
    ) -> None:
        if not pause >= _SHORT_PAUSE:
            raise OptionError(f"the pause must be at least {_SHORT_PAUSE} seconds, not {pause}")
        self._engine, self._endpoints, self._wanted = engine, engine.endpoints, wanted
        self._pause = max(self._endpoints.pause, _SHORT_PAUSE) if isinstance(pause, _Unstated) else pause
        self._frame = engine.scorer.hop / engine.scorer.sample_rate
        self._convert, self._scorer = engine.reader.converter(sample_rate), engine.scorer.start()
        self._rejections, self._finished = rejections, False
        self._recent: list[np.ndarray] = []  # The latest frames' costs.
        self._samples: list[np.ndarray] = []  # All but the first `_dropped`, if the engine needs them.
        self._dropped = 0
        self._start = 0  # The frame at which the phrase began.
        self._begin(0)

    @one_blas_thread
    def feed(self, chunk: np.ndarray | bytes) -> list[Transcript]:
        """Take the next samples, and return the phrases that ended in them.

        A chunk is an array shaped (time,) or (time, channels), or bytes of mono little-endian 16-bit PCM.
        """
        self._check_open()
        if chunk is None:
            raise OptionError("give the next samples; `finish` ends the stream")
        return self._search_through(self._scorer.feed(self._kept(self._convert(chunk))))

    def partial(self) -> Transcript:
        """The best guess at the phrase that has not ended yet. Its words may still change."""
        self._check_open()
        return replace(self._believed(self._transcript(_WORDS_ONLY)), partial=True)

    @one_blas_thread
    def finish(self) -> list[Transcript]:
        """End the stream, and return its last phrases."""
        self._check_open()
        self._finished = True
        phrases = self._search_through(
            [*self._scorer.feed(self._kept(self._convert(None))), *self._scorer.finish()]
        )
        last = self._reported(self._transcript(self._wanted))
        return [*phrases, last] if last else phrases

    def _check_open(self) -> None:
        if self._finished:
            raise OptionError("this stream has finished; start another")

    def _begin(self, overlap: int) -> None:
        """Start a phrase with the last `overlap` frames."""
        self._search = self._engine.pipeline.start(alternatives=self._engine.needs_lattice(self._wanted))
        if overlap:
            self._search.advance(np.array(self._recent[-overlap:]))
        self._next_look = min(self._pause, self._endpoints.long_phrase)

    def _search_through(self, blocks: Iterable[np.ndarray]) -> list[Transcript]:
        phrases = []
        for costs in blocks:
            self._search.advance(costs)
            self._recent = [*self._recent, *costs][-round(_OVERLAP / self._frame) - 1 :]
            if self._search.num_frames * self._frame >= self._next_look and (phrase := self._endpoint()):
                phrases.append(phrase)
        return phrases

    def _endpoint(self) -> Transcript | None:
        """End the phrase if its best path ends in a long enough pause; else note when it next could."""
        best = self._transcript(_WORDS_ONLY)
        quiet = best.end - (best.words[-1].end if best.words else best.start)
        _, unfinished_pause, idle, long_phrase = self._endpoints
        needed = max(self._pause, unfinished_pause) if best.partial else self._pause
        needed = idle if not best.words else _SHORT_PAUSE if best.duration > long_phrase else needed
        if quiet < needed and best.duration < 2 * long_phrase:
            wait = min(needed, self._pause) - quiet if best.words else self._pause
            self._next_look = best.duration + min(wait, 1.0)
            return None
        is_worth_a_lattice = best.words and not best.rejected and self._engine.needs_lattice(self._wanted)
        phrase = self._transcript(self._wanted) if is_worth_a_lattice else best
        quiet = phrase.end - (phrase.words[-1].end if phrase.words else phrase.start)
        overlap = min(int(min(quiet / 2, _OVERLAP) / self._frame), len(self._recent))
        length = self._search.num_frames - overlap
        reported = self._reported(phrase)
        self._start += length
        self._begin(overlap)
        return reported and replace(reported, duration=round(length * self._frame, 6))

    def _reported(self, heard: Transcript) -> Transcript | None:
        """The phrase if it has words, or if it is rejected speech and the user asked for that."""
        phrase = self._believed(heard)
        return phrase if phrase.words or (self._rejections and phrase.rejected and heard.words) else None

    def _kept(self, samples: np.ndarray) -> np.ndarray:
        if self._engine.settings.ignore_steady:
            self._samples.append(samples.copy())
        return samples

    def _believed(self, phrase: Transcript) -> Transcript:
        """The phrase as the user gets it. The samples that no later phrase needs are let go."""
        scorer, rate = self._engine.scorer, self._engine.scorer.sample_rate
        first = max(self._start * scorer.hop - round(MARGIN * rate), 0)
        last = (self._start + self._search.num_frames) * scorer.hop
        whole = (
            self._samples[0] if len(self._samples) == 1 else np.concatenate(self._samples or [np.zeros(0)])
        )
        self._samples, self._dropped = [whole[first - self._dropped :]], first
        return self._engine.believed(phrase, self._samples[0][: last - first], first / rate)

    def _transcript(self, wanted: Wanted) -> Transcript:
        engine, start = self._engine, round(self._start * self._frame, 6)
        decoded = engine.pipeline.finish(self._search, alternatives=engine.needs_lattice(wanted))
        duration = round(self._search.num_frames * self._frame, 6)
        return engine.transcript(decoded, wanted, start=start, duration=duration)
