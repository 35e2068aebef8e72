"""The least that a source can be. Each phone is a pitch, and there are 31.5 frames a second."""

import numpy as np

from decoder.acoustic import HmmSet
from decoder.cascades.settings import Settings
from decoder.sources.scorer import Scorer
from decoder.sources.source import HmmSource


def detect(folder):
    return (folder.path / "pitches").exists()


def load(folder, options):
    return Tones(options.model, [float(word) for word in (folder.path / "pitches").read_text().split()])


class Tones(HmmSource):
    defaults = Settings(lm_weight=1, stage_beam=20)

    def __init__(self, name, pitches):
        phones = np.arange(1 + len(pitches))
        hmms = HmmSet(
            phones=("SIL", *"abc"),
            silence=0,
            noises=(),
            tying=np.broadcast_to(phones[:, None], (4, *[len(phones)] * 3)),
            states=phones[:, None],
            topologies=0 * phones,
            transitions=np.array([[[0.5, 0.5]]]),
        )
        super().__init__(name, hmms)
        self._pitches = pitches

    def scorer(self, settings):
        return Pitches(self._pitches)

    def describe(self):
        return {"kind": "tones"}


class Pitches(Scorer):
    sample_rate, hop, width, digest = 11025, 350, 4, "tones"

    def __init__(self, pitches):
        self._waves = np.exp(2j * np.pi * np.outer(np.arange(self.hop), pitches) / self.sample_rate)

    def costs(self, samples):
        frames = samples[: len(samples) // self.hop * self.hop].reshape(-1, self.hop)
        strengths = np.column_stack([np.full(len(frames), 10), np.abs(frames @ self._waves)])
        return [5 * (strengths < strengths.max(axis=1, keepdims=True)).astype("f4")]

    def start(self):
        return Live(self)


class Live:
    def __init__(self, scorer):
        self._scorer, self._held = scorer, np.zeros(0, "f4")

    def feed(self, samples):
        held = np.concatenate([self._held, samples])
        costs = self._scorer.matrix(held)
        self._held = held[len(costs) * self._scorer.hop :]
        return list(costs[:, None])

    def finish(self):
        return []
