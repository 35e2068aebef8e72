"""What the commands read and write: a lattice file, an utterance's folder, or a folder of either."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from decoder.errors import DecoderError, InputError, OptionError
from decoder.fst import read_symbols
from decoder.lattice import kaldi
from decoder.lattice.formats import ARCHIVES, FORMATS, entries, format_of, write_lattices
from decoder.lattice.lattice import Lattice
from decoder.lattice.stored import DESCRIPTION, Stages, read_stages, safe_name, write_stages

log = logging.getLogger(__name__)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Entry:
    """One utterance: the lattice of the chosen stage, and the folder that it is from, if any."""

    id: str
    lattice: Lattice
    stages: Stages | None = None
    place: int = 0

    def lattices(self) -> list[Lattice]:
        return self.stages.lattices() if self.stages else [self.lattice]


class Collection:
    """The utterances at a path. One that fails is reported and counted, and the rest go on."""

    def __init__(
        self, path: Path, *, id: str | None, stage: str | None, table: Path | None, encoding: str | None
    ) -> None:
        self.path, self.id, self.stage, self.encoding = path, id, stage, encoding
        self.symbols = read_symbols(table, encoding=encoding) if table else None
        self.inputs, self.failures = [path, table], 0

    def each(self, work: Callable[[Entry], Result]) -> Iterator[Result]:
        found = False
        for member in self._members():
            try:
                for id, read in self._entries(member):
                    found = True
                    try:
                        yield work(read())
                    except OptionError:
                        raise
                    except DecoderError as error:
                        self._fail(f"{id}: {error}")
            except InputError as error:
                if member == self.path and not found:
                    raise
                self._fail(str(error))
        if not found and not self.failures:
            raise InputError(self.path, f"has no utterance {self.id!r}; `decoder lattice info` lists them")

    def only(self) -> Entry:
        found = list(itertools.islice(self.each(lambda entry: entry), 2))
        if len(found) > 1:
            raise OptionError(f"{self.path} holds several utterances; choose one with --id {found[0].id}")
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
    ) -> None:
        """Write each changed lattice to a file or a folder. A new name with no extension is a folder.

        In our own format a folder keeps all stages: the changed one is replaced, or with `append` added.
        """
        results = self.each(lambda entry: (entry, change(entry.lattice)))
        if (first := next(results, None)) is None:
            return
        results = itertools.chain([first], results)
        if (format or format_of(output)) in ARCHIVES and (weight := first[1].lm_weight) != kaldi.LM_WEIGHT:
            remedy = f"use `rescore --lm-weight {weight:g}`, or Kaldi's --acoustic-scale={1 / weight:g}"
            log.info("Kaldi's format keeps no language weight: %s", remedy)
        if output is None or not (output.is_dir() if output.exists() else not output.suffix):
            format = format or format_of(output) or (None if output else "htk")
            write_lattices(
                output, ((entry.id, new) for entry, new in results), format=format, symbols=self.symbols
            )
            return
        for entry, new in _distinct(results):
            if format not in (None, "decoder"):
                file = output / f"{safe_name(entry.id)}{FORMATS[format][0]}"
                write_lattices(file, [(entry.id, new)], format=format, symbols=self.symbols)
                continue
            lattices, about = entry.lattices(), entry.stages or Stages(id=entry.id, files=[])
            lattices[slice(len(lattices), None) if append else slice(entry.place, entry.place + 1)] = [new]
            write_stages(
                output,
                entry.id,
                lattices,
                audio=about.audio,
                start=about.start,
                end=about.end,
                reference=about.reference,
            )

    def _members(self) -> list[Path]:
        if not self.path.is_dir() or (self.path / DESCRIPTION).exists():
            return [self.path]
        listed = sorted(self.path.iterdir())
        formats = {file: format_of(file) for file in listed if file.is_file()}
        members = [m for m in listed if (m / DESCRIPTION).exists() or formats.get(m) not in (None, "kaldi")]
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
                    yield id, partial(_bare_entry, id, parse)
        elif self.id in (None, (stages := read_stages(member)).id):
            yield stages.id, partial(self._staged_entry, member, stages)

    def _staged_entry(self, folder: Path, stages: Stages) -> Entry:
        names = [file.stem.split("-", 1) for file in stages.files]
        places = [place for place, name in enumerate(names) if self.stage is None or self.stage in name]
        if not places:
            choices = ", ".join(name for _, name in names)
            raise InputError(folder, f"has no stage {self.stage!r}; choose from {choices}")
        return Entry(stages.id, Lattice.load(stages.files[places[-1]]), stages, places[-1])

    def _fail(self, message: str) -> None:
        self.failures += 1
        log.error("%s", message)


def _bare_entry(id: str, parse: Callable[[], Lattice]) -> Entry:
    return Entry(id, parse())


def _distinct(results: Iterable[tuple[Entry, Lattice]]) -> Iterator[tuple[Entry, Lattice]]:
    seen = set()
    for entry, lattice in results:
        if entry.id in seen:
            raise DecoderError(
                f"two lattices have the ID {entry.id!r}, and cannot share a folder; rename one"
            )
        seen.add(entry.id)
        yield entry, lattice
