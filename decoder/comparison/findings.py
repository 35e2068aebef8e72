"""What a comparison comes to, in words: its conclusion, its troubles, and where its rows disagree."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from decoder.comparison.rows import Row, most_accurate
from decoder.corpus.scoring.significance import LEVEL

_MOST_NAMED = 4


def conclusion(rows: Sequence[Row]) -> list[str]:
    """A few sentences that say which row to choose."""
    measured = [row for row in rows if row.real_time_factor is not None]
    if not measured:
        return ["No order could be measured."]
    if (best := most_accurate(measured)) is None:
        best = min(measured, key=lambda row: (row.search_errors, row.real_time_factor))
        lines = [f"Without references, {best.name} has the fewest search errors: {best.search_errors:,}."]
        equals = [row for row in measured if row.search_errors == best.search_errors]
    else:
        interval = " (95% interval {:.1f} to {:.1f})".format(*best.wer_interval) if best.wer_interval else ""
        verb = "has the fewest word errors:" if len(measured) > 1 else "has word errors of"
        lines = [f"The order {best.name} {verb} {best.wer:.1f}%{interval}."]
        worse = [row for row in measured if row.against_best and row.against_best["p_value"] < LEVEL]
        equals = [row for row in measured if all(row is not other for other in worse)]
        if worse:
            lines.append(f"Measurably worse (p < {LEVEL:g}): {_listed([row.name for row in worse])}.")
        elif len(measured) > 1:
            lines.append("This corpus does not show that any other is worse, nor that any is as good.")
    if len(measured) > 1:
        pick = min(equals, key=lambda row: row.real_time_factor or 0)
        cost = f"{pick.real_time_factor:.3f} of the audio's length and {pick.peak_mb:,.0f} MB"
        lines.append(f"The fastest that is not shown to be worse is {pick.name}, at {cost}.")
        if pick.against_best and (ends := pick.against_best["interval"]):
            lines.append(f"Its word errors may still be up to {ends[1]:.1f} points higher.")
        elif pick.against_best:
            lines.append("So few utterances cannot show how much worse it may be.")
    return lines


def notes(rows: Sequence[Row]) -> list[str]:
    """A line for each kind of trouble, with all the rows that had it."""
    stopped: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for row in rows:
        if row.reason:
            stopped[row.status, row.reason][row.order] = None
    lines = [f"{', '.join(orders)} {status}: {reason}" for (status, reason), orders in stopped.items()]
    for title, field in (("Partial results", "partial"), ("Failed utterances", "failed")):
        if counts := {row.name: count for row in rows if (count := getattr(row, field))}:
            total = max(len(row.utterances) for row in rows)
            lines.append(f"{title}, of {total:,}: {_by_count(counts)}")
    return lines


def warnings(rows: Sequence[Row]) -> list[str]:
    """A line for each kind of warning. Those that differ only in their numbers or utterance are of one."""
    examples: dict[str, str] = {}
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    ids = {result["id"] for row in rows for result in row.utterances}
    for row in rows:
        for warning, count in row.warnings.items():
            id, _, rest = warning.partition(": ")
            kind = re.sub(r"\d+", "", rest if id in ids else warning)
            counts[examples.setdefault(kind, warning)][row.name] += count
    return [f"{warning} ({_by_count(own)})" for warning, own in counts.items()]


def _by_count(counts: dict[str, int]) -> str:
    names = defaultdict(list)
    for name, count in counts.items():
        names[count].append(name)
    return "; ".join(f"{count:,} in {_listed(names[count])}" for count in sorted(names, reverse=True))


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


class Version(NamedTuple):
    """One text that was recognized for an utterance."""

    text: str
    errors: int | None
    rows: list[str]


def differing(rows: Sequence[Row]) -> list[tuple[str, str | None, list[Version]]]:
    """The ID, reference and texts of each utterance with several. The widest spread of errors comes first."""
    found = []
    for results in zip(*(row.utterances for row in rows), strict=True):
        versions: dict[str, Version] = {}
        for row, result in zip(rows, results, strict=True):
            if (text := result.get("text")) is not None:
                versions.setdefault(text, Version(text, result.get("errors"), [])).rows.append(row.name)
        if len(versions) > 1:
            ranked = sorted(versions.values(), key=lambda version: version.errors or 0)
            found.append((results[0]["id"], results[0]["reference"], ranked))
    return sorted(found, key=lambda entry: (entry[2][0].errors or 0) - (entry[2][-1].errors or 0))
