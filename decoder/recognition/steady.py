"""Taking out of a transcript the words that were heard in a tone or in even noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from decoder.frontend.steadiness import is_steady
from decoder.lattice import Hypothesis, Word
from decoder.lattice.algorithms.words import with_words
from decoder.recognition.transcript import Transcript

MARGIN = 0.25
"""The seconds on each side of some words that are judged with them.

A short word alone may be a steady vowel.
"""
_GAP = 0.1  # Words that are closer than this many seconds are judged together.
_OWN_POWER = 0.25  # Words that have less than this share of their surroundings' power are next to the sound.


def without_steady_words(transcript: Transcript, samples: np.ndarray, rate: int, start: float) -> Transcript:
    """The transcript without the words whose audio is a tone or even noise.

    `samples` begin `start` seconds into the recording. Lattices are left as they are.
    """

    def part(first: float, last: float) -> np.ndarray:
        return samples[max(round((first - start) * rate), 0) : max(round((last - start) * rate), 1)]

    def is_imagined(first: float, last: float) -> bool:
        own, around = part(first, last), part(first - MARGIN, last + MARGIN)
        return len(own) > 0 and is_steady(around, rate) and bool(own.var() >= _OWN_POWER * around.var())

    spans = [span for span in _stretches(transcript.words) if is_imagined(*span)]
    if not spans:
        return transcript

    def kept(words: Sequence[Word]) -> list[Word]:
        return [w for w in words if not any(first <= (w.start + w.end) / 2 <= last for first, last in spans)]

    if not (words := kept(transcript.words)):
        return replace(transcript, words=(), nbest=(), partial=False, rejected=False)
    strings: dict[str, Hypothesis] = {}
    for each in transcript.nbest:
        shorter = with_words(each, kept(each.words))
        strings.setdefault(shorter.text, shorter)
    return replace(transcript, words=tuple(words), nbest=tuple(strings.values()))


def _stretches(words: Sequence[Word]) -> Iterator[tuple[float, float]]:
    first = 0
    for place, word in enumerate(words, 1):
        if place == len(words) or words[place].start - word.end >= _GAP:
            yield words[first].start, word.end
            first = place
