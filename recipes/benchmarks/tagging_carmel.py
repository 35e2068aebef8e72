"""The tagging task on the paper's own data, with alpha read as a concentration and as a count for each arc.

    python -m recipes.benchmarks tagging_carmel carmel/carmel-tutorial

The folder is part of Carmel's distribution.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from decoder.inference import EM, Cascade, Gibbs, Trainer, read_examples
from decoder.inference.data import read_strings
from recipes.benchmarks.cascades.task import accuracy

_PAPERS_ALPHAS = (0.01, 0.1)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="has tagging.data, .fsa, .fst and .key")
    parser.add_argument("--restarts", type=int, default=2)
    parser.add_argument("--sweeps", type=int, default=5000)


def run(options: Namespace) -> Iterator[str]:
    cascade = Cascade.read(options.folder / "tagging.fsa", options.folder / "tagging.fst")
    trainer = Trainer(cascade, read_examples(options.folder / "tagging.data", cascade))
    truth = [list(line.symbols) for line in read_strings(options.folder / "tagging.key") if line.text]
    methods: dict[str, EM | Gibbs] = {
        "EM": EM(),
        "Gibbs, 0.01 and 0.1": Gibbs(alpha=_PAPERS_ALPHAS, iterations=options.sweeps),
        "Gibbs, 0.01 and 0.1 per arc": Gibbs(alpha=_PAPERS_ALPHAS, per_arc=True, iterations=options.sweeps),
        "Gibbs, 0.01 and 1000": Gibbs(alpha=(0.01, 1000), iterations=options.sweeps),
    }
    for name, method in methods.items():
        runs = sorted(trainer.runs(method, restarts=options.restarts, jobs=1), key=lambda run: -run.objective)
        tags = ([strings[0] for strings in trainer.derivations(run.cascade)] for run in runs)
        scores = ", ".join(f"{accuracy(found, truth):.1f}" for found in tags)
        yield f"{name}: % of tags, the run with the best objective first: {scores}"
