"""The paper's cascade: phone HMMs, triphone context, lexicon and language model."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from decoder._base.cache import digest
from decoder.acoustic import AcousticModel
from decoder.acoustic.alphabet import placed_phones
from decoder.acoustic.context import Context, context_transducer
from decoder.acoustic.hmm import hmm_transducer
from decoder.fst import Machine, compose, determinize, project, sort_arcs
from decoder.language import NGram, split
from decoder.lexicon import Pronunciation
from decoder.lexicon.matching import match
from decoder.lexicon.transducer import Lexicon
from decoder.lexicon.trigrams import phone_trigrams
from decoder.search.cascade import Cascade, Source, unnamed
from decoder.search.settings import Settings


class HmmCascade(Cascade):
    """Like `language`, `pronunciations` is not called if all that is needed of them is in the cache."""

    names = "ACDM"

    def __init__(
        self,
        acoustic: AcousticModel,
        pronunciations: Callable[[], Iterable[Pronunciation]],
        language: Callable[[], NGram | Machine],
        settings: Settings,
        key: str | None = None,
    ) -> None:
        self.acoustic, self.phones, self.read_dictionary = acoustic, acoustic.phones, pronunciations
        noises = acoustic.noises if settings.noise_cost < np.inf else ()
        self.pauses = {acoustic.silence: settings.silence_cost} | dict.fromkeys(noises, settings.noise_cost)
        hmms = acoustic.tying, acoustic.states, acoustic.topologies, acoustic.transitions
        costs = self.pauses, settings.word_penalty, settings.transition_scale, settings.lookahead
        super().__init__(language, settings, key and digest(key, acoustic.phones, *hmms, costs))

    def pronounce(self, vocabulary: list[str]) -> tuple[Lexicon, str | None]:
        given = [pronunciation for pronunciation in self.additions.pronunciations if pronunciation.phones]
        return match(self.read_dictionary(), self.acoustic.phones, vocabulary, given)

    def machines(self) -> tuple[Machine, ...]:
        lexicon = self.lexicon.machine(self.pauses, penalty=self.settings.word_penalty)
        return self.source("A").with_loops(), self._context.machine, lexicon, self._named_whole

    def source(self, name: str) -> Source:
        if name in "AC":
            return self.source_in(self._context, name)
        if name == "D":
            machine = self.lexicon.machine(self.pauses, penalty=self.settings.word_penalty, auxiliary=True)
            return Source(machine, placed_phones(self.acoustic.phones).ranks, self.lexicon.words)
        return super().source(name)

    def source_in(self, context: Context, name: str) -> Source:
        """A or C, for these contexts."""
        if name == "C":
            phones = placed_phones(self.acoustic.phones).symbols
            return Source(unnamed(context.machine), context.triphones.ranks, phones)
        machine, emissions = hmm_transducer(self.acoustic, context, scale=self.settings.transition_scale)
        return Source(unnamed(machine), emissions.ranks, context.triphones.symbols, emissions)

    def model(self, name: str) -> Machine:
        if name == "A":
            return sort_arcs(determinize(project(compose(unnamed(self._context.machine), self._phone_model))))
        return self._phone_model if name == "C" else super().model(name)

    @cached_property
    def _context(self) -> Context:
        trigrams = phone_trigrams(self.lexicon, self.pauses, np.zeros(len(self.lexicon.words)))
        return context_transducer(self.acoustic, trigrams.labels)

    @cached_property
    def _phone_model(self) -> Machine:
        words = self.lexicon.words
        costs = np.full(len(words), np.log(len(words)))
        if isinstance(self._language, NGram):
            unigram, _ = split(self._language, words, bigrams=0)
            costs[:], costs[unigram.inputs] = self.settings.new_word_cost, unigram.weights
        return sort_arcs(phone_trigrams(self.lexicon, self.pauses, costs).machine())
