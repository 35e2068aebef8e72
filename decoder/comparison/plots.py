"""A comparison's figures against decoding time, as one drawing."""

import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from decoder.comparison.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLOTTED = {
    "wer": "Word errors (%)",
    "oracle_wer": "Oracle word errors (%)",
    "search_errors": "Search errors (utterances)",
    "peak_mb": "Peak memory (MB)",
}
_OFFSETS = [
    (distance * math.cos(turn * math.pi / 4), distance * math.sin(turn * math.pi / 4))
    for distance in (11, 19, 28, 38)
    for turn in (1, 3, 7, 5, 2, 6, 0, 4)
]
"""The places that are tried for a label, in points from its mark."""


def as_svg(rows: Sequence[Row]) -> str:
    drawing = io.StringIO()
    plotted(rows).savefig(
        drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return "<svg" + drawing.getvalue().partition("<svg")[2]


def plotted(rows: Sequence[Row]) -> "Figure":
    """A plot for each figure, with a line for each order through its beams."""
    from matplotlib.figure import Figure

    names = [name for name in _PLOTTED if any(getattr(row, name) is not None for row in rows)]
    orders, height = list(dict.fromkeys(row.order for row in rows)), -(-len(names) // 2)
    figure = Figure(figsize=(10, 3.2 * height + 0.6), dpi=72, layout="constrained")
    for place, name in enumerate(names, 1):
        _plot(figure.add_subplot(height, 2, place), rows, orders, name)
    title = "Numbers beside the points are beams" if len(rows) > len(orders) else None
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False, title=title)
    if title:
        figure.draw_without_rendering()  # Labels are placed in the finished layout.
        figure.set_layout_engine("none")
        for axes, name in zip(figure.axes, names, strict=True):
            _label(axes, [row for row in rows if getattr(row, name) is not None], orders, name)
    return figure


def _plot(axes: "Axes", rows: Sequence[Row], orders: list[str], name: str) -> None:
    from matplotlib.ticker import MaxNLocator

    highest = max(getattr(row, name) or 0 for row in rows)
    for number, order in enumerate(orders):
        own = sorted((row for row in rows if row.order == order), key=lambda row: row.beam or 0)
        times, values = ([getattr(row, what) for row in own] for what in ("real_time_factor", name))
        axes.plot(times, values, clip_on=False, label=order, color=f"C{number}", marker="os^Dv<>"[number % 7])
        for time, row in zip(times, own, strict=True):
            if name == "wer" and row.wer_interval:
                axes.vlines(time, *row.wer_interval, color=f"C{number}", alpha=0.35)
                highest = max(highest, row.wer_interval[1] / 1.1)
    axes.set(xlabel="Decoding time / audio time", ylabel=_PLOTTED[name], ylim=(0, 1.15 * highest or 1))
    axes.set_xlim(0, 1.1 * max(row.real_time_factor or 0 for row in rows))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _label(axes: "Axes", rows: Sequence[Row], orders: list[str], name: str) -> None:
    """Put each row's beam at the nearest place that touches no mark, bar or other label, if any does."""
    from matplotlib.transforms import Bbox

    points = [(row.real_time_factor or 0, getattr(row, name)) for row in rows]
    marks = axes.transData.transform(points)  # A pixel is a point, at this figure's resolution.
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in marks]
    for row in rows if name == "wer" else ():
        if row.wer_interval:
            ends = axes.transData.transform([(row.real_time_factor or 0, end) for end in row.wer_interval])
            taken.append(Bbox(ends).padded(1))
    for row, point, (x, y) in zip(rows, points, marks, strict=True):
        text, color = f"{row.beam:g}", f"C{orders.index(row.order)}"
        width, height = 5.2 * len(text) + 2, 10
        for right, up in _OFFSETS:
            box = Bbox.from_bounds(x + right - width / 2, y + up - height / 2, width, height)
            if (
                axes.bbox.contains(*box.min)
                and axes.bbox.contains(*box.max)
                and not box.count_overlaps(taken)
            ):
                taken.append(box)
                line = {"arrowstyle": "-", "color": color, "linewidth": 0.5, "shrinkA": 0}
                style: dict[str, Any] = {"size": 8, "color": color, "ha": "center", "va": "center"}
                far = math.hypot(right, up) > 12
                axes.annotate(
                    text,
                    point,
                    (right, up),
                    textcoords="offset points",
                    arrowprops=line if far else None,
                    **style,
                )
                break
