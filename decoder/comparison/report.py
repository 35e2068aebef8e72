"""The files of a comparison: JSON, CSV, and one self-contained page with plots."""

import io
import json
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path

from decoder._base.files import write_text
from decoder.comparison.results import RELATIVE_TOLERANCE, TOLERANCE, Comparison, Row
from decoder.comparison.tables import Table, as_csv, notes, tables
from decoder.errors import StrPath

_PLOTTED = {
    "wer": "Word errors (%)",
    "oracle_wer": "Oracle word errors (%)",
    "search_errors": "Search errors (utterances)",
    "peak_mb": "Peak memory (MB)",
}
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #222; max-width: 70em; margin: 2em auto; padding: 0 1em }
h2 { font-size: 1.1em; margin-top: 2em } svg { width: 100%; height: auto } div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .2em .5em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left } p { overflow-wrap: anywhere }
"""
_KEY = f"""Times are CPU seconds, without compiling kernels; RTF is decoding time over the audio's length.
A search error is an utterance that costs more than the best that any row found, by over {TOLERANCE:g} plus
{RELATIVE_TOLERANCE:.3%} of that cost; "in words" counts those whose words differ too. The right words are
lost at the first stage whose lattice has no path that reads as the reference, and outranked if the last
lattice has them but not as its best path."""


def save(comparison: Comparison, folder: StrPath) -> None:
    """Write `results.json`, `results.csv` and `report.html`."""
    text = json.dumps({"format": 1} | asdict(comparison))
    strict = json.loads(text, parse_constant=lambda name: str(float(name)))  # JSON has no infinity.
    write_text(Path(folder, "results.json"), json.dumps(strict, indent=1) + "\n")
    for name, text in (("results.csv", as_csv(comparison.rows)), ("report.html", _page(comparison))):
        write_text(Path(folder, name), text.encode(errors="backslashreplace").decode())


def _page(comparison: Comparison) -> str:
    rows = comparison.rows
    measured = [row for row in rows if row.real_time_factor is not None]
    about = ", ".join(f"{name}: {value}" for name, value in comparison.model.items() if value)
    if measured:
        count, seconds = len(measured[0].utterances), measured[0].audio_seconds
        about = f"{count:,} utterance{'s' * (count > 1)}, {seconds:,.1f} s of audio; {about}"
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Orders compared</title><style>{_STYLE}</style><h1>Orders compared</h1>",
        *(f"<p>{escape(line)}</p>" for line in (about, *notes(rows))),
        _plots(measured) if measured else "",
        *map(_table, tables(rows)),
        f"<p>{escape(_KEY)}</p></html>\n",
    ]
    return "\n".join(parts)


def _table(table: Table) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = line(table.lines[0], "th") + "".join(line(cells, "td") for cells in table.lines[1:])
    return f"<h2>{escape(table.title)}</h2><div><table>{body}</table></div>"


def _plots(rows: Sequence[Row]) -> str:
    """Each figure against decoding time, as SVG: a line for each order, through its beams."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    names = [name for name in _PLOTTED if any(getattr(row, name) is not None for row in rows)]
    orders, height = list(dict.fromkeys(row.order for row in rows)), -(-len(names) // 2)
    figure = Figure(figsize=(10, 3.2 * height + 0.6), layout="constrained")
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(height, 2, place)
        for number, order in enumerate(orders):
            own = sorted((row for row in rows if row.order == order), key=lambda row: row.beam or 0)
            times, values = ([getattr(row, what) for row in own] for what in ("real_time_factor", name))
            style = {"color": f"C{number}", "marker": "os^Dv<>"[number % 7]}
            axes.plot(times, values, clip_on=False, label=order, **style)  # type: ignore[arg-type]
            for row, time, value in zip(own, times, values, strict=True):
                if value is not None and len(own) > 1:
                    label = f"{row.beam:g}"
                    axes.annotate(label, (time, value), (4, 5), textcoords="offset points", size=8)
        highest = max(getattr(row, name) or 0 for row in rows)
        axes.set(xlabel="Decoding time / audio time", ylabel=_PLOTTED[name], ylim=(0, 1.15 * highest or 1))
        axes.set_xlim(0, 1.1 * max(row.real_time_factor or 0 for row in rows))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    title = "Numbers beside the points are beams" if len(rows) > len(orders) else None
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=5, frameon=False, title=title)
    drawing = io.StringIO()
    figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + drawing.getvalue().partition("<svg")[2]
