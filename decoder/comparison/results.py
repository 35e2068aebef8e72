"""A comparison's figures, from what its processes measured."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from decoder.comparison.processes import Answer
from decoder.comparison.rows import FATES, Row, most_accurate
from decoder.comparison.tables import as_text
from decoder.corpus import Utterance
from decoder.corpus.scoring.significance import paired_difference, rate_interval

TOLERANCE, RELATIVE_TOLERANCE = 0.01, 1e-5
"""How far a cost may pass the best, absolutely and as a share of it. The search adds in float32."""


class Trial(NamedTuple):
    order: str
    beam: float | None
    build: Answer
    shares: list[Answer]
    results: list[Answer]
    """For each utterance, in the corpus's order."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What `compare` found. As a string it is the tables that the command prints."""

    rows: list[Row]
    model: dict[str, Any]
    """The model's options, as they were given."""

    def __str__(self) -> str:
        return as_text(self.rows)


def summarize(trials: Sequence[Trial], utterances: Sequence[Utterance], model: dict[str, Any]) -> Comparison:
    whole = [trial.results for trial in trials if not _stop(trial)]
    rivals = [[result for result in results if _finished(result)] for results in zip(*whole, strict=True)]
    rows = [_row(trial, utterances, rivals) for trial in trials]
    if best := most_accurate(rows):
        rows = [row if row is best or row.wer is None else _against(row, best) for row in rows]
    return Comparison(rows=rows, model=model)


def _against(row: Row, best: Row) -> Row:
    difference = paired_difference(_counts(row.utterances, "errors"), _counts(best.utterances, "errors"))
    return replace(row, against_best=asdict(difference))


def _stop(trial: Trial) -> Answer | None:
    return next((answer for answer in (trial.build, *trial.shares) if "status" in answer), None)


def _finished(result: Answer) -> bool:
    return result.get("cost") is not None and not result["partial"]


def _judged(result: Answer, rivals: Sequence[Answer]) -> dict[str, bool]:
    """An unfinished path's cost says nothing: it sets no standard, and loses to any finished one."""
    best = min((rival["cost"] for rival in rivals), default=math.inf)
    limit = best + TOLERANCE + RELATIVE_TOLERANCE * abs(best)
    worse = (result["cost"] if _finished(result) else math.inf) > limit
    texts = {rival["text"] for rival in rivals if rival["cost"] <= limit}
    return {"search_error": worse, "search_error_in_words": worse and result.get("text") not in texts}


def _row(trial: Trial, utterances: Sequence[Utterance], rivals: Sequence[Sequence[Answer]]) -> Row:
    known: dict[str, Any] = {"order": trial.order, "beam": trial.beam}
    known |= {"build_seconds": trial.build.get("seconds"), "build_peak_mb": trial.build.get("peak_mb")}
    warnings = (warning for answer in (trial.build, *trial.shares) for warning in answer.get("warnings", ()))
    known["warnings"] = dict(Counter(warnings))
    if stop := _stop(trial):
        return Row(**known, status=stop["status"], reason=stop["reason"])
    results = [
        {"id": utterance.id, "reference": utterance.text, **result, **_judged(result, others)}
        for utterance, result, others in zip(utterances, trial.results, rivals, strict=True)
    ]
    decoded = [result for result in results if "error" not in result]
    seconds = math.fsum(part["decode_seconds"] for part in (*trial.shares, *decoded))
    audio = math.fsum(result["audio_seconds"] for result in decoded)
    stages = [
        stage | {size: sum(result[size][place] for result in decoded) for size in ("states", "arcs")}
        for place, stage in enumerate(trial.build["stages"])
    ]
    fates = Counter(result.get("fate") for result in decoded)
    word_fates = sum((Counter(result.get("word_fates")) for result in decoded), Counter[str]())
    return Row(
        **known,
        wer=(wer := _rate(results, "errors")),
        wer_interval=None if wer is None else rate_interval(_counts(results, "errors")),
        word_fates={fate: word_fates[fate] for fate in FATES} if word_fates else {},
        oracle_wer=_rate(results, "oracle_errors"),
        search_errors=sum(result["search_error"] for result in results),
        search_errors_in_words=sum(result["search_error_in_words"] for result in results),
        decode_seconds=seconds,
        audio_seconds=audio,
        real_time_factor=seconds / audio if audio else None,
        peak_mb=max(part["peak_mb"] for part in (*trial.shares, *decoded)),
        partial=sum(result["partial"] for result in decoded),
        failed=len(results) - len(decoded),
        stages=stages,
        fates={fate: fates[fate] for fate in FATES} if fates.keys() - {None} else {},
        utterances=results,
    )


def _counts(results: Sequence[Answer], kind: str) -> list[tuple[int, int]]:
    """The errors and words of each utterance that has a reference. One that failed has only deletions."""
    scored = [result for result in results if result["reference"] is not None]
    lengths = [len(result["reference"].split()) for result in scored]
    return [(result.get(kind, length), length) for result, length in zip(scored, lengths, strict=True)]


def _rate(results: Sequence[Answer], kind: str) -> float | None:
    errors, lengths = list(zip(*_counts(results, kind), strict=True)) or [(), ()]
    return 100 * sum(errors) / sum(lengths) if sum(lengths) and None not in errors else None
