"""The best distinct word strings."""

import heapq
from dataclasses import replace

import numpy as np

from decoder.errors import OptionError
from decoder.lattice.algorithms.determinization import determinized
from decoder.lattice.algorithms.weights import ROUNDING, best_costs
from decoder.lattice.algorithms.words import Hypothesis, hypothesis_of, timed_words
from decoder.lattice.lattice import Lattice, unfolded

MAX_HYPOTHESES = 100_000


def nbest(lattice: Lattice, n: int, *, scale: float = 1.0, doubt: float = 0.0) -> list[Hypothesis]:
    """Up to `n` different word strings, cheapest first, each with the times and cost of its best path.

    `scale` and `doubt` are as in `best_words`. The lattice is determinized no wider than `n` needs.

    >>> from decoder import Recognizer, lattice
    >>> recognizer = Recognizer.load(grammar="egs/animals.gram")
    >>> words = recognizer.transcribe("egs/hello.wav", lattices=True).lattices[-1]
    >>> lattice.nbest(words, 3)[0].text
    'the quick brown fox jumps over the lazy dog'
    """
    if not 1 <= n <= MAX_HYPOTHESES:
        raise OptionError(f"the number of hypotheses must be from 1 to {MAX_HYPOTHESES:,}, not {n}")
    unique, origins, found = _best_paths(lattice, n)
    words = timed_words(lattice, [origins[path] for _, path in found], scale, doubt) if found else []
    return [hypothesis_of(unique, path, said, cost) for said, (cost, path) in zip(words, found, strict=True)]


def best_strings(lattice: Lattice, n: int) -> Lattice:
    """The lattice of the `n` best word strings alone. Its paths may begin alike, but meet only at its end."""
    unique, _, found = _best_paths(lattice, n)
    if not unique.num_arcs or not found:
        return unique
    copies: dict[tuple[int, int], int] = {}  # The state that an arc leads to from a state.
    for _, path in found:
        state = 0
        for arc in path.tolist():
            state = copies.setdefault((state, arc), len(copies) + 1)
    sources, arcs = np.array(list(copies)).T
    return unfolded(unique, np.append(0, unique.targets[arcs]), arcs, sources, np.arange(1, len(arcs) + 1))[0]


def _best_paths(lattice: Lattice, n: int) -> tuple[Lattice, np.ndarray, list[tuple[float, np.ndarray]]]:
    """A lattice with one path for each word string, the arcs that its arcs copy, and its `n` best paths."""
    best = best_costs(lattice)[1][0]
    if not np.isfinite(best):
        return lattice, np.zeros(0, int), []
    negated = np.where(np.isfinite(lattice.costs), -lattice.costs, np.inf)
    worst = -best_costs(replace(lattice, acoustic=np.zeros(lattice.num_arcs), graph=negated))[1][0]
    beam = 2.0
    while True:
        unique, origins, afforded = determinized(lattice, beam)
        found = _cheapest_paths(unique, n)
        needed = (found[-1][0] if len(found) == n else worst) - best
        if needed <= beam + ROUNDING or afforded < beam:
            return unique, origins, found
        beam = min(1.5 * beam, needed)


def _cheapest_paths(lattice: Lattice, n: int) -> list[tuple[float, np.ndarray]]:
    """Every path leaves a cheaper one by some arc, and then takes the best way to the end."""
    backward = best_costs(lattice)[1]
    regrets = lattice.costs + backward[lattice.targets] - backward[lattice.sources]
    ranked = np.lexsort((regrets, lattice.sources))  # Each state's arcs, best first.
    arcs, regret, targets = ranked.tolist(), regrets[ranked].tolist(), lattice.targets[ranked].tolist()
    first, sources = lattice.first_arcs.tolist(), lattice.sources.tolist()
    if not arcs:
        return [(0.0, np.zeros(0, np.int64))]
    found: list[tuple[float, np.ndarray]] = []
    queue = [(float(backward[0]), 0, 0, 0)]  # Cost; the path that is left; after how many arcs; by which.
    while queue and len(found) < n:
        cost, parent, shared, place = heapq.heappop(queue)
        path = found[parent][1][:shared].tolist() if shared else []
        while place < len(arcs):
            if place + 1 < first[sources[place] + 1]:
                detour = cost + regret[place + 1] - regret[place]
                heapq.heappush(queue, (detour, len(found), len(path), place + 1))
            path.append(arcs[place])
            place = first[targets[place]]
        found.append((cost, np.array(path, np.int64)))
    return found
