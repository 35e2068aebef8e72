"""Before a run writes lattices: whether the order has the stages, and whether the disk has the room."""

import logging
import math
import shutil
from collections.abc import Sequence

from decoder._base.jobs import attempt
from decoder.corpus.utterance import Utterance, command_of
from decoder.recognition.dump import Dump
from decoder.recognition.engine import Engine, Wanted

log = logging.getLogger(__name__)

_SAMPLES = 3  # The utterances that are decoded beforehand, to tell the size of a full dump.
_MOST_TO_MEASURE = 200


def check_dump(dump: Dump | None, engine: Engine, utterances: Sequence[Utterance]) -> None:
    """Refuse stages that the order lacks, and say how large a full dump will be."""
    if dump is None or dump.places(engine) == [len(engine.stage_names) - 1] or not dump.full:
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


def _spread(utterances: Sequence[Utterance], most: int) -> Sequence[Utterance]:
    return utterances[:: -(-len(utterances) // most) or 1]


def _measured(dump: Dump, engine: Engine, utterance: Utterance) -> tuple[int, float]:
    """The bytes and the seconds of the utterance's first piece. A pipe's audio cannot be read twice."""
    if command_of(utterance) or not utterance.audio.is_file():
        return 0, 0.0
    with utterance.open() as recording:
        piece = next(engine.transcribe(recording, Wanted(lattices=True)))
    return dump.full_size(engine, piece), piece.duration


def _bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.{int(count < 1e7)}f} MB"
