"""Working on several cores, with results in the order of the tasks, so that none depends on their number."""

import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from typing import Any, NamedTuple, TypeVar

from decoder._base.progress import progress
from decoder.errors import DecoderError, OptionError

log = logging.getLogger(__name__)

Task = TypeVar("Task")
Result = TypeVar("Result")
Attempt = tuple[Any, DecoderError | None]
"""What a task returned, or else why it failed."""


class Workers(NamedTuple):
    """Threads here, or the workers of a cluster."""

    submit: Callable[[Any], Callable[[], Any]]
    """Starts a task, and returns the function that waits for its result."""
    backlog: Callable[[], int]
    """How many tasks keep every core busy while the oldest is waited for."""


def count_jobs(jobs: int | None) -> int:
    """The number of jobs to run: `jobs`, or by default all the cores that this process may use."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise OptionError(f"the number of jobs must be at least 1, not {jobs}")
    return jobs


@contextmanager
def threads(work: Callable[[Any], Any], jobs: int, *, backlog: int, wait: bool = False) -> Iterator[Workers]:
    """Threads that do `work`. At the end, tasks that have begun are waited for only with `wait`."""
    pool = ThreadPoolExecutor(jobs, "decoder")
    try:
        yield Workers(lambda task: pool.submit(work, task).result, lambda: backlog)
    finally:
        pool.shutdown(wait=wait, cancel_futures=True)


def results_of(
    pool: AbstractContextManager[Workers], tasks: Iterable[Task]
) -> Generator[tuple[Task, Any], None, None]:
    """Each task with its result, in order. Tasks are drawn as there is room for them."""
    with pool as workers:
        running: deque[tuple[Task, Callable[[], Any]]] = deque()
        for task in tasks:
            running.append((task, workers.submit(task)))
            while len(running) >= workers.backlog():
                oldest, wait = running.popleft()
                yield oldest, wait()
        while running:
            oldest, wait = running.popleft()
            yield oldest, wait()


def in_order(work: Callable[[Any], Result], items: Sequence[Any], jobs: int, title: str) -> Iterator[Result]:
    """Yield the result of `work` for each item in order, under a progress bar.

    Memory holds about one result for each job.
    """
    results = results_of(threads(work, jobs, backlog=jobs + 1, wait=True), items)
    with progress(title, len(items)) as advance, closing(results):
        for _, result in results:
            yield result
            advance(1)


def attempt(function: Callable[..., Any], *arguments: Any) -> Attempt:
    """Call the function, so that whatever goes wrong, short of a wrong option, fails this one task."""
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
