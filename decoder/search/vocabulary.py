"""The words that a cascade knows, and their phones, without reading its lexicon and M again."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

import numpy as np

from decoder._base import store
from decoder._base.text import fold
from decoder.cascades.base import DecodingCascade
from decoder.errors import DecoderError
from decoder.lattice.units import PHONE_STAGES
from decoder.search.stages import SearchStage, cached_part


class Vocabulary:
    """What is needed to look for words in the lattices of these stages."""

    def __init__(self, cascade: DecodingCascade, stages: Sequence[SearchStage]) -> None:
        self._cascade, self._words = cascade, stages[-1].symbols
        self._is_spelled = stages[0].name in PHONE_STAGES

    def pronunciations(self, words: Iterable[str]) -> dict[str, list[str]]:
        """Those of the words that are known, by folded spelling. They have phones only if some stage has."""
        if self._words.names[1:] == ("<unk>",):  # A CTC model with no lexicon spells any word in its tokens.
            return self._spelled(sorted(set(map(fold, words))))
        return {
            word: [way for label in self._labels[word] for way in self._ways(label)]
            for word in map(fold, words)
            if word in self._labels
        }

    def _spelled(self, words: list[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        with suppress(DecoderError):  # None of them can be spelled.
            lexicon, _ = self._cascade.pronounce(words)
            for label, (start, end) in zip(lexicon.labels, pairwise(lexicon.offsets), strict=True):
                found.setdefault(lexicon.words[label], []).append(self._named(lexicon.spellings[start:end]))
        return found

    def _named(self, phones: np.ndarray) -> str:
        return " ".join(self._cascade.phones[phone] for phone in phones.tolist())

    @cached_property
    def _labels(self) -> dict[str, list[int]]:
        labels = defaultdict(list)
        for label, word in enumerate(self._words.names[1:], 1):
            labels[fold(word)].append(label)
        return dict(labels)

    def _ways(self, label: int) -> list[str]:
        if not self._is_spelled:
            return []
        firsts, starts, ends, spellings = self._lexicon
        spans = (slice(starts[number], ends[number]) for number in range(firsts[label], firsts[label + 1]))
        return [self._named(spellings[span]) for span in spans]

    @cached_property
    def _lexicon(self) -> list[np.ndarray]:
        """Each label's first pronunciation; where each one starts and ends; and all their phones."""

        def build() -> store.Stored:
            lexicon = self._cascade.lexicon
            order = np.argsort(lexicon.labels, kind="stable")
            firsts = np.searchsorted(lexicon.labels[order], np.arange(len(lexicon.words) + 1))
            spans = {"starts": lexicon.offsets[order], "ends": lexicon.offsets[order + 1]}
            return store.Stored("lexicon", 1, {}, {"firsts": firsts, **spans, "phones": lexicon.spellings})

        return list(cached_part(self._cascade, "lexicon", "D", build).arrays.values())
