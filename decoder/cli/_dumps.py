"""The options of `decoder transcribe` that say which lattices to write."""

import logging
import math
import shutil
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from decoder.cli._groups import repeated
from decoder.cli._options import option
from decoder.errors import OptionError

if TYPE_CHECKING:
    from decoder.corpus import Utterance
    from decoder.recognition.dump import Dump
    from decoder.recognition.engine import Engine

log = logging.getLogger(__name__)

_SAMPLES = 3  # The utterances that are decoded beforehand, to tell the size of a full dump.
_MOST_TO_MEASURE = 200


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

    if folder is None and (detail or stages):
        raise OptionError("--lattice-detail and --stages say what --lattices writes; give it a folder")
    names = tuple(name for given in stages or () for name in given.split(","))
    return None if folder is None else Dump(folder, detail == Level.full, names)


def prepare(dump: "Dump | None", engine: "Engine", utterances: "Sequence[Utterance]") -> None:
    """Refuse stages that the order lacks, and say how large a full dump will be."""
    from decoder.corpus.batch import attempt

    if dump is None or dump.places(engine) == [len(engine.pipeline.stages) - 1] or not dump.full:
        return
    tried = [attempt(_measured, dump, engine, one)[0] for one in _spread(utterances, _SAMPLES)]
    size, seconds = (math.fsum(found[part] for found in tried if found) for part in (0, 1))
    if not seconds:
        log.warning("full lattices may take gigabytes an hour; --lattice-detail brief takes far less")
        return
    lengths = [length for one in _spread(utterances, _MOST_TO_MEASURE) if (length := one._duration())]
    total = size / seconds * math.fsum(lengths) / len(lengths) * len(utterances) if lengths else 0
    message = f"Full lattices will take about {_bytes(3600 * size / seconds)} an hour"
    message += f", {_bytes(total)} in all" if total else ""
    folder = dump.folder.absolute()
    free = shutil.disk_usage(next(place for place in (folder, *folder.parents) if place.exists())).free
    if total > free:
        log.warning("%s, but only %s is free; use --lattice-detail brief, or --stages", message, _bytes(free))
    else:
        log.info("%s", message)


def _spread(utterances: "Sequence[Utterance]", most: int) -> "Sequence[Utterance]":
    return utterances[:: -(-len(utterances) // most) or 1]


def _measured(dump: "Dump", engine: "Engine", utterance: "Utterance") -> tuple[int, float]:
    """The bytes and the seconds of the utterance's first piece. A pipe's audio cannot be read twice."""
    from decoder.corpus.utterance import command_of
    from decoder.recognition.engine import Wanted

    if command_of(utterance) or not utterance.audio.is_file():
        return 0, 0.0
    with utterance.open() as recording:
        piece = next(engine.transcribe(recording, Wanted(lattices=True)))
    return dump.full_size(engine, piece), piece.duration


def _bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.{int(count < 1e7)}f} MB"
