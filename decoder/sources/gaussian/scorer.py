"""From samples to the costs of a Gaussian model's tied states, adapted to the speaker if that is asked."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from decoder._base.cache import digest
from decoder.acoustic.adaptation import transformed
from decoder.acoustic.selection import Selector
from decoder.alignment.frame_costs import fitted
from decoder.cascades.settings import Settings
from decoder.errors import OptionError
from decoder.frontend import Features, FrontEnd
from decoder.frontend.running import RunningFrontEnd
from decoder.fst import Machine
from decoder.sources.gaussian.costs import MixtureCosts
from decoder.sources.gaussian.model import GaussianModel
from decoder.sources.gaussian.speakers import aligned_states, likelihood, speaker_transform
from decoder.sources.scorer import FirstPass, Profile, Scorer, check_size

_FRAMES_AT_ONCE = 32
_WARPS = (1.0, 0.96, 1.04, 0.92, 1.08, 0.88, 1.12)
_SAMPLED = 3  # One frame in so many is enough to choose among them.


class GaussianScorer(Scorer):
    """Scores audio with mixtures of Gaussians.

    Without a speaker's profile, each piece is normalized on its own.
    """

    uses, adapts = (
        frozenset(
            {
                "variance_scale",
                "codeword_beam",
                "codebook_reach",
                "speaker_mean",
                "adapt",
                "warp",
                "first_beam",
            }
        ),
        True,
    )

    def __init__(self, model: GaussianModel, settings: Settings) -> None:
        self.model, self._settings, self._profile = model, settings, Profile()
        self.sample_rate, self.hop = model.front_end.sample_rate, model.front_end.hop
        self.width, self.bandwidth = model.mixtures.num_states, model.front_end.high_frequency
        self._adapted = replace(model, mixtures=model.adapted or model.mixtures)

    @property
    def digest(self) -> str:
        densities = [
            array
            for own in filter(None, (self.model.mixtures, self.model.adapted))
            for array in (own.weights, own.books, own.codebooks.means, own.codebooks.variances)
        ]
        return digest(self.model.front_end, *densities)

    def costs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        front_end = _warped(self.model.front_end, self._profile.warp)
        return self.costs_of(front_end.features(samples, mean=self._profile.mean))

    def costs_of(self, features: Features) -> Iterator[np.ndarray]:
        model, settings = self.model, self._settings
        if (transform := self._profile.transform) is not None:
            model, features = self._adapted, features._replace(values=transformed(features.values, transform))
        for first in range(0, len(features.values), _FRAMES_AT_ONCE):
            block = Features(*(array[first : first + _FRAMES_AT_ONCE] for array in features))
            yield model.costs(block, beam=settings.codeword_beam, reach=settings.codebook_reach)

    def start(self) -> "_Live":
        return _Live(self)

    def for_alignment(self, pieces: Iterable[np.ndarray]) -> MixtureCosts:
        parts: list[Features] = []
        length = 0
        for samples in pieces:
            if parts:
                parts[-1] = Features(*(fitted(array, length) for array in parts[-1]))
            parts.append(self.model.front_end.features(samples))
            length = len(samples) // self.hop
        features = Features(*map(np.concatenate, zip(*parts, strict=True)))
        return MixtureCosts(self.model, self._selectors[0], features)

    def quantized(self, samples: np.ndarray, beam: float, max_arcs: int) -> tuple[Machine, Machine]:
        mixtures, values = self.model.mixtures, self.model.front_end.features(samples).values
        num_books, num_codewords, _ = mixtures.codebooks.means.shape
        check_size(len(values) * len(mixtures.codebooks.widths) * num_books * num_codewords, max_arcs)
        return mixtures.codebooks.automaton(values, beam=beam), mixtures.transducer()

    def for_speaker(self, profile: Profile) -> "GaussianScorer":
        front_end = self.model.front_end
        shapes = (front_end.num_cepstra,), (front_end.dimensions, front_end.dimensions + 1)
        for array, shape in zip((profile.mean, profile.transform), shapes, strict=True):
            if array is not None and array.shape != shape:
                raise OptionError("the profile was made with another model; make it with this recognizer")
        own = copy.copy(self)
        own._profile = profile
        return own

    def profile(self, pieces: Sequence[np.ndarray], first_pass: FirstPass) -> Profile:
        mean, features = self._normalized(pieces, 1.0)
        if not (self._settings.adapt and features):
            return Profile(mean)
        frames, states = self._aligned(features, first_pass)
        plain, adapted = self._selectors

        def fit(warp: float) -> tuple[Profile, np.ndarray]:
            own_mean, own = (mean, features) if warp == 1 else self._normalized(pieces, warp)
            return Profile(own_mean, warp=warp), np.vstack([part.values for part in own])[frames]

        def fitness(pair: tuple[Profile, np.ndarray]) -> float:
            return likelihood(plain, pair[1][::_SAMPLED], states[::_SAMPLED])

        profile, values = max(map(fit, _WARPS), key=fitness) if self._settings.warp else fit(1.0)
        return replace(profile, transform=speaker_transform(self.model, adapted, values, states))

    def _normalized(
        self, heard: Sequence[np.ndarray], warp: float
    ) -> tuple[np.ndarray | None, list[Features]]:
        """The speaker's mean, if the settings ask for it, and each utterance's features."""
        front_end = _warped(self.model.front_end, warp)
        parts = [part for part in map(front_end.cepstra, heard) if len(part[0])]
        has_mean = parts and self._settings.speaker_mean
        mean = np.vstack([cepstra for cepstra, _ in parts]).mean(axis=0) if has_mean else None
        return mean, [front_end.from_cepstra(*part, mean=mean) for part in parts]

    def _aligned(self, utterances: list[Features], first_pass: FirstPass) -> tuple[np.ndarray, np.ndarray]:
        """Decode without adaptation, and align the speech with the words that come out."""
        texts = [first_pass.likely_words(partial(self.costs_of, features)) for features in utterances]
        graphs = first_pass.text_graphs(word for text in texts for word in text)
        pairs = zip(utterances, texts, strict=True)
        return aligned_states(self.model, self._selectors[0], graphs, pairs, 1 / self._settings.lm_weight)

    @cached_property
    def _selectors(self) -> tuple[Selector, Selector]:
        plain = Selector(self.model.mixtures)
        return plain, Selector(self.model.adapted) if self.model.adapted else plain


class _Live:
    def __init__(self, scorer: GaussianScorer) -> None:
        self._scorer, self._front_end = scorer, RunningFrontEnd(scorer.model.front_end)

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        return self._scored(self._front_end.feed(samples))

    def finish(self) -> Iterator[np.ndarray]:
        return self._scored(self._front_end.finish())

    def _scored(self, blocks: list[Features]) -> Iterator[np.ndarray]:
        return (costs for block in blocks for costs in self._scorer.costs_of(block))


@lru_cache(4 * len(_WARPS))
def _warped(front_end: FrontEnd, warp: float) -> FrontEnd:
    """The front end with its frequency axis stretched.

    The result is kept, since a front end keeps its filters.
    """
    return replace(front_end, warp=front_end.warp * warp)
