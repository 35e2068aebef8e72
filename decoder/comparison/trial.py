"""What a measuring process does: it builds one order, or decodes some utterances at one beam.

The job comes as JSON on standard input, and the answer leaves as JSON on standard output.
"""

import json
import logging
import os
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from decoder._base.jobs import attempt
from decoder._base.wording import concerning
from decoder.comparison.meters import Clock, Compiler, forget_peak, peak_megabytes
from decoder.corpus import Utterance
from decoder.corpus.listings.matrices import Scored
from decoder.corpus.running.speakers import enrolments, learn_profiles
from decoder.corpus.scoring.rates import word_errors
from decoder.corpus.utterance import Faulty, Piped
from decoder.errors import InputError, LimitError, OptionError
from decoder.frontend.reader import Piece
from decoder.lattice import oracle
from decoder.lattice.algorithms.losses import CORRECT, OUTRANKED, find_losses
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.transcript import joined
from decoder.sources.options import LoadOptions
from decoder.sources.scorer import Profile

_SECONDS_BETWEEN_LOOKS = 0.2
_WANTED = Wanted(lattices=True)


def main() -> None:
    job = json.load(sys.stdin)
    folder = Path(job["folder"])
    threading.Thread(target=_end_when_abandoned, args=(folder, os.getppid()), daemon=True).start()
    os.environ["DECODER_CACHE"] = str(folder)
    warnings, compiler = BufferingHandler(sys.maxsize), Compiler()
    logging.getLogger("decoder").addHandler(warnings)
    try:
        answer, error = attempt(_decode if "utterances" in job else _build, job, Clock())
    except OptionError as wrong:
        answer, error = None, wrong
    if isinstance(error, InputError):
        answer = {"bad_input": [os.fspath(error.path), error.problem, error.line]}
    elif isinstance(error, OptionError):
        answer = {"bad_option": str(error)}
    elif error:
        answer = {"status": "refused" if isinstance(error, LimitError) else "failed", "reason": str(error)}
    messages = [record.getMessage() for record in warnings.buffer]
    print(json.dumps(answer | {"warnings": messages, "compiled_kernels": compiler.ran}))


def _end_when_abandoned(folder: Path, parent: int) -> None:
    while folder.exists() and os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _ready(job: dict[str, Any]) -> Engine:
    """An engine that has heard a moment of noise, and so has made all that it makes on first use."""
    engine = Engine(LoadOptions(**job["options"]), attributes=False)
    logging.disable()
    engine.decode(Piece(0.0, engine.reader.noise()), _WANTED)
    logging.disable(logging.NOTSET)
    return engine


def _build(job: dict[str, Any], clock: Clock) -> dict[str, Any]:
    for earlier in Path(job["folder"]).iterdir():  # A second attempt must not find the first one's graphs.
        earlier.unlink()
    started = clock()
    engine = _ready(job)
    answer = {"seconds": clock() - started, "peak_mb": peak_megabytes(), "beam": engine.settings.beam}
    pipeline = engine.pipeline
    pipeline.vocabulary.pronunciations(job["words"])  # Puts them in the cache, for the decoding processes.
    graphs = [
        {
            "name": stage.name,
            "graph_states": len(stage.graph.finals) + len(stage.lazy.finals),
            "graph_arcs": len(stage.graph.arcs) + len(stage.lazy.arcs),
        }
        for stage in pipeline.stages
    ]
    graphs += [
        {"name": name, "graph_states": 0, "graph_arcs": 0} for name in engine.stage_names[len(graphs) :]
    ]
    return answer | {"stages": graphs}


def _decode(job: dict[str, Any], clock: Clock) -> dict[str, Any]:
    utterances = [_utterance(fields) for fields in job["utterances"]]
    engine, started = _ready(job), clock()
    profiles = dict(learn_profiles(engine, enrolments(engine, utterances), jobs=1))
    answer = {"decode_seconds": clock() - started, "peak_mb": peak_megabytes()}
    results = []
    for utterance in utterances:
        profile = profiles.get(utterance.speaker or "")
        with concerning(utterance.id):
            result, error = attempt(_measured, engine, utterance, profile, clock)
        results.append(result or {"error": str(error)})
    return answer | {"utterances": results}


def _utterance(fields: dict[str, Any]) -> Utterance:
    if "place" in fields:
        parts: dict[str, Any] = {axis: range(*fields[axis]) for axis in ("rows", "columns") if fields[axis]}
        return Scored(**fields | parts)
    return (Faulty if "fault" in fields else Piped if "command" in fields else Utterance)(**fields)


def _measured(
    engine: Engine,
    utterance: Utterance,
    profile: Profile | None,
    clock: Clock,
) -> dict[str, Any]:
    forget_peak()  # Scoring the utterance before is no part of decoding.
    started = clock()
    with utterance.open() as recording:
        transcript = joined(engine.transcribe(recording, _WANTED, profile=profile))
    result: dict[str, Any] = {
        "decode_seconds": clock() - started,
        "peak_mb": peak_megabytes(),
        "audio_seconds": transcript.duration,
        "text": transcript.text,
        "cost": transcript.cost if np.isfinite(transcript.cost) else None,
        "partial": transcript.partial,
        "states": [lattice.num_states for lattice in transcript.lattices],
        "arcs": [lattice.num_arcs for lattice in transcript.lattices],
    }
    if utterance.text is None:
        return result
    errors = word_errors(utterance.text, transcript.text)
    result |= {"errors": errors, "oracle_errors": None, "fate": None, "word_fates": None}
    said = utterance.text.split()
    with suppress(LimitError):
        result["oracle_errors"] = oracle(transcript.lattices[-1], said).errors
    with suppress(LimitError):
        losses = find_losses(transcript.lattices, said, engine.pipeline.vocabulary.pronunciations(said))
        whole = OUTRANKED if losses.whole == CORRECT else losses.whole  # Consensus may spoil the best path.
        result |= {"fate": whole if errors else CORRECT, "word_fates": Counter(losses.fates)}
    return result
