"""The front door for alignment. It needs no language model, so there is no large graph to compile."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from decoder.acoustic.tokens import TokenSource
from decoder.alignment.dictionary import spoken_words
from decoder.alignment.timing import Alignment, align
from decoder.errors import LimitError, OptionError, StrPath
from decoder.frontend.reader import Audio
from decoder.recognition.loading import Loader
from decoder.sources.options import LoadOptions

MAX_WORDS = 200_000
"""The most words that one text can have: about twenty hours of speech."""
_SETTINGS = ("lm_weight", "silence_cost", "noise_cost", "transition_scale")


class Aligner:
    """Finds when each word and phone of a known text is spoken. Threads may share it.

    Get one from `Aligner.load`.
    """

    def __init__(self, options: LoadOptions) -> None:
        if idle := [name for name in options.settings if name not in _SETTINGS]:
            raise OptionError(f"alignment has no setting {idle[0]!r}; it has: {', '.join(_SETTINGS)}")
        loader = Loader(options)
        self._settings = loader.settings(loader.source.for_alignment)
        self._pronouncer = loader.source.pronouncer(loader.lexicon(), self._settings)
        self._scorer = loader.source.scorer(self._settings)

    @classmethod
    def load(
        cls,
        model: StrPath = "en-us",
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

    def _knows(self, word: str) -> bool:
        """Whether the lexicon has it. Other words are aligned too, by a guess."""
        return self._pronouncer.knows(word)

    def align(
        self, audio: Audio, text: str | Iterable[str], *, sample_rate: int | None = None, force: bool = False
    ) -> Alignment:
        """Align a file, or samples at `sample_rate`, with all that is said in it: a sentence or a chapter.

        Case and punctuation do not matter. A text that does not fit raises a `DecoderError` that says where.
        With `force` it is aligned if the audio is long enough, and `misfits` has the doubtful spans.
        """
        if isinstance(text, PathLike | bytes) or not isinstance(text, Iterable):
            raise OptionError("give the text itself, as a string or a list of strings")
        words = spoken_words(text)
        if len(words) > MAX_WORDS:
            raise LimitError(f"a text can have {MAX_WORDS:,} words, not {len(words):,}; align it by chapters")
        scorer, bounds = self._scorer, []

        def pieces() -> Iterator[np.ndarray]:
            for start, samples in scorer.reader.pieces(audio, sample_rate):
                bounds.append((start, round(start + len(samples) / scorer.sample_rate, 6)))
                yield samples

        costs = scorer.for_alignment(pieces())
        alignment = align(
            self._pronouncer.graphs(words).graph(words),
            words,
            costs,
            self._settings,
            scorer.frame_rate,
            phones=self._pronouncer.phones,
            offset=bounds[0][0],
            force=force,
        )
        unknown = tuple(word for word in dict.fromkeys(words) if not self._knows(word))
        return replace(alignment, end=bounds[-1][1], unknown=unknown)
