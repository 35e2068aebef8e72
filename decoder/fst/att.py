"""The AT&T text format, and symbol tables as text.

An arc is `source target input output [weight]`, without the output for an acceptor. A final state is
`state [weight]`. The first line's state is the start. A symbol table has lines of `name label`.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from decoder._base.files import MAX_WORD_LIST, write_text
from decoder._base.text import read_lines
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst.machine import MAX_SIZE, Machine
from decoder.fst.semiring import Semiring, are_weights, check_weights
from decoder.fst.symbols import Symbols

MAX_UNNAMED = 1 << 22
"""The most labels that a symbol table may skip."""

_NO_WORD = re.compile(r"</?s>|<eps>|#\d+", re.IGNORECASE)
_FIELD = re.compile(r"[^ \t]+")
_NAME = re.compile(r"[^ \t\r\n\0]+")
_WEIGHT = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|\+?inf(inity)?", re.IGNORECASE | re.ASCII)
_CHUNK = 1 << 16


def read_symbols(path: StrPath, *, encoding: str | None = None) -> Symbols:
    """Read lines of `name label`, such as Kaldi's `words.txt`. Labels that are skipped get empty names.

    Marks that are no words, such as `<s>` and `</s>`, may share a label, which takes the first one's name.
    """
    names: dict[int, str] = {}
    for number, line in read_lines(path, encoding, limit=MAX_WORD_LIST):
        if not (fields := _FIELD.findall(line)):
            continue
        try:
            if len(fields) != 2:
                raise OptionError("expected a name and its label, such as `hello 12`")
            name, label = fields[0], _integer(fields[1], "a label")
            first = names.setdefault(label, name)
            if first != name and not (_NO_WORD.fullmatch(first) and _NO_WORD.fullmatch(name)):
                raise OptionError(f"label {label} is both {names[label]!r:.60} and {name!r:.60}; keep one")
        except OptionError as error:
            raise InputError(path, str(error), number) from None
    if not names:
        raise InputError(path, "holds no symbols; write lines such as `<eps> 0`")
    return table_of(names, path)


def table_of(names: Mapping[int, str], path: StrPath) -> Symbols:
    last = max(names, default=0)
    if min(names, default=0) < 0:
        raise InputError(path, "its symbol table has a negative label; number them from 0")
    if last > len(names) + MAX_UNNAMED:
        raise InputError(path, f"its symbol table skips over {MAX_UNNAMED:,} labels; number them from 0")
    table = ["<eps>", *[""] * last]
    for label, name in names.items():
        table[label] = name
    return Symbols(table)


def write_symbols(path: StrPath, symbols: Symbols) -> None:
    """Write lines of `name label`."""
    write_text(path, "".join(f"{_writable(name)}\t{label}\n" for label, name in enumerate(symbols) if name))


def parse_text(
    lines: Iterable[tuple[int, str]],
    path: StrPath,
    semiring: Semiring,
    tables: tuple[Symbols | None, Symbols | None],
    acceptor: bool,
) -> Machine:
    """States keep their order, and gaps between their numbers are closed."""
    integers, weights, numbers = array("i"), array("d"), array("q")
    width = 3 if acceptor else 4
    for number, line in lines:
        if not (fields := _FIELD.findall(line)):
            continue
        if not numbers and not fields[0].lstrip("-").isdecimal():
            problem = f"is not a machine: AT&T text begins with a state's number, not {fields[0]!r:.60}"
            raise InputError(path, f"{problem}; check the path", number)
        try:
            state, rest = _integer(fields[0], "a state"), fields[1:]
            if len(fields) <= 2:  # A final weight is kept as an arc with a negative label.
                integers.extend((state, state, -1, -1))
            elif width <= len(fields) <= width + 1:
                upper = _label(fields[2], tables[0], "i")
                lower = upper if acceptor else _label(fields[3], tables[1], "o")
                integers.extend((state, _integer(fields[1], "a state"), upper, lower))
                rest = fields[width:]
            else:
                remedy = "leave out --acceptor" if acceptor else "for an acceptor, give --acceptor"
                raise OptionError(
                    f"an arc has {width} fields and maybe a weight, not {len(fields)}; {remedy}"
                )
            if rest and not _WEIGHT.fullmatch(rest[0]):
                raise OptionError(f"{rest[0]!r:.60} is not a weight; write a number such as 0.5, or Infinity")
        except OptionError as error:
            raise InputError(path, str(error), number) from None
        weights.append(float(rest[0]) if rest else semiring.one)
        numbers.append(number)
    if not numbers:
        raise InputError(
            path, "holds no arcs or states; for a machine that accepts nothing, write `0 Infinity`"
        )
    rows, values = np.array(integers, np.int32).reshape(-1, 4), np.array(weights)
    try:
        check_weights(values, semiring)
    except OptionError as error:
        raise InputError(path, str(error), numbers[np.argmin(are_weights(values, semiring))]) from None
    states, ends = np.unique(rows[:, :2], return_inverse=True)
    arcs, finals = rows[:, 2] >= 0, np.full(len(states), semiring.zero)
    finals[ends[~arcs, 0]] = values[~arcs]
    columns = ends[arcs, 0], ends[arcs, 1], rows[arcs, 2], rows[arcs, 3], values[arcs]
    machine = Machine.from_arcs(*columns, finals, start=ends[0, 0], semiring=semiring)
    return machine.replace(input_symbols=tables[0], output_symbols=tables[0 if acceptor else 1])


def to_text(machine: Machine, *, acceptor: bool = False) -> str:
    """The machine as AT&T text, with names where it has a table. Weights read back exactly."""
    return "".join(text_pieces(machine, acceptor=acceptor))


def text_pieces(machine: Machine, *, acceptor: bool = False) -> Iterator[str]:
    if acceptor and not machine.is_acceptor:
        raise OptionError("the machine is not an acceptor; project it, or write both of its sides")
    machine, semiring = machine.replace(failure=None), machine.semiring
    sides = [_names(machine.inputs, machine.input_symbols)]
    sides += [] if acceptor else [_names(machine.outputs, machine.output_symbols)]
    ends = np.flatnonzero((machine.finals != semiring.zero) | (np.diff(machine.offsets) == 0))
    sources = np.append(machine.sources, ends)
    order = np.argsort(np.where(sources == machine.start, -1, sources), kind="stable")
    labels = [np.append(side, np.full(len(ends), "")) for side in sides]
    targets = np.append(machine.targets, np.full(len(ends), -1))
    columns = sources, targets, np.append(machine.weights, machine.finals[ends]), *labels
    for first in range(0, len(order), _CHUNK):
        lines = []
        rows = zip(*(column[order[first : first + _CHUNK]].tolist() for column in columns), strict=True)
        for source, target, weight, *names in rows:
            fields = [str(source), str(target), *names] if target >= 0 else [str(source)]
            if weight != semiring.one:
                fields.append("Infinity" if weight == np.inf else repr(weight).removesuffix(".0"))
            lines.append("\t".join(fields) + "\n")
        yield "".join(lines)


def _names(labels: np.ndarray, symbols: Symbols | None) -> np.ndarray:
    used, places = np.unique(labels, return_inverse=True)
    names = [str(label) if symbols is None else _writable(symbols[label]) for label in used.tolist()]
    return np.array(names, object)[places]


def _writable(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise DecoderError(
            f"the symbol {name!r:.60} is empty or has a space, so text cannot hold it; write a binary file"
        )
    return name


def _integer(field: str, what: str) -> int:
    if not (field.isascii() and field.isdecimal() and len(field) < 20 and int(field) <= MAX_SIZE):
        raise OptionError(f"{field!r:.60} is not {what}; write a whole number from 0 to {MAX_SIZE:,}")
    return int(field)


def _label(field: str, symbols: Symbols | None, side: str) -> int:
    if symbols is not None:
        return symbols.index(field)
    if not field.isdecimal():
        hint = ", or for an acceptor give --acceptor" if side == "o" else ""
        raise OptionError(f"{field!r:.60} is not a label's number; name its table with --{side}symbols{hint}")
    return _integer(field, "a label")
