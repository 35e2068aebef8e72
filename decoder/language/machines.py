"""Grammars that come as machine files."""

import re
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder.errors import InputError, StrPath
from decoder.fst import TROPICAL, Machine, Symbols, openfst, read_machine, read_symbols
from decoder.fst.att import parse_text
from decoder.fst.files import parse_machine
from decoder.language.network import NOT_WORDS

_DISAMBIGUATING = re.compile(r"#\d+")


def binary_acceptor(data: bytes, path: StrPath, encoding: str | None) -> Machine | None:
    """The acceptor in a file of our own or of OpenFst's, or None if it is neither."""
    magics = store.MAGIC, openfst.MAGIC
    if data.startswith(magics):
        return _over_words(parse_machine(data, path, encoding), path, encoding)
    with suppress(zlib.error):
        if zlib.decompressobj(wbits=31).decompress(data, 16).startswith(magics):
            return _over_words(read_machine(path, encoding=encoding), path, encoding)
    return None


def text_acceptor(text: str, path: StrPath, encoding: str | None) -> Machine | None:
    """The acceptor in AT&T text, or None unless there are arcs and final states and nothing else."""
    arcs, has_final = [], False
    for fields in filter(None, map(str.split, text.split("\n"))):
        is_final = len(fields) <= 2
        if len(fields) > 5 or not all(map(str.isdecimal, fields[: 1 if is_final else 2])):
            return None
        has_final |= is_final
        if not is_final:
            arcs.append(fields[2:])
    if not arcs or not has_final:
        return None
    widths = set(map(len, arcs))
    one_sided = 1 in widths or (widths == {2} and all(a != b and _is_number(b) for a, b in arcs))
    names = {name for arc in arcs for name in arc[: 1 if one_sided else 2]}
    words = None if all(map(str.isdecimal, names)) else Symbols(["<eps>", *sorted(names - {"<eps>"})])
    machine = parse_text(enumerate(text.split("\n"), 1), path, TROPICAL, (words, words), one_sided)
    return _over_words(machine, path, encoding)


def _is_number(field: str) -> bool:
    return re.fullmatch(r"[-+.\de]*\d\.?|inf(inity)?", field, re.IGNORECASE) is not None


def _over_words(machine: Machine, path: StrPath, encoding: str | None) -> Machine:
    """Name the labels, and read those that stand for no spoken word, such as Kaldi's `#0`, as epsilons."""
    words, beside = machine.input_symbols or machine.output_symbols, Path(path).with_name("words.txt")
    if words is None and beside.is_file():
        words = read_symbols(beside, encoding=encoding)
    if words is None:
        remedy = "put words.txt beside it; or, if it is a list of phrases, start it with a # comment"
        raise InputError(path, f"is a machine with no symbol table, so its words are unknown; {remedy}")
    unnamed = np.setdiff1d(machine.inputs, [0, machine.failure or 0, *(n for n, w in enumerate(words) if w)])
    if len(unnamed):
        raise InputError(path, f"label {unnamed[0]} has no word; give the machine its own symbol table")
    silent = [
        n for n, word in enumerate(words) if word.lower() in NOT_WORDS or _DISAMBIGUATING.fullmatch(word)
    ]
    inputs, outputs = (
        np.where(np.isin(side, silent) & (side != machine.failure), 0, side)
        for side in (machine.inputs, machine.outputs)
    )
    if (inputs != outputs).any() or machine.output_symbols not in (None, words):
        raise InputError(path, "is a transducer, not an acceptor; keep one side with `decoder fst project`")
    return machine.replace(inputs=inputs, outputs=inputs, input_symbols=words, output_symbols=words)
