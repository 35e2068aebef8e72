"""Kaldi's binary archives of lattices, such as the `lat.1.gz` that its decoders write.

An entry is a key, a space, and an OpenFst `vector` file. A weight is a graph cost and an acoustic cost. In a
compact lattice it goes on with a count and that many transition IDs, one a frame, and both labels of an arc
are its word. In a plain lattice the input label is one transition ID, or 0. All is little-endian.
"""

import math
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

from decoder.errors import DecoderError, InputError, StrPath
from decoder.fst import Symbols, openfst
from decoder.lattice.formats.draft import MAX_ARCS, Costs, Draft
from decoder.lattice.formats.kaldi import LM_WEIGHT, empty_lattice, label_names, word_of
from decoder.lattice.lattice import Lattice

ARCHIVE = re.compile(rb"\s*[^\s\0]+ (\0B)?" + re.escape(openfst.MAGIC))
MAX_KEY = 400
"""The most bytes in an utterance's ID."""
MAX_ARC_FRAMES = 1 << 24

_COMPACT = b"compactlattice44"
_WEIGHTS = {_COMPACT: "<ffi", b"compactlattice84": "<ddi", b"lattice4": "<ff", b"lattice8": "<dd"}
_HEADER = "<iiQqqq"  # The version, flags, properties, start, and the numbers of states and arcs.
_EXPANDED_AND_MUTABLE = 3
_ONE_FRAME = struct.pack("<i", 1)

_Weight = tuple[int, Costs]
_Arc = tuple[int, int, int, _Weight]


def read_kaldi_binary(
    path: StrPath, file: BinaryIO, words: Symbols | None, encoding: str | None
) -> Iterator[tuple[str, Callable[[], Lattice]]]:
    """Each key, and what makes a lattice of its entry. One entry is held in memory at a time."""
    reader = _Reader(path, file)
    while key := reader.key():
        try:
            id = key.decode(encoding or "utf-8")
        except (UnicodeError, LookupError):
            raise InputError(path, "an ID is not UTF-8 text; name its encoding with --encoding") from None
        yield id, partial(_lattice, path, *reader.entry(), words)


def kaldi_bytes(lattice: Lattice, id: str, words: Symbols | None) -> Iterator[bytes]:
    """A compact lattice whose transition IDs are all 1. Its words must be numbers, or be in `words`."""
    names, numbered = label_names(lattice, id, words)
    if not numbered or any(int(name) >= 1 << 31 for name in names.values()):
        raise DecoderError(f"{id}: Kaldi's binary format has numbers for words; give --symbols words.txt")
    yield re.sub(r"\s", "_", id).encode(errors="replace") + b" " + openfst.MAGIC
    yield b"".join(struct.pack("<i", len(name)) + name for name in (b"vector", _COMPACT))
    yield struct.pack(_HEADER, 2, 0, _EXPANDED_AND_MUTABLE, 0, lattice.num_states, 0)
    durations = lattice.frames[lattice.targets] - lattice.frames[lattice.sources]
    columns = lattice.labels, lattice.graph, lattice.acoustic, durations, lattice.targets
    arcs = zip(*(column.tolist() for column in columns), strict=True)
    for state, count in enumerate((lattice.first_arcs[1:] - lattice.first_arcs[:-1]).tolist()):
        final = 0 if state == lattice.num_states - 1 else math.inf
        yield struct.pack("<ffiq", final, final, 0, count)
        for _, (label, graph, acoustic, frames, target) in zip(range(count), arcs, strict=False):
            word = int(names[label])
            try:
                yield struct.pack("<iiffi", word, word, graph, acoustic, frames)
            except OverflowError:
                raise DecoderError(f"{id}: a cost is too large for Kaldi; write another format") from None
            yield _ONE_FRAME * frames + struct.pack("<i", target)


class _Reader:
    def __init__(self, path: StrPath, file: BinaryIO) -> None:
        self._path, self._file = path, file

    def key(self) -> bytes:
        """The next entry's key, which is empty at the end of the archive."""
        key = b""
        while (byte := self._file.read(1)) and not (key and byte.isspace()):
            if len(key := key + byte.strip()) > MAX_KEY:
                raise self._damaged()
        return key

    def entry(self) -> tuple[int, list[_Arc], dict[int, _Weight]]:
        """The start state, each arc's source, target, word and weight, and the final weights."""
        if (magic := self._take(4)).startswith(b"\0B"):
            magic = magic[2:] + self._take(2)
        if magic != openfst.MAGIC or self._name() != b"vector":
            raise self._damaged()
        if not (layout := _WEIGHTS.get(kind := self._name())):
            problem = (
                f"is an archive of machines with {kind.decode(errors='replace')!r} arcs, not of lattices"
            )
            raise InputError(self._path, f"{problem}; check the path")
        version, flags, _, start, num_states, _ = self._numbers(_HEADER)
        if version != 2 or flags or not -1 <= start < num_states:
            raise self._damaged()
        arcs: list[_Arc] = []
        finals = {}
        for state in range(num_states):
            if math.inf not in (final := self._weight(layout))[1]:
                finals[state] = final
            (count,) = self._numbers("<q")
            if not 0 <= count <= MAX_ARCS - len(arcs) or state > MAX_ARCS:
                raise InputError(self._path, f"is damaged, or a lattice has over {MAX_ARCS:,} arcs; prune it")
            for _ in range(count):
                transition, word = self._numbers("<ii")
                frames, costs = self._weight(layout)
                (target,) = self._numbers("<i")
                if word < 0 or not 0 <= target < num_states:
                    raise self._damaged()
                arcs.append((state, target, word, (frames if "i" in layout else transition > 0, costs)))
        return start, arcs, finals

    def _weight(self, layout: str) -> _Weight:
        graph, acoustic, *count = self._numbers(layout)
        if not (graph > -math.inf and acoustic > -math.inf and 0 <= (frames := sum(count)) <= MAX_ARC_FRAMES):
            raise self._damaged()
        self._take(4 * frames)
        return frames, (acoustic, graph, 0.0)

    def _name(self) -> bytes:
        if not 0 <= (size := self._numbers("<i")[0]) <= 64:
            raise self._damaged()
        return self._take(size)

    def _numbers(self, layout: str) -> tuple:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def _take(self, size: int) -> bytes:
        if len(data := self._file.read(size)) < size:
            raise self._damaged()
        return data

    def _damaged(self) -> InputError:
        return InputError(self._path, "is a binary Kaldi archive that is cut short or damaged; copy it again")


def _lattice(
    path: StrPath, start: int, arcs: list[_Arc], finals: dict[int, _Weight], words: Symbols | None
) -> Lattice:
    if start < 0:
        return empty_lattice(path)
    draft = Draft(path)
    for source, target, word, weight in arcs:
        draft.add(source, target, word_of(word, words, path), *weight)
    return draft.lattice(start, draft.end(finals), attributed=False, lm_weight=LM_WEIGHT)
