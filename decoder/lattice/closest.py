"""The path that is closest to a reference: how good a later stage could be at best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder._base.jit import tight
from decoder._base.text import fold
from decoder.errors import LimitError
from decoder.lattice.lattice import Lattice
from decoder.lattice.weights import best_costs

MAX_CELLS = 1 << 27
"""The most states times reference words that the oracle aligns."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Oracle:
    """A lattice's closest path to a reference."""

    errors: int
    """Substitutions, deletions and insertions."""
    length: int
    """The number of words in the reference."""
    words: list[str]
    """Those of the closest path."""
    path: np.ndarray
    """The arcs of the closest path, pauses included."""
    matches: np.ndarray
    """For each word of the reference, the arc that has it, or -1 if it is substituted or deleted."""


def oracle(lattice: Lattice, reference: str | Sequence[str]) -> Oracle:
    """The cheapest of the paths with the fewest word errors. Letter case is ignored."""
    spoken = reference.split() if isinstance(reference, str) else reference
    if lattice.num_states * (len(spoken) + 1) > MAX_CELLS:
        sizes = f"{lattice.num_states:,} states times {len(spoken):,} words is over {MAX_CELLS:,}"
        raise LimitError(f"too large for the oracle: {sizes}; prune the lattice, or use shorter utterances")
    matches = np.full(len(spoken), -1)
    forward, backward = best_costs(lattice)
    if not np.isfinite(backward[0]):
        return Oracle(errors=len(spoken), length=len(spoken), words=[], path=matches[:0], matches=matches)

    numbers: dict[str, int] = {}
    wanted = np.array([numbers.setdefault(fold(word), len(numbers) + 1) for word in spoken], np.int64)
    table = np.zeros(len(lattice.symbols), np.int64)
    for label in np.flatnonzero(np.bincount(lattice.labels)).tolist():
        table[label] = label and numbers.get(fold(lattice.symbols[label]), -1)
    words = table[lattice.labels]

    # Cost breaks ties: it is scaled so that a whole path's is less than one error.
    with np.errstate(invalid="ignore"):
        regrets = lattice.costs + backward[lattice.targets] - backward[lattice.sources]
    usable = np.isfinite(regrets) & np.isfinite(forward[lattice.sources])
    regrets = np.where(usable, regrets, np.inf) / (1 + 2 * regrets[usable].sum())
    distances = np.full((lattice.num_states, len(wanted) + 1), np.inf)
    distances[-1] = np.arange(len(wanted), -1, -1)
    _distances(lattice.sources, lattice.targets, words, regrets, wanted, distances)

    path, state, done = [], 0, 0
    while state != lattice.num_states - 1:
        arcs = np.arange(*lattice.first_arcs[state : state + 2])
        options = np.full((3, len(arcs)), np.inf)  # Against the next word; inserted; the next word deleted.
        options[1] = distances[lattice.targets[arcs], done] + (words[arcs] != 0) + regrets[arcs]
        if done < len(wanted):
            ahead = distances[lattice.targets[arcs], done + 1]
            options[0] = np.where(words[arcs], ahead + (words[arcs] != wanted[done]) + regrets[arcs], np.inf)
            options[2] = distances[state, done + 1] + 1
        move, place = divmod(int(options.argmin()), len(arcs))
        if move == 0 and words[arcs[place]] == wanted[done]:
            matches[done] = arcs[place]
        if move != 2:
            path.append(arcs[place])
            state = lattice.targets[arcs[place]]
        done += move != 1
    found = [lattice.symbols[label] for label in lattice.labels[path].tolist() if label]
    errors = int(distances[0, 0])
    return Oracle(
        errors=errors, length=len(spoken), words=found, path=np.array(path, np.int64), matches=matches
    )


@tight
def _distances(
    sources: np.ndarray,
    targets: np.ndarray,
    words: np.ndarray,
    regrets: np.ndarray,
    wanted: np.ndarray,
    distances: np.ndarray,
) -> None:
    """The edit distance between each state's futures and each tail of the reference."""
    length = len(wanted)
    for arc in range(len(words) - 1, -1, -1):
        here, ahead, word = distances[sources[arc]], distances[targets[arc]], words[arc]
        inserted = (word != 0) + regrets[arc]
        here[length] = min(here[length], ahead[length] + inserted)
        for done in range(length):
            aligned = ahead[done + 1] + (word != wanted[done]) + regrets[arc]
            here[done] = min(here[done], min(aligned, ahead[done] + inserted))
        if arc == 0 or sources[arc - 1] != sources[arc]:
            for done in range(length - 1, -1, -1):
                here[done] = min(here[done], here[done + 1] + 1)
