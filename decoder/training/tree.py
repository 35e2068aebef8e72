"""Tying triphone states by a decision tree (Young, Odell and Woodland 1994).

Each state of each phone is a root. A question asks about the left phone, the right phone or the place in
the word, so every context reaches a leaf, whether or not it was seen. The sets of phones that questions
name are found by clustering, so nothing need be known about the language.
"""

import heapq
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from decoder.acoustic.alphabet import POSITIONS

FEWEST_FRAMES = 80
"""The fewest frames in a leaf of the tree."""
_LEAST_GAIN = 100.0  # In log-likelihood.
_VARIANCE_FLOOR = 0.01


@dataclass
class _Leaf:
    root: int
    members: np.ndarray
    """The rows of the statistics that reach it."""
    allowed: list[np.ndarray]
    """Which places, left phones and right phones reach it."""


def tie_states(contexts: np.ndarray, totals: np.ndarray, shape: tuple[int, ...], most: int) -> np.ndarray:
    """An array of `shape` with each context's tied state, from the `moments` of the contexts that were seen.

    The split that gains most likelihood is made first, until there are `most` states. They are numbered
    phone by phone.
    """
    places, lefts, phones, rights, steps = np.unravel_index(contexts, shape)
    roots, num_phones, length = phones * shape[-1] + steps, shape[1], shape[-1]
    overall = totals.sum(axis=0) / totals[:, 0].sum()
    means, squares = np.split(overall[1:], 2)
    floor = _VARIANCE_FLOOR * (squares - means**2) + 1e-6
    by_state = _grouped(totals, roots, num_phones * length).reshape(num_phones, length, -1)
    sets = phone_questions(by_state, floor)
    answers, questions = (places, lefts, rights), (_subsets(len(POSITIONS)), sets, sets)

    everything = [np.ones(len(asked[0]), bool) for asked in questions]
    leaves: dict[int, _Leaf] = {}
    splits: list[tuple[float, int, int, int]] = []
    numbers = count()

    def add(leaf: _Leaf) -> None:
        leaves[number := next(numbers)] = leaf
        own = totals[leaf.members]
        if own[:, 0].sum() >= 2 * FEWEST_FRAMES and len(own) > 1:
            gains = [
                _gains(own, key[leaf.members], asked, floor)
                for key, asked in zip(answers, questions, strict=True)
            ]
            side = int(np.argmax([gain.max() for gain in gains]))
            if gains[side].max() > _LEAST_GAIN:
                heapq.heappush(splits, (-gains[side].max(), number, side, int(gains[side].argmax())))

    for root in range(num_phones * length):
        add(_Leaf(root, np.flatnonzero(roots == root), everything))
    while splits and len(leaves) < most:
        _, number, side, question = heapq.heappop(splits)
        leaf = leaves.pop(number)
        for answer in (questions[side][question], ~questions[side][question]):
            allowed = [mask & answer if key == side else mask for key, mask in enumerate(leaf.allowed)]
            add(_Leaf(leaf.root, leaf.members[answer[answers[side][leaf.members]]], allowed))

    table = np.empty(shape, np.int32)
    for state, leaf in enumerate(sorted(leaves.values(), key=lambda leaf: leaf.root)):
        phone, step = divmod(leaf.root, length)
        table[:, :, phone, :, step][np.ix_(*leaf.allowed)] = state
    return table


def distinct_hmms(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An acoustic model's `tying`, `states` and `topologies`, from the table that `tie_states` gives."""
    tying = np.empty(table.shape[:-1], np.int32)
    states: list[np.ndarray] = []
    topologies: list[int] = []
    for phone in range(table.shape[2]):
        rows = table[:, :, phone].reshape(-1, table.shape[-1])
        keys = np.ravel_multi_index(tuple(rows.T), (int(rows.max()) + 1,) * table.shape[-1])
        _, examples, hmms = np.unique(keys, return_index=True, return_inverse=True)
        tying[:, :, phone] = len(topologies) + hmms.reshape(tying[:, :, phone].shape)
        states.append(rows[examples])
        topologies += [phone] * len(examples)
    return tying, np.vstack(states), np.array(topologies, np.int32)


def phone_questions(by_state: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """(questions, phones) bool, from (phones, states, moments): every cluster met in merging them bottom-up.

    That is done for each state of the HMM, since a neighbour shows only its nearer end, and for all at once.
    """
    found: list[np.ndarray] = [np.eye(len(by_state), dtype=bool)]
    # Phones count alike, or the rare ones would all be merged first whatever they sound like.
    even = by_state / np.maximum(by_state[:, :, :1], 1)
    for view in (even, *np.split(even, even.shape[1], axis=1)):
        totals, members = view, found[0]
        while len(totals) > 2:
            ones, others = np.triu_indices(len(totals), 1)
            apart = _likelihood(totals, floor).sum(axis=1)
            merged = totals[ones] + totals[others]
            best = np.argmin(apart[ones] + apart[others] - _likelihood(merged, floor).sum(axis=1))
            pair = [ones[best], others[best]]
            found.append((members[pair[0]] | members[pair[1]])[None])
            totals = np.concatenate([np.delete(totals, pair, axis=0), merged[best : best + 1]])
            members = np.concatenate([np.delete(members, pair, axis=0), found[-1]])
    questions = np.unique(np.vstack(found), axis=0)
    # Of questions that split the seen contexts alike, the broadest wins: it places the unseen ones best.
    return questions[np.argsort(-questions.sum(axis=1), kind="stable")]


def _subsets(size: int) -> np.ndarray:
    chosen = [subset for length in range(1, size // 2 + 1) for subset in combinations(range(size), length)]
    return np.array([np.isin(np.arange(size), subset) for subset in chosen])


def _grouped(totals: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    order = np.argsort(groups, kind="stable")
    seen, firsts = np.unique(groups[order], return_index=True)
    sums = np.zeros((size, totals.shape[1]))
    sums[seen] = np.add.reduceat(totals[order], firsts)
    return sums


def _gains(totals: np.ndarray, answers: np.ndarray, questions: np.ndarray, floor: np.ndarray) -> np.ndarray:
    whole = totals.sum(axis=0)
    yes = questions @ _grouped(totals, answers, questions.shape[1])
    gains = np.full(len(questions), -np.inf)
    fair = np.minimum(yes[:, 0], whole[0] - yes[:, 0]) >= FEWEST_FRAMES
    gains[fair] = (
        _likelihood(yes[fair], floor) + _likelihood(whole - yes[fair], floor) - _likelihood(whole, floor)
    )
    return gains.round(3)


def _likelihood(totals: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The log-likelihood of frames under their own Gaussian, less a constant for each frame."""
    averages = totals[..., 1:] / np.maximum(totals[..., :1], 1e-9)
    means, squares = averages[..., : len(floor)], averages[..., len(floor) :]
    return -0.5 * totals[..., 0] * np.log(np.maximum(squares - means**2, floor)).sum(axis=-1)
