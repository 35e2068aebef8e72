"""Taking a network over a recording. No frame of any layer is computed twice."""

from collections.abc import Iterator

import numpy as np

from decoder.sources.network.graph import Network
from decoder.sources.network.operations import OPERATIONS
from decoder.sources.network.schedule import Group

BLOCK = 192
"""The most outputs computed in one go: enough for BLAS to reach its speed, few enough to stay in cache."""


class Run:
    """One recording's way through a network. The outputs do not depend on how the frames are divided."""

    def __init__(self, network: Network) -> None:
        self._network, self._layers, self._lanes = network, network.layers, network.schedule.lanes
        self._frames = np.zeros((0, network.input_width), np.float32)
        self._received = self._given = 0
        self._streams = 1  # With more, they lie side by side in `_frames`, and row after row in the lanes.
        # A lane holds its latest rows, which end before row `_ends[lane]`. At first they are zeros.
        self._ends, self._rows = [lane.first for lane in self._lanes], list(network.first_rows)

    def feed(self, frames: np.ndarray, *, last: bool = False) -> np.ndarray:
        """Take more (frames, input_width), and return the outputs whose right context is now complete."""
        return np.concatenate(
            [np.zeros((0, self._network.width), np.float32), *self.blocks(frames, last=last)]
        )

    def finish(self) -> np.ndarray:
        """The remaining outputs. In all there is one for every `step` frames, rounded up."""
        return self.feed(self._frames[:0], last=True)

    def blocks(self, frames: np.ndarray, *, last: bool = True) -> Iterator[np.ndarray]:
        """`feed`, and `finish` if these frames are the `last`, a bounded number of outputs at a time."""
        network = self._network
        self._frames = np.concatenate([self._frames, frames], dtype=np.float32)
        self._received += len(frames)
        ready = -(-(self._received - (0 if last else network.right)) // network.step)
        for remaining in range(-(-(ready - self._given) // BLOCK), 0, -1):
            yield self._advance(self._given + (ready - self._given) // remaining)
        if self._given:
            unread = min(end for end, t in zip(self._ends, self._lanes, strict=True) if t.layer == 0)
            self._frames = self._frames[-max(1, self._received - unread * network.step) :].copy()

    def _advance(self, outputs: int) -> np.ndarray:
        """Compute the outputs before number `outputs` that have not been given yet."""
        groups = self._network.schedule.groups
        for group in groups:
            if group.recurrent:
                self._loop(group, outputs)
            else:
                for number in group.lanes:
                    self._extend(number, outputs + self._lanes[number].lead)
            if group is groups[-1]:
                result = self._read(len(self._lanes) - 1, self._given, outputs)
            for number, keep in group.spent:
                rows, kept = self._rows[number], (self._ends[number] - outputs - keep) * self._streams
                self._rows[number] = rows[max(0, len(rows) - kept) :].copy()
        self._given = outputs
        return result

    def _extend(self, number: int, end: int) -> None:
        if end > self._ends[number]:
            new, old = self._compute(number, self._ends[number], end), self._rows[number]
            self._rows[number], self._ends[number] = np.concatenate([old, new]) if len(old) else new, end

    def _loop(self, group: Group, outputs: int) -> None:
        wanted = {n: range(self._ends[n], outputs + self._lanes[n].lead) for n in group.lanes}
        for number, rows in wanted.items():
            self._rows[number] = np.pad(self._rows[number], ((0, len(rows) * self._streams), (0, 0)))
            self._ends[number] += len(rows)
        for row in range(min(r.start for r in wanted.values()), max(r.stop for r in wanted.values())):
            for number, rows in wanted.items():
                if row in rows:
                    self._read(number, row, row + 1)[:] = self._compute(number, row, row + 1)

    def _compute(self, number: int, start: int, end: int) -> np.ndarray:
        lane = self._lanes[number]
        if lane.layer == 0:
            times = np.arange(start, end) * self._network.step + lane.phase
            frames = self._frames.take(times - (self._received - len(self._frames)), axis=0, mode="clip")
            return frames.reshape(-1, self._network.input_width)
        layer = self._layers[lane.layer]
        inputs = [self._read(source, start + ahead, end + ahead) for source, ahead in lane.reads]
        return OPERATIONS[layer.operation](inputs, **layer.parameters)

    def _read(self, number: int, start: int, end: int) -> np.ndarray:
        rows, streams = self._rows[number], self._streams
        shift = len(rows) - self._ends[number] * streams
        return rows[start * streams + shift : end * streams + shift]
