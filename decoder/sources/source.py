"""A source: a loaded model, which gives a scorer and the cascade that reads its scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from decoder._base.cache import digest
from decoder.acoustic import HmmSet
from decoder.acoustic.tokens import Tokens
from decoder.alignment.pronouncers import CtcPronouncer, HmmPronouncer, Pronouncer
from decoder.cascades.base import DecodingCascade
from decoder.cascades.ctc.cascade import CTC_SETTINGS, CtcCascade
from decoder.cascades.hmm import HmmCascade
from decoder.cascades.settings import Settings
from decoder.errors import OptionError, StrPath
from decoder.fst import Machine
from decoder.language import NGram
from decoder.lattice.algorithms.rescoring import Model, WordModel
from decoder.lexicon import Pronunciation
from decoder.sources.scorer import Scorer
from decoder.spoken import Dictionary

Content = TypeVar("Content")


class Deferred(NamedTuple, Generic[Content]):
    """Something that is slow to read, and that is not read if what is made of it is in the cache."""

    read: Callable[[], Content]
    digest: Callable[[], str]


DeferredLexicon = Deferred[Iterable[Pronunciation]]
DeferredLanguage = Deferred[NGram | Machine]


class Rescoring(NamedTuple):
    """The two models of a last stage."""

    old: WordModel | None
    """The one whose costs are taken off."""
    new: Model
    digest: str


class Endpoints(NamedTuple):
    """When a stream ends a phrase. All are in seconds."""

    pause: float = 0.35
    """The time without a word that ends a phrase."""
    unfinished_pause: float = 2.0
    """The time without a word that ends a phrase, where the grammar expects more."""
    idle: float = 5.0
    """With no word at all for so long the search starts afresh, so that a silent room costs no memory."""
    long_phrase: float = 20.0
    """A phrase that has run so long ends at the shortest pause, and after twice as long in any case."""


class Source(ABC):
    """A loaded acoustic model, which gives O and the machines that read it.

    Most sources build on `HmmSource` or `CtcSource`, and add only their `scorer`.
    """

    defaults: Settings = Settings()
    """The settings before those of `model.toml`, the preset's and the user's are applied.

    A source that has settings of its own declares them as the fields of a subclass, and gives one of those.
    """
    for_grammars: Mapping[str, Any] = {}
    """The changes that suit a grammar in place of an n-gram model."""
    for_alignment: Mapping[str, Any] = {}
    """The changes that suit forced alignment."""
    endpoints = Endpoints()
    lexicon: DeferredLexicon | None = None
    language: DeferredLanguage | None = None
    """The model's own D and M, if it holds them in another form than files that `model.toml` names."""

    def rescoring(self) -> Rescoring | None:
        """The model's own last stage, which goes with its own M."""
        return None

    @abstractmethod
    def scorer(self, settings: Settings) -> Scorer:
        """The scorer that turns samples into each frame's costs, which are the machine O."""

    @abstractmethod
    def cascade(
        self, lexicon: DeferredLexicon | None, language: DeferredLanguage | None, settings: Settings
    ) -> DecodingCascade:
        """The machines to the right of O. The lexicon and M are the user's, or else the model's own."""

    @abstractmethod
    def pronouncer(self, lexicon: DeferredLexicon | None, settings: Settings) -> Pronouncer:
        """What makes the graphs of known texts, for alignment and adaptation."""

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """Facts about the model for a person to read, by their headings. The first is its `kind`."""


class HmmSource(Source):
    """A source whose scores are the densities of phone HMMs. `name` is what errors call the model."""

    for_grammars: Mapping[str, Any] = {
        "order": "integrated",
        "beam": 30,
        "lattice_beam": 9,
        "rejection": 150,
    }

    def __init__(self, name: StrPath, hmms: HmmSet) -> None:
        self.name, self.hmms = name, hmms

    def cascade(
        self, lexicon: DeferredLexicon | None, language: DeferredLanguage | None, settings: Settings
    ) -> DecodingCascade:
        lexicon, language = self._required(lexicon, "lexicon"), self._required(language, "lm")
        key = digest(lexicon_key := lexicon.digest(), language.digest())
        return HmmCascade(self.hmms, lexicon.read, language.read, settings, key, lexicon_key)

    def pronouncer(self, lexicon: DeferredLexicon | None, settings: Settings) -> Pronouncer:
        dictionary = Dictionary(self._required(lexicon, "lexicon").read(), self.hmms.phones)
        return HmmPronouncer(self.hmms, dictionary, settings)

    def _required(self, part: Deferred[Content] | None, flag: str) -> Deferred[Content]:
        if part is None:
            raise OptionError(f"{self.name} has no {flag} of its own; give --{flag} FILE, or --{flag} en-us")
        return part


class CtcSource(Source):
    """A source whose scores are those of a CTC model's tokens. It needs neither a lexicon nor an M."""

    defaults = CTC_SETTINGS
    for_grammars: Mapping[str, Any] = {
        "order": "integrated",
        "lm_weight": 0.5,
        "word_penalty": -3,
        "posterior_scale": 0.5,
        "blank_cost": 0,
        "beam": 60,
        "max_active": 2000,
        "history_beam": 12,
        "rejection": 25,
        "allowance": 0.3,
    }
    # At this weight a text misfits where it costs 1.6 nats a frame more than the best tokens.
    for_alignment: Mapping[str, Any] = {"lm_weight": 2.0, "word_penalty": 0, "spelling_cost": np.inf}

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens

    def cascade(
        self, lexicon: DeferredLexicon | None, language: DeferredLanguage | None, settings: Settings
    ) -> DecodingCascade:
        key = digest(*(part.digest() if part else None for part in (lexicon, language)))
        pronunciations, model = lexicon.read if lexicon else None, language.read if language else None
        return CtcCascade(self.tokens, pronunciations, model, settings, key)

    def pronouncer(self, lexicon: DeferredLexicon | None, settings: Settings) -> Pronouncer:
        dictionary = Dictionary(lexicon.read(), self.tokens.names) if lexicon else None
        return CtcPronouncer(self.tokens, dictionary, settings)
