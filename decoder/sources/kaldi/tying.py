"""A and C of a Kaldi model: which HMM each phone has in each context, from its tree or from its graph."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.hmm_set import NO_DENSITY, HmmSet
from decoder.errors import LimitError
from decoder.sources.kaldi.phones import Phones
from decoder.sources.kaldi.transitions import Transitions
from decoder.sources.kaldi.tree import Tree

MAX_CONTEXTS = 100_000_000


class Tying(NamedTuple):
    """The HMM of each phone in each context. Phones have Kaldi's numbers, where 0 is an utterance's edge."""

    lefts: np.ndarray
    rights: np.ndarray
    """Each phone's class as a right neighbour, as `lefts` has its class as a left one."""
    table: np.ndarray
    """By left class, phone and right class, a row of `units`."""
    units: np.ndarray
    """The unit of each state of each HMM, or -1 past its last state."""


def tying_of_tree(tree: Tree, transitions: Transitions) -> Tying | None:
    """The tying that a tree makes, or None if it gives densities that the transition model does not have."""
    size, longest = max(transitions.topologies) + 1, max(map(len, transitions.topologies.values()))
    (left_phones, lefts), (right_phones, rights) = (tree.classes(side, size) for side in (-1, 1))
    table = _table(len(left_phones), size, len(right_phones))
    numbers = {tuple(row): unit for unit, row in enumerate(transitions.units.tolist())}
    hmms: list[list[int]] = []
    for phone, states in transitions.topologies.items():
        contexts = np.stack(np.meshgrid(left_phones, [phone], right_phones, indexing="ij"), -1).reshape(-1, 3)
        answers = {
            kind: tree.densities(contexts, kind) for kind in {k for state in states for k in state[:2]}
        }
        kinds = np.zeros(len(contexts), np.int64)
        for answer in answers.values():
            _, examples, kinds = np.unique(kinds << 32 | answer + 1, return_index=True, return_inverse=True)
        table[:, phone] = len(hmms) + kinds.reshape(len(left_phones), -1)
        for row in examples.tolist():
            keys = (
                (phone, n, answers[s.forward_class][row], answers[s.loop_class][row])
                for n, s in enumerate(states)
            )
            if -1 in (units := [numbers.get(key, -1) for key in keys]):
                return None
            hmms.append(units + [-1] * (longest - len(states)))
    return Tying(lefts, rights, table, np.array(hmms))


def tying_of_contexts(seen: np.ndarray, transitions: Transitions, phones: Phones) -> Tying:
    """For HMMs of one state, from rows of left phone, unit and right phone. Biphones have 0 on the right.

    A context that was not seen takes the commonest unit of those that agree with it in the most: first it
    disregards the neighbours' places in the word, then the phone's own, then each neighbour.
    """
    size, units = len(phones.bases), seen[:, 1]
    exact, bases, nothing = np.arange(size), phones.bases + 1, np.zeros(size, int)
    rights = exact if seen[:, 2].any() else nothing
    table = _table(size, size, rights.max() + 1)
    views = [(exact, exact, exact), (bases, exact, bases), (bases, bases, bases), (bases, bases, nothing)]
    _, firsts = np.unique(transitions.units[:, 0], return_index=True)
    table[:, transitions.units[firsts, 0]] = firsts[:, None]
    for left, centre, right in reversed([*views, (nothing, bases, nothing)]):
        keys = np.ravel_multi_index(
            (left[seen[:, 0]], centre[transitions.units[units, 0]], right[seen[:, 2]]), table.shape
        )
        pairs, counts = np.unique(keys << 32 | units, return_counts=True)
        pairs, commonest = pairs[np.argsort(counts, kind="stable")], np.full(table.shape, -1, np.int32)
        commonest.flat[pairs >> 32] = pairs & 0xFFFFFFFF
        found = commonest[np.ix_(left, centre, right[: table.shape[2]])]
        np.copyto(table, found, where=found >= 0)
    return Tying(exact, rights, table, np.arange(len(transitions.units))[:, None])


def hmm_set(
    tying: Tying, transitions: Transitions, phones: Phones, pauses: list[int], loop_scale: float
) -> HmmSet:
    """The model's HMMs as an `HmmSet`. `pauses` are Kaldi's numbers of the silence, and then of the noises.

    The set's probabilities are scaled as they are in Kaldi's graph, so they suit a `transition_scale` of 1.
    """
    units, length = tying.units, tying.units.shape[1]
    leaving = np.zeros((len(transitions.units) + 1, length + 1))
    columns = np.where(transitions.leaves_phone, length, transitions.target)
    leaving[transitions.unit[1:], columns[1:]] = np.exp(-transitions.costs(loop_scale)[1:])
    rows, kinds = np.unique(leaving, axis=0, return_inverse=True)
    shapes, topologies = np.unique(kinds[units], axis=0, return_inverse=True)
    entry, loop = (np.where(units < 0, NO_DENSITY, transitions.units[units, column]) for column in (2, 3))
    hmms, merged = np.unique(np.column_stack([topologies, entry, loop]), axis=0, return_inverse=True)
    numbers = phones.numbers()
    placed = np.append(0, numbers.ravel())
    silence, *noises = dict.fromkeys(phones.bases[pauses].tolist())
    return HmmSet(
        phones=phones.names,
        silence=silence,
        noises=tuple(noises),
        tying=merged.astype(np.int32)[tying.table[:, numbers.T].swapaxes(0, 1)],
        neighbours=(tying.lefts[placed], tying.rights[placed]),
        states=hmms[:, 1 : 1 + length],
        loops=hmms[:, 1 + length :],
        topologies=hmms[:, 0],
        transitions=rows[shapes],
    )


def _table(*shape: int) -> np.ndarray:
    if (size := int(np.prod(shape))) > MAX_CONTEXTS:
        raise LimitError(
            f"the model has {size:,} contexts, over the {MAX_CONTEXTS:,} that C may have; use its HCLG.fst"
        )
    return np.zeros(shape, np.int32)
