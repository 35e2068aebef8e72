"""Keeping decoded audio in step with the timestamps of its container."""

import logging

from decoder.errors import InputError, StrPath

log = logging.getLogger(__name__)

MAX_SILENCE = 4 * 3600
"""The most seconds that the gaps in one recording may add up to."""

_JITTER = 0.05  # Timestamps are rounded, so differences of fewer seconds mean nothing.
_OVERLAP = 0.5  # A longer step back starts a new clock, as where files were joined.
_LEAP = 10.0  # So does a longer step forward in a broadcast format, unless a video fills the time.
_WORTH_TELLING = 0.5


class Clock:
    """Says how much silence each frame needs before it. All times are in seconds.

    `first` is the first frame's timestamp, and `zero` that at which the container starts. `delay` is how long
    the encoder's lead-in lasts. `may_leap` is for the formats whose timestamps may start afresh.
    """

    def __init__(
        self,
        name: StrPath,
        *,
        first: float | None,
        zero: float | None,
        delay: float,
        has_video: bool,
        may_leap: bool,
    ) -> None:
        self._name, self._has_video, self._may_leap = name, has_video, may_leap
        is_late = has_video and first is not None and zero is not None and first - zero > _JITTER
        self.origin = ((zero if is_late else first) or 0.0) + delay
        """The timestamp of the recording's time 0."""
        self.now = -delay
        """The time at which the audio so far ends."""
        self._silence = self._lead = 0.0
        self._first_gap: float | None = None

    def advance(self, timestamp: float | None, duration: float) -> float:
        """Take a frame. Return the silence to put before it, or if that is negative, how much to drop."""
        shift = 0.0 if timestamp is None else timestamp - self.origin - self.now
        if shift < -_OVERLAP or (shift > _LEAP and self._may_leap and not self._has_video):
            self.origin, shift = self.origin + shift, 0.0
        elif abs(shift) <= _JITTER or (shift < 0 and not self._has_video):
            shift = 0.0
        elif shift > 0:
            self._count_gap(shift)
        self.now += shift + duration
        return shift

    def _count_gap(self, length: float) -> None:
        self._silence += length
        if self._silence > MAX_SILENCE:
            problem = (
                f"its timestamps leave over {MAX_SILENCE // 3600} hours without sound; convert it to WAV"
            )
            raise InputError(self._name, problem)
        if self.now <= 0:
            self._lead = length
        elif self._first_gap is None:
            self._first_gap = self.now

    def warn_of_gaps(self) -> None:
        """A gap may be damage that the demuxer passed over. A late start is not."""
        if (missing := self._silence - self._lead) > _WORTH_TELLING:
            message = "%s: has gaps of %.1f s in all, the first at %.1f s, which are taken for silence"
            log.warning(message, self._name, missing, self._first_gap)
