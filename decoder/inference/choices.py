"""The parameters of a cascade: which weights compete, which are locked, and which are tied.

A *row* is an arc or a final weight, numbered through the cascade: a machine's arcs, its states, and so on
to the next machine. Rows *compete* when they leave one state on one input symbol; to stop reads epsilon.

Training sees *events*, each drawn from the distribution of its *context*. A row's probability is a
constant times that of at most two events:

- A locked row is only a constant. So is a row that has no competitor.
- Any other is the mass that its locked competitors leave, times an event of its own.
- Competitions that hold the same ties share a context, whose events are those ties and "an untied row".
  An untied row is that event, and then its own.

So one formula serves EM, and the priors stay conjugate. Ties that *overlap*, joining competitions that
differ in their other ties or their locks, do not factor so. Each row of those keeps its own event, and
only EM can train them.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.errors import InputError
from decoder.inference.carmel import UNTIED
from decoder.inference.stage import Stage

log = logging.getLogger(__name__)

FLOOR = 1e-100
"""The least probability, or prior count, that training gives an event."""

_NO_MASS = 1e-9
_MAX_ROUNDS = 5000


class _Rows(NamedTuple):
    costs: np.ndarray
    locked: np.ndarray
    ties: np.ndarray
    competitions: np.ndarray
    stages: np.ndarray
    final: np.ndarray


class _Family(NamedTuple):
    """Competitions that are tied alike."""

    rows: np.ndarray
    ties: dict[int, int]
    """How many rows of each tie one competition has. Its untied rows count as one."""


class _Overlap(NamedTuple):
    """The rows of overlapping ties and of their competitors. Tied rows have one variable."""

    events: np.ndarray
    competitions: np.ndarray
    variables: np.ndarray
    tied: np.ndarray
    room: np.ndarray
    """For each competition, the mass that locks leave."""


class Choices:
    """The events whose probabilities are trained, and the contexts in which they compete.

    Event 0 is no event: it is alone in context 0, and so is certain.

    `costs` and `events` have an entry a row, and two more that let -1 and -2 stand for no row.
    `contexts`, `base` (the supplied probability) and `stages` have an entry an event.
    """

    def __init__(self, stages: Sequence[Stage], generates: bool) -> None:
        self.bounds = np.cumsum([0, *(s.machine.num_arcs + s.machine.num_states for s in stages)])
        rows = _rows(stages, generates)
        room, free = _room(rows, stages)
        families, overlapping = _families(rows, free, room)
        events, self.contexts, sharers = _number_events(rows, free, families, overlapping)
        self.events = np.append(events, np.zeros((2, 2), np.uint32), axis=0)

        competitions = rows.competitions[free]
        self.costs = np.append(np.where(rows.locked, rows.costs, np.inf), [0.0, 0.0])
        self.costs[free] = 0.0 - np.log(room[competitions])
        for family, ties in families:  # Rows of one tie in one competition split its event.
            self.costs[family] += np.log([ties[tie] for tie in rows.ties[family].tolist()])

        least = np.full(len(room), np.inf)
        np.minimum.at(least, competitions, rows.costs[free])
        supplied = normalized(np.exp(least[competitions] - rows.costs[free]).clip(FLOOR), competitions)
        self.base = np.bincount(events[free].ravel(), supplied.repeat(2), len(sharers)) / sharers
        self.base[0] = 1
        self.stages = np.zeros(len(sharers), int)
        self.stages[events[free]] = rows.stages[free, None]

        self._overlap = _overlap(rows, overlapping, events[overlapping, 0], room)
        tied = overlapping[self._overlap.tied]
        self._culprit = (stages[rows.stages[tied[0]]].name, rows.ties[tied[0]]) if len(tied) else None

    def estimate(self, counts: np.ndarray, previous: np.ndarray | None = None) -> np.ndarray:
        """The likeliest probability of each event. A context that is never met keeps its supplied ones."""
        met = np.bincount(self.contexts, counts)[self.contexts] > 0
        probabilities = normalized(np.where(met, counts, self.base), self.contexts)
        if len(events := self._overlap.events):
            best = _solve(self._overlap, counts[events] + 1e-12 * self.base[events])
            # The solver is iterative, so make sure that the likelihood cannot fall.
            if previous is not None and counts[events] @ np.log(best / previous[events]) < 0:
                best = previous[events]
            probabilities[events] = best
        return probabilities

    def priors(self, alpha: Sequence[float], *, per_arc: bool = False) -> np.ndarray:
        """Each event's count before any data: its machine's alpha, times its supplied probability unless
        that is `per_arc`.
        """
        if self._culprit:
            name, tie = self._culprit
            raise InputError(
                name,
                f"tie {tie} (or one beside it) joins arcs whose competitors differ in their ties or locks, "
                "which only EM can train; use EM, or tie the competitors alike",
            )
        return (np.asarray(alpha, float)[self.stages] * (1 if per_arc else self.base)).clip(FLOOR)

    def row_costs(self, probabilities: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (self.costs - np.log(probabilities)[self.events].sum(axis=1))[:-2]


def normalized(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return values / np.bincount(groups, values)[groups]


def _rows(stages: Sequence[Stage], generates: bool) -> _Rows:
    parts, competitions = [], 0
    for number, stage in enumerate(stages):
        machine, states = stage.machine, np.arange(stage.machine.num_states)
        inputs = machine.inputs * (number > 0 or not generates)
        keys = np.append(machine.sources.astype(np.int64) << 32 | inputs, states << 32)
        distinct, groups = np.unique(keys, return_inverse=True)
        costs = np.append(machine._graph.costs, machine._graph.finals)
        locked = np.append(stage.locked, np.full(len(states), stage.locked.all()))
        ties = np.where(locked, UNTIED, np.append(stage.ties, np.full(len(states), UNTIED)))
        final = np.arange(len(keys)) >= machine.num_arcs
        parts.append((costs, locked, ties, groups + competitions, np.full(len(keys), number), final))
        competitions += len(distinct)
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _room(rows: _Rows, stages: Sequence[Stage]) -> tuple[np.ndarray, np.ndarray]:
    """The mass that locks leave in each competition, and the rows to train. Locks finals that have none."""
    room = 1 - np.bincount(rows.competitions, np.exp(-rows.costs.clip(-1)) * rows.locked)
    full = room[rows.competitions] < _NO_MASS
    rows.locked[full & rows.final] = True
    free = ~rows.locked & (rows.costs < np.inf)
    for number, count in Counter(rows.stages[free & full].tolist()).items():
        problem = "compete with locked arcs that sum to 1 or more, so they get probability 0"
        log.warning("%s: %d arcs %s; lower the locked weights", stages[number].name, count, problem)
    return room, np.flatnonzero(free & ~full)


def _families(rows: _Rows, free: np.ndarray, room: np.ndarray) -> tuple[list[_Family], np.ndarray]:
    """The families, and the rows of the competitions whose ties overlap."""
    members = defaultdict(list)
    for row in free[np.isin(rows.competitions[free], rows.competitions[free[rows.ties[free] != UNTIED]])]:
        members[rows.competitions[row]].append(row)
    alike: defaultdict[tuple, list[int]] = defaultdict(list)
    for competition, held in members.items():
        ties = Counter(rows.ties[held].tolist())
        if UNTIED in ties:
            ties[UNTIED] = 1
        alike[rows.stages[held[0]], round(room[competition], 12), tuple(sorted(ties.items()))] += held
    kinds = Counter((stage, tie) for stage, _, pairs in alike for tie, _ in pairs if tie != UNTIED)
    families, overlapping = [], []
    for (stage, _, pairs), held in alike.items():
        if any(kinds[stage, tie] > 1 for tie, _ in pairs):
            overlapping += held
        else:
            families.append(_Family(np.array(held), dict(pairs)))
    return families, np.array(overlapping, int)


def _number_events(
    rows: _Rows, free: np.ndarray, families: list[_Family], overlapping: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's own and shared event; and for each event, its context and how many competitions share it.

    Candidates are first named by their row, or by a number past the rows. One that is alone is dropped.
    """
    names = np.full((len(rows.costs), 2), -1)
    names[free, 0] = free
    contexts, sharers = rows.competitions.tolist(), [1] * len(names)
    for context, (family, ties) in enumerate(families, rows.competitions.max() + 1):
        shared = {tie: name for name, tie in enumerate(ties, len(contexts))}
        contexts += [context] * len(ties)
        sharers += [len(np.unique(rows.competitions[family]))] * len(ties)
        names[family, 1] = [shared[tie] for tie in rows.ties[family].tolist()]
        names[family[rows.ties[family] != UNTIED], 0] = -1
    used = np.unique(names[names >= 0])
    homes = np.array(contexts)[used]
    kept = (np.bincount(homes)[homes] > 1) | np.isin(used, overlapping)
    numbers = np.zeros(len(contexts) + 1, np.uint32)
    numbers[used[kept]] = np.arange(kept.sum()) + 1
    numbered = np.unique(homes[kept], return_inverse=True)[1] + 1
    return numbers[names], np.append(0, numbered), np.append(1, np.array(sharers)[used[kept]])


def _overlap(rows: _Rows, chosen: np.ndarray, events: np.ndarray, room: np.ndarray) -> _Overlap:
    tied = rows.ties[chosen] != UNTIED
    keys = np.where(tied, rows.stages[chosen] << 32 | rows.ties[chosen], ~chosen)
    distinct, competitions = np.unique(rows.competitions[chosen], return_inverse=True)
    return _Overlap(events, competitions, np.unique(keys, return_inverse=True)[1], tied, room[distinct])


def _solve(overlap: _Overlap, counts: np.ndarray) -> np.ndarray:
    """Maximize `counts @ log(probabilities)`, with tied rows equal and no competition over its room.

    At the optimum a variable is its pooled count over the sum of its rows' Lagrange multipliers. Each round
    scales a competition's multiplier by its load, and the greatest load bounds what is left to gain.
    """
    _, competitions, variables, tied, room = overlap
    pooled = np.bincount(variables, counts).clip(FLOOR)
    multipliers = np.bincount(competitions, counts).clip(FLOOR) / room
    for _ in range(_MAX_ROUNDS):
        probabilities = (pooled / np.bincount(variables, multipliers[competitions]))[variables]
        loads = np.bincount(competitions, probabilities) / room
        if loads.max() < 1 + 1e-11:
            break
        multipliers = (multipliers * loads).clip(FLOOR)
    probabilities /= loads.max()
    left = room - np.bincount(competitions, probabilities * tied)
    untied = competitions[~tied]
    probabilities[~tied] = left[untied] * normalized(pooled[variables[~tied]], untied)
    return (probabilities / room[competitions]).clip(FLOOR)
