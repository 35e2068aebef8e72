"""A comparison as tables: for reading, and as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from decoder._base.columns import in_columns
from decoder.cascades.settings import STAGE_NAMES
from decoder.comparison.findings import conclusion, notes
from decoder.comparison.rows import FATES, Row
from decoder.lattice.algorithms.losses import CORRECT, OUTRANKED, UNKNOWN_WORD, fate_name

_FIGURES = {
    "WER": ("wer", ".2f"),
    "oracle": ("oracle_wer", ".2f"),
    "search errors": ("search_errors", ","),
    "in words": ("search_errors_in_words", ","),
    "build s": ("build_seconds", ",.1f"),
    "build MB": ("build_peak_mb", ",.0f"),
    "decode s": ("decode_seconds", ",.2f"),
    "RTF": ("real_time_factor", ".3f"),
    "peak MB": ("peak_mb", ",.0f"),
}
_SIZES = ("graph_states", "graph_arcs", "states", "arcs")


class Table(NamedTuple):
    title: str
    lines: list[list[str]]
    """The table's lines as lists of cells. The first line is the heading."""


def tables(rows: Sequence[Row]) -> list[Table]:
    figures, sizes = [["order", "beam", *_FIGURES]], [["order", "beam", "stage"]]
    sizes[0] += ["graph states", "graph arcs", "lattice states", "lattice arcs"]
    fates = [["order", "beam", *map(fate_name, FATES)]]
    doubts = [
        ["order", "beam", "WER", "95% interval", "over the best", "95% interval", "p", "better", "worse"]
    ]
    for row in rows:
        key = [row.order, _shown(row.beam, "g")]
        cells = [_shown(getattr(row, name), style) for name, style in _FIGURES.values()]
        figures.append([*key, cells[0] if row.status == "ok" else row.status, *cells[1:]])
        sizes += [[*key, stage["name"], *(f"{stage[size]:,}" for size in _SIZES)] for stage in row.stages]
        if row.wer_interval:
            doubts.append([*key, f"{row.wer:.2f}", _range(row.wer_interval, ".2f"), *_difference(row)])
        if row.word_fates:
            possible = {CORRECT, OUTRANKED, UNKNOWN_WORD, *(stage["name"] for stage in row.stages)}
            fates.append(
                [*key, *(f"{row.word_fates[fate]:,}" if fate in possible else "-" for fate in FATES)]
            )
    found = [
        Table("Accuracy, time and memory", figures),
        Table("How sure the error rates are, and each row against the best, by utterance", doubts),
        Table("What became of the references' words", fates),
        Table("Each stage's graph, and its lattices summed over the corpus", sizes),
    ]
    return [table for table in found if len(table.lines) > 1]


def _difference(row: Row) -> list[str]:
    if not (found := row.against_best):
        return ["-"] * 5
    figures = f"{found['points']:+.2f}", _range(found["interval"], "+.2f"), f"{found['p_value']:.2g}"
    return [*figures, f"{found['better']:,}", f"{found['worse']:,}"]


def _range(ends: Sequence[float] | None, style: str) -> str:
    return " to ".join(format(end, style) for end in ends) if ends else "-"


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def as_text(rows: Sequence[Row]) -> str:
    blocks = ["\n".join(conclusion(rows))]
    blocks += ["\n".join([title, *in_columns(lines, left=[0])]) for title, lines in tables(rows)]
    return "\n\n".join(filter(None, [*blocks, "\n".join(notes(rows))]))


def as_csv(rows: Sequence[Row]) -> str:
    """One line a row. The columns are the same whatever the orders."""
    plain = [field.name for field in fields(Row)]
    plain = plain[: plain.index("stages")]
    sizes = [(stage, size) for stage in STAGE_NAMES for size in _SIZES]
    fates = [fate_name(fate).replace(" ", "_") for fate in FATES]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        [*plain, *map("_".join, sizes), *fates, "wer_low", "wer_high", *(f"words_{f}" for f in fates)]
    )
    for row in rows:
        stages = {stage["name"]: stage for stage in row.stages}
        cells = [getattr(row, name) for name in plain]
        cells += [stages.get(stage, {}).get(size) for stage, size in sizes]
        cells += [*map(row.fates.get, FATES), *(row.wer_interval or (None, None))]
        writer.writerow(map(_inert, [*cells, *map(row.word_fates.get, FATES)]))
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """The cell, with an apostrophe before it if a spreadsheet would take it for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
