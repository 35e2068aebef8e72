"""Kaldi's text archives of lattices, as `lattice-copy ark:- ark,t:-` writes them.

An entry is a key on a line, its arcs, and an empty line. A compact lattice has arcs `FROM TO WORD
GRAPH,ACOUSTIC,ID_ID_ID`, with one transition ID a frame; a plain one has `FROM TO ID WORD GRAPH,ACOUSTIC`.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from decoder.errors import DecoderError, InputError, StrPath
from decoder.fst import Symbols
from decoder.lattice.formats.draft import Costs, Draft
from decoder.lattice.lattice import Lattice

LM_WEIGHT = 10.0
"""The language weight of Kaldi's lattices, whose files give none.

It is Kaldi's usual acoustic scale of 0.1.
"""
_NOT_A_LATTICE = "not a lattice in our format, HTK's, Kaldi's or OpenFst's binary; check the path"
_Entry = list[tuple[int, list[str]]]


def label_names(lattice: Lattice, id: str, words: Symbols | None) -> tuple[dict[int, str], bool]:
    """What to write for each label: its number in `words` or else its word, and if all are numbers."""
    names = {label: lattice.symbols[label] for label in set(lattice.labels.tolist()) - {0}}
    if words is not None:
        if absent := sorted(name for name in names.values() if name not in words):
            raise DecoderError(f"{id}: the table of words lacks {absent[0]!r}; give the lattice's own table")
        names = {label: str(words.index(name)) for label, name in names.items()}
    names = {label: re.sub(r"\s", "_", name) for label, name in names.items()}
    # A lattice that was read without its table has numbers for words, and Kaldi needs them to stay numbers.
    numbered = words is not None or all(re.fullmatch("[1-9][0-9]*", name) for name in names.values())
    return names | {0: "0" if numbered else "<eps>"}, numbered


def word_of(label: int, words: Symbols | None, path: StrPath, line: int | None = None) -> str:
    """The word that a number stands for. Without a table, that is the number."""
    if words is not None and label >= len(words):
        raise InputError(path, f"the table of words has no label {label}; give the right one", line)
    return "<eps>" if not label else str(label) if words is None else words[label]


def empty_lattice(path: StrPath) -> Lattice:
    """What Kaldi writes for an utterance that it failed to decode."""
    return Draft(path).lattice(0, 0, attributed=False, lm_weight=LM_WEIGHT, partial=True)


def kaldi_text(lattice: Lattice, id: str, words: Symbols | None) -> Iterator[str]:
    """A compact lattice whose transition IDs are all 1. Labels are numbers in `words`, or else the words."""
    names, numbered = label_names(lattice, id, words)
    yield re.sub(r"\s", "_", id) + " \n"
    durations = lattice.frames[lattice.targets] - lattice.frames[lattice.sources]
    columns = lattice.sources, lattice.targets, lattice.labels, lattice.graph, lattice.acoustic, durations
    for source, target, label, graph, acoustic, frames in zip(*(c.tolist() for c in columns), strict=True):
        yield f"{source}\t{target}\t{names[label]}\t{graph:z.10g},{acoustic:z.10g},{('1_' * frames)[:-1]}\n"
    final = lattice.num_states - 1
    if not numbered and "0" in names.values():  # Show that labels are words, or this one reads as a pause.
        yield f"{final}\t{final + 1}\t<eps>\t0,0,\n"
        final += 1
    yield f"{final}\t0,0,\n\n"


def read_kaldi(
    path: StrPath, lines: Iterable[tuple[int, str]], words: Symbols | None
) -> Iterator[tuple[str, Callable[[], Lattice]]]:
    """Each key, and what parses its entry."""
    key, after_gap, number = None, True, 0
    entry: _Entry = []
    for number, line in lines:
        fields = line.split()
        # A lone number is a final state, unless it comes after a whole entry and a gap.
        if len(fields) == 1 and (key is None or not fields[0].isdecimal() or (after_gap and _ended(entry))):
            if not entry and not after_gap:
                raise InputError(path, _NOT_A_LATTICE, number)
            if key is not None:
                yield key, partial(_lattice, path, entry, words)
            key, entry = fields[0], []
        elif fields and key is None:
            raise InputError(path, _NOT_A_LATTICE, number)
        elif fields:
            entry.append((number, fields))
        after_gap = not fields
    if key is None:
        raise InputError(path, "is empty; give a lattice")
    if not entry and not after_gap:
        raise InputError(path, "is cut short after a key, or is not a lattice; check the file", number)
    yield key, partial(_lattice, path, entry, words)


def _ended(entry: _Entry) -> bool:
    return not entry or any(len(fields) <= 2 for _, fields in entry)


def _lattice(path: StrPath, entry: _Entry, words: Symbols | None) -> Lattice:
    draft = Draft(path)
    plain = any(len(fields) == 5 or (len(fields) == 4 and "," not in fields[3]) for _, fields in entry)
    place = 3 if plain else 2
    numbered = all(fields[place].isdecimal() for _, fields in entry if len(fields) > place)
    finals = {}
    for number, fields in entry:
        try:
            if len(fields) <= 2:
                finals[_number(fields[0])] = _weight(fields[1:])
                continue
            word = fields[place]
            if numbered and (words is not None or not int(word)):
                word = word_of(int(word), words, path, number)
            frames, costs = _weight(fields[place + 1 :])
            frames = _number(fields[2]) > 0 if plain else frames
            draft.add(_number(fields[0]), _number(fields[1]), word, frames, costs)
        except (ValueError, IndexError):
            problem = (
                "expected an arc of a Kaldi lattice, such as `0 1 word 1.5,20.3,7_7_8`; correct the line"
            )
            raise InputError(path, problem, number) from None
    if not entry:
        return empty_lattice(path)
    return draft.lattice(_number(entry[0][1][0]), draft.end(finals), attributed=False, lm_weight=LM_WEIGHT)


def _number(field: str) -> int:
    if not field.isdecimal():
        raise ValueError
    return int(field)


def _weight(fields: list[str]) -> tuple[int, Costs]:
    """The frames and the costs in the weight, which may be left out."""
    (weight,) = fields or ["0,0"]
    graph, acoustic, *rest = weight.split(",")
    (transitions,) = rest or [""]
    costs = float(acoustic), float(graph), 0.0
    if transitions.strip("0123456789_") or not all(cost > -math.inf for cost in costs):
        raise ValueError
    return transitions.count("_") + bool(transitions), costs
