"""What the user asks to be loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from decoder.acoustic.tokens import TokenSource
from decoder.errors import OptionError, StrPath
from decoder.fst import Machine
from decoder.language import NGram
from decoder.lattice.algorithms.rescoring import SentenceScorer
from decoder.lexicon.additions import Additions
from decoder.sources import DEFAULT_MODEL
from decoder.sources.folder import ModelFolder, find_model, ready_models
from decoder.sources.kinds import located

_PATHS = (
    "model",
    "lexicon",
    "lm",
    "grammar",
    "words",
    "tokens",
    "graph",
    "symbols",
    "transitions",
    "lm_text",
    "rescore",
)


@dataclass(frozen=True, kw_only=True)
class LoadOptions:
    """The arguments of `Recognizer.load`. Another process can be sent them, in place of the engine."""

    model: StrPath = DEFAULT_MODEL
    lexicon: StrPath | None = None
    lm: StrPath | NGram | None = None
    lm_text: StrPath | None = None
    rescore: StrPath | NGram | SentenceScorer | None = None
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
    """The words and boosts of `Recognizer.with_words`, on top of those in the file `words`."""
    preset: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def takes_scores(self) -> bool:
        """Whether the input is score matrices, and not audio."""
        if self.tokens is None and self.graph is None:
            reason = "is for score matrices; give --tokens or --graph with it"
            self.refuse(reason, "blank", "frame_rate", "symbols", "transitions")
        return self.tokens is not None or self.graph is not None

    def folder(self) -> ModelFolder:
        """The model that these options ask for, whose `source` or files tell who reads it."""
        return ModelFolder(Path(), source="matrix") if self.takes_scores else located(find_model(self.model))

    def refuse(self, reason: str, *names: str) -> None:
        """Refuse the first of these that was given."""
        for name in names:
            if getattr(self, name) != getattr(LoadOptions, name):
                raise OptionError(f"--{name.replace('_', '-')} {reason}")

    def absolute(self) -> "LoadOptions":
        """The options with absolute paths, for a process that has another working folder."""
        paths: dict[str, Any] = {
            name: Path(value).absolute()
            for name in _PATHS
            if isinstance(value := getattr(self, name), str | PathLike)
            if value not in ready_models() and Path(value).exists()
        }
        return replace(self, **paths)

    def encoding_of(self, given: StrPath | None) -> str | None:
        """The encoding of a file: `encoding` for the user's, and None for a model's own in UTF-8."""
        return None if given is None or given in ready_models() else self.encoding
