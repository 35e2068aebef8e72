"""Keeping freed memory while a server is busy, and giving it back once it is not.

Left alone, glibc does the opposite. It returns each batch's arrays, to fault them in again for the next, and
keeps for good what ended streams have freed in its threads' arenas. Other C libraries are left as they are.
"""

import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # The numbers of `mallopt`'s parameters.
# numpy asks for huge pages from 4 MB on, and such arrays are mostly unused room, so they stay off the heap.
_SETTINGS = {_TRIM_THRESHOLD: 256 << 20, _MMAP_THRESHOLD: 4 << 20, _ARENA_MAX: 1}


class Memory:
    def __init__(self) -> None:
        self._glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
        self._peak = 0  # The most clients since memory was last given back.
        for setting in _SETTINGS.items() if self._glibc else ():
            self._glibc.mallopt(*setting)  # type: ignore[union-attr]

    def note(self, clients: int) -> None:
        self._peak = max(self._peak, clients)

    def release_if_calm(self, clients: int) -> None:
        """Release memory if the number of clients has fallen below half of its peak."""
        if 2 * clients < self._peak:
            self._peak = clients
            self.release()

    def release(self) -> None:
        gc.collect()
        if self._glibc:
            self._glibc.malloc_trim(0)
