"""The growable array, the hash table and the heap that kernels share.

Kernels allocate nothing. One that runs out of room returns, Python makes room, and the kernel is called
again from where it stopped. That keeps kernels quick to compile, and lets Python see limits and Ctrl-C.
Room that is never written takes no memory.
"""

import math
import mmap
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from decoder._base.jit import prefetch, step, tight

# Casts that fix an integer's width, so that a step is compiled once. To the type checker they give an int.
int32: Callable[[Any], int] = np.int32  # type: ignore[assignment]
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]


AHEAD = 16
"""How many turns of a loop it takes for memory that is asked for to arrive."""

_MAPPED_BYTES, _HUGE_BYTES = 1 << 18, 1 << 22


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """`np.zeros`, but a large array gets pages of its own, which go back to the system when it is dropped.

    The C library would keep them, and an array that doubles can never use its old pages again.
    """
    size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
    if size < _MAPPED_BYTES:
        return np.zeros(shape, dtype)
    try:
        pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    except OSError:
        raise MemoryError from None
    if sys.platform == "linux" and size >= _HUGE_BYTES:
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)


def grown(array: np.ndarray, size: int) -> np.ndarray:
    """`array` if it has `size` items, or else a copy at least twice as long, whose tail is not set."""
    if size <= len(array):
        return array
    larger = zeros((max(size, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def cut(array: np.ndarray, size: int) -> np.ndarray:
    """The first `size` items. If they are a small part, a copy, so that the memory of the rest can go."""
    return array[:size] if 2 * size >= len(array) else array[:size].copy()


@step
def mix(value: np.uint64) -> np.uint64:
    """Scatter 64 bits, one to one."""
    value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return value ^ (value >> np.uint64(32))


class Table(NamedTuple):
    """Numbers int64 keys from 0 in the order in which `intern` first meets them.

    `keys[number]` gives a key back, and `size[0]` counts them. Values go in arrays beside the table.
    """

    slots: np.ndarray
    keys: np.ndarray
    size: np.ndarray

    @classmethod
    def empty(cls, room: int = 1024) -> "Table":
        capacity = 1 << int(max(room, 1) - 1).bit_length()
        return cls(zeros(2 * capacity, np.int32), zeros(capacity, np.int64), np.zeros(1, np.int64))

    @classmethod
    def of(cls, *keys: int) -> "Table":
        table = cls.empty(len(keys) + 1023)
        _intern_all(table, np.array(keys, np.int64))
        return table

    def with_room(self, room: int) -> "Table":
        """A table with these keys, that can take `room` more."""
        size = int(self.size[0])
        if size + room <= len(self.keys):
            return self
        larger = Table.empty(size + room)
        _intern_all(larger, self.keys[:size])
        return larger


@step
def _home(table: Table, key: int | np.integer) -> int:
    return int64(mix(np.uint64(key))) & len(table.slots) - 1


@step
def expect(table: Table, key: int | np.integer) -> None:
    """Start loading what `intern` will look at first."""
    prefetch(table.slots, _home(table, key))


@step
def intern(table: Table, key: int | np.integer) -> int:
    """The number of `key`, which is added if it is new. The table must have room for it."""
    slot, mask = _home(table, key), len(table.slots) - 1
    while table.slots[slot]:
        number = int64(table.slots[slot] - 1)
        if table.keys[number] == key:
            return number
        slot = (slot + 1) & mask
    number = table.size[0]
    table.keys[number] = key
    table.slots[slot] = table.size[0] = number + 1
    return number


@tight
def _intern_all(table: Table, keys: np.ndarray) -> None:
    for index in range(len(keys)):
        expect(table, keys[min(index + AHEAD, len(keys) - 1)])
        intern(table, keys[index])


class Heap(NamedTuple):
    """Integers by priority. The least priority comes first and, among equals, the greatest integer.

    `priorities[0]` is the least, and `size[0]` counts the items.
    """

    priorities: np.ndarray
    items: np.ndarray
    size: np.ndarray

    @classmethod
    def empty(cls, room: int = 1024) -> "Heap":
        return cls(np.empty(room, np.float64), np.empty(room, np.int64), np.zeros(1, np.int64))

    def with_room(self, room: int) -> "Heap":
        size = int(self.size[0]) + room
        return Heap(grown(self.priorities, size), grown(self.items, size), self.size)


@step
def _precedes(heap: Heap, place: int, priority: float, item: int) -> bool:
    other = heap.priorities[place]
    return other < priority or (other == priority and heap.items[place] > item)


@step
def heap_push(heap: Heap, priority: float, item: Any) -> None:
    """Add an item to the heap, which must have room for it."""
    place = heap.size[0]
    heap.size[0] += 1
    while place and not _precedes(heap, (place - 1) >> 1, priority, item):
        parent = (place - 1) >> 1
        heap.priorities[place], heap.items[place] = heap.priorities[parent], heap.items[parent]
        place = parent
    heap.priorities[place], heap.items[place] = priority, item


@step
def heap_pop(heap: Heap) -> int:
    """Remove the first item. The heap must not be empty."""
    first, size = heap.items[0], heap.size[0] - 1
    heap.size[0] = size
    priority, item = heap.priorities[size], heap.items[size]
    place, child = int64(0), int64(1)
    while child < size:
        if child + 1 < size and _precedes(heap, child + 1, heap.priorities[child], heap.items[child]):
            child += 1
        if not _precedes(heap, child, priority, item):
            break
        heap.priorities[place], heap.items[place] = heap.priorities[child], heap.items[child]
        place, child = child, 2 * child + 1
    heap.priorities[place], heap.items[place] = priority, item
    return first
