"""The options of `decoder transcribe` that say which lattices to write."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from decoder.cli._groups import repeated
from decoder.cli._options import option

if TYPE_CHECKING:
    from decoder.recognition.dump import Dump


class WithStages(TyperCommand):
    """Lets `--stages` take several names."""

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        if any(argument.startswith("--stages") for argument in arguments):
            from decoder.cascades.settings import STAGE_NAMES

            arguments = repeated(arguments, ["--stages"], STAGE_NAMES)
        return super().parse_args(context, arguments)


class Level(StrEnum):
    brief = "brief"
    full = "full"


Lattices = Annotated[Path | None, option("DIR", "Write each stage's lattice here.")]
Detail = Annotated[Level | None, typer.Option(help="How much to keep of early stages.  [default: brief]")]
StageNames = Annotated[
    list[str] | None, option("NAME...", "Write only these stages, such as phone rescored.")
]


def dump_of(folder: Path | None, detail: Level | None, stages: list[str] | None) -> "Dump | None":
    from decoder.recognition.dump import Dump

    return Dump.of(folder, detail, [name for given in stages or () for name in given.split(",")])
