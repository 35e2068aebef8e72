"""A cascade: machines in a row, each reading what the one before it writes."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from decoder import fst
from decoder.errors import OptionError, StrPath
from decoder.inference.stage import Stage, changed
from decoder.inference.tapes import Aligned

String = str | Sequence[str]
"""Symbols, or one `str` with spaces between them."""


@dataclass(frozen=True, kw_only=True)
class Output:
    """A result of `Cascade.apply`."""

    symbols: tuple[str, ...]
    cost: float
    """The negative log probability of the string's best derivation."""


class Cascade:
    """A row of machines, each of which reads what the one before it writes.

    Symbols are matched by name, so neighbours need not number them alike.

    A first machine that reads nothing is a *generator*. So is an acceptor, unless the data gives it inputs.
    """

    def __init__(self, stages: Iterable[Stage | fst.Machine]) -> None:
        if not isinstance(stages, Iterable):
            raise OptionError("a cascade takes a list of machines, such as Cascade([machine])")
        given = (stage if isinstance(stage, Stage) else Stage(stage) for stage in stages)
        self.stages = tuple(
            stage if stage.name else changed(stage, name=f"machine-{number}")
            for number, stage in enumerate(given, 1)
        )
        if not self.stages:
            raise OptionError("a cascade needs at least one machine")

    @classmethod
    def read(cls, *paths: StrPath, encoding: str | None = None) -> "Cascade":
        """Read a machine from each file, as `Stage.read` does."""
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise OptionError("Cascade.read takes a path for each machine; for a list, write read(*paths)")
        return cls(Stage.read(path, encoding=encoding) for path in paths)

    def __repr__(self) -> str:
        return f"<Cascade: {', '.join(stage.name for stage in self.stages)}>"

    def lock(self, *places: int) -> "Cascade":
        """The cascade with all weights of these machines locked. The first machine is 0."""
        if not set(places) <= set(range(len(self.stages))):
            raise OptionError(f"the machines to lock must be from 0 to {len(self.stages) - 1}, not {places}")
        return Cascade(s.lock() if place in places else s for place, s in enumerate(self.stages))

    def write(self, folder: StrPath) -> None:
        """Write each machine under its own name, in the format that it was read in."""
        for stage, path in zip(self.stages, paths_in(folder, self), strict=True):
            stage.write(path)

    def apply(self, string: String, *, inverse: bool = False, nbest: int = 1) -> list[Output]:
        """The distinct outputs of the best derivations from `string`, best first; none if it has none.

        With `inverse`, `string` is what the last machine wrote. The results are then what the first one
        wrote, if it is a generator or an acceptor, and otherwise what it read.
        """
        if nbest < 1:
            raise OptionError(f"nbest must be at least 1, not {nbest}")
        stages, tapes = self._aligned.stages, self._aligned.tapes
        machines = [stage.machine for stage in stages]
        lattice = fst.singleton(tapes[-1 if inverse else 0].encode(symbols_of(string)), semiring=fst.LOG)
        if inverse:
            for machine in [*machines[:0:-1], self._aligned.source]:
                lattice = fst.compose(machine, lattice)
            lattice, tape = fst.invert(lattice), tapes[self._aligned.reads_nothing]
        else:
            for machine in machines:
                lattice = fst.compose(lattice, machine)
            tape = tapes[-1]
        paths = fst.best_paths(lattice, nbest, distinct=nbest > 1)
        return [Output(symbols=tape.decode(map(int, path.output)), cost=path.weight) for path in paths]

    @cached_property
    def _aligned(self) -> Aligned:
        return Aligned(self.stages)


def aligned(cascade: Cascade) -> Aligned:
    if not isinstance(cascade, Cascade):
        raise OptionError(f"{cascade!r:.60} is not a cascade; give Cascade(machines) or Cascade.read(*paths)")
    return cascade._aligned


def paths_in(folder: StrPath, cascade: Cascade) -> list[Path]:
    """Where `Cascade.write` puts the machines."""
    paths = [Path(folder, Path(stage.name).name) for stage in cascade.stages]
    for place, path in enumerate(paths):
        if path in paths[:place]:
            raise OptionError(f"two machines would both be written to {path}; rename one")
    return paths


def symbols_of(string: String) -> tuple[str, ...]:
    return tuple(string.split() if isinstance(string, str) else map(str, string))
