"""The search's record of its paths, and the lattice that is made from it.

The trace is a list of nodes that point backward. There are two kinds:

- An *event*: a token left on an arc that has an output label or a mark. The node holds the position and
  the token's costs before the arc; `other` is -1 minus the arc's event.
- A *merge*: two paths met. `previous` is the winner's node and `other` the loser's, and the costs are how
  much dearer the loser was. With a lattice beam of 0 there are none, and the lattice is the best path.
"""

import numpy as np

from decoder._base.jit import tight

NODE = np.dtype([("previous", "u4"), ("other", "i4"), ("position", "i4"), ("cost", "f4"), ("acoustic", "f4")])


def prune_trace(
    nodes: np.ndarray, ends: np.ndarray, beam: float, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Copy to `kept`, which may be `nodes` itself, what lies within `beam` of the best path to any of `ends`.

    Returns the new numbers of `ends`, and for each kept node how far its best such path is behind.
    """
    slacks = np.full(len(nodes), np.inf, np.float32)
    slacks[ends] = slacks[0] = 0
    numbers = np.empty(len(nodes), np.uint32)
    count = _prune(nodes, slacks, np.float32(beam), kept, numbers)  # type: ignore[arg-type]
    return numbers[ends], slacks[:count]


@tight
def _prune(nodes: np.ndarray, slacks: np.ndarray, beam: float, kept: np.ndarray, numbers: np.ndarray) -> int:
    for index in range(len(nodes) - 1, 0, -1):
        slack = slacks[index]
        if slack < np.inf:
            node = nodes[index]
            slacks[node.previous] = min(slacks[node.previous], slack)
            if node.other >= 0 and slack + node.cost < beam:
                slacks[node.other] = min(slacks[node.other], slack + node.cost)
    count = 0
    for index in range(len(nodes)):
        slack = slacks[index]
        if slack < np.inf:
            node = nodes[index]
            if node.other >= 0 and not slack + node.cost < beam:
                numbers[index] = numbers[node.previous]
                continue
            numbers[index] = count
            previous, other = numbers[node.previous], numbers[node.other] if node.other >= 0 else node.other
            kept[count] = node
            kept[count].previous, kept[count].other = previous, other
            slacks[count] = slack
            count += 1
    return count
