"""Transcripts in written form: a recognizer's writer, and the writing of its pieces and phrases."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from os import PathLike

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest, file_digest
from decoder._base.text import fold
from decoder.errors import DecoderError, OptionError, StrPath
from decoder.lattice import Hypothesis, Word
from decoder.lattice.algorithms.words import with_words
from decoder.lexicon.additions import Additions
from decoder.recognition.loading import Loader
from decoder.recognition.own_text import text_files, written_sentences
from decoder.recognition.transcript import Transcript
from decoder.sources.folder import ready_models
from decoder.sources.source import CtcSource
from decoder.spoken.prose import spellings_of
from decoder.written.writer import CONTEXT, Page, Writer

_MOST_WAITING = 4  # A piece waits for no more than so many others to bring the words after it.
_PAUSE_GOES_ON = 2.0  # A pause that ends a phrase is expected to last so many times as long as it has.


def writer_for(loader: Loader, additions: Additions, written: bool | StrPath) -> Writer:
    """`written` is a written model's file, or True for the recognizer's own, which by default is English."""
    if not isinstance(written, bool | str | PathLike):
        raise OptionError(f"written must be True, False or a written model's file, not {written!r:.60}")
    options, source = loader.options, loader.source
    path = loader.folder.files.get("written") if isinstance(written, bool) else written
    boosted = (" ".join(phrase) for phrase, boost in additions.boosts if boost > 0)
    phrases = [*(entry.word for entry in additions.pronunciations), *(p for p in boosted if p != p.lower())]
    is_english = options.model in ready_models() and options.lexicon is None and not options.takes_scores
    signs = (
        {source.tokens.written([c]) for c in source.tokens.punctuation}
        if isinstance(source, CtcSource)
        else ()
    )
    return Writer(
        path,
        phrases,
        None if options.lm_text is None else _spellings_in(options.lm_text, options.encoding),
        doubts_language=path is None and not is_english,
        may_be_punctuated="," in signs and "." in signs,
    )


def _spellings_in(path: StrPath, encoding: str | None) -> dict[str, str]:
    def build() -> store.Stored:
        words = spellings_of(written_sentences(path, encoding)).values()
        return store.Stored("spellings", 1, {}, {"words": store.pack_strings(words)})

    key = digest(
        list(map(file_digest, text_files(path))), encoding, code_digest(written_sentences.__module__)
    )
    return {
        fold(word): word for word in store.unpack_strings(cached("spellings", key, build).arrays["words"])
    }


def written_pieces(writer: Writer, pieces: Iterable[Transcript]) -> Iterator[Transcript]:
    """A recording's pieces in written form. Each waits for the next words."""
    page = Page(writer)
    for piece, after in _with_sequels(pieces):
        done, page = _written(page, piece, after)
        yield done


def _with_sequels(pieces: Iterable[Transcript]) -> Iterator[tuple[Transcript, list[Word]]]:
    """Each piece with the words after it. A failure comes after them all."""
    waiting: list[Transcript] = []

    def ready(*, is_last: bool) -> Iterator[tuple[Transcript, list[Word]]]:
        while waiting:
            after = [word for piece in waiting[1:] for word in piece.words]
            if waiting[0].words and len(after) < CONTEXT and len(waiting) <= _MOST_WAITING and not is_last:
                return
            yield waiting.pop(0), after[:CONTEXT]

    try:
        for piece in pieces:
            waiting.append(piece)
            yield from ready(is_last=False)
    except DecoderError:
        yield from ready(is_last=True)
        raise
    yield from ready(is_last=True)


def _written(
    page: Page, heard: Transcript, after: Sequence[Word] = (), pause: float = math.inf
) -> tuple[Transcript, Page]:
    """The transcript and its alternatives in written form, as `Page.write` gives them, and the next page."""
    words, turned = page.write(heard.words, after, pause)
    strings: dict[str, Hypothesis] = {}
    for each in heard.nbest:
        other = with_words(each, page.write(each.words, after, pause)[0])
        strings.setdefault(other.text, other)
    nbest = tuple(strings.values())
    return replace(heard, words=tuple(words), spoken=heard.words, nbest=nbest, _is_unspaced=True), turned


class WrittenPhrases:
    """Writes a stream's phrases as they end. It sees the words before each, but none after."""

    def __init__(self, writer: Writer) -> None:
        self._page = Page(writer)

    def switch(self, writer: Writer) -> None:
        self._page = self._page._replace(writer=writer)

    def add(self, phrase: Transcript, quiet: float) -> Transcript:
        """`quiet` is how long the pause after it has lasted, which at the stream's end is infinite."""
        done, self._page = _written(self._page, phrase, (), _PAUSE_GOES_ON * quiet)
        return done

    def guess(self, unfinished: Transcript) -> Transcript:
        return _written(self._page, unfinished, (), 0.0)[0]
