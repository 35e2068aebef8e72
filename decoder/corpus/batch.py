"""Running a function of an engine over many utterances: on threads here, or on a Dask cluster."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from decoder._base.jobs import count_jobs
from decoder.errors import DecoderError, OptionError

if TYPE_CHECKING:
    from decoder.recognition.engine import Engine

log = logging.getLogger(__name__)

Task = TypeVar("Task")
Value = TypeVar("Value")
Attempt = tuple[Any, DecoderError | None]


@dataclass(frozen=True)
class Outcome(Generic[Task, Value]):
    task: Task
    value: Value | None
    """What the function returned, unless there is an `error`."""
    error: DecoderError | None


class Workers(NamedTuple):
    submit: Callable[[Any], Callable[[], Attempt]]
    """Starts a task, and returns the function that waits for it."""
    backlog: Callable[[], int]
    """How many tasks keep every core busy while the oldest is waited for."""


def run_batch(
    function: Callable[["Engine", Task], Value],
    tasks: Iterable[Task],
    engine: "Engine",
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
    from decoder.corpus.cluster import connect

    return _outcomes(connect(scheduler, function, engine), tasks)


def run_in_threads(
    function: Callable[[Task], Value], tasks: Iterable[Task], *, jobs: int | None = None
) -> Generator[Outcome[Task, Value], None, None]:
    """`run_batch` for work that needs no engine."""
    return _outcomes(_threads(partial(attempt, function), count_jobs(jobs)), tasks)


def _outcomes(pool: AbstractContextManager[Workers], tasks: Iterable[Task]) -> Generator[Outcome, None, None]:
    with pool as workers:
        running: deque[tuple[Task, Callable[[], Attempt]]] = deque()
        for task in tasks:
            running.append((task, workers.submit(task)))
            while len(running) >= workers.backlog():
                oldest, wait = running.popleft()
                yield Outcome(oldest, *wait())
        while running:
            oldest, wait = running.popleft()
            yield Outcome(oldest, *wait())


def attempt(function: Callable[..., Any], *arguments: Any) -> Attempt:
    try:
        return function(*arguments), None
    except OptionError:
        raise
    except DecoderError as error:
        return None, error.with_traceback(None)
    except MemoryError:
        return None, DecoderError("memory ran out; use a narrower beam or fewer jobs")
    except OSError as error:
        return None, DecoderError(f"input or output failed: {error}")
    except Exception as error:
        log.debug("a task failed", exc_info=True)
        return None, DecoderError(f"{type(error).__name__}: {error}; this is a bug, please report it")


@contextmanager
def _threads(work: Callable[[Any], Attempt], jobs: int) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(jobs, "decoder")
    try:
        yield Workers(lambda task: pool.submit(work, task).result, lambda: 4 * jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
