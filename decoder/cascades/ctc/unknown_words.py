"""Words outside the lexicon. The search takes them all as one word; this writes them out in its lattices."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder._base.text import fold
from decoder.acoustic.spelling import Spelling
from decoder.acoustic.tokens import Tokens
from decoder.fst import Symbols
from decoder.lattice import Lattice

SPELLED = 1
"""The label of that one word."""

_RIVALS = 4  # Tokens that are tried at a frame.
_SPELLINGS = 8  # Kept for a span.
_SLACK = 6.0  # Unscaled. The best prefix need not lead to the best word that ends where it must.


class _Choice(NamedTuple):
    word: str
    cost: float
    """How much more it costs than the span's best spelling."""
    acoustic: float


class UnknownWords:
    """Finds spellings for the arcs labelled `SPELLED`. `token_cost` is what D charges for each token.

    With `may_start_bare`, the first word may begin with any token.
    """

    def __init__(self, tokens: Tokens, words: Symbols, token_cost: float, may_start_bare: bool) -> None:
        self._tokens, self._words, self._token_cost = tokens, words, token_cost
        self._firsts, self._followers = np.array(tokens.firsts, int), np.array(tokens.followers, int)
        self._openers = np.array(tokens.letters, int) if may_start_bare else self._firsts

    @cached_property
    def _labels(self) -> dict[str, int]:
        return {fold(word): label for label, word in enumerate(self._words) if label > SPELLED}

    @cached_property
    def _in_case(self) -> Callable[[str], str]:
        """The function that puts a spelled-out word in the letter case of the other words."""
        text = "".join(self._words.names[SPELLED + 1 :])
        return str.lower if text.islower() else str.upper if text.isupper() else str

    def spelled_out(self, lattice: Lattice, costs: np.ndarray, beam: float) -> Lattice:
        """Each such arc becomes one for each spelling within `beam` of its best. `costs` is the matrix."""
        spelled = np.flatnonzero(lattice.labels == SPELLED)
        if not len(spelled):
            return lattice
        starts, ends = (lattice.frames[side[spelled]].tolist() for side in (lattice.sources, lattice.targets))
        starts = list(zip(starts, _before_any_word(lattice)[lattice.sources[spelled]].tolist(), strict=True))
        spans = defaultdict(set)
        for start, end in zip(starts, ends, strict=True):
            spans[start].add(end)
        choices = {
            (start, end): self._choices(ranked, lattice.lm_weight, beam)
            for start, own in spans.items()
            for end, ranked in self._spellings(
                costs[start[0] : max(own)], start, own, lattice.lm_weight, beam
            )
        }
        chosen = [choices.get(span) or [_Choice("", 0.0, 0.0)] for span in zip(starts, ends, strict=True)]
        counts = np.ones(lattice.num_arcs, int)
        counts[spelled] = list(map(len, chosen))
        arcs = np.repeat(np.arange(lattice.num_arcs), counts)
        words, excess, acoustic = zip(*(choice for found in chosen for choice in found), strict=True)
        numbers = {word: self._labels.get(fold(word), 0) for word in set(words)}
        new = sorted(word for word, label in numbers.items() if word and not label)
        numbers |= {word: label for label, word in enumerate(new, len(self._words))}
        labels, heard, graph = lattice.labels[arcs], lattice.acoustic[arcs], lattice.graph[arcs]
        changed = labels == SPELLED
        labels[changed] = [numbers[word] for word in words]
        heard[changed] += acoustic
        graph[changed] += np.array(excess) - np.array(acoustic) / lattice.lm_weight
        return replace(
            lattice,
            sources=lattice.sources[arcs],
            targets=lattice.targets[arcs],
            labels=labels,
            acoustic=heard,
            graph=graph,
            language=None if lattice.language is None else lattice.language[arcs],
            symbols=Symbols(self._words.names + tuple(new)) if new else self._words,
        )

    def _spellings(
        self, costs: np.ndarray, start: tuple[int, bool], ends: set[int], lm_weight: float, beam: float
    ) -> Iterator[tuple[int, list[tuple[Spelling, float]]]]:
        """A beam search from `start`, which is a frame and whether no word comes before it.

        A path is its tokens so far, and the column of its last frame.
        """
        blank, toll = self._tokens.blank, self._token_cost * lm_weight
        paths: dict[tuple[Spelling, int], float] = {((), blank): 0.0}
        reach = beam * lm_weight + 2 * toll + _SLACK
        frame, is_first = start
        firsts = self._openers if is_first else self._firsts
        rivals = _cheapest(costs[:1], firsts) + _cheapest(costs[1:], self._followers)
        for end, (row, columns) in enumerate(zip(costs, rivals, strict=True), frame + 1):
            moved: dict[tuple[Spelling, int], float] = {}
            for (spelling, last), cost in paths.items():
                for column in {*columns, blank, last} if spelling else columns:
                    stays = column in (blank, last)
                    if spelling and not stays and spelling[-1] not in self._tokens.unfinished:
                        continue
                    key = spelling if stays else (*spelling, column), column
                    total = cost + row.item(column) + (0 if stays else toll)
                    if total < moved.get(key, math.inf):
                        moved[key] = total
            ranked = sorted(moved.items(), key=lambda item: item[1])
            if end in ends:  # A word ends in a blank only where the search was cut short.
                whole = [item for item in ranked if item[0][1] in self._tokens.lasts] or ranked[:1]
                yield end, [(spelling, cost) for (spelling, _), cost in whole[:_SPELLINGS]]
            paths = {path: cost for path, cost in ranked[:_SPELLINGS] if cost <= ranked[0][1] + reach}

    def _choices(self, ranked: list[tuple[Spelling, float]], lm_weight: float, beam: float) -> list[_Choice]:
        choices: list[_Choice] = []
        for way, cost in ranked:
            excess = (cost - ranked[0][1]) / lm_weight
            if not choices or excess < beam:
                acoustic = (excess - self._token_cost * (len(way) - len(ranked[0][0]))) * lm_weight
                choices.append(_Choice(self._in_case(self._tokens.written(way)), excess, acoustic))
        return choices


def _before_any_word(lattice: Lattice) -> np.ndarray:
    """For each state, whether a path reaches it with nothing but pauses."""
    reached, pauses = np.arange(lattice.num_states) == 0, lattice.labels == 0
    while (fresh := pauses & reached[lattice.sources] & ~reached[lattice.targets]).any():
        reached[lattice.targets[fresh]] = True
    return reached


def _cheapest(costs: np.ndarray, columns: np.ndarray) -> list[list[int]]:
    if len(columns) <= _RIVALS:
        return [columns.tolist()] * len(costs)
    return columns[np.argpartition(costs[:, columns], _RIVALS, axis=1)[:, :_RIVALS]].tolist()
