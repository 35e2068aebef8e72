"""From samples to the costs of a Kaldi model's densities."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from decoder.acoustic.adaptation import TransformStatistics, transformed
from decoder.alignment.frame_costs import PieceCosts
from decoder.alignment.viterbi import viterbi
from decoder.cascades.settings import Settings
from decoder.errors import OptionError
from decoder.sources.kaldi.features import Framer, FrontEnd
from decoder.sources.kaldi.gaussians import Gaussians
from decoder.sources.kaldi.ivectors import PERIOD, Estimate, Extractor
from decoder.sources.kaldi.normalization import Normalization, Window
from decoder.sources.network import LiveRun, Network, Run, feed_runs
from decoder.sources.scorer import FirstPass, Profile, Scorer

_FIRST_FRAMES = 300  # A stream waits for these, if it has no other way to know the mean.
_FRAMES_AT_ONCE = 32
_SHORTEST_PART, _LONGEST_PART = 5 * PERIOD + 4, 24 * PERIOD
_PRIOR_FRAMES, _ROUNDS, _ALIGNMENT_BEAM = 100.0, 3, 20.0


class Features(NamedTuple):
    """How a model's features are made. `digest` covers the whole acoustic model."""

    front_end: FrontEnd
    normalization: Normalization
    digest: Callable[[], str]


class Scoring(Protocol):
    """Takes one recording's next features, as they were computed and normalized, and yields costs."""

    def __call__(self, plain: np.ndarray, normalized: np.ndarray, *, last: bool) -> Iterator[np.ndarray]: ...


class KaldiScorer(Scorer):
    frames_in_block: int
    """A stream is scored so many frames of features at a time."""

    def __init__(self, features: Features, step: int, width: int, settings: Settings) -> None:
        self.front_end, self.normalization, self._digest = features
        self._settings, self._profile = settings, Profile()
        self.sample_rate, self.hop, self.width = self.front_end.sample_rate, self.front_end.hop * step, width
        self.bandwidth = self.front_end.bandwidth
        if self.normalization.by_speaker:
            self.uses, self.adapts = self.uses | {"speaker_mean"}, True

    @abstractmethod
    def scoring(self) -> Scoring:
        """Begin a recording."""

    @property
    def digest(self) -> str:
        return self._digest()

    def costs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        return self.costs_of(self.front_end.features(samples))

    def costs_of(self, features: np.ndarray) -> Iterator[np.ndarray]:
        """For features as `compute-mfcc-feats` or `compute-fbank-feats` gives them."""
        return self.scoring()(features, self._normalized(features), last=True)

    def start(self) -> "_Live":
        return _Live(self, self.scoring())

    def profile(self, pieces: Sequence[np.ndarray], first_pass: FirstPass) -> Profile:
        return self._moments([self.front_end.features(samples) for samples in pieces])

    def for_speaker(self, profile: Profile) -> "KaldiScorer":
        if profile.mean is not None and profile.mean.shape != (self.front_end.width,):
            raise OptionError("the profile was made with another model; make it with this recognizer")
        own = copy.copy(self)
        own._profile = profile
        return own

    def _moments(self, utterances: list[np.ndarray]) -> Profile:
        if not (
            self._settings.speaker_mean and self.normalization.by_speaker and any(len(u) for u in utterances)
        ):
            return Profile()
        frames = np.concatenate(utterances)
        return Profile(frames.mean(axis=0, dtype=float), deviation=frames.std(axis=0, dtype=float))

    def _normalized(self, features: np.ndarray) -> np.ndarray:
        how, profile = self.normalization, self._profile
        if not how.by_speaker or not len(features):
            return Window(how, features.shape[1]).feed(features)
        mean = features.mean(axis=0, dtype=float) if profile.mean is None else profile.mean
        return how.applied(
            features, mean, features.std(axis=0) if profile.deviation is None else profile.deviation
        )


class _Blocks:
    """A stream's features. Blocks have one size however the samples arrive, so no rounding depends on it."""

    def __init__(self, scorer: KaldiScorer) -> None:
        front_end = scorer.front_end
        self._framer, self._window = Framer(front_end), Window(scorer.normalization, front_end.width)
        self._samples, self._block = np.zeros(0, np.float32), scorer.frames_in_block * front_end.hop
        self._is_first = scorer.normalization.by_speaker
        # The first block also fills the first frame, and the context that an i-vector's projection needs.
        self._next = max(self._block, _FIRST_FRAMES * front_end.hop * self._is_first) + 6 * front_end.hop

    def feed(self, samples: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each block that these samples complete, as it was computed and as it was normalized."""
        self._samples = np.concatenate([self._samples, samples])
        while len(self._samples) >= (size := self._next):
            block, self._samples, self._next = self._samples[:size], self._samples[size:], self._block
            yield self._features(block, last=False)

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        return self._features(self._samples, last=True)

    def _features(self, samples: np.ndarray, *, last: bool) -> tuple[np.ndarray, np.ndarray]:
        features = self._framer.feed(samples, last=last)
        normalized, self._is_first = self._window.feed(features, together=self._is_first), False
        return features, normalized


class _Live:
    def __init__(self, scorer: KaldiScorer, scoring: Scoring) -> None:
        self.blocks, self.scoring = _Blocks(scorer), scoring

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        for block in self.blocks.feed(samples):
            yield from self.scoring(*block, last=False)

    def finish(self) -> Iterator[np.ndarray]:
        return self.scoring(*self.blocks.finish(), last=True)


class NetworkScorer(KaldiScorer):
    frames_in_block = PERIOD

    def __init__(
        self,
        features: Features,
        network: Network,
        extractor: Extractor | None,
        is_speech: np.ndarray,
        settings: Settings,
    ) -> None:
        super().__init__(features, network.step, network.width, settings)
        self._network, self._extractor, self._is_speech = network, extractor, is_speech
        self.look_ahead = max(network.right - network.step - 1, 0) * self.front_end.hop / self.sample_rate

    def scoring(self) -> Scoring:
        return _Hearing(self, Run(self._network))

    def start(self) -> _Live:
        return _Live(self, _Hearing(self, LiveRun(self._network)))

    def feed_all(self, streams: Sequence[Any], samples: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
        def inputs(stream: Any, own: np.ndarray) -> Iterator[np.ndarray]:
            for block in stream.blocks.feed(own):
                yield from (frames for frames, _ in stream.scoring.inputs(*block, last=False))

        coming = {stream: inputs(stream, own) for stream, own in zip(streams, samples, strict=True)}
        blocks: dict[Any, list[np.ndarray]] = {stream: [] for stream in streams}
        while due := {s: frames for s, own in coming.items() if (frames := next(own, None)) is not None}:
            outputs = feed_runs([stream.scoring.run for stream in due], list(due.values()))
            for stream, costs in zip(due, outputs, strict=True):
                blocks[stream] += stream.scoring.judged([costs])
        return list(blocks.values())


class _Hearing:
    """A network's `Scoring` of one recording, with its i-vector if the network reads one."""

    def __init__(self, scorer: NetworkScorer, run: Run | LiveRun) -> None:
        self.run, self._is_speech, self._step = run, scorer._is_speech, scorer._network.step
        self._estimate = None if scorer._extractor is None else Estimate(scorer._extractor)
        self._waiting = np.zeros((0, scorer.front_end.width), np.float32)

    def __call__(self, plain: np.ndarray, normalized: np.ndarray, *, last: bool) -> Iterator[np.ndarray]:
        for frames, is_last in self.inputs(plain, normalized, last=last):
            yield from self.judged(self.run.blocks(frames, last=is_last))

    def inputs(
        self, plain: np.ndarray, normalized: np.ndarray, *, last: bool
    ) -> Iterator[tuple[np.ndarray, bool]]:
        """The network's input in parts, and whether each is the last. Each is `judged` before the next."""
        if self._estimate is None:
            yield normalized, last
            return
        # The network's own outputs tell the i-vector which frames were silent. That matters most while
        # there are few, so a whole piece is taken in parts that start short, and grow to what BLAS likes.
        self._waiting, start = np.concatenate([self._waiting, normalized]), 0
        while start < len(plain) or not start:
            end = start + min(max(start, _SHORTEST_PART), _LONGEST_PART)
            is_last = last and end >= len(plain)
            ivectors, start = self._estimate.feed(plain[start:end], last=is_last), end
            ready, self._waiting = self._waiting[: len(ivectors)], self._waiting[len(ivectors) :]
            yield np.concatenate([ready, ivectors], axis=1), is_last

    def judged(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The blocks that have costs, once the i-vector has been told which of their frames are silent."""
        for costs in filter(len, blocks):
            if self._estimate is not None:
                self._estimate.judge(~self._is_speech[costs.argmin(axis=1)].repeat(self._step))
            yield costs


class Mixtures(NamedTuple):
    projection: Network
    """Deltas, or splicing and LDA."""
    plain: Gaussians
    adapted: Gaussians
    """For features that were fitted to their speaker. It has the same Gaussians, with other parameters."""
    is_speech: np.ndarray
    """For each density, whether it belongs to a phone of speech."""


class MixtureScorer(KaldiScorer):
    frames_in_block = 10
    uses, adapts = frozenset({"adapt", "first_beam"}), True

    def __init__(self, features: Features, mixtures: Mixtures, settings: Settings) -> None:
        super().__init__(features, 1, len(mixtures.plain.firsts), settings)
        self._mixtures = mixtures

    def scoring(self) -> Scoring:
        run, transform = Run(self._mixtures.projection), self._profile.transform
        gaussians = self._mixtures.plain if transform is None else self._mixtures.adapted

        def score(plain: np.ndarray, normalized: np.ndarray, *, last: bool) -> Iterator[np.ndarray]:
            frames = run.feed(normalized, last=last)
            frames = frames if transform is None else transformed(frames, transform)
            return (
                gaussians.costs(frames[at : at + _FRAMES_AT_ONCE])
                for at in range(0, len(frames), _FRAMES_AT_ONCE)
            )

        return score

    def for_speaker(self, profile: Profile) -> KaldiScorer:
        size = self._mixtures.projection.width
        if profile.transform is not None and profile.transform.shape != (size, size + 1):
            raise OptionError("the profile was made with another model; make it with this recognizer")
        return super().for_speaker(profile)

    def profile(self, pieces: Sequence[np.ndarray], first_pass: FirstPass) -> Profile:
        utterances = [features for features in map(self.front_end.features, pieces) if len(features)]
        profile = self._moments(utterances)
        if not (self._settings.adapt and utterances):
            return profile
        own, frames, densities = self.for_speaker(profile), [], []
        texts = [first_pass.likely_words(partial(own.costs_of, features)) for features in utterances]
        graphs = first_pass.text_graphs(word for text in texts for word in text)
        for features, words in zip(utterances, texts, strict=True):
            costs = PieceCosts(lambda _, features=features: np.concatenate(list(own.costs_of(features))))  # type: ignore[misc]
            scale = 1 / self._settings.lm_weight
            path = viterbi(
                graphs.graph(words), costs.costs, len(costs), scale=scale, beam=_ALIGNMENT_BEAM
            ).scores
            speech = np.flatnonzero(self._mixtures.is_speech[path])
            frames.append(Run(self._mixtures.projection).feed(own._normalized(features), last=True)[speech])
            densities.append(path[speech])
        transform = self._fitted(np.concatenate(frames), np.concatenate(densities))
        return Profile(profile.mean, transform, deviation=profile.deviation)

    def _fitted(self, frames: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """The fMLLR map. The first round shares frames among Gaussians as the unadapted model does."""
        _, plain, adapted, _ = self._mixtures
        transform = np.eye(frames.shape[1], frames.shape[1] + 1, dtype=np.float32)
        for turn in range(_ROUNDS if len(frames) else 0):
            shares = (adapted if turn else plain).shares(transformed(frames, transform), densities)
            statistics, expected = TransformStatistics(frames.shape[1]), adapted.expected(shares)
            statistics.add(frames, *expected)
            statistics.add_prior(*expected, _PRIOR_FRAMES)
            transform = statistics.solve()
        return transform
