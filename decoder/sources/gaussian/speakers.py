"""Fitting a speaker's features to a model, given what the speaker probably said."""

from collections.abc import Iterable, Sequence

import numpy as np

from decoder.acoustic.adaptation import TransformStatistics, transformed
from decoder.acoustic.selection import Selector
from decoder.alignment.graphs import TextGraphs
from decoder.alignment.viterbi import viterbi
from decoder.frontend import Features
from decoder.sources.gaussian.costs import MixtureCosts
from decoder.sources.gaussian.model import GaussianModel

_PRIOR_FRAMES = 200.0
_FRAMES_FOR_FULL = 3000  # With fewer, the streams of a model that has several are not mixed.
_STEPS = 3
_BEAM = 20.0


def aligned_states(
    acoustic: GaussianModel,
    selector: Selector,
    graphs: TextGraphs,
    utterances: Iterable[tuple[Features, Sequence[str]]],
    scale: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The frames of speech, counted through all the utterances, and their tied states."""
    frames, states, first = [], [], 0
    for features, words in utterances:
        scores = MixtureCosts(acoustic, selector, features)
        path = viterbi(graphs.graph(words), scores.costs, len(scores), scale=scale, beam=_BEAM).scores
        kept = np.flatnonzero(~features.silent[: len(path)] & (acoustic.costs_of_no_signal[path] > 0))
        frames.append(first + kept)
        states.append(path[kept])
        first += len(features.values)
    return np.concatenate(frames), np.concatenate(states)


def likelihood(selector: Selector, values: np.ndarray, states: np.ndarray) -> float:
    """The log-likelihood of these aligned frames."""
    streams = range(len(selector.mixtures.codebooks.widths)) if len(values) else ()
    return sum(selector.shares(values, states, stream)[1] for stream in streams)


def speaker_transform(
    acoustic: GaussianModel,
    selector: Selector,
    values: np.ndarray,
    states: np.ndarray,
    *,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """The map under which `selector`'s mixtures best explain these aligned frames, going on from `start`.

    A prior worth a few seconds of speech holds it near the identity when there are few frames.
    """
    size = values.shape[1]
    transform = np.eye(size, size + 1, dtype=np.float32) if start is None else start
    speech = acoustic.costs_of_no_signal[states] > 0
    values, states = values[speech], states[speech]
    widths = selector.mixtures.codebooks.widths if len(values) < _FRAMES_FOR_FULL else None
    for _ in range(0 if not len(values) else _STEPS if start is None else 1):
        means, precisions = selector.expected(transformed(values, transform), states)
        statistics = TransformStatistics(size)
        statistics.add(values, means, precisions)
        statistics.add_prior(means, precisions, _PRIOR_FRAMES)
        transform = statistics.solve(widths)
    return transform
