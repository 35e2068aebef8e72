"""The cheapest edits between two transcripts, with the costs and the choices among ties of NIST's sclite.

The table has a row for each node of the reference and a column for each node of the hypothesis. It is filled
a band of rows at a time. Only the rows that later bands read are kept, and the rest are computed again on the
way back, so hours of words need little memory.
"""

from dataclasses import dataclass
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from decoder._base.jit import step, tight
from decoder._base.text import fold
from decoder.corpus.scoring.markup import Wording
from decoder.errors import LimitError

MAX_CELLS = 10**11
"""The most that the lengths of one utterance's reference and hypothesis may multiply to."""

# The costs of a wrong word, and of passing over a word, an optional word and an empty alternative. They are
# summed in single precision, since its rounding decides some of sclite's ties.
_SUBSTITUTION, _GAP, _OPTIONAL_GAP, _EMPTY_GAP = np.float32(4), 3, 2, 0.001
_NEVER = np.float32(np.inf)
_NO_WORD, _END = -1, -2
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, kw_only=True)
class Edit:
    """One column of an alignment. The words are as they were written."""

    kind: str
    """correct, substitution, deletion or insertion. An optional word that the other side lacks is correct."""
    reference: str | None
    hypothesis: str | None


class _Nodes(NamedTuple):
    """A `Wording` as arrays, with one more node that follows its ends."""

    labels: np.ndarray
    gaps: np.ndarray
    """What it costs to pass over each node."""
    offsets: np.ndarray
    predecessors: np.ndarray


def cheapest_edits(reference: Wording, hypothesis: Wording) -> list[Edit]:
    """Align the readings of the two that differ least, ignoring case. Time is the product of the lengths."""
    if len(reference.words) * len(hypothesis.words) > MAX_CELLS:
        count = len(reference.words) - 1
        raise LimitError(f"{count:,} words are too many to align at once; split the utterance")
    numbers = {"": _NO_WORD}
    said, heard = _nodes(reference, numbers), _nodes(hypothesis, numbers)
    edits = []
    for row, column in reversed(_path(said, heard)[1:]):
        one, other = reference.words[row] or None, hypothesis.words[column] or None
        if one and other:
            kind = "correct" if said.labels[row] == heard.labels[column] else "substitution"
        elif row in reference.optional or column in hypothesis.optional:
            kind = "correct"
        elif one or other:
            kind = "deletion" if one else "insertion"
        else:
            continue
        edits.append(Edit(kind=kind, reference=one, hypothesis=other))
    return edits


def _nodes(wording: Wording, numbers: dict[str, int]) -> _Nodes:
    words, gaps = list(wording.words), [_GAP if word else _EMPTY_GAP for word in wording.words]
    for node in wording.optional:
        words[node], gaps[node] = words[node][1:-1], _OPTIONAL_GAP
    lists = [*wording.predecessors, wording.ends]
    return _Nodes(
        np.array([*(numbers.setdefault(fold(word), len(numbers)) for word in words), _END], np.int64),
        np.array([*gaps, _NEVER], np.float32),
        np.fromiter(accumulate(map(len, lists), initial=0), np.int64),
        np.fromiter(chain.from_iterable(lists), np.int64),
    )


def _path(said: _Nodes, heard: _Nodes) -> list[list[int]]:
    """The pairs of nodes that are aligned, from the ends backwards. Node 0 stands opposite a gap."""
    row, column = len(said.labels) - 1, len(heard.labels) - 1
    bands = [_band(said, first) for first in range(0, row + 1, _ROWS_AT_ONCE)]
    wanted = {node for rows, band in bands for node in rows[: -len(band.labels)].tolist()}
    kept: dict[int, np.ndarray] = {}

    def filled(rows: np.ndarray, band: _Nodes) -> np.ndarray:
        table = np.empty((len(rows), column + 1), np.float32)
        for place, node in enumerate(rows[: -len(band.labels)].tolist()):
            table[place] = kept[node][: column + 1]
        _fill(table, band, heard, np.empty(column + 1, np.float32))
        return table

    for rows, band in bands[:-1]:
        lines = zip(rows.tolist(), filled(rows, band), strict=True)
        kept |= {node: line.copy() for node, line in lines if node in wanted}
    path: list[list[int]] = []
    while row or column:
        rows, band = bands[row // _ROWS_AT_ONCE]
        pairs = np.empty((len(rows) + column, 2), np.int64)
        count, place, column = _trace(
            filled(rows, band), band, heard, rows, int(rows.searchsorted(row)), column, pairs
        )
        row = int(rows[place])
        path += pairs[:count].tolist()
    return path


def _band(said: _Nodes, first: int) -> tuple[np.ndarray, _Nodes]:
    """The nodes whose rows a band's table holds, the earlier ones that it reads first, and its own nodes.

    Their predecessors are given as rows of that table.
    """
    own, offsets = slice(first, first + _ROWS_AT_ONCE), said.offsets[first : first + _ROWS_AT_ONCE + 1]
    predecessors = said.predecessors[offsets[0] : offsets[-1]]
    rows = np.union1d(predecessors, np.arange(first, first + len(offsets) - 1))
    return rows, _Nodes(
        said.labels[own], said.gaps[own], offsets - offsets[0], rows.searchsorted(predecessors)
    )


@step
def _mismatch(one: int, other: int) -> np.float32:
    if one == other and one != _NO_WORD:
        return np.float32(0)
    return _NEVER if one < 0 or other < 0 else _SUBSTITUTION


@tight
def _fill(table: np.ndarray, band: _Nodes, heard: _Nodes, above: np.ndarray) -> None:
    """Compute the band's rows, which are the last of `table`. `above` is room for one more."""
    for node in range(len(band.labels)):
        costs, label, gap = table[len(table) - len(band.labels) + node], band.labels[node], band.gaps[node]
        above[:] = _NEVER
        for row in band.predecessors[band.offsets[node] : band.offsets[node + 1]]:
            for column in range(len(above)):
                above[column] = min(above[column], table[row, column])
        costs[0] = above[0] + gap if band.offsets[node + 1] else np.float32(0)
        for column in range(1, len(above)):
            best, mismatch = above[column] + gap, _mismatch(label, heard.labels[column])
            for index in range(heard.offsets[column], heard.offsets[column + 1]):
                left = heard.predecessors[index]
                best = min(best, above[left] + mismatch, costs[left] + heard.gaps[column])
            costs[column] = best


@step
def _cheapest(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.float32, int, int]:
    """The first of the cheapest cells in these rows and columns, after its cost."""
    cost, best_row, best_column = _NEVER, 0, 0
    for row in rows:
        for column in columns:
            if table[row, column] < cost:
                cost, best_row, best_column = np.float32(table[row, column]), row, column
    return cost, best_row, best_column


@tight
def _trace(
    table: np.ndarray,
    band: _Nodes,
    heard: _Nodes,
    nodes: np.ndarray,
    row: int,
    column: int,
    pairs: np.ndarray,
) -> tuple[int, int, int]:
    """Walk back from a cell until the band is left. Return the number of `pairs`, and the cell reached.

    Among equal steps, a pair of words comes before an insertion, and that before a deletion.
    """
    first, count = len(table) - len(band.labels), 0
    while row >= first and (nodes[row] or column):
        node, pair = row - first, pairs[count]
        rows = band.predecessors[band.offsets[node] : band.offsets[node + 1]]
        columns = heard.predecessors[heard.offsets[column] : heard.offsets[column + 1]]
        pair[0], pair[1] = row, column
        diagonal, left = _cheapest(table, rows, columns), _cheapest(table, pair[:1], columns)
        if diagonal[0] + _mismatch(band.labels[node], heard.labels[column]) == table[row, column]:
            pair[0], (_, row, column) = nodes[row], diagonal
        elif left[0] + heard.gaps[column] == table[row, column]:
            pair[0], column = 0, left[2]
        else:
            pair[0], row, pair[1] = nodes[row], _cheapest(table, rows, pair[1:])[1], 0
        count += 1
    return count, row, column
