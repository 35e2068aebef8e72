"""Locks between processes. The system lets go of one when its holder ends, so none is ever stale."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from decoder.errors import InputError

log = logging.getLogger(__name__)


@contextmanager
def one_at_a_time(folder: Path, task: str) -> Iterator[None]:
    """Make `folder` and hold its lock, after waiting for any other holder. `task` says what holders do."""
    import filelock

    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(folder / ".decoder.lock")
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except filelock.Timeout:
                log.info("Waiting for another %s into %s", task, folder)
                stack.enter_context(lock)
        except OSError as error:
            raise InputError(folder, f"cannot be written: {error.strerror}") from None
        yield
