"""The files of a comparison: JSON, CSV, and one self-contained page with plots."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path

from decoder._base.files import write_text
from decoder._base.wording import counted
from decoder.comparison.findings import conclusion, differing, notes, warnings
from decoder.comparison.plots import as_svg
from decoder.comparison.results import RELATIVE_TOLERANCE, TOLERANCE, Comparison
from decoder.comparison.rows import Row
from decoder.comparison.tables import Table, as_csv, tables
from decoder.corpus.scoring.rates import align_words
from decoder.errors import StrPath

_MOST_UTTERANCES = 100
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #222; max-width: 70em; margin: 2em auto; padding: 0 1em }
h2 { font-size: 1.1em; margin-top: 2em } svg { width: 100%; height: auto } div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .2em .5em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left } p, li { overflow-wrap: anywhere }
.conclusion { font-size: 1.15em; padding: .6em .9em; border-left: 4px solid #2458a6; background: #eef3fb }
summary { cursor: pointer } mark { background: #fde0e0; color: #a01616 }
.texts { width: 100%; white-space: normal; overflow-wrap: anywhere } .texts td { border: 0 }
.texts :is(th, td) { text-align: left; vertical-align: top } .texts th { padding-top: 1em; font-weight: 600 }
.texts td:first-child { width: 20%; color: #566070 } .texts td:nth-child(2) { white-space: nowrap }
@media (prefers-color-scheme: dark) {
  :root { color-scheme: dark } body { color: #dfe5ee; background: #14181f } th, td { border-color: #343c49 }
  .conclusion { border-color: #8ab4f8; background: #222d3f } mark { background: #4a1f22; color: #ffb0b0 }
  .texts td:first-child { color: #9aa5b5 }
  svg { filter: invert(1) hue-rotate(180deg); mix-blend-mode: screen }
}
"""
_KEY = f"""Times are CPU seconds, without compiling kernels; RTF is decoding time over the audio's length.
A search error is an utterance that costs more than the best that any row found, by over {TOLERANCE:g} plus
{RELATIVE_TOLERANCE:.3%} of that cost; "in words" counts those whose words differ too. One paired permutation
test gives each difference's p and its interval; "better" and "worse" count utterances. A word is lost at the
first stage whose closest path to the reference lacks it, and outranked if the last lattice has it but its
best path does not."""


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
        about = f"{counted(count, 'utterance')}, {seconds:,.1f} s of audio; {about}"
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Orders compared</title><style>{_STYLE}</style><h1>Orders compared</h1>",
        f'<p class="conclusion">{escape(" ".join(conclusion(rows)))}</p><p>{escape(about)}</p>',
        _folded("Refusals, failures and partial results", notes(rows), "open"),
        _folded("Warnings", warnings(rows), ""),
        as_svg(measured) if measured else "",
        *map(_table, tables(rows)),
        f"<p>{escape(_KEY)}</p>",
        _differences(measured),
        "</html>\n",
    ]
    return "\n".join(parts)


def _folded(title: str, lines: Sequence[str], state: str) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return (
        f"<details {state}><summary>{title} ({len(lines)})</summary><ul>{items}</ul></details>"
        if lines
        else ""
    )


def _table(table: Table) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = line(table.lines[0], "th") + "".join(line(cells, "td") for cells in table.lines[1:])
    return f"<h2>{escape(table.title)}</h2><div><table>{body}</table></div>"


def _differences(rows: Sequence[Row]) -> str:
    found = differing(rows)
    if not found:
        return ""
    count = f"{len(found):,} of {len(rows[0].utterances):,}"
    first = f"; the {_MOST_UTTERANCES} that differ most are shown" if len(found) > _MOST_UTTERANCES else ""
    lines = []
    for id, reference, versions in found[:_MOST_UTTERANCES]:
        lines.append(f"<tr><th>{escape(id)}</th><th></th><th>{escape(reference or '')}</th></tr>")
        standard = versions[0].text if reference is None else reference
        for text, errors, names in versions:
            cells = escape(", ".join(names)), "" if errors is None else f"{errors:,}", _marked(text, standard)
            lines.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
    marked = (
        "Each text follows its rows and its number of errors. Words that differ from the reference, or else"
    )
    return (
        f"<h2>Utterances on which the rows differ: {count}{first}</h2>"
        f'<p>{marked} from the first text, are marked.</p><table class="texts">{"".join(lines)}</table>'
    )


def _marked(text: str, standard: str) -> str:
    edits = align_words(standard.split(), text.split())
    return " ".join(
        word if edit.kind == "correct" else f"<mark>{word}</mark>"
        for edit in edits
        for word in [escape(edit.hypothesis or "…")]
    )
