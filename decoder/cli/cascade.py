"""`decoder cascade`: train any cascade of machines from end-to-end data, and apply it."""

import json
import logging
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoder.cli._options import Encoding, Jobs, Json, Seed, nbest_option, option
from decoder.errors import InputError, OptionError

if TYPE_CHECKING:
    from decoder.inference.methods import Method

log = logging.getLogger(__name__)
command = typer.Typer(help="Train any cascade of machines, and apply it.")


class MethodName(StrEnum):
    em = "em"
    vb = "vb"
    gibbs = "gibbs"


Machines = Annotated[
    list[Path],
    typer.Argument(metavar="MACHINE", help="In order; in Carmel's format, AT&T text, OpenFst's or ours."),
]
Pairs = Annotated[
    Path, typer.Argument(metavar="DATA", help="An input line, blank for a generator, then an output line.")
]
Folder = Annotated[Path, option("DIR", "Gets each machine under its own name.")]
Alpha = Annotated[
    list[float] | None,
    option("X", "vb, gibbs: the concentration; once, or once a machine.  [default: 1]"),
]
PerArc = Annotated[bool, typer.Option("--per-arc", help="vb, gibbs: take alpha as each arc's prior count.")]
Iterations = Annotated[int | None, option("N", "Passes over the data.  [default: 200; for gibbs, 5000]")]
Restarts = Annotated[int, option("N", "More runs, from random starts; keep the best.", min=0)]
Lock = Annotated[list[int] | None, option("N", "Keep the weights of machine N; the first is 1.")]
Tolerance = Annotated[
    float | None,
    option("X", "em, vb: stop when the objective gains less than this part.  [default: 1e-5]"),
]
BurnIn = Annotated[int | None, option("N", "gibbs: sweeps left out of the mean.  [default: 2 in 5]")]
Anneal = Annotated[
    tuple[float, float] | None,
    option("FIRST LAST", "gibbs: temperatures, such as 2 0.08; the last sample is kept."),
]
EmIterations = Annotated[
    int | None, option("N", "gibbs: start from the best derivations after N steps of EM.")
]
Corrected = Annotated[bool, typer.Option("--corrected", help="gibbs: add the Metropolis-Hastings test.")]


@command.command()
def train(
    data: Pairs,
    machines: Machines,
    out: Folder,
    method: Annotated[
        MethodName, typer.Option(help="EM, variational Bayes or Gibbs sampling.")
    ] = MethodName.em,
    alpha: Alpha = None,
    per_arc: PerArc = False,
    iterations: Iterations = None,
    restarts: Restarts = 0,
    seed: Seed = 0,
    lock: Lock = None,
    tolerance: Tolerance = None,
    burn_in: BurnIn = None,
    anneal: Anneal = None,
    em_iterations: EmIterations = None,
    corrected: Corrected = False,
    jobs: Jobs = None,
    encoding: Encoding = None,
) -> None:
    """Train the machines' weights, and print each run's objective."""
    from decoder.inference import Cascade, Trainer, read_examples
    from decoder.inference.cascade import paths_in

    sampling = {
        "burn_in": burn_in,
        "anneal": anneal,
        "em_iterations": em_iterations,
        "corrected": corrected or None,
    }
    options = {"alpha": alpha or None, "iterations": iterations, "tolerance": tolerance, **sampling}
    chosen = _method(method, options | {"per_arc": per_arc or None}, len(machines))
    if not all(1 <= number <= len(machines) for number in lock or ()):
        raise OptionError(f"--lock takes a machine's place, from 1 to {len(machines)}")
    cascade = Cascade.read(*machines, encoding=encoding).lock(*(number - 1 for number in lock or ()))
    _prepare(out, paths_in(out, cascade), [data, *machines])
    trainer = Trainer(cascade, read_examples(data, cascade, encoding=encoding))
    kind = "pairs" if any(example.input for example in trainer.examples) else "strings"
    usable = len(trainer.examples)
    log.info("Training on %s of %s %s", f"{usable:,}", f"{usable + len(trainer.skipped):,}", kind)
    measure = {"em": "log-likelihood", "vb": "lower bound", "gibbs": "log probability"}[method]
    best = None
    for run in trainer.runs(chosen, restarts=restarts, seed=seed, jobs=jobs):
        if best is None or run.objective > best.objective:
            best = run
            run.cascade.write(out)  # At once, so that an interruption loses nothing.
            log.info("Run %d is the best so far; its machines are in %s", run.number, out)
        print(f"run {run.number}: {measure} {run.objective:.6f}", flush=True)


@command.command()
def apply(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A string a line; - is standard input.")],
    machines: Machines,
    inverse: Annotated[
        bool,
        typer.Option("--inverse", help="Go from observed strings back to their source; skip blank lines."),
    ] = False,
    nbest: Annotated[int, nbest_option("Distinct results for each string.")] = 1,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Print the best results for each string, a line each, or a blank line if there is none.

    With --json a result has its line, rank, symbols and cost.
    """
    from decoder.inference import Cascade
    from decoder.inference.carmel import format_string
    from decoder.inference.cascade import aligned
    from decoder.inference.data import read_strings

    cascade, failed = Cascade.read(*machines, encoding=encoding), False
    for line in read_strings(data, encoding=encoding):
        if inverse and not line.text:
            continue
        results = cascade.apply(line.symbols, inverse=inverse, nbest=nbest)
        for rank, result in enumerate(results, 1):
            fields = {"line": line.number, "rank": rank, "symbols": result.symbols, "cost": result.cost}
            print(json.dumps(fields, ensure_ascii=False) if as_json else format_string(result.symbols))
        if not results and not as_json:
            print()
        if not results and line.text:
            backward = aligned(cascade).reads_nothing and not inverse
            hint = "; a generator reads nothing, so give --inverse" if backward else ""
            name = "standard input" if str(data) == "-" else data
            log.error("%s:%d: the cascade has no derivation for this string%s", name, line.number, hint)
            failed = True
    if failed:
        raise typer.Exit(1)


def _method(name: MethodName, options: dict[str, Any], machines: int) -> "Method":
    from decoder.inference.methods import EM, Gibbs, VariationalBayes, concentrations

    kind: Any = {"em": EM, "vb": VariationalBayes, "gibbs": Gibbs}[name]
    given = {key: value for key, value in options.items() if value is not None}
    for key in sorted(given.keys() - kind.__dataclass_fields__.keys()):
        raise OptionError(f"--{key.replace('_', '-')} does not go with --method {name}; drop one")
    concentrations(given.get("alpha", 1.0), machines)
    return kind(**given)


def _prepare(folder: Path, outputs: list[Path], inputs: list[Path]) -> None:
    """Find out before training, not after, that the results have nowhere to go."""
    for path in outputs:
        if any(path.resolve() == given.resolve() for given in inputs):
            raise OptionError(f"the trained machine would replace {path}; give another --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(folder, f"cannot be made a folder: {error.strerror}; give another --out") from None
