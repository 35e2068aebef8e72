"""`decoder score`: the word or character error rate."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from decoder._base.columns import in_columns
from decoder._base.text import fold
from decoder._base.wording import counted, some
from decoder.cli._options import Encoding, Json, option

if TYPE_CHECKING:
    from decoder.corpus import Difference, Edit, Errors, Score

log = logging.getLogger(__name__)

Texts = dict[str, str]


class _Unit(NamedTuple):
    """The names of the rate, and of what it counts."""

    rate: str
    plural: str


def command(
    reference: Annotated[
        Path,
        typer.Argument(metavar="REF", help="What was said: Kaldi text, trn, JSON Lines, STM, or a corpus."),
    ],
    hypothesis: Annotated[
        Path, typer.Argument(metavar="HYP", help="What was heard, in CTM too; - is standard input.")
    ],
    against: Annotated[Path | None, option("HYP2", "Test whether HYP differs from this system.")] = None,
    cer: Annotated[bool, typer.Option("--cer", help="Count characters, not words, without spaces.")] = False,
    normalize: Annotated[
        bool, typer.Option("--normalize", help="Drop punctuation and notes, and read numerals as words.")
    ] = False,
    ids: Annotated[
        bool | None,
        typer.Option("--ids/--no-ids", help="Whether plain lines start with an ID.  [default: as they look]"),
    ] = None,
    top: Annotated[int, option("N", "List at most so many speakers and confusions.", min=0)] = 20,
    as_json: Json = False,
    alignments: Annotated[bool, typer.Option("--alignments", help="Show each utterance's errors.")] = False,
    encoding: Encoding = None,
) -> None:
    """Count word errors as sclite does, ignoring letter case."""
    from decoder.corpus.scoring.pairing import read_paired
    from decoder.corpus.scoring.rates import score

    paths = [hypothesis, against] if against else [hypothesis]
    references, systems, speakers = read_paired(reference, paths, ids=ids, encoding=encoding)
    if not normalize:
        _warn_of_writing([references, *systems], [reference, *paths])
    results = [
        score(references, texts, characters=cer, speakers=speakers, normalize=normalize) for texts in systems
    ]
    for path, scored in zip(paths, results, strict=True):
        _warn(scored.missing, f"missing from {path}, and counted as deleted")
        _warn(scored.extra, f"not in {reference}, and not scored")
    result, other = results[0], results[-1]
    unit = _Unit("cer", "characters") if cer else _Unit("wer", "words")
    if as_json:
        report = _report(result, unit)
        if against:
            report["against"] = _counts(other.errors, unit) | asdict(result.against(other))
        if alignments:
            report["alignments"] = {id: list(map(asdict, edits)) for id, edits in result.alignments.items()}
        print(json.dumps(report, ensure_ascii=False))
        return
    for id in _wrong(result) if alignments else ():
        print(id, *_rows(result.alignments[id]), "", sep="\n")
    print(_summary(result, unit))
    if against:
        print(f"\nagainst {against}: {_summary(other, unit)}")
        print(f"\n{_verdict(result.against(other), hypothesis, against)}")
    for line in _tables(result, unit, top) if top else ():
        print(line)


def _warn_of_writing(sides: Sequence[Texts], paths: Sequence[Path]) -> None:
    """Warn of words with punctuation or digits that only one side has, since each will count as an error."""
    from decoder.spoken.plain import is_written

    said, *heard = ({fold(word): word for text in texts.values() for word in text.split()} for texts in sides)
    for path, own, other in zip(paths, [said, *heard], [heard[0], *[said] * len(heard)], strict=True):
        if odd := [word for folded, word in own.items() if folded not in other and is_written(word)]:
            remedy = "these count as errors unless you give --normalize"
            log.warning("%s has punctuation, numerals or notes, as in %s; %s", path, some(odd, " "), remedy)


def _wrong(result: "Score") -> list[str]:
    return [id for id, errors in result.by_utterance.items() if errors.total]


def _counts(errors: "Errors", unit: _Unit) -> dict[str, Any]:
    counts = asdict(errors)
    rate = round(errors.wer, 4) if math.isfinite(errors.wer) else None
    return {unit.rate: rate, "errors": errors.total, unit.plural: counts.pop("words"), **counts}


def _report(result: "Score", unit: _Unit) -> dict[str, Any]:
    return _counts(result.errors, unit) | {
        "utterances": len(result.alignments),
        "utterances_with_errors": len(_wrong(result)),
        "missing": result.missing,
        "extra": result.extra,
        "interval": result.interval and [round(end, 4) for end in result.interval],
        "speakers": {speaker: _counts(errors, unit) for speaker, errors in result.by_speaker.items()},
        "confusions": [
            {"reference": said, "hypothesis": heard, "count": count}
            for said, heard, count in result.confusions
        ],
    }


def _summary(result: "Score", unit: _Unit) -> str:
    errors, rate = result.errors, unit.rate.upper()
    text = (
        f"{rate} {errors.wer:.2f}% ({counted(errors.total, 'error')} in {errors.words:,} {unit.plural}: "
        f"{counted(errors.substitutions, 'substitution')}, {counted(errors.deletions, 'deletion')}, "
        f"{counted(errors.insertions, 'insertion')})\n"
        f"{len(_wrong(result))} of {len(result.alignments)} utterances have errors"
    )
    if result.interval:
        text += f"; the rate's 95% interval is {result.interval[0]:.2f}% to {result.interval[1]:.2f}%"
    return text


def _verdict(difference: "Difference", first: Path, second: Path) -> str:
    from decoder.corpus.scoring.significance import LEVEL

    if difference.p_value >= LEVEL:
        text = "the difference is not significant, which does not show that the two are equal"
    else:
        text = f"{first} is significantly {'better' if difference.points < 0 else 'worse'} than {second}"
    text += f": {difference.points:+.2f} points, p = {difference.p_value:.2g}"
    if difference.interval:
        text += f", 95% interval {difference.interval[0]:+.2f} to {difference.interval[1]:+.2f}"
    else:
        text += "; so few utterances can show no difference"
    return (
        f"{text}\n{first} has fewer errors in {counted(difference.better, 'utterance')}, "
        f"and more in {difference.worse}"
    )


def _tables(result: "Score", unit: _Unit, top: int) -> Iterator[str]:
    """The speakers with the highest rates, and the confusions that happen more than once."""
    speakers = sorted(result.by_speaker.items(), key=lambda entry: -entry[1].wer)
    if len(speakers) > 1:
        rows = [
            ["speaker", f"{unit.rate.upper()} %", unit.plural, "substitutions", "deletions", "insertions"]
        ]
        rows += [[name, f"{own.wer:.2f}", *map(str, asdict(own).values())] for name, own in speakers[:top]]
        yield from ["", *in_columns(rows, left=[0])]
        if len(speakers) > top:
            yield f"and {len(speakers) - top} more, with rates no higher; see --top"
    if pairs := [[said, heard, str(count)] for said, heard, count in result.confusions[:top] if count > 1]:
        yield from ["", *in_columns([["said", "heard", "times"], *pairs], left=[0, 1])]


def _warn(ids: Sequence[str], problem: str) -> None:
    if ids:
        count = "1 ID is" if len(ids) == 1 else f"{len(ids)} IDs are"
        log.warning("%s %s: %s", count, problem, some(ids, " "))


def _rows(edits: "list[Edit]") -> list[str]:
    columns = [("REF", "HYP", "")]
    columns += [
        (edit.reference or "*", edit.hypothesis or "*", edit.kind[0].upper().strip("C")) for edit in edits
    ]
    cells = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  " + " ".join(row).rstrip() for row in zip(*cells, strict=True)]
