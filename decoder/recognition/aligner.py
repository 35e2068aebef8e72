"""The front door for alignment. It needs no language model, so there is no large graph to compile."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from decoder._base.blas import one_blas_thread
from decoder.acoustic.tokens import TokenSource
from decoder.alignment.timing import Alignment, align
from decoder.errors import LimitError, OptionError, StrPath
from decoder.frontend.reader import Audio
from decoder.recognition.loading import Loader
from decoder.sources import ALIGNING_MODEL
from decoder.sources.options import LoadOptions
from decoder.spoken import Dictionary, Script
from decoder.spoken.subtitles import line_cues, parse_subtitles

MAX_WORDS = 200_000
"""The most words that one text can have: about twenty hours of speech."""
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

    @classmethod
    def load(
        cls,
        model: StrPath = ALIGNING_MODEL,
        *,
        lexicon: StrPath | None = None,
        tokens: TokenSource | None = None,
        blank: str | int | None = None,
        frame_rate: float | None = None,
        encoding: str | None = None,
        **settings: Any,
    ) -> "Aligner":
        """The arguments are those of `Recognizer.load`.

        The `settings` that bear on alignment are `lm_weight`, `silence_cost`, `noise_cost` and
        `transition_scale`. It chooses its own beams.
        """
        scores: dict[str, Any] = {"tokens": tokens, "blank": blank, "frame_rate": frame_rate}
        return cls(LoadOptions(model=model, lexicon=lexicon, encoding=encoding, settings=settings, **scores))

    @one_blas_thread
    def align(
        self,
        audio: Audio,
        text: str | Iterable[str],
        *,
        sample_rate: int | None = None,
        force: bool = False,
        by_line: bool = False,
    ) -> Alignment:
        """Align a file, or samples at `sample_rate`, with all that is said in it: a sentence or a chapter.

        The text is taken as people write it, with punctuation, numerals and notes. One that does not fit
        raises a `DecoderError` that says where. With `force` it is aligned if the audio is long enough, and
        `misfits` has the doubtful spans.

        The text may also be the content of an SRT or WebVTT file. Written as subtitles, the alignment then
        has those same cues. With `by_line`, it has a cue for each line of a plain text.
        """
        if isinstance(text, PathLike | bytes) or not isinstance(text, Iterable):
            raise OptionError("give the text itself, as a string or a list of strings")
        if not isinstance(text, str):  # Its items are lines if they end as lines do, and otherwise words.
            text = "".join(item + ("" if item.endswith("\n") else "\n" if by_line else " ") for item in text)
        subtitles = parse_subtitles(text) or (line_cues(text) if by_line else None)
        text = subtitles.spoken() if subtitles else text
        if (size := len(text.split())) > MAX_WORDS:
            raise LimitError(f"a text can have {MAX_WORDS:,} words, not {size:,}; align it by chapters")
        script = Script.of(text, self._pronouncer.dictionary)
        scorer, bounds = self._scorer, []

        def pieces() -> Iterator[np.ndarray]:
            for start, samples, *_ in scorer.reader.pieces(audio, sample_rate):
                bounds.append((start, round(start + len(samples) / scorer.sample_rate, 6)))
                yield samples

        costs = scorer.for_alignment(pieces())
        alignment, said = align(
            self._pronouncer.graphs(script.vocabulary()).script_graph(script),
            [token.text for token in script.tokens],
            costs,
            self._settings,
            scorer.frame_rate,
            phones=self._pronouncer.phones,
            offset=bounds[0][0],
            force=force,
        )
        timed = [
            (script.tokens[n].line, word.start, word.end)
            for n, word in zip(said, alignment.words, strict=True)
        ]
        return replace(
            alignment,
            end=bounds[-1][1],
            unknown=(*script.guessed, *script.unpronounceable),
            unpronounceable=tuple(script.unpronounceable),
            _subtitles=subtitles and subtitles.retimed(timed, bounds[0][0], bounds[-1][1]),
        )


def parts_of(aligner: Aligner) -> tuple[LoadOptions, Dictionary]:
    """What it was loaded from, and its lexicon, for the package that aligns a corpus. It is not public."""
    return aligner._options, aligner._pronouncer.dictionary
