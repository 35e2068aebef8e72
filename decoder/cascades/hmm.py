"""The paper's cascade: phone HMMs, triphone context, lexicon and language model."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from decoder._base.cache import digest
from decoder.acoustic import HmmSet
from decoder.acoustic.alphabet import SINGLE, label_of, placed_phones
from decoder.acoustic.context import Context, context_transducer
from decoder.acoustic.hmm import hmm_transducer
from decoder.acoustic.phone_loop import looped_transducer, with_loop_phone
from decoder.cascades.base import DecodingCascade, unnamed
from decoder.cascades.grammars import OTHER
from decoder.cascades.open_vocabulary import FEWEST_WORDS, Amendment, OpenVocabulary
from decoder.cascades.operand import Operand
from decoder.cascades.settings import Settings
from decoder.fst import Machine, Symbols, compose, determinize, project, sort_arcs
from decoder.language import NGram, split
from decoder.lexicon import Pronunciation
from decoder.lexicon.additions import Additions
from decoder.lexicon.matching import match, phone_numbers
from decoder.lexicon.transducer import Lexicon
from decoder.lexicon.trigrams import phone_trigrams
from decoder.spoken import Dictionary


class HmmCascade(DecodingCascade):
    """The cascade for the scores of phone HMMs.

    Neither `language` nor `pronunciations` is called if all that is needed of them is in the cache.
    """

    names = "ACDM"
    uses = frozenset(
        {"word_penalty", "silence_cost", "noise_cost", "new_word_cost", "transition_scale", "lookahead"}
        | {"phone_cost", "phone_lookahead"}
    )
    can_open = True

    def __init__(
        self,
        hmms: HmmSet,
        pronunciations: Callable[[], Iterable[Pronunciation]],
        language: Callable[[], NGram | Machine],
        settings: Settings,
        key: str | None = None,
        lexicon_key: str | None = None,
    ) -> None:
        self._lexicon_key = lexicon_key
        self.hmms, self.phones, self.read_dictionary = hmms, hmms.phones, pronunciations
        noises = hmms.noises if settings.noise_cost < np.inf else ()
        self.pauses = {hmms.silence: settings.silence_cost} | dict.fromkeys(noises, settings.noise_cost)
        costs = self.pauses, settings.word_penalty, settings.transition_scale, settings.lookahead
        super().__init__(
            language, settings, key and digest(key, hmms.digest, costs, settings.phone_lookahead)
        )

    def pronounce(self, vocabulary: list[str]) -> tuple[Lexicon, str | None]:
        given = [pronunciation for pronunciation in self.additions.pronunciations if pronunciation.phones]
        return match(self.read_dictionary(), self.hmms.phones, vocabulary, given, self._spare)

    def opened(self) -> OpenVocabulary | None:
        is_large = self.has_ngram and len(self.lexicon.words) >= FEWEST_WORDS
        return OpenVocabulary(self) if is_large and not self.hears_other else None

    def amendment(self, words: Symbols, additions: Additions) -> Amendment:
        return Amendment(self, words, additions)

    def machines(self) -> tuple[Machine, ...]:
        return self.operand("A").with_loops(), *self.inner_machines(), self._named_whole

    def inner_machines(self) -> tuple[Machine, ...]:
        return self._context.machine, self.lexicon.machine(self.pauses, penalty=self.settings.word_penalty)

    def operand(self, name: str) -> Operand:
        if name in "AC":
            return self.operand_in(self._context, name)
        if name == "D":
            machine = self.lexicon.machine(self.pauses, penalty=self.settings.word_penalty, auxiliary=True)
            return Operand(machine, placed_phones(self._all_hmms.phones).ranks, self.lexicon.words)
        return super().operand(name)

    def operand_in(self, context: Context, name: str) -> Operand:
        """A or C, for these contexts."""
        if name == "C":
            phones = placed_phones(self._all_hmms.phones).symbols
            return Operand(unnamed(context.machine), context.triphones.ranks, phones)
        hmms, scale = self._all_hmms, self.settings.transition_scale
        if hmms is self.hmms:
            machine, emissions = hmm_transducer(hmms, context, scale=scale)
        else:
            machine, emissions = looped_transducer(hmms, context, scale=scale, cost=self.settings.phone_cost)
        return Operand(unnamed(machine), emissions.ranks, context.triphones.symbols, emissions)

    def model(self, name: str) -> Machine:
        if name == "A":
            return sort_arcs(determinize(project(compose(unnamed(self._context.machine), self._phone_model))))
        return self._phone_model if name == "C" else super().model(name)

    @cached_property
    def dictionary(self) -> Dictionary:
        if self._lexicon_key is None:
            return Dictionary(self.read_dictionary(), self.phones)
        read, number_of = self.read_dictionary, phone_numbers(self.phones)
        return Dictionary.cached(
            lambda: (entry for entry in read() if -1 not in map(number_of, entry.phones)),
            digest(self._lexicon_key, tuple(self.phones)),
        )

    def _with_other(self, lexicon: Lexicon) -> Lexicon:
        """The lexicon with `[unk]` as its last word, whose one phone is the loop of all the other phones."""
        return replace(
            super()._with_other(lexicon),
            phones=(*lexicon.phones, OTHER),
            labels=np.append(lexicon.labels, len(lexicon.words)),
            costs=np.append(lexicon.costs, 0),
            offsets=np.append(lexicon.offsets, len(lexicon.spellings) + 1),
            spellings=np.append(lexicon.spellings, len(lexicon.phones)),
        )

    @cached_property
    def _all_hmms(self) -> HmmSet:
        """The model's HMMs, and the loop of them if a grammar has `[unk]`."""
        has_loop = self.hears_other and OTHER in self.lexicon.words
        return with_loop_phone(self.hmms, OTHER) if has_loop else self.hmms

    @cached_property
    def _context(self) -> Context:
        trigrams = phone_trigrams(self.lexicon, self.pauses, np.zeros(len(self.lexicon.words)))
        loop = None if self._all_hmms is self.hmms else int(label_of(len(self.hmms.phones), SINGLE))
        return context_transducer(self._all_hmms, trigrams.labels, loop)

    @cached_property
    def _phone_model(self) -> Machine:
        words = self.lexicon.words
        costs = np.full(len(words), np.log(len(words)))
        if isinstance(self._language, NGram):
            unigram, _ = split(self._language, words, bigrams=0)
            costs[:], costs[unigram.inputs] = self.settings.new_word_cost, unigram.weights
        chain = sort_arcs(phone_trigrams(self.lexicon, self.pauses, costs).machine())
        return chain.replace(weights=chain.weights * self.settings.phone_lookahead)
