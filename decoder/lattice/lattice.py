"""The lattice: an acyclic acceptor whose states have times and whose arcs keep their costs apart."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decoder.errors import OptionError, StrPath
from decoder.fst import Machine, Symbols

ARRAYS = {
    "frames": np.int32,
    "sources": np.int32,
    "targets": np.int32,
    "labels": np.int32,
    "acoustic": np.float64,
    "graph": np.float64,
    "language": np.float64,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Lattice:
    """The hypotheses about one utterance, as paths from state 0 to the last state.

    Arcs are sorted by source, and each goes to a higher state. An arc costs `acoustic / lm_weight + graph`;
    beams and posteriors are in those units. An utterance with no frames is one state and no arcs.
    Construction checks none of this, and the operations trust it: check a lattice of your own with `fault`.
    """

    frames: np.ndarray
    """The time of each state, never decreasing. An arc may have no duration."""
    sources: np.ndarray
    targets: np.ndarray
    labels: np.ndarray
    """Label 0 is a pause: silence or noise, which takes time but is no word."""
    acoustic: np.ndarray
    """The negative log-likelihood of each arc's frames, unscaled."""
    graph: np.ndarray
    """Transitions, pronunciations, penalties and the language model, in nats."""
    language: np.ndarray | None = None
    """The part of `graph` that is owed to the language or look-ahead model, if that is known."""
    symbols: Symbols
    lm_weight: float = 1.0
    frame_rate: float = 100.0
    stage: str = "word"
    partial: bool = False
    """Whether the search reached no final state."""
    offset: float = 0.0
    """Where frame 0 lies in the recording, in seconds."""

    def __post_init__(self) -> None:
        for name, dtype in ARRAYS.items():
            if (given := getattr(self, name)) is not None:
                array = np.ascontiguousarray(given, dtype).view()
                array.flags.writeable = False
                object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        return f"<{self.stage} lattice: {self.num_states} states, {self.num_arcs} arcs, {self.duration:g} s>"

    @property
    def num_states(self) -> int:
        return len(self.frames)

    @property
    def num_arcs(self) -> int:
        return len(self.sources)

    @property
    def duration(self) -> float:
        """The time from the first state to the last, in seconds."""
        return int(self.frames[-1] - self.frames[0]) / self.frame_rate

    @property
    def density(self) -> float:
        """Arcs a second, pauses included."""
        return self.num_arcs / self.duration if self.duration else 0.0

    @cached_property
    def costs(self) -> np.ndarray:
        """Each arc's `acoustic / lm_weight + graph`."""
        costs = self.acoustic / self.lm_weight + self.graph
        costs.flags.writeable = False
        return costs

    @cached_property
    def first_arcs(self) -> np.ndarray:
        """The arcs that leave a state are `first_arcs[state]` up to `first_arcs[state + 1]`."""
        first = np.zeros(self.num_states + 1, np.int64)
        np.cumsum(np.bincount(self.sources, minlength=self.num_states), out=first[1:])
        first.flags.writeable = False
        return first

    def seconds(self, frames: np.ndarray) -> np.ndarray:
        """Frames as seconds into the recording."""
        return np.round(frames / self.frame_rate + self.offset, 6)

    def machine(self) -> Machine:
        """The tropical acceptor with the same states and arcs, numbered alike."""
        return acceptor(self, self.costs)

    def select(self, arcs: np.ndarray | Sequence[int]) -> "Lattice":
        """Keep the arcs that a mask or a list of numbers gives, and the states that they touch."""
        arcs = np.asarray(arcs)
        kept = np.flatnonzero(arcs) if arcs.dtype == bool else arcs.astype(np.int64, copy=False)
        if (kept[1:] <= kept[:-1]).any():
            kept = np.unique(kept)
        sources, targets = self.sources[kept], self.targets[kept]
        used = np.zeros(self.num_states, bool)
        used[sources] = used[targets] = used[0] = used[-1] = True
        number = np.cumsum(used, dtype=np.int32) - 1
        return rewired(self, kept, self.frames[used], number[sources], number[targets])

    def fault(self) -> str | None:
        """The first rule of lattices that this one breaks, if any."""
        costs = [self.acoustic, self.graph] + ([] if self.language is None else [self.language])
        if any(
            array.shape != (self.num_arcs,) for array in (self.sources, self.targets, self.labels, *costs)
        ):
            return "its arrays differ in length"
        if self.frames.ndim != 1 or not self.num_states:
            return "it has no states"
        if self.frames.min() < 0 or (np.diff(self.frames) < 0).any():
            return "its states are not in order of time"
        if ((self.sources < 0) | (self.targets <= self.sources) | (self.targets >= self.num_states)).any():
            return "an arc does not lead to a later state"
        if (np.diff(self.sources) < 0).any():
            return "its arcs are not sorted by source"
        if ((self.labels < 0) | (self.labels >= len(self.symbols))).any():
            return "a label has no symbol"
        if not all((np.abs(array) < 1e30).all() for array in costs):
            return "a cost is not a finite number"
        if not (1e-6 <= self.lm_weight <= 1e6 and 1e-3 <= self.frame_rate <= 1e6 and 0 <= self.offset < 1e9):
            return "its language weight, frame rate or offset is out of range"
        return None

    def save(self, path: StrPath) -> None:
        """Write our own format, which loses nothing but the symbols that no arc has."""
        from decoder.lattice.formats.stored import save

        save(self, path)

    @staticmethod
    def load(path: StrPath) -> "Lattice":
        """Open a file that `save` wrote."""
        from decoder.lattice.formats.stored import load

        return load(path)


def acceptor(lattice: Lattice, weights: np.ndarray) -> Machine:
    """The lattice's arcs with other weights."""
    finals = np.full(lattice.num_states, np.inf)
    finals[-1] = 0.0
    arcs = lattice.sources, lattice.targets, lattice.labels, lattice.labels
    symbols = lattice.symbols
    return Machine.from_arcs(*arcs, weights, finals, input_symbols=symbols, output_symbols=symbols)


def rewired(
    lattice: Lattice, arcs: np.ndarray, frames: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> Lattice:
    """A lattice on other states, whose arcs are copies of the given ones."""
    language = None if lattice.language is None else lattice.language[arcs]
    return replace(
        lattice,
        frames=frames,
        sources=sources,
        targets=targets,
        labels=lattice.labels[arcs],
        acoustic=lattice.acoustic[arcs],
        graph=lattice.graph[arcs],
        language=language,
    )


def unfolded(
    lattice: Lattice, origins: np.ndarray, arcs: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> tuple[Lattice, np.ndarray]:
    """Put in order a graph whose states are copies of the states `origins`, and whose arcs copy `arcs`.

    Its state 0 is the start. States that no arc touches go, and all copies of the final state become one.
    Also returns, for each arc of the result, its place in `arcs`.
    """
    used = np.zeros(len(origins), bool)
    used[sources] = used[targets] = used[0] = True
    inner = np.flatnonzero(used & (origins != lattice.num_states - 1))
    inner = inner[np.argsort(origins[inner], kind="stable")]
    number = np.full(len(origins), len(inner), np.int32)
    number[inner] = np.arange(len(inner))
    order = np.argsort(number[sources], kind="stable")
    frames = np.append(lattice.frames[origins[inner]], lattice.frames[-1])
    return rewired(lattice, arcs[order], frames, number[sources[order]], number[targets[order]]), order


def concatenate(pieces: Sequence[Lattice]) -> Lattice:
    """Join the lattices of consecutive pieces of one recording. Each lies at its own `offset`.

    Time between two pieces becomes a pause at no cost. The language weight is that of the first piece.
    """
    if not pieces:
        raise OptionError("give at least one lattice to concatenate")
    first = pieces[0]
    if any(piece.frame_rate != first.frame_rate for piece in pieces):
        raise OptionError("lattices with different frame rates cannot be concatenated")
    symbols, labels = _shared_symbols(pieces)
    frames, end = [], 0
    for piece in pieces:
        moved = piece.frames + round((piece.offset - first.offset) * first.frame_rate)
        if moved[0] < end - 1:  # One frame may be owed to rounding.
            raise OptionError(f"the lattice at {piece.offset:g} s starts before the one before it ends")
        frames.append(np.maximum(moved, end))
        end = int(frames[-1][-1])
    starts = np.cumsum([0, *(piece.num_states for piece in pieces[:-1])])
    gaps = np.cumsum([piece.num_arcs for piece in pieces[:-1]], dtype=int)

    def joined(columns: Iterable[np.ndarray], pauses: np.ndarray | int = 0) -> np.ndarray:
        return np.insert(np.concatenate(list(columns)), gaps, pauses)

    languages = [piece.language for piece in pieces if piece.language is not None]
    return replace(
        first,
        frames=np.concatenate(frames),
        sources=joined(map(np.add, starts, (piece.sources for piece in pieces)), starts[1:] - 1),
        targets=joined(map(np.add, starts, (piece.targets for piece in pieces)), starts[1:]),
        labels=joined(labels),
        acoustic=joined(piece.acoustic for piece in pieces),
        graph=joined(piece.graph for piece in pieces),
        language=joined(languages) if len(languages) == len(pieces) else None,
        symbols=symbols,
        partial=any(piece.partial for piece in pieces),
    )


def pieces_of(lattice: Lattice) -> list[tuple[int, Lattice]]:
    """Undo `concatenate`: cut the lattice at each pause of no cost that all its paths cross.

    Each piece comes with the number of its first arc, and keeps its frames.
    """
    sources, targets, frames = lattice.sources, lattice.targets, lattice.frames
    furthest = np.maximum.accumulate(np.append(0, targets))[:-1]  # That the arcs before each one reach.
    free = np.flatnonzero((lattice.labels == 0) & (lattice.acoustic == 0) & (lattice.graph == 0))
    starts, ends = sources[free], targets[free]
    is_alone = (np.diff(lattice.first_arcs)[starts] == 1) & (furthest[free] == starts) & (ends == starts + 1)
    joints = free[is_alone & (frames[0] < frames[starts]) & (frames[ends] < frames[-1])].tolist()
    pieces = []
    for first, end in zip([0, *(joint + 1 for joint in joints)], [*joints, lattice.num_arcs], strict=True):
        low = targets[first - 1] if first else 0
        high = sources[end] if end < lattice.num_arcs else lattice.num_states - 1
        arcs = np.arange(first, end)
        pieces.append(
            (first, rewired(lattice, arcs, frames[low : high + 1], sources[arcs] - low, targets[arcs] - low))
        )
    return pieces


def _shared_symbols(pieces: Sequence[Lattice]) -> tuple[Symbols, list[np.ndarray]]:
    if all(piece.symbols is pieces[0].symbols for piece in pieces):
        return pieces[0].symbols, [piece.labels for piece in pieces]
    numbers = {pieces[0].symbols[0]: 0}
    labels = []
    for piece in pieces:
        used, places = np.unique(piece.labels, return_inverse=True)
        new = [label and numbers.setdefault(piece.symbols[label], len(numbers)) for label in used.tolist()]
        labels.append(np.array(new, np.int32)[places])
    return Symbols(numbers), labels
