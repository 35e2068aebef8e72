"""How the words of a known text are said in one model's units, and the small cascade of just those words."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from decoder.acoustic import HmmSet
from decoder.acoustic.spelling import Speller
from decoder.acoustic.tokens import Tokens
from decoder.alignment.graphs import TextGraphs, chain_of
from decoder.cascades.base import DecodingCascade
from decoder.cascades.ctc.cascade import CtcCascade
from decoder.cascades.hmm import HmmCascade
from decoder.cascades.settings import Settings
from decoder.fst import Symbols
from decoder.language import NGram
from decoder.lexicon import Pronunciation
from decoder.spoken.dictionary import Dictionary, Spellings

_STAND_INS = 50


class Pronouncer(Protocol):
    @property
    def phones(self) -> Sequence[str]:
        """The names of the units that the graphs write."""

    @property
    def dictionary(self) -> Dictionary:
        """What pronounces words in those units."""

    def graphs(self, words: Iterable[str]) -> TextGraphs:
        """What makes the graph of any string of these words."""

    def cascade(self, words: Sequence[str], ngram: NGram, settings: Settings) -> DecodingCascade:
        """What decodes with an n-gram of `[unk]` and of these words, which it names by their numbers."""


class HmmPronouncer:
    """Pronounces known texts in phones. A word that `dictionary` lacks is guessed, or is taken for noise."""

    def __init__(self, hmms: HmmSet, dictionary: Dictionary, settings: Settings) -> None:
        self._hmms, self.dictionary, self._settings, self.phones = hmms, dictionary, settings, hmms.phones

    def graphs(self, words: Iterable[str]) -> TextGraphs:
        distinct = _distinct(words)
        entries = self._entries(distinct)
        names = Symbols(["<eps>", *map(str, range(len(distinct)))])
        every_word = chain_of(np.arange(1, len(names))).replace(input_symbols=names, output_symbols=names)
        return TextGraphs(
            HmmCascade(self._hmms, lambda: entries, lambda: every_word, self._settings), distinct
        )

    def cascade(self, words: Sequence[str], ngram: NGram, settings: Settings) -> DecodingCascade:
        return HmmCascade(self._hmms, lambda: self._entries(words), lambda: ngram, settings).hearing_other()

    def _entries(self, words: Sequence[str]) -> list[Pronunciation]:
        hmms = self._hmms
        noises = [Pronunciation("", (hmms.phones[phone],)) for phone in hmms.noises or (hmms.silence,)]
        return [
            entry._replace(word=str(number))  # Numbers, since some spellings mean things to a cascade.
            for number, word in enumerate(words)
            for entry in self.dictionary.sounds(word) or noises
        ]


class CtcPronouncer:
    """Pronounces known texts in a CTC model's tokens, which take the place of phones.

    A word that cannot be spelled is taken as any one token.
    """

    def __init__(self, tokens: Tokens, dictionary: Dictionary | None, settings: Settings) -> None:
        self._tokens, self._settings, self.phones = tokens, settings, tokens.names
        self.dictionary = dictionary or Spellings(Speller(tokens))

    def graphs(self, words: Iterable[str]) -> TextGraphs:
        distinct = _distinct(words)
        cascade = CtcCascade(self._tokens, lambda: self._entries(distinct), None, self._settings)
        return TextGraphs(cascade, ["spelled out", *distinct])

    def cascade(self, words: Sequence[str], ngram: NGram, settings: Settings) -> DecodingCascade:
        return CtcCascade(self._tokens, lambda: self._entries(words), lambda: ngram, settings).hearing_other()

    def _entries(self, words: Sequence[str]) -> list[Pronunciation]:
        tokens = self._tokens
        stand_ins = [(tokens.names[column],) for column in (tokens.blank, *tokens.letters[:_STAND_INS])]
        return [
            Pronunciation(str(number), way)
            for number, word in enumerate(words)
            for way in [entry.phones for entry in self.dictionary.sounds(word)] or stand_ins
        ]


def _distinct(words: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(words)) or [""]
