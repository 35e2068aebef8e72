"""Alignments as HMM states in their phonetic context, which stay true however states come to be tied.

A context is one number for (place in the word, left phone, phone, right phone, state of the HMM).
"""

from collections.abc import Sequence

import numpy as np

from decoder.acoustic.alphabet import BEGINS, ENDS, INSIDE, SINGLE, STARTS_PHONE, STARTS_WORD
from decoder.sources.gaussian.model import GaussianModel

HMM_STATES = 3


def context_shape(model: GaussianModel) -> tuple[int, ...]:
    return (*model.hmms.tying.shape, HMM_STATES)


def tied_states(model: GaussianModel, contexts: np.ndarray) -> np.ndarray:
    triphones, steps = np.divmod(contexts, HMM_STATES)
    return model.hmms.states[model.hmms.tying.ravel()[triphones], steps]


def monophone_states(model: GaussianModel) -> np.ndarray:
    """For each tied state, its phone × `HMM_STATES` + its place in the HMM. A phone has its own topology."""
    roots = np.empty(model.mixtures.num_states, int)
    roots[model.hmms.states] = model.hmms.topologies[:, None] * HMM_STATES + np.arange(HMM_STATES)
    return roots


def contexts_of(model: GaussianModel, roots: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Each frame's state in context, from its monophone state and rank.

    Silence and noises have no context.
    """
    phones, starts = roots[ranks > 0] // HMM_STATES, ranks[ranks > 0]
    begins, ends = starts == STARTS_WORD, np.append(starts[1:] != STARTS_PHONE, True)
    places = np.where(begins, np.where(ends, SINGLE, BEGINS), np.where(ends, ENDS, INSIDE))
    filler = (phones[:, None] == (model.hmms.silence, *model.hmms.noises)).any(axis=1)
    around = np.concatenate(
        [[model.hmms.silence], np.where(filler, model.hmms.silence, phones), [model.hmms.silence]]
    )
    lefts, rights = (np.where(filler, model.hmms.silence, side) for side in (around[:-2], around[2:]))
    triphones = np.ravel_multi_index(
        (np.where(filler, SINGLE, places), lefts, phones, rights), model.hmms.tying.shape
    )
    return triphones[np.cumsum(ranks > 0) - 1] * HMM_STATES + roots % HMM_STATES


def even_contexts(model: GaussianModel, phones: Sequence[int], loudness: np.ndarray) -> np.ndarray | None:
    """The flat start: quiet ends are silence, and the phones share the rest evenly. None if they cannot."""
    if len(loudness) < HMM_STATES * max(len(phones), 1):
        return None
    quiet, loud = np.percentile(loudness, [5, 95])
    heard = np.flatnonzero(loudness >= (2 * quiet + loud) / 3)
    first, end = (heard[0], heard[-1] + 1) if phones else (0, 0)
    if end - first < HMM_STATES * len(phones):
        first, end = 0, len(loudness)
    spans = ([model.hmms.silence], first), (phones, end - first), ([model.hmms.silence], len(loudness) - end)
    roots = []
    for spoken, frames in spans:
        states = (np.array(spoken, int)[:, None] * HMM_STATES + np.arange(HMM_STATES)).ravel()
        roots.append(states[np.arange(frames) * len(states) // max(frames, 1)])
    ranks = np.full(len(loudness), STARTS_WORD)  # Monophones ignore context, so any will do.
    return contexts_of(model, np.concatenate(roots), ranks)


def transition_counts(model: GaussianModel, contexts: np.ndarray) -> np.ndarray:
    """(2, phones × states): how often each monophone state was entered, and how many frames it took."""
    entered = np.diff(contexts, prepend=-1) != 0
    roots = monophone_states(model)[tied_states(model, contexts)]
    size = len(model.hmms.phones) * HMM_STATES
    return np.stack([np.bincount(roots[entered], minlength=size), np.bincount(roots, minlength=size)])


def transitions(counts: np.ndarray) -> np.ndarray:
    """Left-to-right transition matrices, one for each phone, from `transition_counts`."""
    leaving = np.clip((counts[0] + 1) / (counts[1] + 3), 0.02, 0.9).reshape(-1, HMM_STATES)
    matrices, steps = np.zeros((len(leaving), HMM_STATES, HMM_STATES + 1)), np.arange(HMM_STATES)
    matrices[:, steps, steps], matrices[:, steps, steps + 1] = 1 - leaving, leaving
    return matrices
