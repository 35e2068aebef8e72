"""From a matrix of scores to its transcript, or to the times of a known text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from decoder._base.cache import code_digest, digest, file_digest
from decoder._engine import NO_AUDIO, Engine, Wanted
from decoder.acoustic.ctc import merge_sure_frames
from decoder.acoustic.speller import Speller
from decoder.acoustic.tokens import Tokens, load_tokens
from decoder.alignment.dictionary import Dictionary
from decoder.alignment.graphs import Transcripts
from decoder.alignment.scores import MatrixScores
from decoder.alignment.timing import Alignment, align
from decoder.errors import InputError, OptionError
from decoder.frontend.audio import Recording
from decoder.frontend.scores import WORST, Matrix, as_costs, read_matrix
from decoder.lattice import Lattice
from decoder.lexicon import Pronunciation, read_lexicon
from decoder.models import find_file
from decoder.search.cascade import Cascade
from decoder.search.ctc_cascade import CTC_SETTINGS, CtcCascade
from decoder.search.foreign import GRAPH_SETTINGS, ForeignCascade
from decoder.search.pipeline import Decoded, Pipeline
from decoder.search.respelling import Respeller
from decoder.transcript import Transcript

if TYPE_CHECKING:
    from decoder._loading import Sources

FRAME_RATE = 50.0
"""That of wav2vec 2.0 and its kin."""
_FRAMES_AT_ONCE = 1024  # Ctrl-C is seen between them.
_ALIGNING_WEIGHT = 2.0  # A text then misfits where it costs 1.6 nats a frame more than the best tokens.
_STAND_INS = 50
_FOR_GRAMMARS = {"order": "integrated", "beam": 60, "rejection": 25, "allowance": 0.3}
_PARTS = ("lm", "lexicon", "grammar", "words")


@dataclass(frozen=True, kw_only=True)
class ScoreEngine(Engine):
    """An engine whose O is given."""

    tokens: Tokens | None
    token_cost: float | None
    """That of a CTC cascade; None for a foreign graph."""

    @classmethod
    def load(cls, sources: "Sources") -> "ScoreEngine":
        rate, tokens, token_cost = _frame_rate(sources), _tokens(sources), None
        cascade: Cascade
        if sources.graph is not None:
            sources.refuse("does not go with --graph, which is the whole cascade", *_PARTS)
            settings = GRAPH_SETTINGS.changed(sources.settings)
            cascade = ForeignCascade(
                sources.graph,
                symbols=sources.symbols,
                transitions=sources.transitions,
                tokens=tokens,
                encoding=sources.encoding,
            )
        else:
            assert tokens is not None
            cascade = _ctc_cascade(sources, tokens)
            settings, token_cost = cascade.settings, cascade.token_cost
        code = code_digest("frontend", "acoustic", "search", "_engine", "_scores")
        return cls(
            pipeline=Pipeline(cascade, settings, rate),
            fingerprint=digest(cascade.key, settings, rate, code),
            tokens=tokens,
            token_cost=token_cost,
        )

    @cached_property
    def _respell(self) -> Respeller | None:
        if self.tokens is None or self.token_cost is None:
            return None
        return Respeller(self.tokens, self.pipeline.stages[-1].symbols, self.token_cost)

    @cached_property
    def _width(self) -> int:
        return 0 if self._respell else self.pipeline.stages[0].graph.last_input

    def costs(self, scores: Any) -> np.ndarray:
        """Of an array, a file that holds one, or a `Matrix`."""
        return _costs(scores, self.tokens, self._width)

    def decode(self, scores: Any, wanted: Wanted) -> Transcript:
        settings, costs = self.pipeline.settings, self.costs(scores)
        frames = np.arange(len(costs) + 1)
        if self._respell:
            costs, frames = merge_sure_frames(costs, settings.sure_margin)
        alternatives = self.needs_alternatives(wanted)
        decoded = self.pipeline.decode(
            lambda: (costs[at : at + _FRAMES_AT_ONCE] for at in range(0, len(costs), _FRAMES_AT_ONCE)),
            alternatives=alternatives,
        )
        lattices = decoded.lattices[0 if wanted.lattices else -1 :]
        if self._respell:
            if wanted.lattices:
                lattices[-1] = self.pipeline.stages[-1].attributed(lattices[-1])
            beam = settings.lattice_beam if alternatives else 0.0
            lattices = [
                lattice if lattice.stage == "phone" else self._respell(lattice, costs, beam)
                for lattice in lattices
            ]
        lattices = [replace(lattice, frames=frames[lattice.frames]) for lattice in lattices]
        duration = round(int(frames[-1]) / self.pipeline.frame_rate, 6)
        return self.transcript(Decoded(lattices, decoded.rejected), wanted, offset=0.0, duration=duration)

    def _attributed(self, lattice: Lattice) -> Lattice:
        """That was done before words were spelled out. A foreign graph does not tell its parts apart."""
        return lattice


class ScoreAligner:
    """`Aligner`'s work for a CTC model. Its tokens take the place of phones."""

    def __init__(self, sources: "Sources") -> None:
        if (tokens := _tokens(sources)) is None or sources.graph is not None:
            raise OptionError("a text is aligned with its own graph; give --tokens, and no --graph")
        self._rate, self._tokens, self._spell = _frame_rate(sources), tokens, Speller(tokens)
        fixed = {"lm_weight": _ALIGNING_WEIGHT, "word_penalty": 0, "spelling_cost": np.inf}
        self._settings = CTC_SETTINGS.changed({**fixed, **sources.settings})
        entries = _pronunciations(sources)
        self._dictionary = Dictionary(entries(), tokens.names) if entries else None

    def find(self, word: str) -> list[tuple[str, ...]]:
        """Its spellings, if need be without the punctuation that the tokens lack."""
        if self._dictionary:
            return [entry.phones for entry in self._dictionary.find(word)]
        bare = "".join(letter for letter in word if letter.isalnum() or letter in "'’")
        forms = word, bare, bare.strip("'’"), "".join(filter(str.isalnum, word))
        return next(filter(None, map(self._spell, forms)), [])

    def align(self, scores: Any, words: Sequence[str], *, force: bool) -> Alignment:
        """A word that cannot be spelled is taken as one token, such as the blank."""
        tokens, distinct = self._tokens, list(dict.fromkeys(words)) or [""]
        costs = _costs(scores, tokens, 0)
        stand_ins = [(tokens.names[column],) for column in (tokens.blank, *tokens.letters[:_STAND_INS])]
        found = {word: self.find(word) for word in distinct}
        entries = [
            Pronunciation(str(number), way)
            for number, word in enumerate(distinct)
            for way in found[word] or stand_ins
        ]
        cascade = CtcCascade(tokens, lambda: entries, None, self._settings)
        graph = Transcripts(cascade, ["spelled out", *distinct]).graph(words)
        alignment = align(
            graph, words, MatrixScores(costs), self._settings, self._rate, phones=tokens.names, force=force
        )
        return replace(alignment, unknown=tuple(word for word in distinct if word and not found[word]))


def _frame_rate(sources: "Sources") -> float:
    sources.refuse("is for audio, and does not go with --tokens or --graph", "model", "preset")
    rate = FRAME_RATE if sources.frame_rate is None else sources.frame_rate
    if not isinstance(rate, Real) or not 1 <= rate <= 10_000:
        raise OptionError(f"the frame rate must be from 1 to 10,000 frames a second, not {rate!r}")
    return float(rate)


def _tokens(sources: "Sources") -> Tokens | None:
    if sources.graph is None:
        sources.refuse("describes a graph; give that with --graph", "symbols", "transitions")
    if sources.tokens is None:
        sources.refuse("is one of the --tokens; give those", "blank")
        return None
    return load_tokens(sources.tokens, blank=sources.blank, encoding=sources.encoding)


def _pronunciations(sources: "Sources") -> Callable[[], Iterable[Pronunciation]] | None:
    if sources.lexicon is None:
        return None
    path = find_file(sources.lexicon, "lexicon")
    return partial(read_lexicon, path, encoding=sources.encoding_of(sources.lexicon))


def _ctc_cascade(sources: "Sources", tokens: Tokens) -> CtcCascade:
    has_grammar = sources.grammar is not None
    settings = CTC_SETTINGS.changed(_FOR_GRAMMARS if has_grammar else {}).changed(sources.settings)
    language, key = sources.language(None) if has_grammar or sources.lm is not None else (None, None)
    lexicon = sources.lexicon and file_digest(find_file(sources.lexicon, "lexicon"))
    cascade = CtcCascade(
        tokens, _pronunciations(sources), language, settings, digest(key, lexicon, sources.encoding)
    )
    additions = sources.all_additions(tokens.names)
    return cascade.with_additions(additions) if any(additions) else cascade


def _costs(scores: Any, tokens: Tokens | None, width: int) -> np.ndarray:
    """`width` is how many columns a foreign graph reads, or 0. Kernels trust the check that is made here."""
    if isinstance(scores, Recording):
        raise InputError(scores.name, NO_AUDIO)
    matrix = read_matrix(scores) if isinstance(scores, str | PathLike) else scores
    matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
    with _blaming(matrix):
        costs = as_costs(
            matrix.values, normalize=not width, padding=tokens.blank if tokens and not width else -1
        )
        frames, columns = costs.shape
        if not frames:
            return np.zeros((0, len(tokens.names) if tokens else width), np.float32)
        if tokens and sorted(tokens.names[columns:]) == ["</s>", "<s>"]:
            # Hugging Face's tokenizers add these two, though many a model has no columns for them.
            return np.pad(costs, ((0, 0), (0, 2)), constant_values=costs.max() + WORST)
        if tokens and columns != (count := len(tokens.names)):
            remedy = "transpose the matrix" if frames == count else "give this model's own tokens"
            if columns == count + 1:
                remedy += f", or --blank {count} if the last column is the blank"
            raise OptionError(
                f"the scores have {columns:,} columns, but there are {count:,} tokens; {remedy}"
            )
        if columns < width:
            remedy = "give the graph of this model, and for a Kaldi HCLG its --transitions"
            raise OptionError(f"the scores have {columns:,} columns, but the graph reads {width:,}; {remedy}")
    return costs


@contextmanager
def _blaming(matrix: Matrix) -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        if matrix.name is None:
            raise
        raise InputError(matrix.name, str(error)) from None
