"""Each time the network hears an utterance, it has another voice, room, background and channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from decoder.frontend import FrontEnd
from decoder.sources.neural.features import BANDS, FIRST_FRAMES, STEP, Normalizer, filterbank
from decoder.training.neural import sounds
from decoder.training.neural.codecs import TELEPHONE_RATE, through_telephone
from decoder.training.neural.labels import Segment
from decoder.training.neural.shards import Clip, as_floats

# The share of utterances to which each thing happens.
_LOSSY = 0.55  # Of those that have a lossy copy.
_PADDED, _REVERBERANT, _NOISY, _TELEPHONE, _MUFFLED = 0.12, 0.18, 0.35, 0.18, 0.07
_COMPRESSED, _GATED, _UNSTEADY, _MASKED = 0.15, 0.1, 0.2, 0.6
_CLIPPED, _STREAMED = 0.08, 0.5

_FRAME_RATES = (82, 111)  # Fewer frames for a second of speech make it faster.
_WARP = 0.12
_BACKGROUND_SECONDS = 8
_LONGEST_EDGE = 0.35  # Seconds of the pause before and after the words that are usually kept.


class Heard(NamedTuple):
    """An utterance as the network gets it."""

    features: np.ndarray
    """(frames, bands), with the same number of frames for each frame of scores."""
    segments: list[Segment]
    """Their times are counted in frames of scores, and not in seconds."""
    words: tuple[str, ...]


def plain(clip: Clip, rate: int) -> Heard:
    """The clip as a recognizer would hear it."""
    front_end = filterbank(rate)
    features = Normalizer(front_end)(
        front_end.energies(as_floats(clip.samples), tail=STEP * front_end.width)[0]
    )
    return _heard(features, clip, rate / front_end.hop, 0.0)


class Studio:
    """Sounds and channels that are made up. Babble is made of `clips`, so no outside data is needed."""

    def __init__(self, clips: Sequence[Clip], rate: int, random: np.random.Generator) -> None:
        self._rate, self._random = rate, random
        length = _BACKGROUND_SECONDS * rate
        self._noises = [sounds.noise(length, rate, random) for _ in range(6)]
        self._tones = [sounds.tones(length, rate, random) for _ in range(2)]
        voices = [sounds.unit_power(as_floats(clip.samples[:length])) for clip in clips[:16]]
        self._babbles = [
            sounds.unit_power(np.sum([self._stretch(voices, length) for _ in range(count)], axis=0))
            for count in (4, 7)
        ]

    def _happens(self, share: float) -> bool:
        return self._random.random() < share

    def _stretch(self, bank: Sequence[np.ndarray], length: int) -> np.ndarray:
        sound = bank[int(self._random.integers(len(bank)))]
        return sound.take(np.arange(length) - self._random.integers(len(sound)), mode="wrap")

    def _filler(self, length: int) -> np.ndarray:
        sound = self._stretch(self._tones if self._happens(0.5) else self._noises, length)
        return sound * (10 ** self._random.uniform(-1.5, 0.2) * self._happens(0.65))

    def _band(self, samples: np.ndarray, low: float, high: float) -> np.ndarray:
        taps = signal.firwin(
            2 * self._random.integers(60, 300) + 1, [low, high], pass_zero=False, fs=self._rate
        )
        return signal.oaconvolve(samples, taps.astype(np.float32), "same")


class Augmenter(Studio):
    """Gives the features of `sources/neural`, and changes the voice and the microphone in those."""

    def speech(self, clip: Clip) -> Heard:
        random, rate = self._random, self._rate
        samples = as_floats(clip.lossy if len(clip.lossy) and self._happens(_LOSSY) else clip.samples)
        level, before = float(samples.std()), 0
        if self._happens(_PADDED):
            before, after = random.integers(1, rate, size=2)
            samples = np.concatenate([level * self._filler(before), samples, level * self._filler(after)])
        if self._happens(_REVERBERANT):
            samples = signal.oaconvolve(samples, sounds.room(rate, random))[: len(samples)]
        if self._happens(_NOISY):
            bank, lowest = ((self._noises, 3), (self._babbles, 10), (self._tones, 8))[
                random.choice(3, p=(0.6, 0.25, 0.15))
            ]
            gain = level * 10 ** (-random.uniform(lowest, 28) / 20)
            samples = samples + gain * self._stretch(bank, len(samples))
        features, frame_rate = self._features(samples)
        heard = _heard(features, clip, frame_rate, before / rate)
        return (
            heard if before else _trimmed(heard, random.uniform(0.05, _LONGEST_EDGE, 2) * frame_rate / STEP)
        )

    def no_speech(self) -> Heard:
        """A second or two of noise, tones or digital silence. Normalized, it is as loud as speech."""
        length = int(self._rate * self._random.uniform(0.5, 2))
        samples = self._filler(length) + self._stretch(self._noises, length) * 10 ** self._random.uniform(
            -5, -1
        )
        features, _ = self._features(0.1 * samples * self._happens(0.95))
        return Heard(features[: len(features) // STEP * STEP], [], ())

    def _features(self, samples: np.ndarray) -> tuple[np.ndarray, float]:
        """Also returns how many frames a second of the samples has become."""
        random = self._random
        front_end = replace(
            filterbank(self._rate),
            frame_rate=int(random.integers(*_FRAME_RATES)),
            warp=float(np.exp(random.uniform(-_WARP, _WARP))),
        )
        energies = front_end.energies(self._channel(samples), tail=STEP * front_end.width)[0]
        features = self._normalized(self._processed(energies.astype(np.float32)), front_end)
        if self._happens(_MASKED):
            self._mask(features)
        return features, self._rate / front_end.hop

    def _normalized(self, energies: np.ndarray, front_end: FrontEnd) -> np.ndarray:
        """As a file is, or a stream, or in short stretches that are each like a clip of a word or two."""
        if self._happens(_CLIPPED):
            parts = np.array_split(energies, 1 + len(energies) // self._random.integers(35, 90))
            return np.vstack([Normalizer(front_end)(part) for part in parts])
        normalize, first = Normalizer(front_end), FIRST_FRAMES if self._happens(_STREAMED) else len(energies)
        return np.vstack([normalize(energies[:first]), normalize(energies[first:])])

    def _channel(self, samples: np.ndarray) -> np.ndarray:
        random, rate = self._random, self._rate
        if rate >= TELEPHONE_RATE and self._happens(_TELEPHONE):
            band = self._band(samples, random.uniform(80, 380), random.uniform(3200, 3900))
            return through_telephone(band * 10 ** random.uniform(-1, 0.2), rate)
        if self._happens(_MUFFLED):
            return self._band(samples, random.uniform(20, 250), rate * random.uniform(0.22, 0.45))
        return samples

    def _processed(self, energies: np.ndarray) -> np.ndarray:
        """What microphones, gain controls and noise suppressors do."""
        random = self._random
        energies *= np.exp(random.uniform(0, 1.5) * sounds.wander(BANDS, random.uniform(5, 30), random))
        if self._happens(_GATED):
            threshold = np.quantile(energies[::4], random.uniform(0.15, 0.45), axis=0) + 1e-9
            energies *= np.square(energies / (energies + threshold))
        if self._happens(_COMPRESSED):
            loudness = signal.convolve(energies.mean(axis=1), np.hanning(15), "same", "direct")
            energies *= (loudness / (loudness.mean() + 1e-9) + 0.003)[:, None] ** -random.uniform(0.2, 0.7)
        if self._happens(_UNSTEADY):
            energies *= np.exp(sounds.wander(len(energies), random.uniform(50, 300), random))[:, None]
        return energies

    def _mask(self, features: np.ndarray) -> None:
        """SpecAugment (Park and others, 2019), with a new band hidden every two seconds."""
        random, mean = self._random, features.mean()
        for first in range(0, len(features), 200):
            part = features[first : first + 200]
            band, frame = random.integers(BANDS), random.integers(len(part))
            part[:, band : band + random.integers(8)] = mean
            part[frame : frame + random.integers(9)] = mean


def _heard(features: np.ndarray, clip: Clip, frame_rate: float, delay: float) -> Heard:
    scale = frame_rate / STEP
    segments = [
        (phone, (start + delay) * scale, (end + delay) * scale) for phone, start, end in clip.segments
    ]
    return Heard(features[: len(features) // STEP * STEP], segments, clip.words)


def _trimmed(heard: Heard, margins: np.ndarray) -> Heard:
    """Long pauses at the ends teach little, and take as long to learn from as speech."""
    if not heard.segments:
        return heard
    first, end = max(int(heard.segments[0][1] - margins[0]), 0), int(heard.segments[-1][2] + margins[1]) + 1
    segments = [(phone, start - first, stop - first) for phone, start, stop in heard.segments]
    return Heard(heard.features[STEP * first : STEP * end], segments, heard.words)
