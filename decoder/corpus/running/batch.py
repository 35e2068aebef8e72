"""Running a function of an engine over many utterances: on threads here, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from decoder._base.jobs import Workers, attempt, count_jobs, results_of, threads
from decoder.corpus.running.cluster import connect
from decoder.errors import DecoderError
from decoder.recognition.engine import Engine

Task = TypeVar("Task")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome(Generic[Task, Value]):
    task: Task
    value: Value | None
    """What the function returned, unless there is an `error`."""
    error: DecoderError | None


def run_batch(
    function: Callable[[Engine, Task], Value],
    tasks: Iterable[Task],
    engine: Engine,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Generator[Outcome[Task, Value], None, None]:
    """Yield the outcome of `function(engine, task)` for each task, in order.

    Tasks are drawn as there is room for them. A task that raises, or keeps killing its workers, fails
    alone; only an `OptionError` or the loss of the cluster ends the run. `jobs` threads do the work, by
    default one a core. With the address of a Dask `scheduler` its workers do, and each loads the
    engine once; they must be able to import `function`, which may be a `functools.partial`.
    """
    if scheduler is None:
        return run_in_threads(partial(function, engine), tasks, jobs=jobs)
    return _outcomes(connect(scheduler, function, engine), tasks)


def run_in_threads(
    function: Callable[[Task], Value], tasks: Iterable[Task], *, jobs: int | None = None
) -> Generator[Outcome[Task, Value], None, None]:
    """`run_batch` for work that needs no engine."""
    jobs = count_jobs(jobs)
    return _outcomes(threads(partial(attempt, function), jobs, backlog=4 * jobs), tasks)


def _outcomes(pool: AbstractContextManager[Workers], tasks: Iterable[Task]) -> Generator[Outcome, None, None]:
    with closing(results_of(pool, tasks)) as results:
        for task, result in results:
            yield Outcome(task, *result)
