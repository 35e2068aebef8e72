"""Sphinx's model definition, `mdef`, as text or binary: the phones, and the HMM of each triphone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from decoder._base.text import read_fields
from decoder.acoustic.alphabet import POSITIONS
from decoder.acoustic.hmm_set import MAX_PHONES
from decoder.errors import InputError
from decoder.sources.gaussian.sphinx.arrays import Cursor

_ENTRY = np.dtype([("sequence", "i4"), ("topology", "i4"), ("attributes", "u1", 4)])
_MAX_STATES = 1 << 20


@dataclass(frozen=True, eq=False)
class Definition:
    """The first entries are the phones out of context; the rest are triphones."""

    phones: tuple[str, ...]
    silence: int
    num_states: int
    contexts: np.ndarray
    """For each entry, its position in the word and its left, centre and right phone."""
    hmms: np.ndarray
    """For each entry, its row of `states` and of `topologies`."""
    states: np.ndarray
    topologies: np.ndarray

    def tying(self) -> np.ndarray:
        """An HMM for every context.

        An unlisted triphone takes the same phones' at another place in the word; failing that, one with
        silence across the word's edges; failing that, the phone's own.
        """
        size = len(self.phones)
        listed = np.full((len(POSITIONS), size, size, size), -1, np.int32)
        listed[tuple(self.contexts[size:].T)] = self.hmms[size:]
        tying = listed.copy()
        for other in listed:
            np.copyto(tying, other, where=tying < 0)
        edge = slice(self.silence, self.silence + 1)
        _, begins, ends, single = tying
        for table, isolated in (
            (begins, begins[edge]),
            (ends, ends[:, :, edge]),
            (single, single[edge, :, edge]),
        ):
            np.copyto(table, isolated, where=table < 0)
        np.copyto(tying, self.hmms[:size, None], where=tying < 0)
        return tying


def read_definition(path: Path) -> Definition:
    cursor = Cursor(path)
    binary = cursor.data[:4] in (b"BMDF", b"FDMB")
    phones, num_states, contexts, topologies, sequences, states = (
        _read_binary(cursor) if binary else _read_text(path)
    )
    if len(phones) > MAX_PHONES:
        raise InputError(path, f"has {len(phones)} phones; use a model with at most {MAX_PHONES}")
    if "SIL" not in phones:
        raise InputError(path, "has no phone SIL; use a model that has one for silence")
    cursor.require(len(set(phones)) == len(phones) and num_states <= _MAX_STATES and states.size > 0)
    cursor.require(_within(states, num_states) and _within(topologies, _MAX_STATES))
    cursor.require(_within(contexts[:, 0], len(POSITIONS)) and _within(contexts[:, 1:], len(phones)))
    cursor.require(_within(sequences, len(states)))
    keys, hmms = np.unique(sequences.astype(np.int64) * _MAX_STATES + topologies, return_inverse=True)
    sequences, topologies = np.divmod(keys, _MAX_STATES)
    return Definition(
        tuple(phones), phones.index("SIL"), num_states, contexts, hmms, states[sequences], topologies
    )


_Parts = tuple[list[str], int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""Phones; the number of tied states; each entry's context, topology and sequence; the sequences."""


def _within(values: np.ndarray, bound: int) -> bool:
    return bool(values.min() >= 0 and values.max() < bound)


def _read_binary(cursor: Cursor) -> _Parts:
    cursor.byte_order = "<" if cursor.take("u1", 4).tobytes() == b"BMDF" else ">"
    version, description = cursor.integers(2)
    cursor.take("u1", description)
    num_phones, num_entries, length, _, num_states, _, num_sequences, _, num_nodes, _ = cursor.integers(10)
    cursor.require(version == 1 and 0 < num_phones <= num_entries and length > 0)
    phones = [cursor.until(b"\0").decode(errors="replace") for _ in range(num_phones)]
    cursor.take("u1", -cursor.position % 4)
    cursor.take("i8", num_nodes)  # A search tree over the entries, which also name their own contexts.
    entries = cursor.take(_ENTRY, num_entries)
    cursor.require(cursor.integers(1)[0] == num_sequences * length)
    states = cursor.take("u2", num_sequences * length).reshape(-1, length).astype(np.int32)
    contexts = entries["attributes"][:, [0, 2, 1, 3]].astype(np.int32)
    contexts[:num_phones] = 0
    contexts[:num_phones, 2] = np.arange(num_phones)
    return phones, num_states, contexts, entries["topology"], entries["sequence"], states


def _read_text(path: Path) -> _Parts:
    phones: dict[str, int] = {}
    sequences: dict[tuple[int, ...], int] = {}
    counts = {}
    entries: list[Any] = []
    for line, fields in read_fields(path):
        try:
            if fields[0].startswith("#") or fields == ["0.3"]:
                continue
            if len(fields) == 2:
                counts[fields[1]] = int(fields[0])
                continue
            centre, left, right, position, _, topology, *states, end = fields
            if end != "N" or len(states) != len(next(iter(sequences), states)):
                raise ValueError
            if left == "-" and centre not in phones and len(entries) == len(phones):
                context = [0, 0, phones.setdefault(centre, len(phones)), 0]
            else:
                context = [list(POSITIONS).index(position), phones[left], phones[centre], phones[right]]
            sequence = sequences.setdefault(tuple(map(int, states)), len(sequences))
            if not all(0 <= number < _MAX_STATES for number in map(int, (topology, *states))):
                raise ValueError
            entries.append([*context, int(topology), sequence])
        except (ValueError, KeyError):
            raise InputError(
                path, "expected `phone left right position kind matrix states... N`", line
            ) from None
    if not entries or len(entries) != counts.get("n_base", 0) + counts.get("n_tri", 0):
        raise InputError(path, "does not list as many phones as its header counts; get the model again")
    table = np.array(entries, np.int32)
    num_states = counts.get("n_tied_state", 0)
    return (
        list(phones),
        num_states,
        table[:, :4],
        table[:, 4],
        table[:, 5],
        np.array(list(sequences), np.int32),
    )
