"""Score matrices as a source: read by the CTC topology, or by a graph that was built elsewhere."""

from numbers import Real
from typing import NoReturn

from decoder.acoustic.tokens import Tokens, load_tokens
from decoder.cascades.base import DecodingCascade
from decoder.cascades.foreign import GRAPH_SETTINGS, ForeignCascade
from decoder.cascades.settings import Settings
from decoder.errors import OptionError
from decoder.search.stages import SearchStage
from decoder.sources import ALIGNING_MODEL
from decoder.sources.matrix.scorer import MatrixScorer
from decoder.sources.options import LoadOptions
from decoder.sources.source import CtcSource, DeferredLanguage, DeferredLexicon, Source

FRAME_RATE = 50.0
"""The default number of rows a second, which is that of wav2vec 2.0 and its kin."""


def load_matrix_source(options: LoadOptions) -> Source:
    if not options.takes_scores:
        raise OptionError("score matrices are read with --tokens or --graph; give one, and no --model")
    given = ("preset",) if options.model == ALIGNING_MODEL else ("model", "preset")  # That is a default too.
    options.refuse("is for audio, and does not go with --tokens or --graph", *given)
    rate = FRAME_RATE if options.frame_rate is None else options.frame_rate
    if not isinstance(rate, Real) or not 1 <= rate <= 10_000:
        raise OptionError(f"the frame rate must be from 1 to 10,000 frames a second, not {rate!r}")
    if options.graph is None:
        options.refuse("describes a graph; give that with --graph", "symbols", "transitions")
    if options.tokens is None:
        options.refuse("is one of the --tokens; give those", "blank")
        return _GraphMatrices(options, None, float(rate))
    tokens = load_tokens(options.tokens, blank=options.blank, encoding=options.encoding)
    if options.graph is None:
        return _CtcMatrices(tokens, float(rate))
    return _GraphMatrices(options, tokens, float(rate))


class _CtcMatrices(CtcSource):
    def __init__(self, tokens: Tokens, frame_rate: float) -> None:
        super().__init__(tokens)
        self._frame_rate = frame_rate

    def scorer(self, settings: Settings) -> MatrixScorer:
        return MatrixScorer(self._frame_rate, self.tokens)

    def describe(self) -> dict[str, str]:
        return {"kind": "a CTC model's scores"}


class _GraphMatrices(Source):
    defaults = GRAPH_SETTINGS

    def __init__(self, options: LoadOptions, tokens: Tokens | None, frame_rate: float) -> None:
        assert options.graph is not None
        parts = "lm", "lm_text", "rescore", "lexicon", "grammar", "words"
        options.refuse("does not go with --graph, which is the whole cascade", *parts)
        self._tokens, self._frame_rate = tokens, frame_rate
        self._cascade = ForeignCascade(
            options.graph,
            symbols=options.symbols,
            transitions=options.transitions,
            tokens=tokens,
            encoding=options.encoding,
        )

    def scorer(self, settings: Settings) -> MatrixScorer:
        graph = SearchStage(self._cascade, "G").graph  # From the cache, where the search finds it too.
        return MatrixScorer(self._frame_rate, self._tokens, graph.last_input)

    def cascade(
        self, lexicon: DeferredLexicon | None, language: DeferredLanguage | None, settings: Settings
    ) -> DecodingCascade:
        return self._cascade

    def pronouncer(self, lexicon: DeferredLexicon | None, settings: Settings) -> NoReturn:
        raise OptionError("a text is aligned with its own graph; give --tokens, and no --graph")

    def describe(self) -> dict[str, str]:
        return {"kind": "scores for a graph that was built elsewhere"}
