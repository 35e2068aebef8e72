"""The words that a written model knows, and what counting alone tells of each.

The network sees a rare word too seldom to learn much about it. So each word also gets a few fixed features:
how often it has a capital or stands beside punctuation, and a summary of its neighbours, which comes close
to its part of speech.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder._base.text import fold
from decoder.training.written.examples import Examples
from decoder.written.labels import Case, Mark, Role, case_of
from decoder.written.model import FEATURE_STEP, FEATURES, FIRST_WORD, UNKNOWN

_MOST_WORDS = 60_000
_FEWEST_USES = 3
_STRETCH = 5000  # Words rank by how many stretches of this length have them, so no one book's names lead.
_NEIGHBOURS = 300
_PRIOR_USES = 20  # The share of a word's uses beside a mark starts from the average, with this weight.


class Vocabulary(NamedTuple):
    words: list[str]
    """Folded, with the most widely used first. The first has the number `FIRST_WORD`."""
    spellings: dict[str, str]
    """The commonest spelling of `Case.OWN`, for the words where that is not all capitals."""
    numbers: np.ndarray
    """The number of each form's word."""
    cases: np.ndarray
    """The `Case` of each form."""
    uses: np.ndarray
    """How often the text has each number."""
    features: np.ndarray
    """A row of int8 for each number."""


def vocabulary_of(examples: Examples, forms: Sequence[str]) -> Vocabulary:
    places: dict[str, int] = {}
    folded = np.array([places.setdefault(fold(form), len(places)) for form in forms], np.int32)
    form_uses, spread = np.bincount(examples.forms, minlength=len(forms)), np.zeros(len(places), int)
    for start in range(0, len(examples.forms), _STRETCH):
        spread[folded[examples.forms[start : start + _STRETCH]]] += 1
    uses = np.bincount(folded, form_uses)
    order = np.lexsort((-uses, -spread))
    order = order[uses[order] >= _FEWEST_USES][:_MOST_WORDS]
    ranks = np.full(len(places), UNKNOWN, np.int32)
    ranks[order] = FIRST_WORD + np.arange(len(order))
    numbers, cases, names = ranks[folded], np.array(list(map(case_of, forms)), np.uint8), list(places)
    own = np.flatnonzero((cases == Case.OWN) & (numbers != UNKNOWN))
    spellings = {fold(forms[form]): forms[form] for form in own[np.argsort(form_uses[own], kind="stable")]}
    uses = np.bincount(numbers, form_uses, FIRST_WORD + len(order))
    return Vocabulary(
        [names[place] for place in order],
        {word: spelling for word, spelling in spellings.items() if not spelling.isupper()},
        numbers,
        cases,
        uses,
        _features(examples, numbers[examples.forms], cases[examples.forms], uses),
    )


def _features(examples: Examples, said: np.ndarray, cases: np.ndarray, uses: np.ndarray) -> np.ndarray:
    def count(where: np.ndarray) -> np.ndarray:
        return np.bincount(said[where], minlength=len(uses))

    telling = uses - count(examples.opens | (examples.roles != Role.WORD))
    columns = [np.log1p(uses)]
    for case in (Case.TITLE, Case.OWN):
        share = (count((cases == case) & ~examples.opens) + 0.1) / (telling + 1)
        columns += [share, np.log(share)]
    for where in (examples.marks == Mark.COMMA, examples.marks > Mark.COMMA):
        for beside in (where, np.roll(where, 1)):
            columns.append(
                np.log((count(beside) + _PRIOR_USES * beside.mean() + 0.01) / (uses + _PRIOR_USES))
            )
    counted = np.column_stack(columns)
    table = np.hstack([counted, _company(said, len(uses), FEATURES - len(columns))])
    table = (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-6)
    table[:FIRST_WORD] = 0
    return np.round(table / FEATURE_STEP).clip(-127, 127).astype(np.int8)


def _company(said: np.ndarray, size: int, columns: int) -> np.ndarray:
    """The principal components of how often each of the commonest words stands before and after each word."""
    common, rows = np.minimum(said, _NEIGHBOURS - 1), said * np.int32(_NEIGHBOURS)
    sides = []
    for pairs in (rows[1:] + common[:-1], rows[:-1] + common[1:]):
        counts = np.bincount(pairs, minlength=size * _NEIGHBOURS).reshape(size, -1).astype(np.float32)
        shares = counts / (counts.sum(axis=1, keepdims=True) + 1)
        sides.append(np.sqrt(shares) / (shares.mean(axis=0) + 1e-4) ** 0.25)
    table = np.hstack(sides)
    table -= table.mean(axis=0)
    return table @ np.linalg.eigh(table.T @ table)[1][:, -columns:]
