"""C: the transducer from context-dependent models to phones, across word boundaries."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import Alphabet, placed_phones, start_of
from decoder.acoustic.hmm_set import HmmSet
from decoder.fst import Machine, Symbols


class Context(NamedTuple):
    machine: Machine
    triphones: Alphabet
    """The inputs of C: one label for each tied HMM, phone and rank, named after one context that has it."""
    hmms: np.ndarray
    """The HMM of each input label."""
    starts: np.ndarray
    """The placed phone of each input label, as `start_of` gives it."""


def context_transducer(model: HmmSet, trigrams: np.ndarray, loop: int | None = None) -> Context:
    """C for the contexts in `trigrams`: rows of three placed phones, with 0 for an utterance's edge.

    As in the paper, a state is a pair of phones, and the arc that reads the model of the second between
    the first and a third writes the third. So phones come out one step ahead of their models.
    Left biphones need not wait for the next phone, so there a state is one phone.

    The placed phone `loop` stands for any speech. A left biphone after it may have any context.
    """
    as_left, as_right = model.neighbour_classes
    size, waits = len(as_left), model.has_right_context
    keys = np.unique((as_left[trigrams[:, 0]] * size + trigrams[:, 1]) * size + trigrams[:, 2] * waits)
    pairs, rights = np.divmod(keys, size)
    lefts, centres = np.divmod(pairs, size)
    if not waits:
        machine, context = _left_biphones(model, lefts, centres, trigrams[trigrams[:, 0] == loop, 1], loop)
    else:
        labels, context = _models(model, lefts, centres, as_right[rights])
        states = np.unique(pairs)  # Numbered from 1, after the start and before the final state.
        firsts = np.unique(trigrams[trigrams[:, 0] == 0, 1])
        reached = np.append(as_left[0] * size + firsts, as_left[centres] * size + rights)
        outputs = np.append(firsts, rights)
        machine = Machine.from_arcs(
            np.append(np.zeros_like(firsts), 1 + np.searchsorted(states, pairs)),
            np.where(outputs == 0, len(states) + 1, 1 + np.searchsorted(states, reached)),
            np.append(np.zeros_like(firsts), labels),
            outputs,
            np.zeros(len(outputs)),
            np.append(np.full(len(states) + 1, np.inf), 0),
        )
    phones = placed_phones(model.phones).symbols
    return Context(machine.replace(input_symbols=context[0].symbols, output_symbols=phones), *context)


def _left_biphones(
    model: HmmSet, lefts: np.ndarray, centres: np.ndarray, followers: np.ndarray, loop: int | None
) -> tuple[Machine, tuple[Alphabet, np.ndarray, np.ndarray]]:
    """A state is a class of left neighbours. One more lies between the `loop` and its `followers`."""
    as_left, as_right = model.neighbour_classes
    after_loop = as_left.max() + 1
    anys, nexts = map(np.ravel, np.meshgrid(np.unique(as_left), np.unique(followers)))
    sources, centres = np.append(lefts, np.full(len(anys), after_loop)), np.append(centres, nexts)
    labels, context = _models(model, np.append(lefts, anys), centres, np.full(len(centres), as_right[0]))
    targets = np.where(centres == loop, after_loop, as_left[centres])
    arcs = np.column_stack([sources, targets, labels, centres])
    distinct = np.unique(arcs[len(lefts) :], axis=0)
    sources, targets, labels, centres = np.vstack([arcs[: len(lefts)], distinct]).T
    finals = np.zeros(after_loop + (loop is not None))
    weights = np.zeros(len(labels))
    return Machine.from_arcs(sources, targets, labels, centres, weights, finals, start=as_left[0]), context


def _models(
    model: HmmSet, lefts: np.ndarray, centres: np.ndarray, rights: np.ndarray
) -> tuple[np.ndarray, tuple[Alphabet, np.ndarray, np.ndarray]]:
    """The input label of each placed phone between neighbours of these classes, and what the labels mean."""
    phones, hmms, starts = (
        placed_phones(model.phones),
        model.hmms_of(lefts, centres, rights),
        start_of(centres),
    )
    _, examples, labels = np.unique(
        hmms.astype(np.int64) * len(phones.ranks) + starts, return_index=True, return_inverse=True
    )
    before, after = model.phones, model.phones
    if model.neighbours is not None:  # A class is named after one of its members.
        members = [phones.symbols[label] if label else "#" for label in range(len(phones.ranks))]
        before, after = (dict(zip(side.tolist(), members, strict=True)) for side in model.neighbours)  # type: ignore[assignment]
    names = [
        f"{before[left]}-{phones.symbols[centre]}" + (f"+{after[right]}" if model.has_right_context else "")
        for left, centre, right in zip(lefts[examples], centres[examples], rights[examples], strict=True)
    ]
    triphones = Alphabet(Symbols(["<eps>", *names]), np.append(0, phones.ranks[centres[examples]]))
    return labels + 1, (triphones, np.append(0, hmms[examples]), np.append(0, starts[examples]))
