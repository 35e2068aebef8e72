"""Reading a lattice file of any format, and writing one."""

import io
import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from decoder import fst
from decoder._base import store
from decoder._base.files import ending, reading, unzipped, writing
from decoder._base.text import decode_lines
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import openfst
from decoder.lattice.formats import stored
from decoder.lattice.formats.draft import Draft
from decoder.lattice.formats.htk import htk_text, read_htk
from decoder.lattice.formats.kaldi import kaldi_text, read_kaldi
from decoder.lattice.formats.kaldi_binary import ARCHIVE, kaldi_bytes, read_kaldi_binary
from decoder.lattice.lattice import Lattice

FORMATS = {
    "decoder": (".lat",),
    "htk": (".slf", ".htk"),
    "kaldi": (".txt", ".ark"),
    "kaldi-binary": (".ark",),
    "openfst": (".fst",),
}
"""Each format's file extensions, the usual one first. One that two formats have asks for the earlier."""
ARCHIVES = ("kaldi", "kaldi-binary")
"""The formats that hold many lattices in a file."""
_KALDI_JOB = re.compile(r"lat\.\d+(\.gz)?")


def read_lattices(
    path: StrPath, *, symbols: fst.Symbols | None = None, encoding: str | None = None
) -> Iterator[tuple[str, Lattice]]:
    """Yield the utterance ID and the lattice of each entry in a file. Its content tells its format.

    Only a Kaldi archive has more than one entry. `symbols` names the labels of a file that has only numbers.
    """
    for id, parse in entries(path, symbols, encoding):
        yield id, parse()


def entries(
    path: StrPath, symbols: fst.Symbols | None, encoding: str | None
) -> Iterator[tuple[str, Callable[[], Lattice]]]:
    """`read_lattices` for a caller that skips some entries of an archive, or goes on after a bad one."""
    _check_table(symbols)
    name = "stdin" if str(path) == "-" else Path(Path(path).name.removesuffix(".gz")).stem
    with _opened(path) as file:
        head = file.peek(512)[:512]
        if head.startswith(store.MAGIC):
            yield name, partial(stored.parse, file.read(), path)
            return
        if head.startswith(openfst.MAGIC):
            yield (
                name,
                partial(_from_machine, openfst.parse_openfst(file.read(), path, encoding), symbols, path),
            )
            return
        if ARCHIVE.match(head):
            yield from read_kaldi_binary(path, file, symbols, encoding)
            return
        lines = decode_lines(file, path, encoding)
        opening = []
        for number, line in lines:
            opening.append((number, line))
            if line.strip():
                break
        first = opening[-1][1].split() if opening else []
        if first and (first[0].startswith("#") or "=" in first[0]) and _is_htk(opening, lines):
            given, lattice = read_htk(path, itertools.chain(opening, lines))
            yield given or name, lambda: lattice
        else:
            yield from read_kaldi(path, itertools.chain(opening, lines), symbols)


def _is_htk(opening: list[tuple[int, str]], lines: Iterator[tuple[int, str]]) -> bool:
    """Whether the file is in HTK's SLF.

    A Kaldi key may look like SLF, but the line after it starts with a number.
    """
    opening += itertools.islice(lines, 1)
    return not opening[-1][1][:1].isdecimal()


def write_lattices(
    path: StrPath | None,
    lattices: Iterable[tuple[str, Lattice]] | Mapping[str, Lattice],
    *,
    format: str | None = None,
    symbols: fst.Symbols | None = None,
) -> None:
    """Write utterance IDs and their lattices to a file, or with no `path` to standard output.

    The `format` is `decoder`, `htk`, `kaldi`, `kaldi-binary` or `openfst`, by default from the file's name.
    Only Kaldi's hold more than one lattice, and they number the labels by `symbols` if that is given.
    A `.gz` file is compressed.
    """
    _check_table(symbols)
    if isinstance(lattices, Lattice):
        raise OptionError("give each lattice with its ID, as in {'talk': lattice}")
    format = format or format_of(path)
    if format not in FORMATS:
        extensions = ", ".join(names[0] for name, names in FORMATS.items() if name != "kaldi-binary")
        raise OptionError(f"give --format {'|'.join(FORMATS)}, or a file name that ends in {extensions}")
    pairs = iter(lattices.items() if isinstance(lattices, Mapping) else lattices)
    first = list(islice(pairs, 2))
    if len(first) > 1 and format not in ARCHIVES:
        raise OptionError(f"a file in {format} format holds one lattice; write to a folder, or give --id")
    with _created(path, format) as file:
        for id, lattice in chain(first, pairs):
            if format == "decoder":
                store.write(file, stored.packed(lattice))
            elif format == "openfst":
                file.write(openfst.openfst_bytes(stored.compact(lattice).machine()))
            elif format == "kaldi-binary":
                file.writelines(kaldi_bytes(lattice, id, symbols))
            else:
                text = htk_text(lattice, id) if format == "htk" else kaldi_text(lattice, id, symbols)
                file.writelines(piece.encode(errors="replace") for piece in text)


def _check_table(symbols: object) -> None:
    if not isinstance(symbols, fst.Symbols | None):
        raise OptionError("give the symbols as a table, such as decoder.fst.read_symbols('words.txt')")


def format_of(path: StrPath | None) -> str | None:
    """The format that a file's name asks for."""
    if _KALDI_JOB.fullmatch(Path(path or "").name):
        return "kaldi-binary"
    return next((name for name, suffixes in FORMATS.items() if ending(path) in suffixes), None)


@contextmanager
def _opened(path: StrPath) -> Iterator[io.BufferedReader]:
    if str(path) == "-":
        yield unzipped(sys.stdin.buffer, "standard input")
    else:
        with reading(path) as file:
            yield unzipped(file, path)


@contextmanager
def _created(path: StrPath | None, format: str) -> Iterator[BinaryIO]:
    if path is None:
        if format not in ("htk", "kaldi") and sys.stdout.isatty():
            raise OptionError("this format is not text; name a file with -o")
        yield sys.stdout.buffer
    elif str(path).lower().endswith(".gz") and format not in ("htk", *ARCHIVES):
        raise OptionError("only the htk and kaldi formats can be compressed; leave out .gz")
    else:
        with writing(path) as file:
            yield file


def _from_machine(machine: fst.Machine, symbols: fst.Symbols | None, path: StrPath) -> Lattice:
    """The output side of an acyclic machine. It has no times, and all of its costs count as the graph's."""
    symbols = symbols or machine.output_symbols or (machine.input_symbols if machine.is_acceptor else None)
    if symbols is not None and (last := machine.outputs.max(initial=0)) >= len(symbols):
        raise InputError(path, f"the table of words has no label {last}; give the right one")
    draft, graph = Draft(path), machine._graph
    columns = machine.sources, graph.targets, graph.outputs, graph.costs
    for source, target, label, cost in zip(*(column.tolist() for column in columns), strict=True):
        word = "<eps>" if not label else (symbols is not None and symbols[label]) or str(label)
        draft.add(source, target, word, 0, (0.0, cost, 0.0))
    finals = {state: float(graph.finals[state]) for state in np.flatnonzero(graph.finals < np.inf).tolist()}
    return draft.lattice(
        machine.start,
        draft.end({state: (0, (0.0, cost, 0.0)) for state, cost in finals.items()}),
        attributed=False,
    )
