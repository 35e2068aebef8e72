"""What the commands read and write: a lattice file, an utterance's folder, or a folder of either."""

import itertools
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from decoder.errors import DecoderError, InputError, OptionError
from decoder.fst import read_symbols
from decoder.lattice.formats import kaldi
from decoder.lattice.formats.files import ARCHIVES, FORMATS, entries, format_of, write_lattices
from decoder.lattice.formats.stored import DESCRIPTION, Stages, read_stages, rewrite_stages, safe_name
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import has_phones

log = logging.getLogger(__name__)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Entry:
    """One utterance: the lattice of the chosen stage, and the folder that it is from, if any."""

    id: str
    lattice: Lattice
    stages: Stages | None = None
    place: int = 0
    beside: Stages | None = None
    """The folder of a stage's file that was named on its own."""

    def lattices(self) -> list[Lattice]:
        files = enumerate(self.stages.files if self.stages else [Path()])
        return [self.lattice if place == self.place else Lattice.load(file) for place, file in files]

    def of_stage(self, name: str) -> Lattice | None:
        places = _places(self.stages, name) if self.stages else []
        return Lattice.load(self.stages.files[places[-1]]) if self.stages and places else None

    @property
    def is_last(self) -> bool:
        return not self.stages or self.place == len(self.stages.files) - 1

    @property
    def scale(self) -> float:
        """What the recognizer multiplied costs by for its confidences, or else 1."""
        stages = self.stages or self.beside
        return (stages and stages.scale) or 1.0


class Collection:
    """The utterances at a path. One that fails is reported and counted, and the rest go on."""

    def __init__(
        self,
        path: Path,
        *,
        id: str | None = None,
        stage: str | None = None,
        table: Path | None = None,
        encoding: str | None = None,
    ) -> None:
        self.path, self.id, self.stage, self.encoding = path, id, stage, encoding
        self.symbols = read_symbols(table, encoding=encoding) if table else None
        self.inputs = [path, table]
        self.errors: list[str] = []

    def take_every_stage(self) -> bool:
        """Whether the stage was given as `all`. From then on the chosen stage is the last."""
        every, self.stage = self.stage == "all", None if self.stage == "all" else self.stage
        return every

    def each(
        self, work: Callable[[Entry], Result], members: Sequence[Path] | None = None
    ) -> Iterator[Result]:
        """Work on every utterance, or on those of some of the `members`."""
        found = False
        for member in self.members() if members is None else members:
            try:
                for id, read in self._entries(member):
                    found = True
                    try:
                        yield work(read())
                    except OptionError:
                        raise
                    except DecoderError as error:
                        self.fail(f"{id}: {error}")
            except InputError as error:
                if member == self.path and not found:
                    raise
                self.fail(str(error))
        if members is None:
            self.require(found)

    def require(self, found: bool) -> None:
        """After all members have been read, refuse an ID that none of them has."""
        if not found and not self.errors:
            raise InputError(self.path, f"has no utterance {self.id!r}; `decoder lattice info` lists them")

    def only(self, alternative: str = "") -> Entry:
        found = list(itertools.islice(self.each(lambda entry: entry), 2))
        if len(found) > 1:
            remedy = f"choose one with --id {found[0].id} {alternative}".strip()
            raise OptionError(f"{self.path} holds several utterances; {remedy}")
        if not found:
            raise InputError(self.path, "has no lattice that can be read")
        return found[0]

    def rewrite(
        self,
        change: Callable[[Lattice], Lattice],
        output: Path | None,
        format: str | None,
        *,
        append: bool = False,
        every: bool = False,
    ) -> None:
        """Write each changed lattice to a file or a folder. A new name with no extension is a folder.

        In our own format a folder keeps all stages: the changed one is replaced, or with `append` added.
        With `every`, all of them are changed.
        """
        is_folder = output is not None and (output.is_dir() if output.exists() else not output.suffix)
        keeps_stages = is_folder and format in (None, "decoder")
        if every and not keeps_stages:
            raise OptionError("only a folder in our own format holds every stage; give one with -o")
        results = self.each(
            partial(_changed, change, append, every)
            if keeps_stages
            else lambda entry: (entry, [change(entry.lattice)])
        )
        if (first := next(results, None)) is None:
            return
        results = itertools.chain([first], results)
        weight = first[1][-1].lm_weight
        if (format or format_of(output)) in ARCHIVES and weight != kaldi.LM_WEIGHT:
            remedy = f"use `rescore --lm-weight {weight:g}`, or Kaldi's --acoustic-scale={1 / weight:g}"
            log.info("Kaldi's format keeps no language weight: %s", remedy)
        if output is None or not is_folder:
            format = format or format_of(output) or (None if output else "htk")
            write_lattices(
                output, ((entry.id, new) for entry, (new,) in results), format=format, symbols=self.symbols
            )
            return
        for entry, lattices in _distinct(results):
            if format is None or format == "decoder":
                rewrite_stages(output, entry.stages or Stages(id=entry.id, files=[]), lattices)
            else:
                file = output / f"{safe_name(entry.id)}{FORMATS[format][0]}"
                write_lattices(file, [(entry.id, lattices[0])], format=format, symbols=self.symbols)

    def members(self) -> list[Path]:
        """The files and the utterances' folders that hold the lattices."""
        if not self.path.is_dir() or (self.path / DESCRIPTION).exists():
            return [self.path]
        found = sorted(
            os.scandir(self.path), key=lambda entry: entry.name
        )  # Quicker than paths, of thousands.
        listed = [self.path / entry.name for entry in found]
        formats = {
            file: format_of(file) for file, entry in zip(listed, found, strict=True) if entry.is_file()
        }
        members = [
            member
            for member, entry in zip(listed, found, strict=True)
            if (formats[member] not in (None, "kaldi") if entry.is_file() else _has_stages(entry.path))
        ]
        # Beside other lattices, a .txt is more likely a table of words or a transcript.
        members = members or [m for m in listed if formats.get(m) == "kaldi" and m.name != "words.txt"]
        if not members:
            raise InputError(self.path, "holds no lattices; write them with `decoder transcribe --lattices`")
        return members

    def _entries(self, member: Path) -> Iterator[tuple[str, Callable[[], Entry]]]:
        """Each wanted ID, and what reads its entry."""
        if not member.is_dir():
            for id, parse in entries(member, self.symbols, self.encoding):
                if self.id in (None, id):
                    yield id, partial(_bare_entry, id, parse, member)
        elif self.id in (None, (stages := read_stages(member)).id):
            yield stages.id, partial(self._staged_entry, member, stages)

    def _staged_entry(self, folder: Path, stages: Stages) -> Entry:
        if not (places := _places(stages, self.stage)):
            choices = ", ".join(file.stem.split("-", 1)[1] for file in stages.files)
            raise InputError(folder, f"has no stage {self.stage!r}; choose from {choices}")
        return Entry(stages.id, Lattice.load(stages.files[places[-1]]), stages, places[-1])

    def fail(self, message: str) -> None:
        self.errors.append(message)
        log.error("%s", message)


def _has_stages(folder: str) -> bool:
    """Whether the folder is an utterance's. One that has lost its description still is, though damaged."""
    return os.access(f"{folder}/{DESCRIPTION}", os.F_OK) or any(Path(folder).glob("[0-9]-*.lat"))


def _places(stages: Stages, name: str | None) -> list[int]:
    """The indices of the stages with this name or number, or of all the stages."""
    return [place for place, file in enumerate(stages.files) if name in (None, *file.stem.split("-", 1))]


def _changed(
    change: Callable[[Lattice], Lattice], append: bool, every: bool, entry: Entry
) -> tuple[Entry, list[Lattice]]:
    """All the entry's stages after the change. Phones are added after their own, so that words stay last."""
    lattices = entry.lattices()
    if every:
        return entry, list(map(change, lattices))
    if append:
        lattices.insert(
            entry.place + 1 if has_phones(entry.lattice) else len(lattices), change(entry.lattice)
        )
    else:
        lattices[entry.place] = change(entry.lattice)
    return entry, lattices


def _bare_entry(id: str, parse: Callable[[], Lattice], file: Path) -> Entry:
    beside = None
    with suppress(InputError):
        beside = read_stages(file.parent) if file.suffix == ".lat" else None
    return Entry(id, parse(), beside=beside if beside and file in beside.files else None)


def _distinct(results: Iterable[tuple[Entry, Result]]) -> Iterator[tuple[Entry, Result]]:
    seen = set()
    for entry, lattice in results:
        if entry.id in seen:
            raise DecoderError(
                f"two lattices have the ID {entry.id!r}, and cannot share a folder; rename one"
            )
        seen.add(entry.id)
        yield entry, lattice
