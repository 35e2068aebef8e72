"""Word error rates, from the alignment that NIST's sclite makes."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from decoder._base.text import fold
from decoder.errors import LimitError, OptionError

MAX_CELLS = 10**11
"""The most that the lengths of one utterance's reference and hypothesis may multiply to."""

_SUBSTITUTION, _GAP = 4, 3  # sclite's costs.
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, kw_only=True)
class Edit:
    """One column of an alignment. The words are as they were written."""

    kind: str
    """correct, substitution, deletion or insertion."""
    reference: str | None
    hypothesis: str | None


@dataclass(frozen=True, kw_only=True)
class Errors:
    """Counts of words."""

    words: int
    """In the reference."""
    substitutions: int
    deletions: int
    insertions: int

    @property
    def total(self) -> int:
        """Of the three kinds."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """In percent. Errors against a reference without words give infinity."""
        return 100 * self.total / self.words if self.words else math.inf if self.total else 0.0


@dataclass(frozen=True, kw_only=True)
class Score:
    """How some hypotheses differ from their references."""

    alignments: Mapping[str, list[Edit]]
    """For each ID of the reference."""
    missing: tuple[str, ...]
    """IDs that have no hypothesis. Their words count as deletions."""
    extra: tuple[str, ...]
    """IDs that have no reference. They are not scored."""

    @cached_property
    def errors(self) -> Errors:
        """Over all the utterances."""
        return count_errors(edit for edits in self.alignments.values() for edit in edits)

    @property
    def wer(self) -> float:
        """In percent."""
        return self.errors.wer


def score(references: Mapping[str, str], hypotheses: Mapping[str, str]) -> Score:
    """Align the texts that have the same ID.

    >>> score({"a": "THE CAT SAT DOWN"}, {"a": "the cat sad down"}).wer
    25.0
    """
    for texts in (references, hypotheses):
        if not isinstance(texts, Mapping) or not all(isinstance(text, str) for text in texts.values()):
            raise OptionError('give each side as a mapping from IDs to strings, such as {"a": "the cat"}')
    return Score(
        alignments={
            id: align_words(text.split(), hypotheses.get(id, "").split()) for id, text in references.items()
        },
        missing=tuple(id for id in references if id not in hypotheses),
        extra=tuple(id for id in hypotheses if id not in references),
    )


def count_errors(edits: Iterable[Edit]) -> Errors:
    counts = Counter(edit.kind for edit in edits)
    return Errors(
        words=counts.total() - counts["insertion"],
        substitutions=counts["substitution"],
        deletions=counts["deletion"],
        insertions=counts["insertion"],
    )


def word_errors(reference: str, hypothesis: str) -> int:
    return count_errors(align_words(reference.split(), hypothesis.split())).total


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Edit]:
    """The cheapest edits, ignoring case, where a substitution costs 4 and a deletion or insertion 3.

    Time is the product of the lengths. Only every so many rows of the table are kept, and those between
    are computed again on the way back, so hours of words need little memory.
    """
    if len(reference) * len(hypothesis) > MAX_CELLS:
        raise LimitError(f"{len(reference):,} words are too many to align at once; split the utterance")
    numbers: dict[str, int] = {}
    said, heard = (
        np.array([numbers.setdefault(fold(word), len(numbers)) for word in words], np.int32)
        for words in (reference, hypothesis)
    )
    firsts = range(0, len(said), _ROWS_AT_ONCE)
    kept = [np.zeros(len(heard) + 1, np.int32)]
    for first in firsts[:-1]:
        kept.append(_savings(kept[-1], said[first : first + _ROWS_AT_ONCE], heard)[-1].copy())
    edits, row, column = [], len(said), len(heard)
    for first in reversed(firsts):
        table = _savings(kept.pop()[: column + 1], said[first:row], heard[:column])
        while row > first:
            here, same = table[row - first, column], column and said[row - 1] == heard[column - 1]
            if column and here == table[row - first - 1, column - 1] + 2 * _GAP - (
                0 if same else _SUBSTITUTION
            ):
                row, column = row - 1, column - 1
                kind = "correct" if same else "substitution"
                edits.append(Edit(kind=kind, reference=reference[row], hypothesis=hypothesis[column]))
            elif column and here == table[row - first, column - 1]:
                column -= 1
                edits.append(Edit(kind="insertion", reference=None, hypothesis=hypothesis[column]))
            else:
                row -= 1
                edits.append(Edit(kind="deletion", reference=reference[row], hypothesis=None))
    return [Edit(kind="insertion", reference=None, hypothesis=word) for word in hypothesis[:column]] + edits[
        ::-1
    ]


def _savings(top: np.ndarray, said: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """`top` and the rows below it: what the best alignment of two prefixes saves over gaps alone."""
    table = np.zeros((len(said) + 1, len(top)), np.int32)
    table[0] = top
    table[1:, 1:] = 2 * _GAP - _SUBSTITUTION * (said[:, None] != heard).view(np.int8)
    for above, row in pairwise(table):
        row[1:] += above[:-1]
        np.maximum.accumulate(np.maximum(row, above), out=row)
    return table
