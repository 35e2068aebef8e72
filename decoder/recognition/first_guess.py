"""A guess at a stream's first words, before the stream's own search has come to them.

A model hears a second or more before it gives its first scores, and then stays some way behind. So as soon as
a sound stands out, the little that there is of it is decoded like a file. That is dear, so the tries are
rationed, and they end once the search has a word. They never change the stream's phrases.
"""

import numpy as np

from decoder.frontend.reader import Piece
from decoder.recognition.engine import WORDS_ONLY, Engine
from decoder.recognition.transcript import Transcript

_HELD = 4.0  # Seconds of audio: more than any model waits for.
_FRAME = 0.02
_CONTRAST = 10.0  # How many times the quietest frame's power a loud one has.
_LATELY, _LOUD = 0.6, 0.16  # Of so many seconds at the end, so many must be loud.
_RUN_UP = 0.3  # Seconds before the sound that are decoded with it.
_BETWEEN_TRIES, _BETWEEN_GUESSES = 0.08, 1.0
_FREE_TRIES, _SECONDS_FOR_A_TRY = 6, 3.0


class FirstGuess:
    def __init__(self, rate: int) -> None:
        self._rate, self._held, self._received = rate, np.zeros(0, np.float32), 0
        self._guess: Transcript | None = None
        self._tried, self._spent = 0.0, 0.0  # When the last try was made, and by when all are paid for.

    def hear(self, samples: np.ndarray) -> None:
        self._held = np.concatenate([self._held, samples])[-round(_HELD * self._rate) :]
        self._received += len(samples)

    def guess(self, engine: Engine, searched: float) -> Transcript | None:
        """Words that end after `searched` seconds, up to which the stream has found none; or None."""
        now = self._received / self._rate
        if self._guess and self._guess.words[-1].end < searched:
            self._guess = None
        is_due = now - self._tried >= (_BETWEEN_GUESSES if self._guess else _BETWEEN_TRIES)
        if is_due and self._spent - now < _FREE_TRIES * _SECONDS_FOR_A_TRY:
            start = self._guess.start if self._guess else self._sound_start()
            if start is not None:
                self._tried, self._spent = now, max(self._spent, now) + _SECONDS_FOR_A_TRY
                samples = self._held[-round((now - start) * self._rate) :]
                found = engine.decode(Piece(round(now - len(samples) / self._rate, 6), samples), WORDS_ONLY)
                self._guess = found if found.words else self._guess
        return self._guess

    def _sound_start(self) -> float | None:
        """The time a little before the sound that has lately stood out, if one has."""
        size = round(_FRAME * self._rate)
        frames = self._held[len(self._held) % size :].reshape(-1, size)[-round(2 * _LATELY / _FRAME) :]
        powers = frames.var(axis=1)
        lately = powers[-round(_LATELY / _FRAME) :]
        loud = np.flatnonzero(lately > _CONTRAST * powers.min(initial=np.inf))
        if len(loud) < round(_LOUD / _FRAME):
            return None
        return max(self._received / self._rate - float(len(lately) - loud[0]) * _FRAME - _RUN_UP, 0.0)
