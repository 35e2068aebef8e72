"""Small lattices, and the truth about them by enumeration."""

from itertools import pairwise

import numpy as np

from decoder.fst import Symbols
from decoder.lattice import Lattice


def build(frames, arcs, **settings):
    """Arcs are (source, target, word, acoustic, graph), and a pause is ""."""
    arcs = sorted(arcs, key=lambda arc: arc[0])
    symbols = Symbols(["<eps>", *sorted({arc[2] for arc in arcs} - {""})])
    sources, targets, words, acoustic, graph = zip(*arcs, strict=True) if arcs else [[]] * 5
    labels = [symbols.index(word or "<eps>") for word in words]
    arrays = {"sources": sources, "targets": targets, "labels": labels, "acoustic": acoustic, "graph": graph}
    return Lattice(frames=frames, **arrays, symbols=symbols, **settings)


def speech(**settings):
    arcs = [
        (0, 1, "", 100, 0.5),
        (1, 2, "wreck", 200, 4),
        (1, 4, "recognize", 610, 5),
        (2, 3, "a", 100, 1),
        (3, 4, "nice", 300, 2),
        (4, 5, "speech", 400, 2),
        (4, 5, "beach", 395, 3),
    ]
    language = [0, 3.5, 4.5, 0.5, 1.5, 1.5, 2.5]
    return build([0, 10, 30, 40, 70, 110], arcs, **{"lm_weight": 10.0, "language": language} | settings)


def sausage(slots, words="ab", cost=lambda: 0.0):
    arcs = [(slot, slot + 1, word, 0, cost()) for slot in range(slots) for word in words]
    return build(np.arange(slots + 1) * 10, arcs)


def random_lattice(seed):
    """With pauses, arcs of no duration, dead ends, negative costs and, for odd seeds, ties."""
    random = np.random.default_rng(seed)
    states = random.integers(2, 9)
    pairs = [sorted(random.choice(states, 2, replace=False)) for _ in range(random.integers(0, 14))]
    spine = [0, *np.flatnonzero(random.random(states - 2) < 0.8) + 1, states - 1]
    pairs += pairwise(spine)
    cost = (lambda: float(random.integers(0, 3))) if seed % 2 else (lambda: random.uniform(-1, 4))
    arcs = [(*pair, str(random.choice(["", "a", "b", "c"])), 2 * cost(), cost()) for pair in pairs]
    frames = np.cumsum(random.integers(0, 4, states))
    return build(frames - frames[0], arcs, lm_weight=2.0)


PRONUNCIATIONS = {"a": ["A"], "ab": ["A B", "B B"], "bca": ["B C A"]}


def random_phones(seed, slots=5, stage="phone"):
    """A lattice of placed phones and pauses in which every path is a row of whole words."""
    random = np.random.default_rng(seed)
    arcs = []
    for slot in range(slots):  # An even state is between words, and the odd one before it inside one.
        between, inside = 2 * slot, 2 * slot - 1
        moves = [(between, between + 2, "s"), (between, between + 2, "")]
        moves += [(between, inside + 2, "b")] * (slot < slots - 1) + [(inside, between + 2, "e")] * (slot > 0)
        moves += [(inside, inside + 2, "i")] * (0 < slot < slots - 1)
        for source, target, place in moves:
            for phone in random.choice(list("ABC"), random.integers(1, 3), replace=False) if place else [0]:
                name = f"{phone}_{place}" if place else "SIL"
                if place == "s" or random.random() < 0.7:
                    arcs.append(
                        (source, target, f"C-{name}+C" if stage == "triphone" else name, 1, random.random())
                    )
    return build(10 * ((np.arange(2 * slots + 1) + 1) // 2), arcs, stage=stage)


def paths(lattice, state=0):
    if state == lattice.num_states - 1:
        return [[]]
    leaving = np.flatnonzero(lattice.sources == state)
    return [[arc, *rest] for arc in leaving for rest in paths(lattice, lattice.targets[arc])]


def said(lattice, path):
    return tuple(lattice.symbols[label] for label in lattice.labels[path] if label)


def cost(lattice, path):
    return float(sum(lattice.acoustic[path] / lattice.lm_weight + lattice.graph[path]))


def strings(lattice):
    """The best cost of each word string."""
    best = {}
    for path in paths(lattice):
        best[said(lattice, path)] = min(cost(lattice, path), best.get(said(lattice, path), np.inf))
    return best


def described(lattice):
    """Every path, as its arcs' words, times and costs."""

    def describe(arc):
        times = lattice.seconds(lattice.frames[[lattice.sources[arc], lattice.targets[arc]]])
        return said(lattice, [arc]), *times, round(lattice.acoustic[arc], 5), round(lattice.graph[arc], 5)

    return sorted(tuple(map(describe, path)) for path in paths(lattice))
