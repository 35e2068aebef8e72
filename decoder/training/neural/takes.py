"""The encoder's frames on disk. It is frozen, and slower than the head, so it hears each scene only once.

A take is one augmented copy of a shard. The epochs go through a shard's takes in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder.errors import InputError
from decoder.sources.whisper.encoder import EDGE, WINDOW, Encoder, with_edges
from decoder.sources.whisper.features import HOP, RATE
from decoder.training.neural.augmentation import Heard
from decoder.training.neural.backgrounds import Backgrounds
from decoder.training.neural.loop import Course
from decoder.training.neural.scenes import Director, Scene
from decoder.training.neural.shards import Shard, as_floats

_KIND = "training take"
_HARSHNESS = (0.5, 1.3)  # Of a shard's takes in turn.
_TEMPOS = (0.9, 1.15)
_STREAMED = 0.12  # The share of scenes that are heard in windows as short as a stream's.


@dataclass(frozen=True)
class Take:
    shard: Shard
    number: int | None
    """With None, the clips are heard as they are."""

    @property
    def path(self) -> Path:
        return self.shard.path.with_suffix(f".take-{'plain' if self.number is None else self.number}")

    def prepare(self, encoder: Encoder, backgrounds: Backgrounds, seed: int) -> None:
        """Encode and store the scenes, unless that has been done. A byte is enough for each number."""
        if self.path.exists():
            return
        random = np.random.default_rng([seed, 3, int(self.shard.path.stem), self.number or 0])
        clips = list(self.shard.clips())
        if self.number is None:
            scenes = [Scene(as_floats(clip.samples), clip.segments, clip.words) for clip in clips]
        else:
            # Half the shards start with a harsh take, so that every epoch has some of each.
            harshness = _HARSHNESS[(self.number + int(self.shard.path.stem)) % len(_HARSHNESS)]
            scenes = list(Director(clips, backgrounds, harshness, random).scenes())
        streamed = [self.number is not None and random.random() < _STREAMED for _ in scenes]
        heard = [
            _heard(scene, encoder, int(random.integers(50, 110)) if is_streamed else WINDOW)
            for scene, is_streamed in zip(scenes, streamed, strict=True)
        ]
        frames = np.vstack([one.features for one in heard])
        lowest, unit = frames.min(axis=0), np.ptp(frames, axis=0) / 255 + np.float32(1e-9)
        arrays = {
            "frames": np.round((frames - lowest) / unit).astype(np.uint8),
            "lowest": lowest,
            "unit": unit,
        }
        meta = {"scenes": [(len(one.features), one.segments, one.words) for one in heard]}
        store.save(self.path, store.Stored(_KIND, 1, meta, arrays))

    def heard(self, random: np.random.Generator | None = None) -> list[Heard]:
        """The scenes. With `random`, each gets a new tempo, by dropping or repeating halves of frames."""
        try:
            _, _, meta, arrays = store.load(self.path, _KIND, 1)
        except InputError:
            raise InputError(self.path, "is damaged or gone; delete it and run the command again") from None
        width = arrays["frames"].shape[1]
        halves, first, found = arrays["frames"].reshape(-1, width // 2), 0, []
        for length, segments, words in meta["scenes"]:
            tempo, delay = (random.uniform(*_TEMPOS), random.uniform(-0.5, 0.5)) if random else (1.0, 0.0)
            times = 2 * delay + tempo * np.arange(2 * int(length / tempo))
            places = times.round().astype(int).clip(0, 2 * length - 1)
            frames = halves[first + places].reshape(-1, width) * arrays["unit"]
            frames += arrays["lowest"]
            moved = [
                (phone, (start - delay) / tempo, (end - delay) / tempo) for phone, start, end in segments
            ]
            found.append(Heard(frames, moved, tuple(words)))
            first += 2 * length
        return found


@dataclass(frozen=True, kw_only=True)
class EncodedCourse(Course):
    copies: int
    """How many takes each shard has."""

    @property
    def takes(self) -> list[Take]:
        copies = (Take(shard, number) for number in range(self.copies) for shard in self.shards)
        return [Take(self.held_out, None), *copies]

    def heard_plain(self) -> list[Heard]:
        return Take(self.held_out, None).heard()

    def heard(self, shards: Sequence[tuple[int, Shard]], random: np.random.Generator) -> list[Heard]:
        return [one for epoch, shard in shards for one in Take(shard, epoch % self.copies).heard(random)]


def _heard(scene: Scene, encoder: Encoder, longest: int) -> Heard:
    samples, rate = with_edges(scene.samples), RATE / HOP
    frames = np.vstack(list(encoder.frames(samples, 0, len(samples) // HOP, longest)))
    segments = [(phone, EDGE + rate * start, EDGE + rate * end) for phone, start, end in scene.segments]
    return Heard(frames, segments, scene.words)
