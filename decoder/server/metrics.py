"""What a server tells Prometheus."""

import time
from collections import deque

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_DELAYS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.5, 5.0, 10.0)
_RECENT = 1000  # Batches and pieces.


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        own: dict = {"namespace": "decoder", "registry": registry}
        self.streams = Gauge("streams", "Open WebSockets.", **own)
        self.uploads = Gauge("uploads", "Files that are decoded or wait for that.", **own)
        self.refusals = Counter("refusals", "Clients that were turned away.", ["reason"], **own)
        self.reply_delay = Histogram(
            "reply_delay_seconds", "From a message of audio to its reply.", buckets=_DELAYS, **own
        )
        self.phrase_delay = Histogram(
            "phrase_delay_seconds", "From a live phrase's last word to its result.", buckets=_DELAYS, **own
        )
        self._audio = Counter("audio_seconds", "Audio that was decoded.", **own)
        self._work = Counter("decoding_seconds", "The CPU time of decoding it.", **own)
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT)
        Gauge("real_time_factor", "CPU time for a second of recent audio.", **own).set_function(self._factor)

    def decoded(self, seconds: float, since: float) -> None:
        """Count so much audio, which this thread has worked on `since` its `time.thread_time` was that."""
        self._recent.append((work := time.thread_time() - since, seconds))
        self._audio.inc(seconds)
        self._work.inc(work)

    def _factor(self) -> float:
        recent = list(self._recent)
        seconds = sum(audio for _, audio in recent)
        return sum(work for work, _ in recent) / seconds if seconds else 0.0
