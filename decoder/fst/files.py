"""Machine files in any of three formats: our own, OpenFst's, and AT&T text."""

import io
import logging
import sys
from pathlib import Path
from typing import BinaryIO

from decoder._base import store
from decoder._base.files import BINARY_ALLOWANCE, GZIP, ending, reading, unzipped, writing
from decoder._base.text import decode_lines
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import openfst
from decoder.fst.att import parse_text, text_pieces
from decoder.fst.machine import KIND, VERSION, Machine, stored_machine, unpack_machine
from decoder.fst.rational import convert
from decoder.fst.semiring import TROPICAL, Semiring, check_semiring
from decoder.fst.symbols import Symbols

FORMATS = ("decoder", "openfst", "text")
MAX_UNZIPPED = 1 << 31
"""The most bytes in a gzipped machine, once unzipped."""

_BY_SUFFIX = {".fst": "openfst", ".txt": "text", ".att": "text"}

log = logging.getLogger(__name__)


def read_machine(
    path: StrPath,
    *,
    semiring: Semiring | None = None,
    input_symbols: Symbols | None = None,
    output_symbols: Symbols | None = None,
    acceptor: bool = False,
    encoding: str | None = None,
) -> Machine:
    """Read a machine, whose format its content tells. It may be gzipped, and `-` is standard input.

    Text has weights in `semiring` (by default tropical), one label an arc if `acceptor`, and names for
    labels on each side whose table is given. A binary machine is converted to `semiring` and takes the
    given tables for its own.
    """
    if semiring is not None:
        check_semiring(semiring)
    name = "standard input" if str(path) == "-" else path
    data = _content(path, name)
    if data is not None and not data.startswith((store.MAGIC, openfst.MAGIC)):
        if not data and str(path) == "-":
            raise InputError(name, "is empty; check the command before this one in the pipe")
        lines = decode_lines(io.BytesIO(data), name, encoding)
        return parse_text(lines, name, semiring or TROPICAL, (input_symbols, output_symbols), acceptor)
    machine = Machine.load(path) if data is None else parse_machine(data, name, encoding)
    tables = {"input_symbols": input_symbols, "output_symbols": input_symbols if acceptor else output_symbols}
    if given := {side: table for side, table in tables.items() if table is not None}:
        try:
            machine = machine.replace(**given)
        except OptionError as error:
            raise InputError(name, f"{error}; give the machine's own symbol table") from None
    return machine if semiring in (None, machine.semiring) else convert(machine, semiring)


def parse_machine(data: bytes, name: StrPath, encoding: str | None = None) -> Machine:
    """A machine from the bytes of either binary format, which errors call `name`."""
    if data.startswith(openfst.MAGIC):
        return openfst.parse_openfst(data, name, encoding)
    stored = store.parse(data, name, KIND, VERSION)
    return unpack_machine(stored.meta, stored.arrays, name=name)


def write_machine(path: StrPath, machine: Machine, *, format: str | None = None) -> None:
    """Write a machine as `decoder`, `openfst` or `text`.

    By default the name decides: `.fst` is OpenFst's format, `.txt` and `.att` are text, and any other is our
    own. A further `.gz` compresses the file.
    """
    format = format or format_named(path)
    with writing(path) as file:
        write_to(file, machine, format)


def format_named(path: StrPath) -> str:
    return _BY_SUFFIX.get(ending(path), "decoder")


def write_to(file: BinaryIO, machine: Machine, format: str) -> None:
    if format == "decoder":
        store.write(file, stored_machine(machine))
    elif format == "openfst":
        _warn_of_failures(machine, "OpenFst's format")
        file.write(openfst.openfst_bytes(machine))
    elif format == "text":
        _warn_of_failures(machine, "text")
        file.writelines(piece.encode() for piece in text_pieces(machine))
    else:
        raise OptionError(f"unknown format {format!r}; use one of {', '.join(FORMATS)}")


def _warn_of_failures(machine: Machine, format: str) -> None:
    if machine.failure is not None:
        log.warning(
            "%s cannot mark failure transitions: they become arcs labelled %d", format, machine.failure
        )


def _content(path: StrPath, name: StrPath) -> bytes | None:
    """The file's bytes, unzipped; or None for a file of our own that can be mapped."""
    if str(path) == "-":
        data = sys.stdin.buffer.read()
    else:
        with reading(path) as file:
            if Path(path).is_file():
                if file.read(len(store.MAGIC)) == store.MAGIC:
                    return None
                file.seek(0)
            data = file.read()
    return plain_bytes(data, name)


def plain_bytes(data: bytes, name: StrPath) -> bytes:
    """What a machine's file holds, unzipped. Files that only look like one are refused here."""
    if data.startswith(GZIP):
        data = _unzipped(data, name)
    if what := openfst.OTHER_FILES.get(data[:4]):
        raise InputError(name, what)
    if (data and openfst.MAGIC.startswith(data)) or (not data and str(name).endswith(".fst")):
        raise InputError(name, "is empty or cut short; write or copy it again")
    return data


def _unzipped(data: bytes, name: StrPath) -> bytes:
    zipped, plain = unzipped(io.BytesIO(data), name, BINARY_ALLOWANCE), io.BytesIO()
    while plain.tell() <= MAX_UNZIPPED and (piece := zipped.read(1 << 20)):
        plain.write(piece)
    if plain.tell() > MAX_UNZIPPED or plain.getvalue().startswith(GZIP):
        raise InputError(name, f"is zipped twice, or holds over {MAX_UNZIPPED:,} bytes; unzip it first")
    return plain.getvalue()
