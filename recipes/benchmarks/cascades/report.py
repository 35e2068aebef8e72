"""The results table, and the scatter plots of objective against score."""

from pathlib import Path
from typing import Any

from recipes import _measure

PAPER = {
    "tagging": {"em": 82.4, "vb": 84.1, "gibbs": 90.7, "annealing": 84.7},
    "cipher": {"em": 83.6, "vb": 83.6, "gibbs": 88.9},
    "respacing": {"em": 0.9, "vb": 0.8, "gibbs": 42.8},
    "alignment": {"em": 100, "vb": 99.9, "gibbs": 99.1},
}
METHODS = {
    "em": ("EM", "−log P(data)"),
    "vb": ("VB", "−lower bound"),
    "gibbs": ("Gibbs", "mean −log P(derivation)"),
    "annealing": ("Gibbs, annealed", "last −log P(derivation)"),
}
SCORES = {
    "tagging": "% of tags",
    "cipher": "% of letters",
    "respacing": "word F",
    "alignment": "% as EM has it",
}


def selected(runs: list[list[float]]) -> list[float]:
    """The run with the best objective. Its score plays no part."""
    return max(runs, key=lambda run: run[0])


def table(results: dict[str, Any]) -> str:
    rows = []
    for name, result in results.items():
        runs = result["runs"]
        cells = [f"{selected(runs[m])[1]:.1f} ({PAPER[name][m]})" if m in runs else "" for m in METHODS]
        rows.append([f"{name}, {SCORES[name]}", ", ".join(f"{alpha:g}" for alpha in result["alpha"]), *cells])
    lines = [_measure.table(["task", "α", *(title for title, _ in METHODS.values())], rows)]
    lines += ["", "The paper's figures are in brackets. Its data differs from ours, which is:", ""]
    for name, result in results.items():
        counts = ", ".join(f"{len(runs)} {method}" for method, runs in result["runs"].items())
        lines.append(f"- {name}: {result['data']}. Runs: {counts}.")
    return "\n".join(lines) + "\n"


def plot(results: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 2.5 * len(results)), layout="constrained")
    grid = figure.subplots(len(results), len(METHODS), squeeze=False, sharey="row")
    for row, (name, result) in zip(grid, results.items(), strict=True):
        row[0].set_ylabel(SCORES[name])
        for axes, (method, (title, objective)) in zip(row, METHODS.items(), strict=True):
            if not (runs := result["runs"].get(method)):
                axes.set_axis_off()
                continue
            best = selected(runs)
            axes.scatter([-run[0] for run in runs], [run[1] for run in runs], s=12, alpha=0.6)
            axes.scatter(-best[0], best[1], s=90, facecolors="none", edgecolors="tab:red")
            axes.set_title(f"{name}: {title}", fontsize=10)
            axes.set_xlabel(objective)
            axes.locator_params(axis="x", nbins=3)
            axes.ticklabel_format(useOffset=False)
    figure.savefig(path, dpi=80)
