"""One machine of a cascade, with its locks and ties, and the format that it is kept in."""

import copy
import io
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decoder import fst
from decoder._base import store
from decoder._base.files import read_bytes, unzipped, write_text
from decoder._base.text import decode_lines
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import att, openfst
from decoder.fst.files import FORMATS, format_named, parse_machine, plain_bytes
from decoder.fst.machine import frozen
from decoder.inference import carmel

_EPSILON_NAMES = ("<eps>", "<epsilon>", "@0@", "@_EPSILON_SYMBOL_@")
"""The names that Kaldi, OpenGrm, and HFST or foma give to epsilon."""


class Stage:
    """A machine to train. Its weights are probabilities, or costs that stand for them.

    `locked` says for all arcs, or for each, that training must leave the weight alone. Where all are locked,
    so are the final weights. `ties` gives each arc a number from 0, or -1: arcs of this machine that have
    one number get one probability. `format` is `carmel`, `decoder`, `openfst` or `text`; without one, the
    file's name decides as it does for `write_machine`.
    """

    def __init__(
        self,
        machine: fst.Machine,
        *,
        name: str = "",
        locked: ArrayLike = False,
        ties: ArrayLike | None = None,
        format: str | None = None,
    ) -> None:
        if not isinstance(machine, fst.Machine):
            raise OptionError(f"{machine!r:.60} is not a machine; to read files, use Cascade.read")
        if format not in (None, "carmel", *FORMATS):
            raise OptionError(f"unknown format {format!r}; use one of carmel, {', '.join(FORMATS)}")
        given = np.array(locked, bool), np.array(carmel.UNTIED if ties is None else ties, np.int64)
        if any(marks.shape not in ((), (machine.num_arcs,)) for marks in given):
            raise OptionError(f"locked and ties need one value for each of the {machine.num_arcs:,} arcs")
        if ((given[1] < carmel.UNTIED) | (given[1] > carmel.MAX_TIE)).any():
            raise OptionError(f"a tie is a number from 0 to {carmel.MAX_TIE:,}, or -1 for none")
        self.machine, self.name, self.format = machine, name, format
        self.locked, self.ties = (frozen(np.broadcast_to(marks, machine.num_arcs)) for marks in given)
        self._spelling = carmel.Spelling()

    def __repr__(self) -> str:
        return f"<Stage {self.name!r}: {self.machine!r}>"

    @classmethod
    def read(cls, path: StrPath, *, encoding: str | None = None) -> "Stage":
        """Read Carmel's text, AT&T text, or a binary machine, whichever the content is."""
        data = read_bytes(path)
        head = unzipped(io.BytesIO(data), path).read(len(store.MAGIC))
        if head.startswith((store.MAGIC, openfst.MAGIC, *openfst.OTHER_FILES)):
            machine = parse_machine(plain_bytes(data, path), path, encoding)
            return cls(machine, name=str(path), format="decoder" if head == store.MAGIC else "openfst")
        if not carmel.is_carmel(decode_lines(io.BytesIO(data), path, encoding)):
            lines = list(decode_lines(io.BytesIO(data), path, encoding))
            return cls(_parse_att(lines, path), name=str(path), format="text")
        machine, locked, ties, spelling = carmel.parse(decode_lines(io.BytesIO(data), path, encoding), path)
        stage = cls(machine, name=str(path), locked=locked, ties=ties, format="carmel")
        stage._spelling = spelling
        return stage

    def write(self, path: StrPath) -> None:
        """Only Carmel's format holds locks and ties. A name that ends in `.gz` compresses the file."""
        format = self.format or format_named(path)
        if format != "carmel":  # Text does not name its semiring, and `read` takes it for costs.
            machine = fst.convert(self.machine, fst.LOG) if format == "text" else self.machine
            fst.write_machine(path, machine, format=format)
            return
        if self.machine.failure is not None:
            raise OptionError("Carmel's format has no failure transitions; expand them with remove_failures")
        marked = carmel.Marked(self.machine, self.locked, self.ties, self._spelling)
        write_text(path, "".join(carmel.format_machine(marked)))

    def lock(self) -> "Stage":
        """The stage with all of its weights locked."""
        return changed(self, locked=frozen(np.ones(self.machine.num_arcs, bool)))


def changed(stage: Stage, **changes: Any) -> Stage:
    """A stage like this one but for the named attributes. Its arcs must stay the same."""
    stage = copy.copy(stage)
    for name, value in changes.items():
        setattr(stage, name, value)
    return stage


def with_costs(stage: Stage, costs: np.ndarray) -> Stage:
    """The stage with these costs on its arcs and then its states, unless it is all locked."""
    if stage.locked.all():
        return stage
    machine = stage.machine
    semiring = fst.LOG if machine.semiring == fst.BOOLEAN else machine.semiring
    weights, finals = np.split(semiring.from_costs(costs), [machine.num_arcs])
    return changed(stage, machine=machine.replace(weights=weights, finals=finals, semiring=semiring))


def _parse_att(lines: list[tuple[int, str]], path: StrPath) -> fst.Machine:
    """The fields tell whether it is an acceptor, and labels that are names make their own table."""
    arcs = [fields for _, line in lines if len(fields := re.findall(r"[^ \t]+", line)) > 2]
    if not arcs:
        raise InputError(path, "has no arcs; give a machine in Carmel's format, AT&T text or a binary one")
    widths = set(map(len, arcs))
    acceptor = 3 in widths or (widths == {4} and all(re.fullmatch(r"[-+.\de]++", arc[3]) for arc in arcs))
    acceptor &= 3 in widths or any("." in arc[3] for arc in arcs)
    tables = []
    for column in (2, 2 if acceptor else 3):
        names = dict.fromkeys(arc[column] for arc in arcs)
        epsilon = next((name for name in _EPSILON_NAMES if name in names), "<eps>")
        tables.append(None if all(map(str.isdecimal, names)) else fst.Symbols({epsilon: None} | names))
    return att.parse_text(lines, path, fst.TROPICAL, (tables[0], tables[1]), acceptor)
