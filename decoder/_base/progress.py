"""Progress on standard error: bars on a terminal, plain log lines elsewhere."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 10.0
_terminal = threading.Lock()  # Held by the one task that draws.
_is_shown = ContextVar("is_shown", default=True)


def is_watched() -> bool:
    """Whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress(title: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a long task. With a `total`, call the yielded function with each amount done."""
    if not _is_shown.get():
        yield lambda amount: None
    elif is_watched() and _terminal.acquire(blocking=False):
        try:
            with _bar(title, total) as advance:
                yield advance
        finally:
            _terminal.release()
    else:
        yield _lines(title, total)


@contextmanager
def unshown() -> Iterator[None]:
    """Show none of the tasks within, which are brief steps of a task that is shown."""
    before = _is_shown.set(False)
    try:
        yield
    finally:
        _is_shown.reset(before)


@contextmanager
def _bar(title: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich import progress as bars
    from rich.console import Console

    clock = bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn()
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    console = Console(stderr=True, soft_wrap=True)
    shared = sys.stdout.isatty()  # Results must scroll above the bar, but only if they go to the terminal.
    with bars.Progress(*columns, clock, console=console, transient=True, redirect_stdout=shared) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)


def _lines(title: str, total: float | None) -> Callable[[float], None]:
    if total is None:
        log.info("%s", title)
    started = shown = time.monotonic()
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal done, shown
        done += amount
        if total and done and (now := time.monotonic()) - shown > _SECONDS_BETWEEN_LINES:
            shown = now
            log.info("%s: %d%%, %d s left", title, 100 * done / total, (now - started) * (total / done - 1))

    return advance
