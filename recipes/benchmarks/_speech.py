"""Feeding a corpus to a recognizer as a stream, or as one long recording."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile

from decoder import Recognizer, Transcript
from decoder.corpus import Utterance

RATE = 16000
CLIP = Path(__file__).parents[2] / "egs" / "weather.wav"


def in_chunks(samples: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(samples, range(size, len(samples), size))


def streamed(
    recognizer: Recognizer, chunks: Iterable[np.ndarray], *, confidence: bool = True
) -> list[Transcript]:
    """The phrases that one stream hears in the chunks."""
    stream = recognizer.stream(RATE, confidence=confidence)
    return [phrase for chunk in chunks for phrase in stream.feed(chunk)] + stream.finish()


def write_joined(utterances: Iterable[Utterance], minutes: float, path: Path) -> list[Utterance]:
    """Join whole utterances until the recording is long enough. Returns those that it has."""
    taken = []
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for utterance in utterances:
            if file.frames >= 60 * minutes * RATE:
                break
            file.write(utterance.samples(RATE))
            taken.append(utterance)
    return taken
