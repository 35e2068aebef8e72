"""From a model's name, the user's own files and settings, to an engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from decoder._audio import AudioEngine
from decoder._base.cache import code_digest, digest, file_digest
from decoder._scores import ScoreEngine
from decoder.acoustic.tokens import TokenSource
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import Machine
from decoder.language import NGram, phrase_grammar, read_grammar, read_ngram
from decoder.language.grammar import acceptor_grammar
from decoder.lexicon import read_lexicon
from decoder.lexicon.additions import Additions, read_additions
from decoder.models import ModelFolder, find_file, find_model, ready_models
from decoder.search import Settings
from decoder.search.hmm_cascade import HmmCascade
from decoder.search.pipeline import Pipeline

_PATHS = ("model", "lexicon", "lm", "grammar", "words", "tokens", "graph", "symbols", "transitions")
_FOR_GRAMMARS: dict[str, Any] = {"order": "integrated", "beam": 30, "rejection": 150}


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The arguments of `Recognizer.load`. Another process can be sent them, in place of the engine."""

    model: StrPath = "en-us"
    lexicon: StrPath | None = None
    lm: StrPath | NGram | None = None
    grammar: StrPath | Sequence[str] | Machine | None = None
    words: StrPath | None = None
    tokens: TokenSource | None = None
    blank: str | int | None = None
    frame_rate: float | None = None
    graph: StrPath | None = None
    symbols: StrPath | None = None
    transitions: StrPath | None = None
    encoding: str | None = None
    additions: Additions = field(default_factory=Additions)
    """Those of `Recognizer.with_words`, on top of the file `words`."""
    preset: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def takes_scores(self) -> bool:
        """Whether the input is score matrices, and not audio."""
        if self.tokens is None and self.graph is None:
            reason = "is for score matrices; give --tokens or --graph with it"
            self.refuse(reason, "blank", "frame_rate", "symbols", "transitions")
        return self.tokens is not None or self.graph is not None

    def refuse(self, reason: str, *names: str) -> None:
        """Refuse the first of these that was given."""
        for name in names:
            if getattr(self, name) != getattr(Sources, name):
                raise OptionError(f"--{name.replace('_', '-')} {reason}")

    def absolute(self) -> "Sources":
        """The same, for a process that has another working folder."""
        paths: dict[str, Any] = {
            name: Path(value).absolute()
            for name in _PATHS
            if isinstance(value := getattr(self, name), str | PathLike)
            if value not in ready_models() and Path(value).exists()
        }
        return replace(self, **paths)

    def load(self) -> AudioEngine | ScoreEngine:
        if self.takes_scores:
            return ScoreEngine.load(self)
        folder = find_model(self.model)
        settings = self.tuned_settings(folder)
        lexicon = self.file(folder, "lexicon", self.lexicon)
        acoustic = folder.acoustic_model().widened(settings.variance_scale)
        additions = self.all_additions(acoustic.phones)
        pronunciations = partial(read_lexicon, lexicon, encoding=self.encoding_of(self.lexicon))
        language, language_key = self.language(folder)
        key = digest(file_digest(lexicon), language_key, self.encoding)
        cascade = HmmCascade(acoustic, pronunciations, language, settings, key)
        if self.grammar is not None and any(additions):  # The grammar may need them to compile at all.
            cascade, additions = cascade.with_additions(additions), Additions()
        stock = self.model in ready_models() and all(
            own is None for own in (self.lexicon, self.lm, self.grammar)
        )
        pipeline = Pipeline(cascade, settings, acoustic.front_end.frame_rate, quiet=stock)
        densities = [
            array
            for mixtures in filter(None, (acoustic.mixtures, acoustic.adapted))
            for array in (
                mixtures.weights,
                mixtures.books,
                mixtures.codebooks.means,
                mixtures.codebooks.variances,
            )
        ]
        code = code_digest("frontend", "acoustic", "search", "alignment", "_audio", "_engine")
        fingerprint = digest(cascade.key, settings, acoustic.front_end, *densities, code)
        engine = AudioEngine(
            pipeline=pipeline, fingerprint=fingerprint, acoustic=acoustic, pronunciations=pronunciations
        )
        return engine.with_additions(additions)

    def encoding_of(self, given: StrPath | None) -> str | None:
        """`encoding` is for the user's files. A model's own are UTF-8."""
        return None if given is None or given in ready_models() else self.encoding

    def all_additions(self, phones: Sequence[str]) -> Additions:
        if self.words is None:
            return self.additions
        return read_additions(self.words, phones, encoding=self.encoding).joined(self.additions)

    def language(self, folder: ModelFolder | None) -> tuple[Callable[[], NGram | Machine], str]:
        """What reads M, and a digest of its content."""
        if self.lm is not None and self.grammar is not None:
            raise OptionError("give either --lm or --grammar, not both")
        if isinstance(ngram := self.lm, NGram):
            trie = ngram._trie
            return lambda: ngram, digest(trie.words, trie.order, trie.keys, trie.costs, trie.backoffs)
        if self.grammar is None:
            lm = self.file(folder, "lm", ngram) if folder else find_file(ngram or "", "lm")
            return partial(read_ngram, lm, encoding=self.encoding_of(ngram)), file_digest(lm)
        grammar = _grammar(self.grammar, self.encoding)  # Read at once, since it may import other files.
        return lambda: grammar, digest(*grammar._graph, grammar.start, tuple(grammar.output_symbols or ()))

    def tuned_settings(self, folder: ModelFolder) -> Settings:
        if self.preset is not None and self.preset not in folder.presets:
            choices = ", ".join(folder.presets) or "none"
            raise OptionError(f"{self.model} has no preset {self.preset!r}; it has: {choices}")
        try:
            tuned = Settings().changed(folder.settings).changed(folder.presets.get(self.preset or "", {}))
            if self.grammar is not None:
                tuned = tuned.changed(_FOR_GRAMMARS)
        except OptionError as error:
            raise InputError(folder.path / "model.toml", str(error)) from None
        return tuned.changed(self.settings)

    def file(self, folder: ModelFolder, kind: str, given: StrPath | None) -> Path:
        if given is not None:
            return find_file(given, kind)
        if kind not in folder.files:
            raise OptionError(f"{self.model} has no {kind} of its own; give --{kind} FILE, or --{kind} en-us")
        return folder.files[kind]


def _grammar(given: StrPath | Sequence[str] | Machine, encoding: str | None) -> Machine:
    if isinstance(given, Machine):
        return acceptor_grammar(given)
    return (
        read_grammar(given, encoding=encoding) if isinstance(given, str | PathLike) else phrase_grammar(given)
    )
