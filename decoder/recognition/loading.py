"""From a model's name, the user's own files and settings, to a source with its lexicon and its M."""

import math
import uuid
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest, file_digest
from decoder.cascades.base import DecodingCascade
from decoder.cascades.grammars import Grammar
from decoder.cascades.settings import Settings
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import Machine
from decoder.language import NGram, compact, read_ngram
from decoder.language.grammar import Annotated, acceptor_grammar, annotated_phrases, read_annotated
from decoder.language.ngram import stored_ngram
from decoder.language.table import Table
from decoder.lexicon import read_lexicon
from decoder.lexicon.additions import Additions, read_additions
from decoder.recognition.own_text import text_files, with_own_text
from decoder.sources.folder import NO_ACOUSTIC, ModelFolder, find_file, ready_models
from decoder.sources.kinds import kind_of
from decoder.sources.options import LoadOptions
from decoder.sources.source import CtcSource, Deferred, DeferredLanguage, DeferredLexicon, Rescoring, Source


class Loader:
    """Puts together what `options` name. The user's files and settings take the place of the model's."""

    def __init__(self, options: LoadOptions) -> None:
        self.options = options
        self.folder = options.folder()
        self.source = _source(self.folder, options)

    def settings(self, for_task: Mapping[str, Any] | None = None) -> Settings:
        """The `tuned` settings, with the user's changes."""
        return _overridden(self.tuned(for_task), self.options.settings)

    def tuned(self, for_task: Mapping[str, Any] | None = None) -> Settings:
        """The source's defaults, changed in turn by `model.toml`, the preset and the task."""
        options, folder = self.options, self.folder
        if options.preset is not None and options.preset not in folder.presets:
            choices = ", ".join(folder.presets) or "none"
            raise OptionError(f"{options.model} has no preset {options.preset!r}; it has: {choices}")
        try:
            tuned = self.source.defaults.changed(folder.settings)
            tuned = tuned.changed(folder.presets.get(options.preset or "", {}))
        except OptionError as error:
            raise InputError(folder.path / "model.toml", str(error)) from None
        if for_task is None:
            for_task = {} if options.grammar is None else self.source.for_grammars
        return _overridden(tuned, for_task)

    def cascade(self, settings: Settings) -> DecodingCascade:
        """The cascade without the added words. None of its machines is built yet."""
        options, language = self.options, self.language()
        cascade = self.source.cascade(self.lexicon(), language, settings)
        if options.grammar is None or language is None or not isinstance(given := language.read(), Machine):
            return cascade
        path = Path(options.grammar) if isinstance(options.grammar, str | PathLike) else None
        has_rivals = options.settings.get("rejection") != math.inf
        return cascade.for_grammar(Grammar(given, has_rivals, path, options.encoding, *self._grammar[1:]))

    def lexicon(self) -> DeferredLexicon | None:
        if (path := self._file("lexicon", self.options.lexicon)) is None:
            return self.source.lexicon
        encoding = self.options.encoding_of(self.options.lexicon)
        return Deferred(partial(read_lexicon, path, encoding=encoding), partial(_text_digest, path, encoding))

    def language(self) -> DeferredLanguage | None:
        """M, with the user's own text mixed in."""
        options, general = self.options, self._general_language()
        if (path := options.lm_text) is None:
            return general
        if options.grammar is not None:
            raise OptionError("--lm-text is mixed into an n-gram, and does not go with --grammar")
        if general is None and not isinstance(self.source, CtcSource):
            raise OptionError(f"{options.model} has no n-gram to mix --lm-text into; give one with --lm")
        settings, lexicon = self.settings(), self.lexicon()

        def build() -> store.Stored:
            ngram = _ngram(general, "--lm-text") if general else None
            dictionary = self.source.pronouncer(lexicon, settings).dictionary
            return with_own_text(ngram, path, options.encoding, dictionary, settings.lm_text_weight)

        @cache
        def key() -> str:
            texts = [_text_digest(file, options.encoding) for file in text_files(path)]
            parts = (part and part.digest() for part in (general, lexicon))
            code = code_digest(with_own_text.__module__)
            return digest(*parts, texts, self.source.scorer(settings).digest, settings.lm_text_weight, code)

        return Deferred(lambda: stored_ngram(cached("mixture", key(), build), path), key)

    def rescoring(self, settings: Settings) -> Rescoring | None:
        """The models of the last stage, if there is one: the user's, or else those that go with the model's
        own M.
        """
        options, given = self.options, self.options.rescore
        if not settings.rescore_weight:
            return None
        if given is None:
            return self.source.rescoring() if options.lm is None and options.grammar is None else None
        if options.grammar is not None:
            raise OptionError("--rescore replaces an n-gram, and does not go with --grammar")
        if (general := self._general_language()) is None and not isinstance(self.source, CtcSource):
            raise OptionError(f"{options.model} has no n-gram for --rescore to replace; give one with --lm")
        first = options.lm if isinstance(options.lm, NGram) else self._file("lm", options.lm)
        old = general and _table(general, first)
        if callable(given):  # Nothing tells what a function will give, so no earlier result counts.
            return Rescoring(old, given, uuid.uuid4().hex)
        if not isinstance(given, NGram | str | PathLike):
            raise OptionError(
                "rescore with an n-gram, its file, or a function that gives the costs of sentences"
            )
        larger = given if isinstance(given, NGram) else find_file(given, "lm")
        new = _table(_deferred_ngram(larger, options.encoding), larger)
        return Rescoring(old, new, new.digest)

    def _general_language(self) -> DeferredLanguage | None:
        options = self.options
        if options.lm is not None and options.grammar is not None:
            raise OptionError("give either --lm or --grammar, not both")
        if isinstance(ngram := options.lm, NGram):
            return _deferred_ngram(ngram, None)
        if options.grammar is not None:
            grammar = self._grammar.machine  # At once, since it may import other files.
            names = tuple(grammar.output_symbols or ())
            return Deferred(lambda: grammar, lambda: digest(*grammar._graph, grammar.start, names))
        if (path := self._file("lm", ngram)) is None:
            return self.source.language
        return _deferred_ngram(path, options.encoding_of(ngram))

    def additions(self, phones: Sequence[str]) -> Additions:
        options = self.options
        if options.words is None:
            return options.additions
        return read_additions(options.words, phones, encoding=options.encoding).joined(options.additions)

    @property
    def is_stock(self) -> bool:
        """Whether it is a ready model with its own lexicon and M, whose gaps are not the user's to mend."""
        options = self.options
        is_own = all(part is None for part in (options.lexicon, options.lm, options.grammar))
        return is_own and options.model in ready_models()

    @cached_property
    def _grammar(self) -> Annotated:
        given = self.options.grammar
        if isinstance(given, Machine):
            return Annotated(acceptor_grammar(given))
        if isinstance(given, str | PathLike):
            return read_annotated(given, self.options.encoding)
        return annotated_phrases(given or ())

    def _file(self, kind: str, given: StrPath | None) -> Path | None:
        return self.folder.files.get(kind) if given is None else find_file(given, kind)


def _overridden(tuned: Settings, changes: Mapping[str, Any]) -> Settings:
    """A beam that the model gives one stage keeps its distance from `beam`, so that --beam reaches it too."""
    changed = tuned.changed(changes)
    moved = {
        name: {"beam": changed.beam + max(own["beam"] - tuned.beam, -changed.beam / 2)}
        for name, own in tuned.stages.items()
        if "beam" in own
        and changed.beam != tuned.beam
        and "beam" not in changes.get("stages", {}).get(name, {})
    }
    return changed.changed({"stages": moved})


def _source(folder: ModelFolder, options: LoadOptions) -> Source:
    if kind := kind_of(folder):
        return kind.load(folder, options)
    description = folder.path / "model.toml"
    if folder.source:
        raise InputError(description, f"there is no source {folder.source!r:.60}; upgrade decoder to open it")
    if description.exists():
        raise InputError(description, NO_ACOUSTIC)
    problem = "has no model.toml, and no files of a kind of model that is known"
    raise InputError(
        options.model, f"{problem}; give a model's folder, or one of: {', '.join(ready_models())}"
    )


def _deferred_ngram(given: NGram | Path, encoding: str | None) -> DeferredLanguage:
    if isinstance(given, NGram):
        return Deferred(lambda: given, lambda: given._digest)
    return Deferred(partial(read_ngram, given, encoding=encoding), partial(_text_digest, given, encoding))


def _ngram(language: DeferredLanguage, flag: str) -> NGram:
    if not isinstance(model := language.read(), NGram):
        raise OptionError(f"the model has a grammar, and {flag} needs an n-gram; give one with --lm")
    return model


def _table(language: DeferredLanguage, given: NGram | Path | None) -> Table:
    """The n-gram in the form that is asked in place. One that is slow to read is kept so in the cache."""
    if isinstance(given, NGram) or (given and store.kind_of(given) == compact.KIND):
        return _ngram(language, "--rescore")._table
    key = digest(language.digest(), code_digest("decoder.language"))
    return compact.table_of(
        cached("ngram", key, lambda: _ngram(language, "--rescore")._packed()), "the cache"
    )


def _text_digest(path: Path, encoding: str | None) -> str:
    return digest(file_digest(path), encoding)
