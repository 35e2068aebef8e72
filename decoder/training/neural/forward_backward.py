"""The two sums of lattice-free MMI: over the paths of the transcript, and over those of any phones at all.

Both work on `LANES` chunks at once. Likelihoods and posteriors have the shape (frames, densities, lanes), so
that the innermost loops run across the chunks and the processor takes several in one instruction.
"""

from typing import NamedTuple

import numpy as np

from decoder._base.jit import kernel, step, vectorized
from decoder.sources.neural.model import ENTRY, LOOP
from decoder.training.neural.biphones import Biphones

LANES = 32
TOLERANCE = 2
"""Frames by which a phone may start earlier or end later than it was aligned."""
LEAK = 1e-3
"""The weight with which a path may jump to any state, which keeps all probabilities within float32."""


class PhoneGraph(NamedTuple):
    """A∘C∘(the phone trigram). A state is a phone and the one before it, and has a loop of weight 1."""

    entries: np.ndarray
    loops: np.ndarray
    """The densities of the arcs into each state, and of its loop."""
    priors: np.ndarray
    """The probability of each state at the start of a chunk."""
    offsets: np.ndarray
    """Where the arcs into each state start in `sources` and `weights`."""
    sources: np.ndarray
    weights: np.ndarray


def phone_graph(biphones: Biphones) -> PhoneGraph:
    first, second, third, counts = biphones.trigrams.T
    size = len(biphones.phones)
    pairs, ends = np.unique([first * size + second, second * size + third], return_inverse=True)
    sources, targets = ends.reshape(2, -1)
    order = np.argsort(targets, kind="stable")
    weights = counts / np.bincount(sources, counts)[sources]
    priors = np.bincount(targets, counts, len(pairs)) + 1
    densities = biphones.densities.reshape(-1, 2)[pairs].astype(np.uint32)
    return PhoneGraph(
        densities[:, ENTRY].copy(),
        densities[:, LOOP].copy(),
        (priors / priors.sum()).astype(np.float32),
        np.searchsorted(targets[order], np.arange(len(pairs) + 1)).astype(np.uint32),
        sources[order].astype(np.uint32),
        weights[order].astype(np.float32),
    )


def denominator(graph: PhoneGraph, likelihoods: np.ndarray) -> tuple[float, np.ndarray]:
    """The logarithm of the total weight of the graph's paths, and the densities' posteriors."""
    frames, states = len(likelihoods), len(graph.priors)
    alphas = np.empty((frames + 1, states, LANES), np.float32)
    alphas[0] = graph.priors[:, None]
    arrivals, scales = np.zeros_like(alphas[1:]), np.zeros((frames, LANES), np.float32)
    _forward(graph, likelihoods, alphas, arrivals, scales)
    posteriors, betas = np.zeros_like(likelihoods), np.ones((2, states, LANES), np.float32)
    _backward(
        graph, likelihoods, alphas, arrivals, scales, betas, np.empty((2, LANES), np.float32), posteriors
    )
    return -float(np.log(scales).sum(dtype=np.float64)), posteriors


@vectorized
def _forward(
    graph: PhoneGraph, likelihoods: np.ndarray, alphas: np.ndarray, arrivals: np.ndarray, scales: np.ndarray
) -> None:
    for frame in range(len(likelihoods)):
        before, after, scale = alphas[frame], alphas[frame + 1], scales[frame]
        for state in range(len(graph.priors)):
            arriving = arrivals[frame, state]
            for arc in range(graph.offsets[state], graph.offsets[state + 1]):
                _add(arriving, graph.weights[arc], before[graph.sources[arc]])
            entry, loop = likelihoods[frame, graph.entries[state]], likelihoods[frame, graph.loops[state]]
            for lane in range(len(scale)):
                after[state, lane] = arriving[lane] * entry[lane] + before[state, lane] * loop[lane]
            _add(scale, np.float32(1), after[state])
        for lane in range(len(scale)):
            scale[lane] = 1 / scale[lane]
        for state in range(len(graph.priors)):
            leak = np.float32(LEAK) * graph.priors[state]
            for lane in range(len(scale)):
                after[state, lane] = after[state, lane] * scale[lane] + leak


@vectorized
def _backward(
    graph: PhoneGraph,
    likelihoods: np.ndarray,
    alphas: np.ndarray,
    arrivals: np.ndarray,
    scales: np.ndarray,
    betas: np.ndarray,
    spare: np.ndarray,
    posteriors: np.ndarray,
) -> None:
    leaked, staying = spare[0], spare[1]
    for frame in range(len(likelihoods) - 1, -1, -1):
        after, before, scale = betas[frame % 2], betas[1 - frame % 2], scales[frame]
        leaked[:] = 0
        for state in range(len(graph.priors) if frame < len(likelihoods) - 1 else 0):
            _add(leaked, np.float32(LEAK) * graph.priors[state], after[state])
        before[:] = 0
        for state in range(len(graph.priors)):
            entry, loop, entering = graph.entries[state], graph.loops[state], after[state]
            for lane in range(len(scale)):
                entering[lane] = (entering[lane] + leaked[lane]) * scale[lane]
            for lane in range(len(scale)):
                staying[lane] = entering[lane] * likelihoods[frame, loop, lane]
            for lane in range(len(scale)):
                entering[lane] *= likelihoods[frame, entry, lane]
            _add_products(posteriors[frame, loop], staying, alphas[frame, state])
            _add_products(posteriors[frame, entry], entering, arrivals[frame, state])
            _add(before[state], np.float32(1), staying)
            for arc in range(graph.offsets[state], graph.offsets[state + 1]):
                _add(before[graph.sources[arc]], graph.weights[arc], entering)


@step
def _add(totals: np.ndarray, weight: np.float32, values: np.ndarray) -> None:
    for lane in range(len(totals)):
        totals[lane] += weight * values[lane]


@step
def _add_products(totals: np.ndarray, ones: np.ndarray, others: np.ndarray) -> None:
    for lane in range(len(totals)):
        totals[lane] += ones[lane] * others[lane]


@kernel
def numerator(
    begins: np.ndarray,
    entries: np.ndarray,
    loops: np.ndarray,
    likelihoods: np.ndarray,
    posteriors: np.ndarray,
) -> float:
    """As `denominator`, for one chunk and the paths that spell its phones at about their aligned times.

    For each frame, `begins` tells whether a phone was aligned to start there, and `entries` and `loops` give
    its phone's densities. `likelihoods` and `posteriors` are (frames, densities), and the latter is added to.
    """
    frames = len(begins)
    owners = np.cumsum(begins) - begins[0]
    firsts = np.searchsorted(owners, np.arange(owners[-1] + 1))
    entry, loop = entries[firsts], loops[firsts]
    lowest = owners[np.maximum(np.arange(frames) - TOLERANCE, 0)]
    highest = owners[np.minimum(np.arange(frames) + TOLERANCE, frames - 1)]
    alphas, scales = np.zeros((frames + 1, len(firsts) + 1)), np.ones(frames)  # Phone n is in column n + 1.
    alphas[0, :2] = 1
    for t in range(frames):
        for n in range(lowest[t], highest[t] + 1):
            entered = alphas[t, n] * likelihoods[t, entry[n]]
            alphas[t + 1, n + 1] = entered + alphas[t, n + 1] * likelihoods[t, loop[n]]
        scales[t] = alphas[t + 1].sum()
        alphas[t + 1] /= scales[t]
    after = np.ones(len(firsts) + 1)
    for t in range(frames - 1, -1, -1):
        before = np.zeros(len(after))
        for n in range(lowest[t], highest[t] + 1):
            for column, density in ((n, entry[n]), (n + 1, loop[n])):
                onward = likelihoods[t, density] * after[n + 1] / scales[t]
                posteriors[t, density] += alphas[t, column] * onward
                before[column] += onward
        after = before
    return np.log(scales).sum()
