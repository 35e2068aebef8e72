"""Utterances as a frozen encoder is to hear them: in other voices, rooms and channels, and side by side.

The encoder's input cannot be tampered with as `Augmenter` does with energies, so everything happens to the
samples. A window of real audio also holds changes of talker and level, and sounds that are not speech.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soxr
from scipy import signal

from decoder.sources.whisper.features import RATE
from decoder.training.neural import sounds
from decoder.training.neural.augmentation import Studio
from decoder.training.neural.backgrounds import Backgrounds
from decoder.training.neural.codecs import through_codec, through_telephone
from decoder.training.neural.labels import Segment
from decoder.training.neural.shards import Clip, as_floats

# The share of utterances to which each thing happens. Those of the first row are multiplied by the harshness.
_REVERBERANT, _NOISY, _TELEPHONE, _MUFFLED, _LOSSY, _DISTORTED, _GATED = 0.3, 0.4, 0.17, 0.12, 0.25, 0.1, 0.06
_TRIMMED, _RESAMPLED, _JOINED, _BESIDE_A_SOUND, _CUT_UP, _NO_SPEECH = 0.8, 0.8, 0.3, 0.1, 0.04, 0.06

_SPEEDS = (88, 118)  # Percent. Talk is faster than reading.
_EARLY = RATE // 20  # Samples of an impulse response that colour the sound, and do not smear it.


class Scene(NamedTuple):
    samples: np.ndarray
    segments: list[Segment]
    words: tuple[str, ...]
    """Empty for a part of an utterance, whose words are not known."""


class Director(Studio):
    """At a `harshness` of 1, a tenth of the utterances keep their own room, background and channel."""

    def __init__(
        self, clips: Sequence[Clip], backgrounds: Backgrounds, harshness: float, random: np.random.Generator
    ) -> None:
        super().__init__(clips, RATE, random)
        self._clips, self._backgrounds, self._harshness = clips, backgrounds, harshness

    def scenes(self) -> Iterator[Scene]:
        """Every clip is in them once."""
        waiting = [self._clips[index] for index in self._random.permutation(len(self._clips))]
        while waiting:
            scene = self._recorded(self._spoken(waiting.pop()))
            if self._happens(_CUT_UP) and scene.segments:
                yield from self._cut_up(scene)
                continue
            if waiting and self._happens(_JOINED):
                scene = self._joined(scene, self._recorded(self._spoken(waiting.pop())))
            if self._happens(_BESIDE_A_SOUND):
                sound = self._no_speech(0.1, 2.5)
                scene = self._joined(sound, scene) if self._happens(0.6) else self._joined(scene, sound)
            yield scene
            if self._happens(_NO_SPEECH):
                yield self._no_speech(0.5, 7)

    def _spoken(self, clip: Clip) -> Scene:
        """The clip at another speed and pitch, usually without most of the pauses at its ends."""
        scene = Scene(as_floats(clip.samples), clip.segments, clip.words)
        if clip.segments and self._happens(_TRIMMED):
            before, after = self._random.uniform(0, 0.7, 2) ** 2 + 0.02
            scene = _part(scene, max(clip.segments[0][1] - before, 0), clip.segments[-1][2] + after)
        if not self._happens(_RESAMPLED):
            return scene
        speed = int(self._random.integers(*_SPEEDS)) / 100
        segments = [(phone, start / speed, end / speed) for phone, start, end in scene.segments]
        return Scene(soxr.resample(scene.samples, round(RATE * speed), RATE), segments, clip.words)

    def _recorded(self, scene: Scene) -> Scene:
        random, samples = self._random, scene.samples
        if self._strikes(_REVERBERANT):
            samples = signal.oaconvolve(samples, self._room())[: len(samples)]
        samples = sounds.unit_power(samples)
        if self._strikes(_NOISY):
            is_babble = self._happens(0.15)
            noise = self._stretch(self._babbles, len(samples)) if is_babble else self._sound(len(samples))
            samples = samples + noise * np.float32(10 ** (-random.uniform(10 if is_babble else 4, 28) / 20))
        return scene._replace(samples=self._sent(samples))

    def _sent(self, samples: np.ndarray) -> np.ndarray:
        """The samples after a microphone and a line, at unit power."""
        random = self._random
        if self._strikes(_DISTORTED):
            samples = np.tanh(samples * np.float32(random.uniform(0.2, 1)))
        if self._strikes(_GATED):
            power = np.abs(signal.oaconvolve(samples**2, np.hanning(800) / 400, "same"))
            samples = samples * (power / (power + power.mean() * 10 ** random.uniform(-3, -1.3) + 1e-12)) ** 2
        samples = _at_peak(samples)
        if self._strikes(_TELEPHONE):
            band = self._band(samples, random.uniform(80, 380), random.uniform(3200, 3900))
            samples = through_telephone(band * np.float32(10 ** random.uniform(-1, 0.2)), RATE)
        elif self._strikes(_MUFFLED):
            samples = self._band(samples, random.uniform(20, 300), random.uniform(3000, 7200))
        if self._strikes(_LOSSY):
            samples = through_codec(_at_peak(samples), RATE, random)
        return sounds.unit_power(samples)

    def _strikes(self, share: float) -> bool:
        return self._happens(self._harshness * share)

    def _room(self) -> np.ndarray:
        """Recorded halls echo more than a place where people talk, so their late echo is turned down."""
        if not self._backgrounds.rooms or self._happens(0.3):
            return sounds.room(RATE, self._random)
        kind = self._backgrounds.rooms[self._random.integers(len(self._backgrounds.rooms))]
        early, late = np.split(kind[self._random.integers(len(kind))], [_EARLY])
        most = np.linalg.norm(early) * 10 ** (-self._random.uniform(4, 18) / 20)
        return np.concatenate([early, late * np.float32(min(most / (np.linalg.norm(late) + 1e-9), 1))])

    def _sound(self, length: int) -> np.ndarray:
        """Noise or music, at about unit power."""
        if (kinds := self._backgrounds.noises) and self._happens(0.75):
            return self._stretch(kinds[self._random.integers(len(kinds))], length)
        return self._stretch(self._tones if self._happens(0.3) else self._noises, length)

    def _no_speech(self, shortest: float, longest: float) -> Scene:
        length = int(RATE * self._random.uniform(shortest, longest))
        return Scene(self._sent(self._sound(length)) * self._happens(0.93), [], ())

    def _joined(self, first: Scene, second: Scene) -> Scene:
        """One after the other. Half the time, one of them is much louder."""
        gain = np.float32(10 ** (self._random.uniform(-28, 28) * self._happens(0.5) / 20))
        pause = np.zeros(int(RATE * self._random.random() * self._happens(0.3)), np.float32)
        delay = (len(first.samples) + len(pause)) / RATE
        later = [(phone, start + delay, end + delay) for phone, start, end in second.segments]
        samples = np.concatenate([first.samples, pause, gain * second.samples])
        return Scene(samples, [*first.segments, *later], first.words + second.words)

    def _cut_up(self, scene: Scene) -> Iterator[Scene]:
        """Parts that are each like a command of a word or two."""
        starts = [start for _, start, _ in scene.segments[:: self._random.integers(5, 14)]]
        for start, end in pairwise([0.0, *starts[1:], len(scene.samples) / RATE]):
            yield _part(scene, start, end)._replace(words=())


def _part(scene: Scene, start: float, end: float) -> Scene:
    segments = [(phone, on - start, off - start) for phone, on, off in scene.segments if start <= on < end]
    return Scene(scene.samples[round(RATE * start) : round(RATE * end)], segments, scene.words)


def _at_peak(samples: np.ndarray) -> np.ndarray:
    """At a level that leaves a codec room to overshoot."""
    return (samples * (0.7 / np.abs(samples).max(initial=1e-9))).astype(np.float32)
