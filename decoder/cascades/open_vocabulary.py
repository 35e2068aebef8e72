"""An open vocabulary: a place in a large graph for words that are added after it was compiled.

The graph of the lazy order holds one more word, which is any string of phones, in all its contexts. It
writes a label to ask the way in, and then one for each phone. Those labels go to the lazily joined machine,
which knows none of them and so turns every such path away at its first arc. To add a word, only that
machine changes: it gets a path that reads the phones and writes the word.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from decoder._base.text import fold
from decoder.acoustic import HmmSet
from decoder.acoustic.alphabet import BEGINS, BETWEEN, ENDS, INSIDE, SINGLE, label_of
from decoder.acoustic.context import Context, context_transducer
from decoder.cascades.operand import Operand
from decoder.cascades.settings import Settings
from decoder.fst import Machine, Symbols
from decoder.fst.assembly import assembled, extended
from decoder.language.amendments import with_boosts, with_unigrams
from decoder.lexicon.additions import Additions, labels_of
from decoder.lexicon.matching import match
from decoder.lexicon.transducer import Lexicon
from decoder.spoken import Dictionary

FEWEST_WORDS = 5000
"""The fewest words for which a vocabulary is opened. A smaller graph is quicker to compile again."""
_ENTRY_COST = 5.0  # Look-ahead: paid on the way in, and returned by the lazy machine.


class ClosedCascade(Protocol):
    """What is needed of a cascade of HMMs, whose vocabulary is fixed, in order to open it."""

    hmms: HmmSet
    phones: Sequence[str]
    pauses: dict[int, float]
    settings: Settings

    @property
    def dictionary(self) -> Dictionary: ...

    @property
    def lexicon(self) -> Lexicon: ...

    def operand(self, name: str) -> Operand: ...

    def operand_in(self, context: Context, name: str) -> Operand: ...

    def model(self, name: str) -> Machine: ...


class Labels(NamedTuple):
    """The labels that the open word writes. They follow those of the words, and M's back-off."""

    num_words: int
    num_phones: int

    @property
    def entry(self) -> int:
        return self.num_words + 1

    def phone(self, phone: np.ndarray | int, *, last: bool) -> np.ndarray | int:
        return self.entry + 1 + phone + last * self.num_phones

    @property
    def end(self) -> int:
        return self.entry + 1 + 2 * self.num_phones


class OpenVocabulary:
    """A, C and D of a cascade, with the open word in them."""

    def __init__(self, closed: ClosedCascade) -> None:
        self._closed, self._labels = closed, Labels(len(closed.lexicon.words), len(closed.phones))
        self.settings, self.entry_label = closed.settings, self._labels.entry

    def operand(self, name: str) -> Operand:
        if name != "D":
            return self._closed.operand_in(self._context, name)
        source = self._closed.operand(name)
        machine, phones, labels = source.machine, np.arange(self._labels.num_phones), self._labels
        entered, inside = machine.num_states, machine.num_states + 1
        auxiliary = machine.inputs.max() + 1
        arcs: list[tuple] = [(np.arange(2), entered, auxiliary, labels.entry, self.settings.word_penalty)]
        # An auxiliary label announces each phone, or determinization would hold its label back. Paths that
        # the lazy machine is going to refuse would then run on, free, and push the others out of the beam.
        ways = (entered, BEGINS), (entered, SINGLE), (inside, INSIDE), (inside, ENDS)
        for index, (state, place) in enumerate(ways):
            last, announced = place in (SINGLE, ENDS), inside + 1 + index * len(phones) + phones
            written = labels.phone(phones, last=last)
            arcs.append((state, announced, auxiliary + written - labels.entry, written, 0))
            arcs.append((announced, 0 if last else inside, label_of(phones, place), 0, 0))
        return source._replace(machine=extended(machine, arcs, 2 + len(ways) * len(phones)))

    def model(self, name: str) -> Machine:
        lookahead = self._closed.model(name)
        labels, inside = self._labels, lookahead.num_states
        arcs: list[tuple] = [(0, inside, labels.entry, labels.entry, _ENTRY_COST)]
        for last in (False, True):
            phones = labels.phone(np.arange(self._labels.num_phones), last=last)
            arcs.append((inside, 0 if last else inside, phones, phones, 0))
        return extended(lookahead, arcs, 1)

    @cached_property
    def _context(self) -> Context:
        """Every context that can occur."""
        begins, inside, ends, single = (
            label_of(np.arange(self._labels.num_phones), place) for place in (BEGINS, INSIDE, ENDS, SINGLE)
        )
        pauses = label_of(np.array(list(self._closed.pauses)), BETWEEN)
        alone = np.append(single, pauses)
        as_left, _ = self._closed.hmms.neighbour_classes
        before_word, in_word = (
            labels[np.unique(as_left[labels], return_index=True)[1]]  # One of each class is enough.
            for labels in (np.concatenate([[0], ends, alone]), np.append(begins, inside))
        )
        after_word, goes_on = np.concatenate([[0], begins, alone]), np.append(inside, ends)
        kinds = [(before_word, begins, goes_on), (before_word, alone, after_word)]
        kinds += [(in_word, inside, goes_on), (in_word, ends, after_word)]
        trigrams = [np.stack(np.meshgrid(*kind), axis=-1).reshape(-1, 3) for kind in kinds]
        return context_transducer(self._closed.hmms, np.vstack(trigrams))


class Amendment:
    """Additions to a stage whose graph was compiled from an `OpenVocabulary` with these `words`.

    Each new pronunciation is a unigram of its own, labelled past the words.
    """

    def __init__(self, cascade: ClosedCascade, words: Symbols, additions: Additions) -> None:
        self._labels = Labels(len(words), len(cascade.phones))
        self._pronunciations: list[tuple[list[int], int]] = []
        labels = labels_of(words, additions.words())
        known = {word: own[-1] for word, own in labels.items()}
        given = {fold(entry.word) for entry in additions.pronunciations if entry.phones}
        wanted = [word for word in additions.words() if fold(word) in given or fold(word) not in known]
        names, costs = list(words), np.zeros(0)
        if wanted:
            entries = [entry for entry in additions.pronunciations if entry.phones]
            if unlisted := [fold(word) for word in wanted if fold(word) not in given]:
                entries += [entry for word in unlisted for entry in cascade.dictionary._listed(word)]
                additions.require([*known, *(entry.word for entry in entries)], "not in the lexicon")
            lexicon, note = match((), cascade.phones, wanted, entries)
            additions.require([*known, *lexicon.words], note)
            for index, label in enumerate(lexicon.labels.tolist()):
                labels.setdefault(fold(lexicon.words[label]), []).append(len(names))
                names.append(lexicon.words[label])
                phones = lexicon.spellings[lexicon.offsets[index] : lexicon.offsets[index + 1]].tolist()
                self._pronunciations.append((phones, known.setdefault(fold(names[-1]), len(names) - 1)))
            costs = lexicon.costs
        self.symbols = Symbols(names)
        self._costs, self._boosts = costs + cascade.settings.new_word_cost, additions.boosts_by(labels)

    def boosts_of_known_words(self) -> dict[int, float] | None:
        """The boost of each label that the graph had before; or None if a phrase of several is boosted."""
        if any(boost and len(phrase) > 1 for phrase, boost in self._boosts.items()):
            return None
        known = (phrase for phrase in self._boosts if len(phrase) == 1 and phrase[0] < self._labels.num_words)
        return {phrase[0]: self._boosts[phrase] for phrase in known}

    def applied(self, model: Machine) -> Machine:
        size = len(self.symbols)
        model = with_unigrams(model, np.arange(self._labels.num_words, size), self._costs, size)
        return with_boosts(model, self._boosts, size)

    def lazy_machine(self, difference: Machine) -> Machine:
        machine = self.applied(difference)
        return (
            _with_phone_paths(machine, self._labels, self._pronunciations)
            if self._pronunciations
            else machine
        )


def _with_phone_paths(
    machine: Machine, labels: Labels, pronunciations: list[tuple[list[int], int]]
) -> Machine:
    """Replace each arc for a label from `labels.num_words` on by a path that reads its phones.

    `pronunciations` gives the phones of each such label, and the word to write. A state with such arcs gets a
    tree of them, whose states fail to those with the same phones in the tree of the state it backs off to.
    Of new words that sound alike, only the cheapest is kept.
    """
    sources, failing = machine.sources, machine.inputs == machine.failure
    new = (machine.inputs >= labels.num_words) & ~failing
    trees: dict[int, dict[tuple[int, ...], tuple[float, int, int]]] = defaultdict(dict)
    for arc in np.flatnonzero(new).tolist():
        phones, word = pronunciations[machine.inputs[arc] - labels.num_words]
        path = labels.entry, *(int(labels.phone(p, last=i == len(phones))) for i, p in enumerate(phones, 1))
        tree, cost = trees[int(sources[arc])], machine.weights[arc] - _ENTRY_COST
        # Paid all at once, the cost would put the word out of the beam.
        for length in range(1, len(path) + 1):
            node = min(cost, cost * (length - 1) / (len(path) - 1)), machine.targets[arc], word
            tree[path[:length]] = min(tree.get(path[:length], node), node)
    inner = [
        (root, path) for root, tree in trees.items() for path in tree if path[-1] < labels.phone(0, last=True)
    ]
    states = {node: machine.num_states + index for index, node in enumerate(inner)}
    arcs = []
    for root, tree in trees.items():
        back_off = _cost_to_empty_history(machine, root)
        for path, (cost, target, word) in tree.items():
            source, paid = (states[root, path[:-1]], tree[path[:-1]][0]) if len(path) > 1 else (root, 0.0)
            state = states.get((root, path))
            arcs.append((source, state or target, path[-1], 0 if state else word, cost - paid))
            if state and root and back_off < np.inf:
                arcs.append((state, states[0, path], labels.end, 0, back_off + trees[0][path][0] - cost))
    kept = ~new
    inputs = np.where(failing, labels.end, machine.inputs)[kept]
    old = sources[kept], machine.targets[kept], inputs, inputs, machine.weights[kept]
    finals = np.append(machine.finals, np.full(len(states), np.inf))
    return assembled([old, tuple(zip(*arcs, strict=True))], finals, start=machine.start, failure=labels.end)


def _cost_to_empty_history(machine: Machine, state: int) -> float:
    cost = 0.0
    while state:
        last = machine.offsets[state + 1] - 1
        if last < machine.offsets[state] or machine.inputs[last] != machine.failure:
            return np.inf
        state, cost = machine.targets[last], cost + machine.weights[last]
    return cost
