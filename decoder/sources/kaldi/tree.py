"""Kaldi's decision tree, which gives the density of a phone's state in a context.

A node is `CE answer`; `TE key size ( children )`, which picks a child by the key's value; `SE key [ values ]
{ yes no }`; or `NULL`. Key -1 is the state's class, and keys from 0 are the phones of the context window.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import InputError
from decoder.sources.kaldi.reader import Reader, opened


class Node(NamedTuple):
    key: int
    """For a leaf, the density, or -1 if there is none."""
    values: np.ndarray | None
    """For a question, the values that mean yes."""
    children: list["Node"]


class Tree(NamedTuple):
    root: Node
    width: int
    centre: int

    def classes(self, side: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Group the phones below `size` that no question about the left (-1) or right (1) one tells apart.

        Gives one phone of each class, and each phone's class.
        """
        key, phones = self.centre + side, np.arange(size)
        answers, waiting = {b"": np.zeros(size, int)}, [self.root] if 0 <= key < self.width else []
        while waiting:
            node = waiting.pop()
            waiting += node.children
            if node.children and node.key == key:
                answer = phones if node.values is None else np.isin(phones, node.values)
                answers[answer.tobytes()] = answer
        return np.unique(
            np.column_stack(list(answers.values())), axis=0, return_index=True, return_inverse=True
        )[1:]

    def densities(self, contexts: np.ndarray, kind: int) -> np.ndarray:
        """For rows of left, centre and right phone (0 at an utterance's edge), the density, or -1."""
        keys = np.vstack([contexts.T[1 - self.centre :][: self.width], np.full(len(contexts), kind)])
        result = np.full(len(contexts), -1)
        waiting = [(self.root, np.arange(len(contexts)))]
        while waiting:
            node, rows = waiting.pop()
            if not node.children:
                result[rows] = node.key
            elif len(rows):
                values = keys[node.key, rows]
                choices = values if node.values is None else np.isin(values, node.values, invert=True)
                taken = np.unique(choices[choices < len(node.children)]).tolist()
                waiting += [(node.children[choice], rows[choices == choice]) for choice in taken]
        return result


def read_tree(path: Path) -> Tree:
    with opened(path, "a Kaldi tree") as reader:
        reader.expect("ContextDependency")
        width, centre = reader.integer(), reader.integer()
        if centre not in (0, 1) or width - centre not in (1, 2):
            problem = f"a context of {width} phones around number {centre} is not supported"
            raise InputError(path, f"{problem}; give a model of monophones, biphones or triphones")
        reader.expect("ToPdf")
        root = _node(reader, width)
        reader.expect("EndContextDependency")
    return Tree(root, width, centre)


def _node(reader: Reader, width: int) -> Node:
    kind = reader.token()
    if kind in ("NULL", "CE"):
        return Node(reader.integer() if kind == "CE" else -1, None, [])
    if kind not in ("TE", "SE") or not -1 <= (key := reader.integer()) < width:
        raise ValueError("a node is of no known kind")
    values, count, brackets = (reader.integers(), 2, "{}") if kind == "SE" else (None, reader.count(), "()")
    reader.expect(brackets[0])
    children = [_node(reader, width) for _ in range(count)]
    reader.expect(brackets[1])
    return Node(key if children else -1, values, children)
