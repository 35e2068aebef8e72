"""Mixing a user's own text into M, with pronunciations for its new words."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.progress import progress
from decoder._base.text import fold, read_text, unaccented
from decoder._base.wording import some
from decoder.errors import InputError, StrPath
from decoder.language import NGram, mix_ngrams
from decoder.language.compact import Spelling
from decoder.language.kneser_ney import estimate
from decoder.language.mixing import fitted_weights, word_probabilities
from decoder.language.sentences import marked_sentences
from decoder.language.trie import UNKNOWN, Trie
from decoder.spoken import Dictionary
from decoder.spoken.languages import is_english
from decoder.spoken.plain import Reader, Speller
from decoder.spoken.prose import sentences_of, spellings_of

log = logging.getLogger(__name__)

TEXT_SUFFIXES = (".txt", ".md", ".rst", ".html", ".srt", ".vtt", ".lab", ".jsonl")
"""The files of a folder that are read."""
MOST_WEIGHT = 0.2
"""The text's share of M is held below this, so that speech about anything else costs little more."""
_HALF_TRUSTED = 1000
"""A text of so many words gets at most half of that, since a short one makes its few words very likely."""
_BLOCKS, _HELD_OUT = 20, 5  # The weight is fitted on every fifth of twenty stretches.
_ORDER, _MOST_WAYS = 3, 3
_UNSPACED, _LONGEST_WORD = re.compile("([\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff]+)"), 12
_MOST_CHARACTERS = 1 << 28


def text_files(path: StrPath) -> list[Path]:
    if not Path(path).is_dir():
        return [Path(path)]
    found = (file for file in Path(path).rglob("[!.]*") if file.suffix.lower() in TEXT_SUFFIXES)
    if not (files := sorted(filter(Path.is_file, found))):
        raise InputError(path, f"has no text; give a file, or a folder with {', '.join(TEXT_SUFFIXES)} files")
    return files


def written_sentences(path: StrPath, encoding: str | None) -> list[str]:
    """The sentences of the file, or of the folder's files, as they are written."""
    texts = ((read_text(file, encoding, limit=_MOST_CHARACTERS), file) for file in text_files(path))
    return [sentence for text, file in texts for sentence in sentences_of(text, file)]


def with_own_text(
    general: NGram | None, path: StrPath, encoding: str | None, dictionary: Dictionary, weight: float
) -> store.Stored:
    """The mixture, as the cache keeps it. With a `weight` of 0 the text's share is chosen."""
    with progress(f"Learning from {path}; later runs take it from the cache"):
        written, known = written_sentences(path, encoding), general.words if general else ()
        sentences = list(filter(None, map(Reader(is_english(written), _speller(known)).words, written)))
        sentences = _segmented(sentences, set(known))
        counts = Counter(chain.from_iterable(sentences))
        pronounced = {word for word, _ in general._spellings()} if general else set()
        new = [word for word, _ in counts.most_common() if word not in pronounced and word != UNKNOWN]
        spellings, lacking = _pronounced(new, spellings_of(written), dictionary)
        if not counts.keys() - {UNKNOWN, *lacking}:
            remedy = "give plain text in the model's language"
            raise InputError(
                path, f"has no word that this model can say{f' ({some(lacking)})' * bool(lacking)}; {remedy}"
            )
        if lacking:
            problem = f"{len(lacking):,} of its words cannot be pronounced, and are left out"
            log.warning("%s: %s: %s; give their phones with --words", path, problem, some(lacking))
        vocabulary = counts.keys() - lacking
        model = NGram(_trained(sentences, vocabulary), spellings.copy)
        if general is not None:
            weight = weight or _weight(general, sentences)
            model = mix_ngrams([general, model], weights=[1 - weight, weight])
            added = len(vocabulary - {UNKNOWN, *known})
            log.info(
                "%s has %d words, %d of them new, and gets the weight %.3f",
                path,
                counts.total(),
                added,
                weight,
            )
        return model._packed()


def _segmented(sentences: list[list[str]], known: set[str]) -> list[list[str]]:
    """Cut what is written without spaces, as Chinese is, into the longest words that the model has."""
    if not known:
        return sentences

    def pieces(run: str) -> Iterator[str]:
        while run:
            size = next((n for n in range(min(len(run), _LONGEST_WORD), 1, -1) if run[:n] in known), 1)
            yield run[:size]
            run = run[size:]

    def words(word: str) -> list[str]:
        parts = [word] if word.isascii() or word in known else _UNSPACED.split(word)
        return [
            piece
            for place, part in enumerate(parts)
            for piece in (pieces(part) if place % 2 else [part])
            if piece
        ]

    return [list(chain.from_iterable(map(words, sentence))) for sentence in sentences]


def _trained(sentences: list[list[str]], vocabulary: Iterable[str] | None = None) -> Trie:
    return estimate(marked_sentences(sentences), [1] * _ORDER, vocabulary, quiet=True)


def _speller(known: Sequence[str]) -> Speller:
    """New words take the letter case of the model's, if those are nearly all in one."""
    cases = (
        case
        for case in (str.lower, str.upper)
        if sum(case(word) == word for word in known) >= 0.9 * len(known)
    )
    return Speller(known, next(cases, str))


def _pronounced(
    words: list[str], written: dict[str, str], dictionary: Dictionary
) -> tuple[list[Spelling], list[str]]:
    """Phones for the words that the lexicon lacks, and the words that can be given none."""
    spellings, lacking = [], []
    for word in words:
        if not (dictionary.has(word) or dictionary.has(unaccented(fold(word)))):
            ways = dictionary.pronounce(written.get(fold(word), word), _MOST_WAYS)
            spellings += [(word, way.phones) for way in ways]
            lacking += [] if ways else [word]
    return spellings, lacking


def _weight(general: NGram, sentences: list[list[str]]) -> float:
    """What suits stretches of the text that were held out, within what its length allows."""
    size = sum(map(len, sentences))
    most = MOST_WEIGHT * size / (size + _HALF_TRUSTED)
    if size < _HALF_TRUSTED or len(sentences) < _BLOCKS:
        return most
    is_held = [place * _BLOCKS // len(sentences) % _HELD_OUT == 2 for place in range(len(sentences))]
    held, rest = (
        [one for one, flag in zip(sentences, is_held, strict=True) if flag == wanted]
        for wanted in (True, False)
    )
    text = list(chain.from_iterable(marked_sentences(held)))
    probabilities = np.array([word_probabilities(trie, text) for trie in (general._trie, _trained(rest))])
    return float(np.clip(fitted_weights(probabilities[:, probabilities.any(axis=0)])[1], most / 4, most))
