"""From a model's name, the user's own files and settings, to a source with its lexicon and its M."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from decoder._base.cache import digest, file_digest
from decoder.cascades.base import DecodingCascade
from decoder.cascades.grammars import Grammar
from decoder.cascades.settings import Settings
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import Machine
from decoder.language import NGram, phrase_grammar, read_grammar, read_ngram
from decoder.language.grammar import acceptor_grammar
from decoder.lexicon import read_lexicon
from decoder.lexicon.additions import Additions, read_additions
from decoder.sources.folder import ModelFolder, find_file, ready_models
from decoder.sources.kinds import kind_of
from decoder.sources.options import LoadOptions
from decoder.sources.source import Deferred, DeferredLanguage, DeferredLexicon, Source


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
        return cascade.for_grammar(Grammar(given, has_rivals, path, options.encoding))

    def lexicon(self) -> DeferredLexicon | None:
        if (path := self._file("lexicon", self.options.lexicon)) is None:
            return self.source.lexicon
        encoding = self.options.encoding_of(self.options.lexicon)
        return Deferred(partial(read_lexicon, path, encoding=encoding), partial(_text_digest, path, encoding))

    def language(self) -> DeferredLanguage | None:
        options = self.options
        if options.lm is not None and options.grammar is not None:
            raise OptionError("give either --lm or --grammar, not both")
        if isinstance(ngram := options.lm, NGram):
            return Deferred(lambda: ngram, lambda: ngram._digest)
        if options.grammar is not None:
            grammar = _grammar(options.grammar, options.encoding)  # At once, since it may import other files.
            names = tuple(grammar.output_symbols or ())
            return Deferred(lambda: grammar, lambda: digest(*grammar._graph, grammar.start, names))
        if (path := self._file("lm", ngram)) is None:
            return self.source.language
        encoding = options.encoding_of(ngram)
        return Deferred(partial(read_ngram, path, encoding=encoding), partial(_text_digest, path, encoding))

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
        raise InputError(description, 'the [files] table must give paths, among them `acoustic = "..."`')
    problem = "has no model.toml, and no files of a kind of model that is known"
    raise InputError(
        options.model, f"{problem}; give a model's folder, or one of: {', '.join(ready_models())}"
    )


def _text_digest(path: Path, encoding: str | None) -> str:
    return digest(file_digest(path), encoding)


def _grammar(given: StrPath | Sequence[str] | Machine, encoding: str | None) -> Machine:
    if isinstance(given, Machine):
        return acceptor_grammar(given)
    return (
        read_grammar(given, encoding=encoding) if isinstance(given, str | PathLike) else phrase_grammar(given)
    )
