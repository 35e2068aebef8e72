"""The front door: load a model, transcribe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from decoder.acoustic.tokens import TokenSource
from decoder.cascades.settings import Settings
from decoder.errors import OptionError, StrPath
from decoder.frontend.reader import Audio
from decoder.fst import Machine
from decoder.language import NGram
from decoder.lattice.algorithms.rescoring import SentenceScorer
from decoder.lexicon.additions import additions_of
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.stream import PAUSE, Stream
from decoder.recognition.transcript import Transcript, joined
from decoder.sources import DEFAULT_MODEL
from decoder.sources.options import LoadOptions
from decoder.sources.scorer import Profile


class Recognizer:
    """A loaded cascade. It keeps nothing of what it has heard, and threads may share it.

    Get one from `Recognizer.load`.

    >>> from decoder import Recognizer
    >>> recognizer = Recognizer.load(grammar="egs/animals.gram")
    >>> transcript = recognizer.transcribe("egs/hello.wav")
    >>> transcript.text
    'the quick brown fox jumps over the lazy dog'
    >>> first, second = transcript.words[:2]
    >>> first.word, first.start < first.end <= second.start
    ('the', True)
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @classmethod
    def load(
        cls,
        model: StrPath = DEFAULT_MODEL,
        *,
        lexicon: StrPath | None = None,
        lm: StrPath | NGram | None = None,
        grammar: StrPath | Sequence[str] | Machine | None = None,
        words: StrPath | None = None,
        tokens: TokenSource | None = None,
        blank: str | int | None = None,
        frame_rate: float | None = None,
        graph: StrPath | None = None,
        symbols: StrPath | None = None,
        transitions: StrPath | None = None,
        encoding: str | None = None,
        preset: str | None = None,
        lm_text: StrPath | None = None,
        rescore: StrPath | NGram | SentenceScorer | None = None,
        **settings: Any,
    ) -> "Recognizer":
        """Load a ready model by name, or a model folder. Graphs are compiled on first use, then cached.

        `lexicon` and `lm` (a file or an `NGram`) replace the model's own. A `grammar` (a file, a list of
        phrases, or an acceptor) stands in place of `lm`. `words` is a file of what `with_words` takes.
        `encoding` is that of the files. `settings` are fields of `Settings`, such as `order` and `beam`;
        they override the model's and the `preset`'s.

        `lm_text` is a file or a folder of your own text, which is mixed into the n-gram. `rescore` adds a
        last stage, in which a larger n-gram replaces the first. It may also be a function that takes a list
        of sentences and gives their costs, as negative natural logarithms.

        With the `tokens` of a CTC model (a file, a list or a mapping), the input is that model's scores,
        `frame_rate` rows a second. So it is with a `graph` that was built elsewhere, whose words are named
        in `symbols`, and which for Kaldi needs its `transitions`.
        """
        options = LoadOptions(
            model=model,
            lexicon=lexicon,
            lm=lm,
            lm_text=lm_text,
            rescore=rescore,
            grammar=grammar,
            words=words,
            tokens=tokens,
            blank=blank,
            frame_rate=frame_rate,
            graph=graph,
            symbols=symbols,
            transitions=transitions,
            encoding=encoding,
            preset=preset,
            settings=settings,
        )
        return cls(Engine(options))

    def with_words(
        self,
        words: Mapping[str, str | Sequence[str] | None] | None = None,
        *,
        boosts: Mapping[str, float] | None = None,
    ) -> "Recognizer":
        """A recognizer that also knows these words, and takes each phrase's boost off its cost.

        A word has its phones, as in `{"kaldi": "K AA L D IY"}`, a list of such pronunciations, or None to
        be looked up in the lexicon or else pronounced by rule. In the lazy order a large graph is shared, and
        not compiled again.
        """
        additions = additions_of(words or {}, boosts or {}, self._engine.pipeline.cascade.phones)
        return type(self)(self._engine.with_additions(additions))

    def with_grammar(self, grammar: StrPath | Sequence[str] | Machine) -> "Recognizer":
        """A recognizer of the same model whose M is this grammar: a file, a list of phrases, or an acceptor.

        It is ready much sooner than one that is loaded, and a stream can `switch` to it.
        """
        return type(self)(self._engine.with_grammar(grammar))

    @property
    def settings(self) -> Settings:
        """The settings in use, after the model's, the preset's and yours are merged."""
        return self._engine.settings

    @property
    def sample_rate(self) -> int:
        """The sample rate of the model. Audio at another rate is converted."""
        return self._engine.reader.audio_rate

    def transcribe(
        self,
        audio: Audio,
        *,
        sample_rate: int | None = None,
        confidence: bool = True,
        nbest: int = 0,
        lattices: bool = False,
        profile: Profile | None = None,
        written: bool | StrPath = False,
    ) -> Transcript:
        """Transcribe a file, or samples at `sample_rate`, shaped (time,) or (time, channels), of any length.

        The file is a path, or an open binary file, which is read from its present position and left open.
        A recognizer with `tokens` or a `graph` takes scores instead: a file, or a (frames, tokens) array.
        Without `confidence`, `nbest` and `lattices` no lattice is made, which is a little faster.
        `profile` is the speaker's, from the method of that name.

        With `written`, the words have capitals, punctuation and digits, and `Transcript.spoken` has them as
        they were heard. It is True for the model's own written model, or the file of another.
        """
        pieces = self.transcribe_pieces(
            audio,
            sample_rate=sample_rate,
            confidence=confidence,
            nbest=nbest,
            lattices=lattices,
            profile=profile,
            written=written,
        )
        return joined(pieces, nbest)

    def transcribe_pieces(
        self,
        audio: Audio,
        *,
        sample_rate: int | None = None,
        confidence: bool = True,
        nbest: int = 0,
        lattices: bool = False,
        profile: Profile | None = None,
        written: bool | StrPath = False,
    ) -> Iterator[Transcript]:
        """`transcribe`, a piece at a time as the audio is read. Anything over 36 s is cut at pauses."""
        wanted = Wanted(confidence, nbest, lattices).checked()
        pieces = self._engine.transcribe(audio, wanted, sample_rate=sample_rate, profile=profile)
        yield from self._engine.written(pieces, written)

    def profile(self, recordings: Iterable[Audio], *, sample_rate: int | None = None) -> Profile:
        """Learn one speaker's voice from up to two minutes of untranscribed audio, for `transcribe`.

        It holds what the settings `speaker_mean` and `adapt` ask for, and suits this model only.
        """
        if isinstance(recordings, str | PathLike | np.ndarray):
            raise OptionError("give a list of the speaker's recordings")
        read = self._engine.reader.pieces
        return self._engine.profile(piece for audio in recordings for piece in read(audio, sample_rate))

    def stream(
        self,
        sample_rate: int | None = None,
        *,
        pause: float = PAUSE,
        confidence: bool = True,
        nbest: int = 0,
        lattices: bool = False,
        rejections: bool = False,
        written: bool | StrPath = False,
    ) -> Stream:
        """Listen at `sample_rate`, by default the model's. `pause` seconds without a word end a phrase.

        A recognizer with `tokens` or a `graph` is fed rows of scores instead. With `rejections`, speech
        outside the grammar is given too, as phrases that are `rejected` and have no words. `written` is as
        in `transcribe`; a sentence may then run on from one phrase into the next.
        """
        wanted = Wanted(confidence, nbest, lattices).checked()
        return Stream(self._engine, sample_rate, pause, wanted, rejections, written)

    def machines(self, audio: Audio, *, sample_rate: int | None = None) -> tuple[Machine, ...]:
        """The cascade for one short utterance, written out for the algebra of `decoder.fst`.

            O, A, C, D, M = recognizer.machines("yes.wav")
            best = shortest_path(O @ A @ C @ D @ M)

        With `tokens` they are O, A, D and M, and with a `graph`, O and the graph. O has an arc for each
        frame and score, which weighs its cost over `lm_weight`.
        """
        return self._engine.observations(self._samples(audio, sample_rate)), *self._engine.pipeline.machines()

    def quantize(
        self, audio: Audio, *, sample_rate: int | None = None, beam: float = 0.0
    ) -> tuple[Machine, Machine]:
        """An utterance as an acceptor of codewords, and the transducer from those to the scores A reads.

        Their join can stand in the place of O. A step of the acceptor is one stream of one frame, and has
        the best codeword of each codebook and those within `beam` of it.
        """
        if not beam >= 0:
            raise OptionError(f"the beam must be 0 or more, not {beam}")
        _ = self.sample_rate  # Scores have none, and no codewords either.
        settings, samples = self.settings, self._samples(audio, sample_rate)
        codewords, densities = (
            machine.replace(weights=machine.weights / settings.lm_weight)
            for machine in self._engine.scorer.quantized(samples, beam, settings.max_arcs)
        )
        return codewords, densities

    def _samples(self, audio: Audio, sample_rate: int | None) -> np.ndarray:
        return np.concatenate([piece.samples for piece in self._engine.reader.pieces(audio, sample_rate)])


def engine_of(recognizer: Recognizer) -> Engine:
    """The engine, for the packages that run a user's recognizer over a corpus. It is not public."""
    return recognizer._engine
