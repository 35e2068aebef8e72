"""C: the transducer from context-dependent models to phones, across word boundaries."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import BETWEEN, SINGLE, Alphabet, phone_and_place, placed_phones, start_of
from decoder.acoustic.hmm_set import HmmSet
from decoder.fst import Machine, Symbols


class Context(NamedTuple):
    machine: Machine
    triphones: Alphabet
    """Its inputs: one label for each tied HMM, phone and rank, named after one context that has it."""
    hmms: np.ndarray
    """The HMM of each input label."""
    starts: np.ndarray
    """The placed phone of each input label, as `start_of` gives it."""


def context_transducer(model: HmmSet, trigrams: np.ndarray) -> Context:
    """C for the contexts in `trigrams`: rows of three placed phones, with 0 for an utterance's edge.

    As in the paper, a state is a pair of phones, and the arc that reads the model of the second between
    the first and a third writes the third. So phones come out one step ahead of their models.
    """
    phones = placed_phones(model.phones)
    as_context, _ = phone_and_place(np.arange(len(phones.ranks)))
    as_context[0] = model.silence
    as_context[np.isin(as_context, model.noises)] = model.silence
    size = len(as_context)
    keys = np.unique((as_context[trigrams[:, 0]] * size + trigrams[:, 1]) * size + trigrams[:, 2])
    pairs, rights = np.divmod(keys, size)
    lefts, centres = np.divmod(pairs, size)

    bases, places = phone_and_place(centres)
    hmms = model.tying[np.where(places == BETWEEN, SINGLE, places), lefts, bases, as_context[rights]]
    ranks, starts = phones.ranks[centres], start_of(centres)
    _, examples, labels = np.unique(
        hmms.astype(np.int64) * size + starts, return_index=True, return_inverse=True
    )
    names = [
        f"{model.phones[left]}-{phones.symbols[centre]}+{model.phones[right]}"
        for left, centre, right in zip(
            lefts[examples], centres[examples], as_context[rights[examples]], strict=True
        )
    ]
    triphones = Alphabet(Symbols(["<eps>", *names]), np.append(0, ranks[examples]))

    states = np.unique(pairs)  # Numbered from 1, after the start and before the final state.
    firsts = np.unique(trigrams[trigrams[:, 0] == 0, 1])
    reached = np.append(as_context[0] * size + firsts, as_context[centres] * size + rights)
    outputs = np.append(firsts, rights)
    machine = Machine.from_arcs(
        np.append(np.zeros_like(firsts), 1 + np.searchsorted(states, pairs)),
        np.where(outputs == 0, len(states) + 1, 1 + np.searchsorted(states, reached)),
        np.append(np.zeros_like(firsts), labels + 1),
        outputs,
        np.zeros(len(outputs)),
        np.append(np.full(len(states) + 1, np.inf), 0),
        input_symbols=triphones.symbols,
        output_symbols=phones.symbols,
    )
    return Context(machine, triphones, np.append(0, hmms[examples]), np.append(0, starts[examples]))
