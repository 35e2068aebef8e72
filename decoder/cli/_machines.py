"""How `decoder fst` takes machines from files and pipes, and hands its results on."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from decoder.errors import DecoderError, OptionError

if TYPE_CHECKING:
    from decoder.fst import Machine

STDIN = Path("-")


def read_one(path: Path) -> "Machine":
    return read_named(path, None, None, None)


def read_all(paths: list[Path]) -> list["Machine"]:
    machines = {path: read_one(path) for path in dict.fromkeys(paths)}
    return [machines[path] for path in paths]


def read_named(
    path: Path,
    isymbols: Path | None,
    osymbols: Path | None,
    encoding: str | None,
    acceptor: bool = False,
    semiring: str | None = None,
) -> "Machine":
    from decoder import fst
    from decoder.fst.semiring import SEMIRINGS

    if path == STDIN and sys.stdin.isatty():
        raise OptionError("name a machine's file, or pipe a machine in")
    inputs, outputs = (
        fst.read_symbols(table, encoding=encoding) if table else None for table in (isymbols, osymbols)
    )
    return fst.read_machine(
        path,
        semiring=SEMIRINGS[semiring] if semiring else None,
        input_symbols=inputs,
        output_symbols=outputs,
        acceptor=acceptor,
        encoding=encoding,
    )


@contextmanager
def naming(paths: list[Path]) -> Iterator[None]:
    """Name the files in an error about machines that do not go together."""
    try:
        yield
    except DecoderError as error:
        raise DecoderError(f"{' and '.join(map(str, paths))}: {error}") from None


def write_result(machine: "Machine", output: Path | None, form: str | None) -> None:
    from decoder.fst.files import write_machine, write_to
    from decoder.fst.semiring import holds_costs

    if output is not None:
        write_machine(output, machine, format=form)
    elif not sys.stdout.isatty():
        fits = holds_costs(machine.semiring) and machine.failure is None
        write_to(sys.stdout.buffer, machine, form or ("openfst" if fits else "decoder"))
    elif form in (None, "text"):
        write_to(sys.stdout.buffer, machine, "text")
    else:
        raise OptionError(f"the {form} format is binary; name a file with -o, or pipe it")
    sys.stdout.flush()


def write_lines(pieces: Iterator[str], output: Path | None) -> None:
    from decoder._base.files import writing

    if output is None:
        sys.stdout.writelines(pieces)
    else:
        with writing(output) as file:
            file.writelines(piece.encode() for piece in pieces)
