"""Taking many streams through a network at once, so that they share each matrix product.

A stream brings a few frames at a time, and then reading the weights costs more than multiplying by them.
Streams that stand at the same point between two blocks, and bring equally many frames, go through as one
run, whose every row is one row of each. No stream's outputs depend on the others', to the last bit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from decoder.sources.network.graph import Network
from decoder.sources.network.running import Run


class _Point(NamedTuple):
    """Where a run stands, counted from its next output. Streams that are under way have few such points."""

    received: int
    ends: tuple[int, ...]
    lengths: tuple[int, ...]
    """How many frames it holds, and then how many rows of each lane."""


class LiveRun:
    """One stream's way through a network. Between its blocks it holds only the rows that it will read."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.point, (self.held,) = _Lockstep(network).parted()

    def blocks(self, frames: np.ndarray, *, last: bool) -> Iterator[np.ndarray]:
        """What `Run.blocks` gives, for this stream alone."""
        return iter(feed_runs([self], [frames], last=last))


def feed_runs(
    runs: Sequence[LiveRun], frames: Sequence[np.ndarray], *, last: bool = False
) -> list[np.ndarray]:
    """Give each run of one network its next frames, and return the outputs that they complete."""
    groups = defaultdict(list)
    for number, run in enumerate(runs):
        groups[run.point, len(frames[number])].append(number)
    outputs = {}
    for (point, _), numbers in groups.items():
        step = _Lockstep(runs[0].network)
        step.join(point, np.array([runs[number].held for number in numbers]))
        found = step.feed_each(np.array([frames[number] for number in numbers]), last)
        point, held = step.parted()
        for place, number in enumerate(numbers):  # Copies, or a stream that falls idle would keep them all.
            runs[number].point, runs[number].held = point, held[place].copy()
            outputs[number] = found[:, place].copy()
    return [outputs[number] for number in range(len(runs))]


class _Lockstep(Run):
    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._layers = network.live_layers

    def join(self, point: _Point, held: np.ndarray) -> None:
        """Go on from this point, with a row of `held` for each stream."""
        self._streams, self._received, self._ends = len(held), point.received, list(point.ends)
        widths = [rows.shape[1] for rows in (self._frames, *self._rows)]
        sizes = [length * width for length, width in zip(point.lengths, widths, strict=True)]
        frames, *self._rows = (
            held[:, end - size : end].reshape(len(held), -1, width).swapaxes(0, 1).reshape(-1, width)
            if size
            else np.empty((0, width), np.float32)
            for end, size, width in zip(accumulate(sizes), sizes, widths, strict=True)
        )
        self._frames = frames.reshape(-1, len(held) * widths[0])

    def feed_each(self, frames: np.ndarray, last: bool) -> np.ndarray:
        """From (streams, frames, input_width) to (outputs, streams, width)."""
        side_by_side = frames.swapaxes(0, 1).reshape(-1, self._frames.shape[1])
        return self.feed(side_by_side, last=last).reshape(-1, self._streams, self._network.width)

    def parted(self) -> tuple[_Point, np.ndarray]:
        """Undo `join`."""
        count, given = self._streams, self._given
        parts = self._frames.reshape(-1, self._network.input_width), *self._rows
        point = _Point(
            self._received - given * self._network.step,
            tuple(end - given for end in self._ends),
            tuple(len(rows) // count for rows in parts),
        )
        each = [
            rows.reshape(-1, count, rows.shape[1]).swapaxes(0, 1).reshape(count, -1)
            for rows in parts
            if len(rows)
        ]
        return point, np.concatenate([np.empty((count, 0), np.float32), *each], axis=1)
