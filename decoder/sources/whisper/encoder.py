"""Running Whisper's encoder with CTranslate2, at 8 bits and in short windows.

Whisper pads every input to 30 seconds. The encoder does not need that, and since each of its frames attends
to all the others, a second costs a third as much in a window of 10 seconds as in one of 30.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from decoder._base.extras import from_extra
from decoder._base.jobs import count_jobs
from decoder.errors import InputError
from decoder.sources.whisper.features import HOP, levelled, log_mels

WINDOW, MARGIN = 250, 16
"""The most frames that are taken from one window, and how many more it hears on each side of them."""
EDGE = 3
"""Frames of silence that are put before and after a recording, so that its first word has a start."""

_PADDING = 12  # Frames of silence that end a window. Without any, the last words come out unlike Whisper's.
_SHORTEST = 25  # Frames.


def runtime() -> ModuleType:
    return from_extra("ctranslate2", "whisper", "Whisper's encoder")


class Encoder:
    """Threads may share it. Each run takes one core, so that `--jobs` alone decides how many are busy.

    `checksum` is the SHA-256 of the `model.bin` in `folder`.
    """

    def __init__(self, folder: Path, checksum: str) -> None:
        self._runtime = runtime()
        self.folder, self.checksum = folder, checksum
        self._models: dict[
            int, tuple[int, Any]
        ] = {}  # For each process, its number of workers and its model.
        self._loading, self._alone = threading.Lock(), threading.Lock()
        try:
            self.bands: int = self._model(1).n_mels
            self.width = 2 * self.encode(np.zeros((self.bands, 4), np.float32)).shape[1]
            """The numbers in a frame of `frames`."""
        except (RuntimeError, ValueError, IndexError, MemoryError) as error:
            problem = f"is no Whisper in CTranslate2's format ({' '.join(str(error).split()):.200})"
            remedy = "give a folder with all its files, as faster-whisper takes it"
            raise InputError(folder, f"{problem}; {remedy}") from None

    def _model(self, workers: int) -> Any:
        """CTranslate2's model, with at least so many threads.

        A forked process loads its own, since it would wait for ever on the threads of its parent's.
        """
        with self._loading:
            if self._models.get(process := os.getpid(), (0,))[0] < workers:
                has_bytes = "int8" in self._runtime.get_supported_compute_types("cpu")
                kind = "int8" if has_bytes else "float32"
                whisper = partial(self._runtime.models.Whisper, compute_type=kind, intra_threads=1)
                self._models[process] = workers, whisper(str(self.folder), inter_threads=workers)
                _release_memory()
            return self._models[process][1]

    def encode(self, mels: np.ndarray) -> np.ndarray:
        """The encoder's own output for (bands, frames) features: a row for every two frames.

        The workers take turns and each keeps its memory, so there is only one until two callers meet here.
        """
        batch = np.ascontiguousarray(mels[None], np.float32)
        is_alone = self._alone.acquire(blocking=False)
        try:
            model = self._model(1 if is_alone else count_jobs(None))
            return np.array(model.encode(self._runtime.StorageView.from_array(batch)))[0]
        finally:
            if is_alone:
                self._alone.release()

    def window(self, samples: np.ndarray) -> np.ndarray:
        """(frames, `width`): what it makes of samples that are whole frames long, heard all at once."""
        count = len(samples) // HOP
        padded = np.pad(levelled(samples), (0, HOP * max(_PADDING, _SHORTEST - count)))
        return self.encode(log_mels(padded, self.bands)).reshape(-1, self.width)[:count]

    def frames(
        self, samples: np.ndarray, first: int, end: int, longest: int = WINDOW
    ) -> Iterator[np.ndarray]:
        """The frames from `first` to `end`, in blocks of equal length that each come from one window."""
        count = -(-(end - first) // longest)
        for start, stop in pairwise(np.linspace(first, end, count + 1).round().astype(int)):
            heard = max(start - MARGIN, 0)
            yield self.window(samples[HOP * heard : HOP * (stop + MARGIN)])[start - heard : stop - heard]
        _release_memory()


def _release_memory() -> None:
    """Windows of ever new lengths leave holes in glibc's heap, which it keeps unless it is told otherwise."""
    with suppress(OSError, AttributeError, TypeError):  # Other systems have no such call.
        ctypes.CDLL(None).malloc_trim(0)


def with_edges(samples: np.ndarray, before: int = EDGE, after: int = EDGE) -> np.ndarray:
    """The samples filled up to whole frames, with so many frames of silence `before` and `after` them."""
    return np.pad(samples, (HOP * before, HOP * after + -len(samples) % HOP))
