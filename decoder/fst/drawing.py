"""Drawings by Graphviz."""

import re
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path

from decoder._base.files import writing
from decoder.errors import DecoderError, LimitError, OptionError, StrPath
from decoder.fst.machine import Machine
from decoder.fst.symbols import Symbols

MAX_DRAWN = 2000
"""The most states and arcs, together, that Graphviz is asked to lay out."""

_MAX_INLINE = 300
_MAX_SECONDS = 60
_MAX_TEXT = 500
_PICTURES = ("svg", "png", "pdf")
_UNPRINTABLE = re.compile("[\0-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def quoted(text: str) -> str:
    """A DOT string that shows `text` as it is, up to 500 characters."""
    text = _UNPRINTABLE.sub("\ufffd", text if len(text) <= _MAX_TEXT else f"{text[:_MAX_TEXT]}…")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def to_dot(machine: Machine) -> str:
    """DOT text. Arcs read `input:output/weight`, less what goes without saying; failures are dashed.

    Arcs between the same two states share an arrow.
    """
    lines = [
        "digraph machine {",
        "  graph [rankdir=LR, nodesep=0.2, ranksep=0.3];",
        "  node [shape=circle, fontname=Helvetica, fontsize=11, margin=0.02, width=0.35];",
        "  edge [fontname=Helvetica, fontsize=11, arrowsize=0.7];",
        '  start [shape=none, label="", width=0];',
        f"  start -> {machine.start};",
    ]
    for state, final in enumerate(machine.finals.tolist()):
        if final == machine.semiring.zero:
            lines.append(f"  {state};")
        else:
            lines.append(f'  {state} [shape=doublecircle, label="{state}{_weight(machine, final)}"];')
    tables = machine.input_symbols, machine.output_symbols
    one_sided = machine.is_acceptor and (tables[0] == tables[1] or tables[1] is None)
    columns = machine.sources, machine.targets, machine.inputs, machine.outputs, machine.weights
    edges = defaultdict(list)
    for source, target, upper, lower, weight in zip(*(column.tolist() for column in columns), strict=True):
        text = _name(upper, tables[0]) + ("" if one_sided else f":{_name(lower, tables[1])}")
        fails = upper == machine.failure
        edges[source, target, fails].append(quoted(("φ" if fails else text) + _weight(machine, weight)))
    for (source, target, fails), texts in edges.items():
        label, style = ' + "\\n" + '.join(texts), ", style=dashed" if fails else ""
        lines.append(f"  {source} -> {target} [label={label}{style}];")
    return "\n".join([*lines, "}\n"])


def draw(path: StrPath, machine: Machine) -> None:
    """Write a drawing to a `.dot` file or, with Graphviz installed, to `.svg`, `.png` or `.pdf`."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("dot", "gv", *_PICTURES):
        raise OptionError(f"cannot tell what to draw in {path}; end its name in .svg, .png, .pdf or .dot")
    data = _rendered(machine, kind) if kind in _PICTURES else to_dot(machine).encode()
    with writing(path) as file:
        file.write(data)


def inline_svg(machine: Machine) -> str | None:
    """What a notebook shows. It falls back on the machine's summary if this is None."""
    if machine.num_states + machine.num_arcs > _MAX_INLINE or not shutil.which("dot"):
        return None
    return _rendered(machine, "svg").decode()


def _rendered(machine: Machine, kind: str) -> bytes:
    if machine.num_states + machine.num_arcs > MAX_DRAWN:
        raise LimitError(f"{machine} is over {MAX_DRAWN:,} states and arcs; prune it, or write a .dot file")
    return picture(to_dot(machine), kind, smaller="prune the machine")


def picture(drawing: str, kind: str, *, smaller: str) -> bytes:
    """DOT text as a file of this kind, such as `svg`. `smaller` tells the user how to draw less."""
    if kind == "dot":
        return drawing.encode()
    if not shutil.which("dot"):
        raise DecoderError("pictures need Graphviz's `dot`; install graphviz, or write a .dot file")
    try:
        done = subprocess.run(
            ["dot", f"-T{kind}"], input=drawing.encode(), capture_output=True, timeout=_MAX_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise LimitError(f"Graphviz took over {_MAX_SECONDS} s; {smaller}, or write a .dot file") from None
    if done.returncode:
        raise DecoderError(f"Graphviz failed: {' '.join(done.stderr.decode(errors='replace').split())}")
    return done.stdout


def _name(label: int, symbols: Symbols | None) -> str:
    if label == 0:
        return "ε"
    return (symbols is not None and label < len(symbols) and symbols[label]) or str(label)


def _weight(machine: Machine, weight: float) -> str:
    return "" if abs(weight - machine.semiring.one) < 1e-9 else f"/{weight:.3g}"
