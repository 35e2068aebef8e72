"""A user's grammar as the cascade takes it: with its rivals, and with phones for its words as written.

A grammar alone forces one of its sentences on any sound. So M also accepts *rivals*: no words at all, and the
one word `[unk]`, whose sound is a loop of any phones. Each phone of the loop has a cost. A sentence therefore
wins only if the best string of phones fits the audio little better than it does.

M accepts the beginnings of sentences too. Otherwise the loop would win whenever a speaker stops to think.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from decoder._base.cache import digest, file_digest
from decoder._base.text import fold
from decoder.errors import DecoderError
from decoder.fst import Machine, Symbols, compose, remove_epsilons, sort_arcs, trim
from decoder.fst.assembly import arcs_leaving, assembled, extended
from decoder.language.network import finish
from decoder.language.tags import Tagger
from decoder.lexicon import Pronunciation
from decoder.spoken import Dictionary
from decoder.spoken.characters import trimmed
from decoder.spoken.messages import placed, with_phones
from decoder.spoken.readings import Reading, either
from decoder.spoken.tokens import UNKNOWN_MARKS

OTHER = "[unk]"
"""The word that stands for any other speech."""

_UNFINISHED_COST = 4.0
_MOST_NEIGHBOURS = 40  # So many words are tried on each side of a numeral.
_MOST_PAIRS = 5_000_000  # In a grammar with more pairs of arcs in a row, each word is read on its own.


@dataclass(frozen=True)
class Grammar:
    """An acceptor from `read_grammar`, and the file that it came from, if any."""

    given: Machine
    has_rivals: bool = True
    path: Path | None = None
    encoding: str | None = None
    tagger: Tagger | None = None
    has_thresholds: bool = False
    """Whether its weights are keywords' thresholds, which must be kept even if they stop determinization."""

    @property
    def digest(self) -> str:
        """A digest of what is not in `given`. The file counts, since messages name its lines."""
        return digest(
            self.has_rivals, self.path and self.path.is_file() and (self.path, file_digest(self.path))
        )

    def is_unfinished(self, words: Iterable[str]) -> bool:
        """Whether these words begin a sentence, and are none themselves."""
        machine = self._sentences
        table, states = machine.output_symbols or Symbols(["<eps>"]), np.array([machine.start])
        for word in words:
            arcs = arcs_leaving(machine, states)[1]
            label = table.index(word) if word in table else -1
            states = np.unique(machine.targets[arcs[machine.inputs[arcs] == label]])
        return bool(len(states)) and not np.isfinite(machine.finals[states]).any()

    def machine(self, empty_cost: float) -> Machine:
        """M, in which no words at all cost `empty_cost`."""
        own = self._sentences
        if not self.has_rivals:
            return own
        words = Symbols(dict.fromkeys([*(own.output_symbols or ()), OTHER]))
        start, end, other = own.num_states, own.num_states + 1, words.index(OTHER)
        arcs = [(own.sources, own.targets, own.inputs, own.inputs, own.weights)]
        rivals = (start, [own.start, end], [0, other], [0, other], 0.0)
        finals = np.append(np.where(np.isinf(own.finals), _UNFINISHED_COST, own.finals), [empty_cost, 0])
        finals[own.start] = own.finals[own.start]
        machine = assembled([*arcs, rivals], finals, start=start, input_symbols=words, output_symbols=words)
        return finish(machine) if other in own.inputs else sort_arcs(remove_epsilons(machine))

    def pronunciations(
        self, dictionary: Dictionary, added: Sequence[Pronunciation]
    ) -> tuple[list[Pronunciation], str | None]:
        """The pronunciations of every word but `[unk]`, and a summary of the words guessed or left out."""
        own = defaultdict(list)
        for entry in added:
            own[fold(entry.word)].append(entry)
        entries, guessed, lacking = [], [], []
        for word, reading in self._readings(dictionary):
            ways = [
                way._replace(word=word)
                for way in own.get(fold(word)) or own.get(fold(trimmed(word, "'"))) or []
            ]
            if reading is None and not ways and (reading := dictionary.reading(word)) is not None:
                guessed += dictionary.spelled_out(word, reading, 1)
            ways += [] if reading is None else dictionary.spelled_out(word, reading)
            lacking += [] if ways else [word]
            entries += ways
        notes = [f"pronounced by rule: {with_phones(guessed)}"] if guessed else []
        if lacking:
            where = placed(lacking, filter(None, [self.path]), self.encoding)
            if not self._has_sentence_without(lacking):
                problem = f"no sentence of the grammar can be pronounced, because of {where}"
                raise DecoderError(f"{problem}; give their phones with --words")
            lost = "sentences with those words cannot be recognized until --words gives their phones"
            notes.append(f"{len(lacking):,} of the grammar's words cannot be pronounced: {where}; {lost}")
        return entries, "; ".join(notes) or None

    @cached_property
    def _sentences(self) -> Machine:
        """The grammar, in which `[unk]` may also stand for nothing.

        If `[unk]` is a whole sentence, any sentences may follow each other. The rest are then spotted in any
        speech.
        """
        given = self.given
        names = [OTHER if fold(name) in UNKNOWN_MARKS else name for name in given.output_symbols or ()]
        if OTHER not in names:
            return given
        words = Symbols(dict.fromkeys(names))
        labels = np.array(list(map(words.index, names)))[given.inputs]
        others = np.flatnonzero(labels == words.index(OTHER))
        whole = others[
            (given.sources[others] == given.start) & np.isfinite(given.finals[given.targets[others]])
        ]
        weights = given.weights.copy()
        weights[whole] = 0  # Or else a keyword would pay for each stretch of speech that it parts.
        arcs: list[tuple] = [(given.sources[others], given.targets[others], 0, 0, weights[others])]
        if len(whole):
            ends = np.flatnonzero(np.isfinite(given.finals))
            arcs.append((ends, given.start, 0, 0, given.finals[ends]))
        machine = extended(given.replace(inputs=labels, outputs=labels, weights=weights), arcs)
        machine = compose(machine, _never_twice(words.index(OTHER), len(words)))
        return finish(
            machine.replace(input_symbols=words, output_symbols=words), keep_weights=self.has_thresholds
        )

    def _readings(self, dictionary: Dictionary) -> Iterator[tuple[str, Reading | None]]:
        """Each word with the readings that need no guess. A numeral changes those next to it: `5 km`."""
        machine = self._sentences
        names = list(machine.output_symbols or ())
        is_numeral = np.array([any(map(str.isdigit, name)) for name in names])
        befores, afters = defaultdict(list), defaultdict(list)
        if is_numeral.any() and np.diff(machine.offsets)[machine.targets].sum() <= _MOST_PAIRS:
            pairs = machine.inputs[np.column_stack(arcs_leaving(machine, machine.targets))]
            for first, second in np.unique(pairs[is_numeral[pairs].any(axis=1)], axis=0).tolist():
                befores[second].append((names[first], ""))
                afters[first].append(("", names[second]))
        for label, word in enumerate(names):
            if label and word != OTHER:
                contexts = [("", ""), *befores[label][:_MOST_NEIGHBOURS], *afters[label][:_MOST_NEIGHBOURS]]
                found = [way for pair in contexts if (way := dictionary.reading(word, *pair, guessing=False))]
                yield word, either(*found) if found else None

    def _has_sentence_without(self, words: Iterable[str]) -> bool:
        machine, gone = self._sentences, {*words, OTHER}
        kept = np.array([name not in gone for name in machine.output_symbols or ()])[machine.inputs]
        columns = machine.sources, machine.targets, machine.inputs, machine.outputs, machine.weights
        return bool(
            trim(assembled([tuple(c[kept] for c in columns)], machine.finals, start=machine.start)).num_arcs
        )


def _never_twice(label: int, size: int) -> Machine:
    """The acceptor of the strings of labels below `size` in which this one does not follow itself."""
    others = np.setdiff1d(np.arange(1, size), label)
    arcs = [(0, 0, others, others, 0.0), (1, 0, others, others, 0.0), (0, 1, label, label, 0.0)]
    return assembled(arcs, np.zeros(2))
