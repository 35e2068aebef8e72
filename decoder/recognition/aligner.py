"""The front door for alignment. It needs no language model, so there is no large graph to compile."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from decoder._base.blas import one_blas_thread
from decoder.acoustic.tokens import TokenSource
from decoder.alignment.anchors import Concordance, Listener
from decoder.alignment.findings import find
from decoder.alignment.following import Follower
from decoder.alignment.stretches import Fitter
from decoder.alignment.timing import Alignment
from decoder.errors import LimitError, OptionError, StrPath
from decoder.frontend.reader import Audio
from decoder.recognition.loading import Loader
from decoder.sources import ALIGNING_MODEL
from decoder.sources.options import LoadOptions
from decoder.spoken import Dictionary
from decoder.spoken.subtitles import line_cues, parse_subtitles
from decoder.spoken.tokens import Token, tokens_of

MAX_WORDS = 1_000_000
"""The most words that one text can have: about a hundred hours of speech."""
_SETTINGS = ("lm_weight", "silence_cost", "noise_cost", "transition_scale")


class Aligner:
    """Finds when each word and phone of a known text is spoken. Threads may share it.

    Get one from `Aligner.load`.

    >>> from decoder import Aligner
    >>> alignment = Aligner.load().align("egs/hello.wav", "The quick brown fox jumps over the lazy dog.")
    >>> fox = alignment.words[3]
    >>> fox.word, 0.5 < fox.start < fox.end < 1.5
    ('fox', True)
    """

    def __init__(self, options: LoadOptions) -> None:
        if idle := [name for name in options.settings if name not in _SETTINGS]:
            raise OptionError(f"alignment has no setting {idle[0]!r}; it has: {', '.join(_SETTINGS)}")
        self._options, loader = options, Loader(options)
        self._settings = loader.settings(loader.source.for_alignment)
        self._pronouncer = loader.source.pronouncer(loader.lexicon(), self._settings)
        self._scorer = loader.source.scorer(self._settings)
        self._for_listening = loader.tuned(), loader.tuned(loader.source.for_grammars)
        self._pronouncer.dictionary.add(loader.additions(self._pronouncer.phones).pronunciations)

    @classmethod
    def load(
        cls,
        model: StrPath = ALIGNING_MODEL,
        *,
        lexicon: StrPath | None = None,
        words: StrPath | None = None,
        tokens: TokenSource | None = None,
        blank: str | int | None = None,
        frame_rate: float | None = None,
        encoding: str | None = None,
        **settings: Any,
    ) -> "Aligner":
        """The arguments are those of `Recognizer.load`. The boosts in `words` have no effect.

        The `settings` that bear on alignment are `lm_weight`, `silence_cost`, `noise_cost` and
        `transition_scale`. It chooses its own beams.
        """
        scores: dict[str, Any] = {"tokens": tokens, "blank": blank, "frame_rate": frame_rate}
        files: dict[str, Any] = {"model": model, "lexicon": lexicon, "words": words, "encoding": encoding}
        return cls(LoadOptions(settings=settings, **files, **scores))

    def align(
        self,
        audio: Audio,
        text: str | Iterable[str],
        *,
        sample_rate: int | None = None,
        force: bool = False,
        by_line: bool = False,
    ) -> Alignment:
        """Align a file, or samples at `sample_rate`, with a text that is said in it, wholly or in part.

        The text is taken as people write it, with punctuation, numerals, notes and headings. Its words that
        are not said are `unspoken`, and speech that it lacks is in `misfits`. If none of it is said, that is
        a `DecoderError`. With `force`, words that do not fit are timed wherever there is speech for them.

        The text may also be the content of an SRT or WebVTT file. Written as subtitles, the alignment then
        has those same cues. With `by_line`, it has a cue for each line of a plain text.
        """
        return self._align(audio, text, sample_rate=sample_rate, force=force, by_line=by_line)

    @one_blas_thread
    def _align(
        self,
        audio: Audio,
        text: str | Iterable[str],
        *,
        sample_rate: int | None = None,
        force: bool,
        by_line: bool,
        checked: bool = False,
        advance: Callable[[float], None] = lambda share: None,
    ) -> Alignment:
        """`align` for a run over a corpus, which shows its progress and may want each word `checked`."""
        if isinstance(text, PathLike | bytes) or not isinstance(text, Iterable):
            raise OptionError("give the text itself, as a string or a list of strings")
        if not isinstance(text, str):  # Its items are lines if they end as lines do, and otherwise words.
            text = "".join(item + ("" if item.endswith("\n") else "\n" if by_line else " ") for item in text)
        subtitles = parse_subtitles(text) or (line_cues(text) if by_line else None)
        text = subtitles.spoken() if subtitles else text
        if (size := len(text.split())) > MAX_WORDS:
            raise LimitError(f"a text can have {MAX_WORDS:,} words, not {size:,}; align it by volumes")
        pronouncer, scorer, bounds = self._pronouncer, self._scorer, []
        tokens = tokens_of(text, pronouncer.dictionary.find)

        def pieces() -> Iterator[np.ndarray]:
            for start, samples, *_ in scorer.reader.pieces(audio, sample_rate):
                bounds.append((start, round(start + len(samples) / scorer.sample_rate, 6)))
                yield samples

        scores = scorer.for_alignment(pieces())
        fitter = Fitter(tokens, pronouncer, scores, 1 / self._settings.lm_weight, scorer.frame_rate)
        start, end = bounds[0][0], bounds[-1][1]
        follower = Follower(fitter, partial(self._listener, tokens), advance)
        alignment, said = find(follower, pronouncer, start, force=force, checked=checked)
        if subtitles:
            timed = [(tokens[n].line, *word[1:3]) for n, word in zip(said, alignment.words, strict=True)]
            subtitles = subtitles.retimed(timed, start, end, {t.line for t in tokens if not t.aside})
        return replace(alignment, end=end, _subtitles=subtitles)

    def _listener(self, tokens: Sequence[Token]) -> tuple[Concordance, Listener]:
        from decoder.recognition.listening import TextListener  # A text that fits needs no search.

        concordance = Concordance(tokens, self._pronouncer.dictionary)
        return concordance, TextListener(concordance, self._pronouncer, *self._for_listening)


def parts_of(aligner: Aligner) -> tuple[LoadOptions, Dictionary]:
    """What it was loaded from, and its lexicon, for the package that aligns a corpus. It is not public."""
    return aligner._options, aligner._pronouncer.dictionary
