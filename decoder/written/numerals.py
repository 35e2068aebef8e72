"""Finding the numerals and spelled words among spoken ones, as the shortest path of R ∘ N.

R is the chain of the words. Before each, it may begin a written word in any role, at the network's cost for
that role less its cost for going on with the last one. N is the transducer of `grammar`.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from decoder._base.cache import cached, code_digest
from decoder.fst import Machine, best_paths, compose
from decoder.fst.assembly import assembled
from decoder.fst.machine import stored_machine, unpack_machine
from decoder.written.labels import NUMBER_WORDS, Role

_GRAMMAR = "decoder.written.grammar"
_MOST_DOUBT = 12.0  # The network's costs are cut off here, so that it cannot overrule what N is sure of.
_NUMBERS = {*NUMBER_WORDS, *(f"{word[:-1]}ies" for word in NUMBER_WORDS if word.endswith("ty"))}
_SPELLED = re.compile(r"(?<!\S)[a-z]\.? [a-z](?![a-z])")
_ROLES = np.array([role for role in Role if role != Role.CONTINUES])


class Span(NamedTuple):
    """Spoken words, from `first` up to `last`, that make one written word."""

    first: int
    last: int
    text: str
    role: Role


@cache
def transducer() -> Machine:
    def build() -> Machine:
        from decoder.written.grammar import numeral_transducer

        return numeral_transducer()

    stored = cached("numerals", code_digest(_GRAMMAR), lambda: stored_machine(build()))
    return unpack_machine(stored.meta, stored.arrays)


def numerals_in(words: Sequence[str], costs: np.ndarray, breaks: np.ndarray) -> Iterator[Span]:
    """The spans that are written otherwise than they were heard.

    `costs` has a row of roles for each word, and `breaks` the cost of joining it to the word before.
    """
    if not _may_change(words):
        return
    machine = transducer()
    known = machine.input_symbols or ()
    for is_known, run in groupby(
        range(len(words)), lambda place: words[place] in known and words[place][0] != "<"
    ):
        first, *_ = places = list(run)
        own = words[first : first + len(places)]
        if is_known and _may_change(own):
            for span in _best_spans(machine, own, costs[places], breaks[places]):
                yield span._replace(first=first + span.first, last=first + span.last)


def _may_change(words: Sequence[str]) -> bool:
    """Most stretches have no number and no two letters in a row, and need no search."""
    return not _NUMBERS.isdisjoint(words) or bool(_SPELLED.search(" ".join(words)))


def _best_spans(machine: Machine, words: Sequence[str], costs: np.ndarray, breaks: np.ndarray) -> list[Span]:
    assert machine.input_symbols and machine.output_symbols
    labels, states = np.array(list(map(machine.input_symbols.index, words))), 2 * np.arange(len(words))
    costs = np.minimum(costs - costs.min(axis=1, keepdims=True), _MOST_DOUBT)
    # The network has not learned when large numbers stay words, so that is left to N.
    costs[[NUMBER_WORDS.get(word, 0) >= 10 for word in words], Role.WORD] = 0
    costs[[NUMBER_WORDS.get(word, 0) > 1000 for word in words], Role.CONTINUES] = 0
    costs[:, Role.CONTINUES] += breaks
    roles, beginnings = np.tile(1 + _ROLES, len(words)), np.repeat(states, len(_ROLES))
    arcs = [
        (beginnings, beginnings + 1, roles, roles, (costs[:, _ROLES] - costs[:, [Role.CONTINUES]]).ravel()),
        *((states + begun, states + 2, labels, labels, 0.0) for begun in (0, 1)),
    ]
    joined = compose(assembled(arcs, np.append(np.full(2 * len(words), np.inf), 0)), machine)
    (path,) = best_paths(joined)
    spans, place = [], 0
    for read, written in zip(
        *(side[list(path.arcs)].tolist() for side in (joined.inputs, joined.outputs)), strict=True
    ):
        if 0 < read <= len(Role):
            spans.append(Span(place, place, "", Role(read - 1)))
        elif spans:
            place += read > 0
            spans[-1] = spans[-1]._replace(last=place, text=spans[-1].text + machine.output_symbols[written])
    return [span for span in spans if span.text]
