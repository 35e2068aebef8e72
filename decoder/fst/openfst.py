"""OpenFst's binary files: `vector` and `const` machines with `standard` or `log` arcs.

All is little-endian, and a string is an int32 length and its bytes. The header has the magic number, the
two type names, a version, flags, property bits, and the start and the numbers of states and arcs. Symbol
tables follow if the flags say so. An arc is its input, output, float32 weight and target. A vector file
gives each state's final weight, int64 number of arcs, and arcs; a const file all states, then all arcs.

Two more layouts are only read. A lookahead file wraps a whole const file, and then lists the labels that each
state can reach, which we do not need. `ngram` has a module of its own.
"""

import struct
from typing import Any

import numpy as np

from decoder._base.containers import int64, zeros
from decoder._base.jit import step, tight
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst.att import table_of
from decoder.fst.machine import MAX_SIZE, Machine, MachineArrays, validated
from decoder.fst.ngram_layout import read_ngram_layout
from decoder.fst.semiring import LOG, TROPICAL
from decoder.fst.symbols import Symbols

MAGIC = struct.pack("<i", 2125659606)

_TABLE_MAGIC = 2125658996
_ARCHIVE = "is an OpenFst archive; take its machines out with farextract"
OTHER_FILES = {
    struct.pack("<i", 2125656924): _ARCHIVE,
    struct.pack("<i", 5656924): _ARCHIVE,
    struct.pack("<i", _TABLE_MAGIC): "is a symbol table, not a machine; check the path",
}
"""What to say of OpenFst's other kinds of file, by their first bytes."""

_HAS_INPUT_TABLE, _HAS_OUTPUT_TABLE, _ALIGNED = 1, 2, 4
_EXPANDED_AND_MUTABLE = 3
_ACCEPTOR, _INPUT_SORTED, _OUTPUT_SORTED = 1 << 16, 1 << 28, 1 << 30
_SEMIRINGS = {b"standard": TROPICAL, b"log": LOG}
_VERSIONS = {
    b"vector": (2,),
    b"const": (1, 2),
    b"ngram": (4,),
    b"olabel_lookahead": (1,),
    b"ilabel_lookahead": (1,),
}
_WRAPPED = struct.pack("<i", 446681434) + MAGIC
_COUNTS = "<iiQqqq"
_STATE_BYTES, _ARC_BYTES = 12, 16


class _Reader:
    def __init__(self, data: bytes, name: StrPath) -> None:
        self.data, self.name, self.position = data, name, len(MAGIC)

    def damaged(self, problem: object = "is cut short or damaged") -> InputError:
        return InputError(self.name, f"{problem}; write or copy it again")

    def skip(self, size: int) -> int:
        """Pass `size` bytes, and return where they begin."""
        if not 0 <= size <= len(self.data) - self.position:
            raise self.damaged()
        self.position += size
        return self.position - size

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack_from(layout, self.data, self.skip(struct.calcsize(layout)))

    def string(self) -> bytes:
        first = self.skip(*self.numbers("<i"))
        return self.data[first : self.position]

    def array(self, count: int, dtype: str) -> np.ndarray:
        return np.frombuffer(self.data, dtype, count, self.skip(count * np.dtype(dtype).itemsize))

    def words(self, rows: int, width: int) -> np.ndarray:
        return self.array(rows * width, "<i4").reshape(rows, width)

    def table(self, encoding: str) -> Symbols:
        if self.numbers("<i") != (_TABLE_MAGIC,):
            raise self.damaged()
        self.string()
        names = {}
        for _ in range(self.numbers("<qq")[1]):
            try:
                name = self.string().decode(encoding)
            except (UnicodeError, LookupError):
                raise InputError(
                    self.name, f"its symbols are not {encoding} text; name their encoding with --encoding"
                ) from None
            names[self.numbers("<q")[0]] = name
        return table_of(names, self.name)


def parse_openfst(data: bytes, name: StrPath, encoding: str | None = None) -> Machine:
    reader = _Reader(data, name)
    layout, arc_type, (version, flags, _, start, num_states, num_arcs) = _read_header(reader)
    if is_wrapped := layout.endswith(b"_lookahead"):
        if not data.startswith(_WRAPPED, reader.skip(len(_WRAPPED))):
            raise reader.damaged()
        layout, arc_type, (version, flags, _, start, num_states, num_arcs) = _read_header(reader)
    tables = [
        reader.table(encoding or "utf-8") if flags & bit else None
        for bit in (_HAS_INPUT_TABLE, _HAS_OUTPUT_TABLE)
    ]
    if layout == b"const":
        graph = _read_const(reader, num_states, num_arcs, version == 1 or bool(flags & _ALIGNED))
    elif layout == b"ngram":
        try:
            graph = read_ngram_layout(reader.array)
        except ValueError:
            raise reader.damaged() from None
    else:
        graph = _read_vector(reader, num_states)
    if is_wrapped:
        _skip_lookahead(reader)
    if reader.position != len(data):
        raise reader.damaged("has data after its last state")
    if start == -1:  # No start state, so no paths.
        start, graph = 0, Machine.from_arcs([], [], [], [], [], [])._graph
    try:
        machine = validated(Machine(*graph, start, _SEMIRINGS[arc_type]))
    except OptionError as error:
        raise reader.damaged(f"is inconsistent: {error}") from None
    try:
        return machine.replace(input_symbols=tables[0], output_symbols=tables[1]) if any(tables) else machine
    except OptionError as error:
        remedy = "drop its tables with fstsymbols --clear_isymbols --clear_osymbols"
        raise InputError(name, f"{error}; {remedy}") from None


def _read_header(reader: _Reader) -> tuple[bytes, bytes, tuple[int, ...]]:
    layout, arc_type = reader.string(), reader.string()
    if layout not in _VERSIONS:
        problem = f"has the layout {layout.decode(errors='replace')!r:.40}"
        raise InputError(reader.name, f"{problem}; convert it with fstconvert --fst_type=vector")
    if arc_type not in _SEMIRINGS:
        problem = f"has {arc_type.decode(errors='replace')!r:.40} arcs"
        raise InputError(reader.name, f"{problem}; convert them with fstmap --map_type=to_std or to_log")
    counts = reader.numbers(_COUNTS)
    if counts[0] not in _VERSIONS[layout]:
        problem = f"has the unknown OpenFst file version {counts[0]}"
        raise InputError(reader.name, f"{problem}; convert it with fstprint")
    return layout, arc_type, counts


def _skip_lookahead(reader: _Reader) -> None:
    """Each side may have a renumbering of its labels, and a list of intervals of labels for each state."""
    for _ in range(2 * reader.numbers("?")[0]):
        if reader.numbers("?")[0]:
            if reader.numbers("??")[1]:
                reader.skip(8 * reader.numbers("<q")[0])
            count = reader.numbers("<iq")[1]
            reader.skip(
                _size_of_intervals(np.frombuffer(reader.data, np.uint8, offset=reader.position), count)
            )


def _read_const(reader: _Reader, num_states: int, num_arcs: int, aligned: bool) -> MachineArrays:
    reader.skip(-reader.position % 16 * aligned)
    states = reader.words(num_states, 5)  # Final weight, first arc, arcs, input and output epsilons.
    reader.skip(-reader.position % 16 * aligned)
    arcs, offsets = reader.words(num_arcs, 4), np.append(states[:, 1], num_arcs)
    if (np.diff(offsets) != states[:, 2]).any():
        raise reader.damaged("is inconsistent: its states do not share out its arcs")
    with np.errstate(invalid="ignore"):
        costs, finals = (column.view("<f4").astype(np.float64) for column in (arcs[:, 2], states[:, 0]))
    return MachineArrays(offsets, arcs[:, 3], arcs[:, 0], arcs[:, 1], costs, finals)


def _read_vector(reader: _Reader, num_states: int) -> MachineArrays:
    """A file that was written to a pipe may give -1 states: then they run to its end."""
    data = np.frombuffer(reader.data, np.uint8, offset=reader.skip(len(reader.data) - reader.position))
    states = _count_states(data)
    if states < 0 or num_states not in (states, -1):
        raise reader.damaged()
    arcs = (len(data) - _STATE_BYTES * states) // _ARC_BYTES
    if max(states, arcs) > MAX_SIZE:
        raise InputError(reader.name, f"has over {MAX_SIZE:,} states or arcs; prune it")
    integers = [zeros(size, np.int32) for size in (states + 1, arcs, arcs, arcs)]
    graph = MachineArrays._make([*integers, zeros(arcs, float), zeros(states, float)])
    _copy_states(data, graph)
    return graph


@step
def _word(data: np.ndarray, place: int) -> np.int32:
    """The four bytes at a place, which need not be aligned."""
    word = 0
    for byte in range(4):
        word |= int64(data[np.uint64(place + byte)]) << 8 * byte
    return np.int32(word)


@tight
def _size_of_intervals(data: np.ndarray, count: int) -> int:
    """The bytes in so many lists, each an int64 length, its pairs of int32, and one more int32; or -1."""
    place = int64(0)
    for _ in range(count):
        if place + 8 > len(data) or _word(data, place) < 0:
            return -1
        place += 12 + 8 * int64(_word(data, place))
    return place


@tight
def _count_states(data: np.ndarray) -> int:
    """The number of states in `data`, or -1 unless they fill it exactly."""
    place, count = int64(0), 0
    while place + _STATE_BYTES <= len(data) and _word(data, place + 4) >= 0 and _word(data, place + 8) == 0:
        place, count = place + _STATE_BYTES + _ARC_BYTES * int64(_word(data, place + 4)), count + 1
    return count if place == len(data) else -1


@tight
def _copy_states(data: np.ndarray, graph: MachineArrays) -> None:
    """Copy the file's states and arcs into `graph`.

    It comes with costs of 0, and only other costs are written, so pages without weights take no memory.
    """
    place = graph.offsets[0] = 0
    for state in range(len(graph.finals)):
        graph.finals[state] = np.int32(_word(data, place)).view(np.float32)
        graph.offsets[state + 1] = graph.offsets[state] + _word(data, place + 4)
        place += _STATE_BYTES
        for arc in range(graph.offsets[state], graph.offsets[state + 1]):
            graph.inputs[arc], graph.outputs[arc] = _word(data, place), _word(data, place + 4)
            graph.targets[arc], bits = _word(data, place + 12), _word(data, place + 8)
            if bits:
                graph.costs[arc] = np.int32(bits).view(np.float32)
            place += _ARC_BYTES


def openfst_bytes(machine: Machine) -> bytes:
    """A vector file. Probabilities become log costs, and booleans tropical ones."""
    if machine.failure is not None:
        machine = machine.replace(failure=None)
    tables = machine.input_symbols, machine.output_symbols
    flags = _HAS_INPUT_TABLE * (tables[0] is not None) | _HAS_OUTPUT_TABLE * (tables[1] is not None)
    parts = [MAGIC, _string("vector"), _string("standard" if machine.semiring.idempotent else "log")]
    parts.append(struct.pack(_COUNTS, 2, flags, _properties(machine), machine.start, machine.num_states, 0))
    parts += [_table(symbols) for symbols in tables if symbols is not None]
    places = 3 * np.arange(machine.num_states) + 4 * machine.offsets[:-1].astype(np.int64)
    words = np.zeros(3 * machine.num_states + 4 * machine.num_arcs, "<i4")
    words[places], words[places + 1] = _single(machine._graph.finals), np.diff(machine.offsets)
    arcs = np.column_stack([machine.inputs, machine.outputs, _single(machine._graph.costs), machine.targets])
    of_arcs = np.ones(len(words), bool)
    of_arcs[places] = of_arcs[places + 1] = of_arcs[places + 2] = False
    words[of_arcs] = arcs.ravel()
    return b"".join([*parts, words.data])


def _properties(machine: Machine) -> int:
    """The property bits for the file's header.

    OpenFst's join is quick only on machines known to be sorted. The next bit up denies a property.
    """
    facts = {
        _ACCEPTOR: machine.is_acceptor,
        _INPUT_SORTED: machine.is_input_sorted,
        _OUTPUT_SORTED: machine.is_output_sorted,
    }
    return _EXPANDED_AND_MUTABLE | sum(bit if holds else bit << 1 for bit, holds in facts.items())


def _single(costs: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(over="raise"):
            return costs.astype(np.float32).view(np.int32)
    except FloatingPointError:
        raise DecoderError("a cost is too large for OpenFst's 32 bits; write another format") from None


def _string(text: str) -> bytes:
    data = text.encode()
    return struct.pack("<i", len(data)) + data


def _table(symbols: Symbols) -> bytes:
    entries = [_string(name) + struct.pack("<q", label) for label, name in enumerate(symbols) if name]
    head = (
        struct.pack("<i", _TABLE_MAGIC) + _string("symbols") + struct.pack("<qq", len(symbols), len(entries))
    )
    return head + b"".join(entries)
