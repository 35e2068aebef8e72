"""A decoding cascade: the named machines to the right of O, each built when it is first needed."""

import copy
import logging
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from decoder._base.cache import digest
from decoder._base.text import fold
from decoder.acoustic.alphabet import STARTS_WORD
from decoder.cascades.grammars import OTHER, Grammar
from decoder.cascades.open_vocabulary import Amendment, OpenVocabulary
from decoder.cascades.operand import Operand
from decoder.cascades.settings import Settings
from decoder.cascades.view import FrameView
from decoder.errors import DecoderError
from decoder.fst import Machine, Symbols
from decoder.language import NGram, split
from decoder.language.amendments import with_boosts, with_unigrams
from decoder.lexicon import Pronunciation
from decoder.lexicon.additions import Additions
from decoder.lexicon.matching import match
from decoder.lexicon.transducer import Lexicon
from decoder.spoken import Dictionary
from decoder.spoken.messages import with_phones

log = logging.getLogger(__name__)


class DecodingCascade:
    """What cascades share: their words, and M, which is an n-gram model or a grammar.

    `language` is not called if all that is needed of M is in the cache. `key` is a digest of all that the
    machines are made from; without one, nothing is cached.
    """

    names: str
    """A letter for each machine, from left to right."""
    phones: Sequence[str] = ()
    """What words are spelled in."""
    entry_label = 0
    """What D writes on the way into the open vocabulary, if it has one."""
    uses: frozenset[str] = frozenset()
    """The names of the special settings that have an effect on this cascade."""
    can_open = False
    """Whether `opened` may succeed, so that words are better added after compiling than before."""
    grammar: Grammar | None = None
    """The user's grammar, if M is made from one."""
    hears_other = False
    """Whether `[unk]`, if M has it, is a loop of any phones."""

    def __init__(self, language: Callable[[], NGram | Machine], settings: Settings, key: str | None) -> None:
        self._read_language, self.settings, self.key = language, settings, key
        self.additions = Additions()

    def with_additions(self, additions: Additions) -> Self:
        """The cascade with these words in D and M, and these boosts in M."""
        changed = copy.copy(self)
        for name in list(vars(changed)):
            if isinstance(getattr(type(self), name, None), cached_property) and name not in (
                "_language",
                "dictionary",
            ):
                delattr(changed, name)
        changed.additions = self.additions.joined(additions)
        changed.key = self.key and digest(self.key, additions, self.settings.new_word_cost)
        return changed

    def hearing_other(self) -> Self:
        """The cascade in which M's `[unk]` matches any speech."""
        changed = copy.copy(self)
        changed.hears_other, changed.key = (
            True,
            self.key and digest(self.key, OTHER, self.settings.phone_cost),
        )
        return changed

    def for_grammar(self, grammar: Grammar) -> Self:
        """The cascade of a user's grammar, which is the `language` that it was made with."""
        changed = self.hearing_other()
        changed.grammar, changed._read_language = grammar, partial(grammar.machine, self.settings.empty_cost)
        changed.key = changed.key and digest(changed.key, grammar.digest, self.settings.empty_cost)
        return changed

    def completed(self, additions: Additions, known: Container[str] = ()) -> tuple[Additions, list[str]]:
        """The additions with phones for the words that need them, and the words that could not be given any.

        A word that is only boosted needs none if its folded form is `known`. Guesses are logged.
        """
        given = {fold(entry.word) for entry in additions.pronunciations if entry.phones}
        lone = {fold(entry.word) for entry in additions.pronunciations}
        entries, guessed, lacking = [], [], []
        for word in additions.words():
            if (
                fold(word) in given
                or (fold(word) in known and fold(word) not in lone)
                or self.dictionary.has(word)
            ):
                continue
            ways, is_guess = self._new_word(word)
            entries += ways
            guessed += ways[:1] * is_guess
            lacking += [] if ways else [word]
        if guessed:
            log.warning("pronounced by rule: %s", with_phones(guessed))
        return additions.joined(Additions(tuple(entries))), lacking

    @cached_property
    def dictionary(self) -> Dictionary:
        """What pronounces written words in the cascade's phones."""
        raise NotImplementedError

    def _new_word(self, word: str) -> tuple[list[Pronunciation], bool]:
        """The pronunciations of a word that the lexicon does not list, and whether they are guesses."""
        reading = self.dictionary.reading(word)
        if reading is None:
            return [], False
        return self.dictionary.spelled_out(word, reading), self.dictionary.is_guessed(reading)

    def _with_other(self, lexicon: Lexicon) -> Lexicon:
        """The lexicon with `[unk]` as its last word."""
        return replace(lexicon, words=Symbols([*lexicon.words, OTHER]))

    def pronounce(self, vocabulary: list[str]) -> tuple[Lexicon, str | None]:
        """The lexicon of these words, and a summary of those that had to be left out."""
        raise NotImplementedError

    def opened(self) -> OpenVocabulary | None:
        """A, C and D with a place for words that are added later, if the vocabulary is large enough."""
        return None

    def amendment(self, words: Symbols, additions: Additions) -> Amendment:
        """What adds words to the graph that was compiled from `opened`, and that writes these `words`."""
        raise NotImplementedError

    def views(self, words: Symbols) -> Callable[[], FrameView]:
        """What makes each utterance's view of its frames, for a search that writes these `words`."""
        return FrameView

    def is_unspaced(self, words: Symbols) -> bool:
        """Whether a search that writes these `words` gives Chinese and Japanese a token at a time.

        Its text then has no spaces beside them.
        """
        return False

    def unit(self, name: str) -> str:
        """What the named machine writes, which names the stage that ends with it."""
        return {"A": "triphone" if "C" in self.names else "phone", "C": "phone"}.get(name, "word")

    def machines(self) -> tuple[Machine, ...]:
        """The machines as the paper has them, for the generic join."""
        raise NotImplementedError

    def inner_machines(self) -> tuple[Machine, ...]:
        """The `machines` between A and M. A, written out with its loops, takes far longer to make."""
        raise NotImplementedError

    def operand(self, name: str) -> Operand:
        """The named machine. Those before M are each kind of cascade's own."""
        words = self.lexicon.words
        return Operand(self.model("M"), np.full(len(words), STARTS_WORD), words)

    def model(self, name: str) -> Machine:
        """What weighs the outputs of a stage that ends with the named machine: a deterministic acceptor.

        After M that is M itself. Before, it is look-ahead: a stand-in for the rest of the cascade that
        accepts all that the rest does, and that the next stage takes out.
        """
        return self._whole if name == "M" else self._split[0]

    def difference(self) -> Machine:
        """M less the look-ahead of D."""
        return self._split[1]

    @property
    def has_separate_model(self) -> bool:
        """Whether M's share of a path's cost can be told from the rest."""
        return "M" in self.names

    @property
    def lexicon(self) -> Lexicon:
        return self._matched[0]

    def language_words(self) -> Iterable[str]:
        """The words of M as it was given, which this reads if it has not been read yet."""
        language = self._language
        return language.words if isinstance(language, NGram) else language.output_symbols or ()

    @property
    def has_ngram(self) -> bool:
        return isinstance(self._language, NGram)

    @property
    def note(self) -> str | None:
        """A summary of the words that had to be left out, if any."""
        return self._matched[1]

    @property
    def _spare(self) -> list[Pronunciation]:
        """The pronunciations that come with the n-gram."""
        language = self._language
        return [Pronunciation(*way) for way in language._spellings()] if isinstance(language, NGram) else []

    @property
    def _named_whole(self) -> Machine:
        return self._whole.replace(input_symbols=self.lexicon.words, output_symbols=self.lexicon.words)

    @cached_property
    def _language(self) -> NGram | Machine:
        return self._read_language()

    @cached_property
    def _matched(self) -> tuple[Lexicon, str | None]:
        language = self._language
        if not isinstance(language, NGram):
            words = list(language.output_symbols or ())[1:]
            if self.grammar is None:
                return self.pronounce(words)
            given = [entry for entry in self.additions.pronunciations if entry.phones]
            entries, note = self.grammar.pronunciations(self.dictionary, given)
            lexicon, _ = match(entries, self.phones, [word for word in words if word != OTHER])
            return self._with_other(lexicon) if OTHER in words else lexicon, note
        lexicon, note = self.pronounce([*language.words, *self._new_words])
        self.additions.require(lexicon.words, note)
        return self._with_other(lexicon) if self.hears_other else lexicon, note

    @cached_property
    def _new_words(self) -> list[str]:
        """The added words that the n-gram model lacks. They get the last labels."""
        if not isinstance(self._language, NGram) or not any(self.additions):
            return []
        known = set(map(fold, self._language.words))
        return [word for word in self.additions.words() if fold(word) not in known]

    def _amended(self, model: Machine, new_word_cost: float, *, boosted: bool = True) -> Machine:
        size, count = len(self.lexicon.words), len(self._new_words)
        model = unnamed(model)
        if count:
            model = with_unigrams(model, np.arange(size - count, size), np.full(count, new_word_cost), size)
        boosts = self.additions.labelled_boosts(self.lexicon.words) if boosted else {}
        if boosts and not model.is_deterministic:
            raise DecoderError(
                "phrases cannot be boosted in this grammar; give it weights of its own instead"
            )
        return with_boosts(model, boosts, size)

    @cached_property
    def _whole(self) -> Machine:
        language, words = self._language, self.lexicon.words
        model = language.machine(words) if isinstance(language, NGram) else _in_words(language, words)
        return self._amended(model, self.settings.new_word_cost)

    @cached_property
    def _split(self) -> tuple[Machine, Machine]:
        if isinstance(self._language, NGram):
            small, difference = split(self._language, self.lexicon.words, bigrams=self.settings.lookahead)
            small = self._amended(small, self.settings.new_word_cost, boosted=False)
            return small, self._amended(difference, 0)
        return word_loop(len(self.lexicon.words)), self._whole


def word_loop(size: int) -> Machine:
    """Any string of the labels below `size`, at no cost."""
    labels, zeros = np.arange(1, size), np.zeros(size - 1, int)
    return Machine.from_arcs(zeros, zeros, labels, labels, zeros, [0.0])


def unnamed(machine: Machine) -> Machine:
    return machine.replace(input_symbols=None, output_symbols=None)


def _in_words(grammar: Machine, words: Symbols) -> Machine:
    """The part of an acceptor that has only these words, in their numbers."""
    names = list(grammar.output_symbols or ())
    numbers = np.array([0, *(words.index(name) if name in words else -1 for name in names[1:])])
    labels = numbers[grammar.outputs]
    kept = np.flatnonzero(labels >= 0)
    kept = kept[np.argsort(labels[kept], kind="stable")]
    arcs = grammar.sources[kept], grammar.targets[kept], labels[kept], labels[kept], grammar.weights[kept]
    return Machine.from_arcs(*arcs, grammar.finals, start=grammar.start)
