"""Recognition of live audio: chunks of samples in, phrases out."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from decoder._base.blas import one_blas_thread
from decoder.errors import OptionError, StrPath
from decoder.frontend.pauses import goes_on_quietly
from decoder.frontend.reader import AudioReader
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.first_guess import FirstGuess
from decoder.recognition.steady import MARGIN
from decoder.recognition.transcript import Transcript
from decoder.sources.source import Endpoints


class _Recognizer(Protocol):
    _engine: Engine


class _Unstated(float):
    """A default that gives way to the model's own value."""


PAUSE = _Unstated(Endpoints().pause)
"""Seconds without a word that end a phrase, unless the model or the user says otherwise."""

_SHORT_PAUSE = 0.1
_OVERLAP = 0.5  # At most so much of a pause is searched again, in case the next word has begun.
_LEAST_SEARCHED = 0.14  # So much of a pause the search must find. The rest may be judged by its loudness.
_AT_ONCE = 2.0  # Seconds of a long chunk that are scored before they are searched.
# Telling a guess's words from a tone is dear, most of all when they are few. Once so many seconds of them
# have passed the test, the phrase needs no more; and after a phrase of speech, so many do without.
_SURELY_SPEECH, _TRUSTED = 0.25, 1.5


class Stream:
    """Recognizes live audio as it arrives. Get one from `Recognizer.stream`.

    Phrases depend on the samples alone, not on how they are chunked. Times count from the stream's first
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
        self,
        engine: Engine,
        sample_rate: int | None,
        pause: float,
        wanted: Wanted,
        rejections: bool = False,
        written: bool | StrPath = False,
    ) -> None:
        if not pause >= _SHORT_PAUSE:
            raise OptionError(f"the pause must be at least {_SHORT_PAUSE} seconds, not {pause}")
        self._engine, self._endpoints, self._wanted = engine, engine.endpoints, wanted
        self._next_engine = engine  # That of the next phrase.
        self._pause = max(self._endpoints.pause, _SHORT_PAUSE) if isinstance(pause, _Unstated) else pause
        self._frame = engine.scorer.hop / engine.scorer.sample_rate
        self._convert, self._scorer = engine.reader.converter(sample_rate), engine.scorer.start()
        self._rejections, self._finished = rejections, False
        is_audio = isinstance(engine.reader, AudioReader)
        self._first_guess = FirstGuess(engine.reader.audio_rate) if is_audio else None
        self._recent: deque[np.ndarray] = deque(maxlen=round(_OVERLAP / self._frame) + 1)  # Frames' costs.
        self._samples: list[np.ndarray] = []  # All but the first `_dropped`, if the engine needs them.
        self._dropped = 0
        self._is_speech = False  # Whether guesses need no longer be told from tones and noise.
        self._has_heard_speech = False
        self._start = 0  # The frame at which the phrase began.
        self._written, self._phrases = written, None
        if writer := engine.writer(written):
            from decoder.recognition.writing import WrittenPhrases

            self._phrases = WrittenPhrases(writer)
        self._begin(0)

    def feed(self, chunk: np.ndarray | bytes) -> list[Transcript]:
        """Take the next samples, and return the phrases that ended in them.

        A chunk is an array shaped (time,) or (time, channels), or bytes of mono little-endian 16-bit PCM.
        """
        return Stream.feed_all({self: chunk})[self]

    @staticmethod
    @one_blas_thread
    def feed_all(chunks: "Mapping[Stream, np.ndarray | bytes]") -> "dict[Stream, list[Transcript]]":
        """Feed each stream its chunk, and return each one's phrases. If a chunk is refused, none is taken.

        The streams of one recognizer share their network's matrix products, which makes each much cheaper.
        Their results are exactly those of `feed`.
        """
        for stream, chunk in chunks.items():
            stream._check_open()
            if chunk is None:
                raise OptionError("give the next samples; `finish` ends the stream")
            if len(chunks) > 1 and not isinstance(chunk, bytes):
                stream._engine.reader.converter(None)(chunk)
        left = {stream: stream._convert(chunk) for stream, chunk in chunks.items()}
        phrases: dict[Stream, list[Transcript]] = {stream: [] for stream in chunks}
        while left:
            sizes = {stream: math.ceil(_AT_ONCE * stream._engine.scorer.sample_rate) for stream in left}
            for stream, blocks in _scored({stream: left[stream][:size] for stream, size in sizes.items()}):
                phrases[stream] += stream._search_through(blocks)
            left = {stream: left[stream][size:] for stream, size in sizes.items() if len(left[stream]) > size}
        return phrases

    def partial(self) -> Transcript:
        """The best guess at the phrase that has not ended yet. Its words may still change."""
        self._check_open()
        guess = self._best()
        seconds = guess.words[-1].end - guess.words[0].start if guess.words else 0.0
        is_trusted = self._is_speech or (self._has_heard_speech and seconds < _TRUSTED)
        if guess.words and (guess.rejected or not is_trusted):
            guess = self._believed(guess)
            self._is_speech = bool(guess.words) and seconds > _SURELY_SPEECH
        if guess.words:
            self._first_guess = None
        elif self._first_guess:
            guess = self._first_guess.guess(self._engine, guess.end) or guess
        return replace(self._phrases.guess(guess) if self._phrases else guess, partial=True)

    def switch(self, recognizer: _Recognizer) -> None:
        """Go on with the grammar or words of a recognizer that `with_grammar` or `with_words` made of ours.

        A phrase that has words already ends as it began.
        """
        self._check_open()
        if recognizer._engine.scorer is not self._engine.scorer:
            raise OptionError("a stream keeps its model; make the recognizer by with_grammar or with_words")
        self._next_engine = recognizer._engine
        if not self._best().words:
            overlap = min(len(self._recent), self._search.num_frames)
            self._start += self._search.num_frames - overlap
            self._begin(overlap)

    @one_blas_thread
    def finish(self) -> list[Transcript]:
        """End the stream, and return its last phrases."""
        self._check_open()
        self._finished = True
        phrases = self._search_through(
            [*self._scorer.feed(self._kept(self._convert(None))), *self._scorer.finish()]
        )
        last = self._reported(self._transcript(), math.inf)
        return [*phrases, last] if last else phrases

    def _check_open(self) -> None:
        if self._finished:
            raise OptionError("this stream has finished; start another")

    def _begin(self, overlap: int) -> None:
        """Start a phrase with the last `overlap` frames."""
        self._engine = engine = self._next_engine
        if self._phrases and (writer := engine.writer(self._written)):
            self._phrases.switch(writer)
        self._search = engine.pipeline.start(alternatives=engine.needs_lattice(self._wanted), small=True)
        if overlap:
            self._search.advance(np.array(list(self._recent)[-overlap:]))
        self._next_look = min(self._pause, self._endpoints.long_phrase)
        self._guess: Transcript | None = None
        self._is_speech = False

    def _search_through(self, blocks: Iterable[np.ndarray]) -> list[Transcript]:
        phrases = []
        for costs in blocks:
            self._search.advance(costs)
            self._recent.extend(costs)
            self._guess = None
            if self._search.num_frames * self._frame >= self._next_look and (phrase := self._endpoint()):
                phrases.append(phrase)
                self._first_guess, self._has_heard_speech = None, True
        return phrases

    def _endpoint(self) -> Transcript | None:
        """End the phrase if its best path ends in a long enough pause; else note when it next could."""
        best = self._best()
        quiet = best.end - (best.words[-1].end if best.words else best.start)
        _, unfinished_pause, idle, long_phrase = self._endpoints
        needed = max(self._pause, unfinished_pause) if best.partial else self._pause
        needed = idle if not best.words else _SHORT_PAUSE if best.duration > long_phrase else needed
        early = max(min(self._engine.scorer.look_ahead, needed - _LEAST_SEARCHED), 0) if best.words else 0
        is_over = quiet >= needed or (quiet >= needed - early and self._stays_quiet(best, needed - quiet))
        if not is_over and best.duration < 2 * long_phrase:
            wait = min(needed, self._pause) - early - quiet if best.words else self._pause
            self._next_look = best.duration + min(wait, 1.0)
            return None
        is_worth_a_lattice = best.words and not best.rejected and self._engine.needs_lattice(self._wanted)
        phrase = self._transcript() if is_worth_a_lattice else best
        quiet = phrase.end - (phrase.words[-1].end if phrase.words else phrase.start)
        overlap = min(int(min(quiet / 2, _OVERLAP) / self._frame), len(self._recent))
        length = self._search.num_frames - overlap
        reported = self._reported(phrase, max(quiet, needed if is_over else 0))
        self._start += length
        self._begin(overlap)
        return reported and replace(reported, duration=round(length * self._frame, 6))

    def _stays_quiet(self, best: Transcript, seconds: float) -> bool:
        """Whether the pause goes on for so long in the samples that are heard and not yet scored."""
        rate, spoken = self._engine.scorer.sample_rate, best.words[-1].end
        times = max(spoken - 1, best.words[0].start), spoken, best.end, best.end + seconds
        first, *ends = (round(time * rate) - self._dropped for time in times)
        self._samples = [whole := np.concatenate(self._samples)]
        if ends[-1] > len(whole):
            return False
        words, pause, ahead = np.split(whole[first : ends[-1]], [end - first for end in ends[:2]])
        return goes_on_quietly(words, pause, ahead, rate)

    def _reported(self, heard: Transcript, quiet: float) -> Transcript | None:
        """The phrase if it has words, or if it is rejected speech and the user asked for that.

        It has been `quiet` for so many seconds since its last word.
        """
        phrase = self._believed(heard)
        if self._phrases:
            phrase = self._phrases.add(phrase, quiet)
        return phrase if phrase.words or (self._rejections and phrase.rejected and heard.words) else None

    def _kept(self, samples: np.ndarray) -> np.ndarray:
        if self._engine.settings.ignore_steady or self._engine.scorer.look_ahead:
            self._samples.append(samples.copy())
        if self._first_guess:
            self._first_guess.hear(samples)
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

    def _best(self) -> Transcript:
        if self._guess is None:
            self._guess = self._engine.guess(self._search, **self._span())
        return self._guess

    def _transcript(self) -> Transcript:
        engine, wanted = self._engine, self._wanted
        decoded = engine.pipeline.finish(self._search, alternatives=engine.needs_lattice(wanted))
        return engine.transcript(decoded, wanted, **self._span())

    def _span(self) -> dict[str, float]:
        frames = {"start": self._start, "duration": self._search.num_frames}
        return {name: round(count * self._frame, 6) for name, count in frames.items()}


def _scored(samples: Mapping[Stream, np.ndarray]) -> Iterator[tuple[Stream, list[np.ndarray]]]:
    """Each stream with the blocks of costs that its samples complete. Those with one scorer go together."""
    groups = defaultdict(list)
    for stream in samples:
        groups[stream._engine.scorer].append(stream)
    for scorer, streams in groups.items():
        kept = [stream._kept(samples[stream]) for stream in streams]
        yield from zip(streams, scorer.feed_all([stream._scorer for stream in streams], kept), strict=True)
