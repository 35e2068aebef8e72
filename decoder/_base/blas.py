"""Holding numpy's matrix products to one thread while our code runs.

Our products are small, so more threads only wait for each other, at several times the CPU time. Corpus runs
use the cores by working on several utterances at once instead.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any


class _OneThread(ContextDecorator):
    """A context and a decorator, which any threads may enter in any order. It must not span a `yield`.

    A BLAS library has one limit for the whole process. The first thread to enter lowers it, and the last to
    leave puts back what the user had.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limits: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limits = [(library, library.num_threads) for library in _libraries()]
                for library, _ in self._limits:
                    library.set_num_threads(1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, limit in self._limits:
                    library.set_num_threads(limit)


one_blas_thread = _OneThread()


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
