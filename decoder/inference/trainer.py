"""Training a cascade: lattices built once, any number of runs over them, and the choice of a run."""

import logging
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from decoder._base.jobs import count_jobs
from decoder._base.progress import progress
from decoder.errors import DecoderError, InputError, OptionError
from decoder.inference.blocks import cut_into_blocks
from decoder.inference.cascade import Cascade, String, aligned, symbols_of
from decoder.inference.choices import Choices
from decoder.inference.data import Example
from decoder.inference.em import Advance, Outcome, Problem, run_em, run_variational, starting_point
from decoder.inference.gibbs import Chain, run_gibbs
from decoder.inference.lattices import OPENING, Builder, best_arcs
from decoder.inference.methods import EM, Gibbs, Method, VariationalBayes, concentrations
from decoder.inference.stage import with_costs

log = logging.getLogger(__name__)

_IMPOSSIBLE = 1e4
"""The cost that stands for probability zero, where a best derivation is needed all the same."""


@dataclass(frozen=True, kw_only=True)
class Run:
    """The outcome of training once."""

    number: int
    """Run 0 of EM or variational Bayes starts from the supplied weights; the others start at random."""
    cascade: Cascade
    objective: float
    """A natural logarithm, by which the method judges runs. Higher is better."""
    history: list[float]
    """The log-likelihood, the bound, or the sample's log probability at each iteration."""


class Trainer:
    """A cascade with the derivation lattices of its data.

    An item of `data` is an `Example`, a tuple of an input and an output, or for a generator a `str` or a
    list. Those that the cascade cannot produce are logged and go into `skipped`; the rest are `examples`.

    >>> from decoder.inference import EM, Cascade, Trainer, read_examples
    >>> cascade = Cascade.read("egs/cascade/tags.wfsa", "egs/cascade/words.wfst")
    >>> run = Trainer(cascade, read_examples("egs/cascade/sentences.data", cascade)).train(EM())
    >>> bool(run.history[-1] > run.history[0])
    True
    """

    def __init__(self, cascade: Cascade, data: Iterable[Example | tuple[String, String] | String]) -> None:
        if isinstance(data, str | os.PathLike):
            raise OptionError("the data is a list of examples; for a file, give read_examples(path, cascade)")
        examples = [_example(item) for item in data]
        if not examples:
            raise OptionError("there is no training data; give at least one example")
        self.cascade = cascade
        self._aligned = aligned(cascade)
        stages, tapes = self._aligned.stages, self._aligned.tapes
        for stage in cascade.stages:
            if stage.machine.failure is not None and not stage.locked.all():
                problem = (
                    "its failure transitions cannot be trained; lock it, or expand it with remove_failures"
                )
                raise InputError(stage.name, problem)
        generates = not any(example.input for example in examples) and (
            self._aligned.reads_nothing or self._aligned.starts_with_acceptor
        )
        choices = Choices(stages, generates)
        pairs = [(tapes[0].encode(example.input), tapes[-1].encode(example.output)) for example in examples]
        builder = Builder([stage.machine for stage in stages], choices.costs < np.inf, generates)
        with progress("Building lattices", len(pairs)) as advance:
            lattices, failed = builder.build(pairs, advance)
        for complaint in dict.fromkeys(self._complaint(examples[place], place) for place in failed):
            log.warning("%s", complaint)
        if lattices is None:
            problem = "the cascade can produce none of the data; check the machines, their order and symbols"
            raise InputError(path, problem) if (path := examples[0].path) else DecoderError(problem)
        self.skipped = [examples[place] for place in failed]
        self.examples = [examples[place] for place in np.setdiff1d(range(len(examples)), failed)]
        self._lattices = lattices
        self._problem = Problem(choices, *cut_into_blocks(lattices, choices))

    def train(self, method: Method, *, restarts: int = 0, seed: int = 0, jobs: int | None = None) -> Run:
        """The run with the highest objective, of a first one and `restarts` more."""
        return max(self.runs(method, restarts=restarts, seed=seed, jobs=jobs), key=lambda run: run.objective)

    def runs(
        self, method: Method, *, restarts: int = 0, seed: int = 0, jobs: int | None = None
    ) -> Iterator[Run]:
        """Every run in order, made on `jobs` cores or on all. Each depends only on `seed` and its number."""
        if restarts < 0 or seed < 0 or (jobs is not None and jobs < 1):
            raise OptionError("restarts and seed must be at least 0, and jobs at least 1")
        if not isinstance(method, Method):
            raise OptionError(f"the method must be EM(), VariationalBayes() or Gibbs(), not {method!r}")
        jobs = count_jobs(jobs)
        iterations = method.iterations + getattr(method, "em_iterations", 0)
        stopped, turn = threading.Event(), threading.Lock()
        with progress("Training", iterations * (restarts + 1)) as show, ThreadPoolExecutor(jobs) as pool:

            def advance(amount: float) -> None:
                if stopped.is_set():
                    raise CancelledError
                with turn:
                    show(amount)

            pending: deque[Future[Run]] = deque()
            try:
                for number in range(restarts + 1):
                    pending.append(pool.submit(self._run, method, number, seed, advance))
                    while len(pending) > (2 * jobs if number < restarts else 0):
                        yield pending.popleft().result()
            finally:
                stopped.set()
                pool.shutdown(cancel_futures=True)

    def derivations(self, cascade: Cascade) -> list[tuple[tuple[str, ...], ...]]:
        """The best derivation of each of `examples`, under the weights of a run's cascade.

        A derivation is the string that each machine wrote, so the last is the example's output.
        """
        stages, tapes = self._aligned.stages, self._aligned.tapes
        shapes = [
            [(s.machine.num_states, s.machine.num_arcs) for s in c.stages] for c in (cascade, self.cascade)
        ]
        if shapes[0] != shapes[1]:
            raise OptionError("these are not the trainer's machines; give the cascade of one of its runs")
        costs, labels = [], []
        for own, given in zip(stages, cascade.stages, strict=True):
            graph = (given if given.machine.failure is None else own).machine._graph
            costs += [graph.costs, graph.finals]
            labels += [own.machine.outputs, np.zeros(own.machine.num_states, int)]
        sources, targets, rows, _ = self._lattices
        row_costs = np.concatenate([*costs, [0, 0]]).clip(max=_IMPOSSIBLE)
        rows = rows[best_arcs(sources, targets, row_costs[rows].sum(axis=1))]
        written = np.concatenate([*labels, [0, 0]])[rows]
        return [
            tuple(tape.decode(string) for tape, string in zip(tapes[1:], part.T.tolist(), strict=True))
            for part in np.split(written, np.flatnonzero(rows[:, 0] == OPENING))[1:]
        ]

    def _run(self, method: Method, number: int, seed: int, advance: Advance) -> Run:
        outcome = self._outcome(method, np.random.default_rng([seed, number]), number > 0, advance)
        choices = self._problem.choices
        costs = choices.row_costs(outcome.probabilities)
        parts = (costs[first:end] for first, end in pairwise(choices.bounds))
        cascade = Cascade(
            with_costs(stage, part) for stage, part in zip(self.cascade.stages, parts, strict=True)
        )
        return Run(number=number, cascade=cascade, objective=outcome.objective, history=outcome.history)

    def _outcome(
        self, method: Method, random: np.random.Generator, restart: bool, advance: Advance
    ) -> Outcome:
        problem = self._problem
        start = starting_point(problem.choices, random if restart else None)
        if isinstance(method, EM):
            return run_em(problem, method, start, advance)
        priors = problem.choices.priors(
            concentrations(method.alpha, len(self.cascade.stages)), per_arc=method.per_arc
        )
        if isinstance(method, VariationalBayes):
            return run_variational(problem, method, priors, start, advance)
        return run_gibbs(
            problem, method, priors, self._chain(method, priors, start, random, advance), advance
        )

    def _chain(
        self,
        method: Gibbs,
        priors: np.ndarray,
        start: np.ndarray,
        random: np.random.Generator,
        advance: Advance,
    ) -> Chain:
        if not method.em_iterations:
            return Chain(self._problem, priors, random)
        trained = run_em(self._problem, EM(iterations=method.em_iterations, tolerance=0), start, advance)
        return Chain(self._problem, priors, random, trained.probabilities)

    def _complaint(self, example: Example, place: int) -> str:
        stages, tapes = self._aligned.stages, self._aligned.tapes
        reasons = [f"{stages[0].name} never reads {s!r}" for s in example.input if s not in tapes[0].labels]
        reasons += [
            f"{stages[-1].name} never writes {s!r}" for s in example.output if s not in tapes[-1].labels
        ]
        where = f"{example.path}:{example.line}" if example.path else f"example {place + 1}"
        why = f" ({reasons[0]})" if reasons else ""
        return f"{where}: skipped, since the cascade cannot produce it{why}"


def _example(item: Example | tuple[String, String] | String) -> Example:
    if isinstance(item, Example):
        return replace(item, input=symbols_of(item.input), output=symbols_of(item.output))
    if not isinstance(item, tuple):
        return Example((), symbols_of(item))
    if len(item) != 2:
        raise OptionError(f"a tuple is an input and an output; give a string alone as a list: {item!r:.60}")
    return Example(symbols_of(item[0]), symbols_of(item[1]))
