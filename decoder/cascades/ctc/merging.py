"""Merging the frames of a CTC model's scores in which nothing happens, so that the search has fewer."""

import numpy as np

from decoder._base.jit import tight


def merge_sure_frames(costs: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """Sum each run of frames in which one token, most often the blank, leads all others by `margin`.

    Only the paths that change token inside such a run are lost. Returns the shorter matrix, and the frame
    at which each of its rows starts, with the end last.
    """
    merged, starts = np.empty_like(costs), np.empty(len(costs) + 1, np.int32)
    count = _merge(costs, np.float32(margin), merged, starts)  # type: ignore[arg-type]
    return merged[:count], starts[: count + 1]


@tight
def _merge(costs: np.ndarray, margin: float, merged: np.ndarray, starts: np.ndarray) -> int:
    count, last = 0, -1
    for frame in range(len(costs)):
        row, least, near, leader = costs[frame], np.float32(np.inf), 0, 0
        for cost in row:
            least = min(least, cost)
        for column in range(len(row)):
            near += row[column] <= least + margin
            leader += column * (row[column] <= least + margin)
        if near == 1 and leader == last:
            for column in range(len(row)):
                merged[count - 1, column] += row[column]
        else:
            for column in range(len(row)):
                merged[count, column] = row[column]
            starts[count] = frame
            count += 1
        last = leader if near == 1 else -1
    starts[count] = len(costs)
    return count
