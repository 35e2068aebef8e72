"""The four tasks of Chiang et al. (2010), on other data: their Table 1, and their plots of runs.

    python -m recipes.benchmarks cascades --ewt UD_English-EWT --librispeech LibriSpeech --edict EDICT

A task runs if its corpus is given. OUT/TASK gets the machines and data as `decoder cascade` reads them, the
trained machines of each method, and every run's objective and score. The table and the picture cover all
tasks that have results under OUT, so tasks can be run one at a time.
"""

import json
import logging
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from decoder._base.files import write_text
from decoder.errors import OptionError
from decoder.inference import EM, Gibbs, Trainer, VariationalBayes
from decoder.inference.carmel import format_string
from decoder.inference.methods import Method
from recipes.benchmarks.cascades import alignment, cipher, report, respacing, tagging
from recipes.benchmarks.cascades.task import Strings, Task

TASKS = {
    "tagging": (tagging.prepare, "ewt", {"em": 99, "vb": 99, "gibbs": 19, "annealing": 4}),
    "cipher": (cipher.prepare, "librispeech", {"em": 99, "vb": 99, "gibbs": 19}),
    "respacing": (respacing.prepare, "librispeech", {"em": 4, "vb": 4, "gibbs": 2}),
    "alignment": (alignment.prepare, "edict", {"em": 19, "vb": 19, "gibbs": 4}),
}
"""How each task is made, from which corpus, and each method's restarts."""

log = logging.getLogger("decoder.recipe")


def run_task(task: Task, restarts: dict[str, int], folder: Path, options: Namespace) -> None:
    task.cascade.write(folder)
    lines = (f"{format_string(e.input) if e.input else ''}\n{format_string(e.output)}\n" for e in task.data)
    write_text(folder / "data", "".join(lines))
    methods: dict[str, Method] = {
        "em": EM(),
        "vb": VariationalBayes(alpha=task.alpha),
        "gibbs": Gibbs(alpha=task.alpha, iterations=options.sweeps),
        "annealing": Gibbs(alpha=task.alpha, iterations=options.sweeps, anneal=(2, 0.08)),
    }
    trainer, truth = Trainer(task.cascade, task.data), task.truth
    results: dict[str, Any] = {"data": task.description, "alpha": task.alpha, "runs": {}}
    for name, default in restarts.items():
        asked = options.em_restarts if name in ("em", "vb") else options.gibbs_restarts
        count, started = default if asked is None else asked, time.process_time()
        found: list[tuple[float, Strings]] = []
        for run in trainer.runs(methods[name], restarts=count, seed=options.seed, jobs=options.jobs):
            if all(run.objective > objective for objective, _ in found):
                best = run
            found.append((run.objective, [strings[0] for strings in trainer.derivations(run.cascade)]))
        best.cascade.write(folder / name)
        truth = truth or found[best.number][1]
        results["runs"][name] = [(objective, task.score(strings, truth)) for objective, strings in found]
        score, seconds = results["runs"][name][best.number][1], time.process_time() - started
        log.info(
            "%s, %s: %.2f, from run %d of %d; %.0f s of CPU",
            folder.name,
            name,
            score,
            best.number,
            count + 1,
            seconds,
        )
    write_text(folder / "results.json", json.dumps(results))


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--ewt", type=Path, help="the folder of en_ewt-ud-dev.conllu and en_ewt-ud-test.conllu"
    )
    parser.add_argument("--librispeech", type=Path, help="the folder of dev-clean and a train-* part")
    parser.add_argument("--edict", type=Path, help="the dictionary file, in EUC-JP")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, help="only these")
    parser.add_argument("--em-restarts", type=int, help="for EM and VB; by default 4 to 99, by task")
    parser.add_argument("--gibbs-restarts", type=int, help="by default 2 to 19, by task")
    parser.add_argument("--sweeps", type=int, default=5000, help="in a Gibbs run (default: 5000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="cores (default: all)")


def run(options: Namespace) -> Iterator[str]:
    names = options.tasks or [name for name, (_, corpus, _) in TASKS.items() if getattr(options, corpus)]
    if not names or not all(getattr(options, TASKS[name][1]) for name in names):
        raise OptionError("give the corpus of each task: --ewt, --librispeech or --edict")
    for name in names:
        prepare, corpus, restarts = TASKS[name]
        run_task(prepare(getattr(options, corpus)), restarts, options.out / name, options)
    files = {name: options.out / name / "results.json" for name in TASKS}
    results = {name: json.loads(path.read_text()) for name, path in files.items() if path.exists()}
    report.plot(results, options.out / "runs.png")
    yield report.table(results)
