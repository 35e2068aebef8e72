"""Written text as spoken words where no audio can choose among the readings: for n-grams and for scoring."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from decoder._base.text import fold, unaccented
from decoder.errors import StrPath
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import ALTERNATIVES, is_letter, is_note, parts_of, trimmed, with_sets_spaced
from decoder.spoken.english import plain_word, reading_of
from decoder.spoken.languages import SAMPLE, is_english
from decoder.spoken.readings import Either, Reading, either, phrases, restricted
from decoder.spoken.tokens import UNKNOWN_MARKS, in_context, tokens_of

log = logging.getLogger(__name__)

_PROSE = 0.01  # A text is prose if a greater share of its words than this has punctuation.
_PUNCTUATED = re.compile(r"""\w(?:[,;:!?"”»…।]|\w\.)["”’)]*$|^["“«¿¡]\w|\w[，。、；！？]""")
"""A full stop after a single letter does not count, since lexicons have `a.` and `u.s.`."""
_NAME = re.compile(r"[^\W\d]\w*")  # Such as AH0 or new_york.
_OPTIONAL = re.compile(r"(?<!\S)(\([^\s()\d]+\))(?!\S)")
_SET_OR_OPTIONAL = re.compile(r"(?<!\S)([{/}@]|\([^\s()\d]+\))(?!\S)")


def spoken_sentences(lines: Iterable[str], vocabulary: Iterable[str] = ()) -> Iterator[list[str]]:
    """The words of each line in their usual reading, to train or test an n-gram on.

    They are spelled as in `vocabulary` where it has them. The other words of an English text are in lower
    case, or in upper case if the text starts so. Another language keeps its letter case and its numerals.
    """
    remaining = iter(lines)
    sample = list(islice(remaining, SAMPLE))
    english = is_english(sample)
    shouts = re.sub("</?s>|<unk>", "", " ".join(sample)).isupper()
    spelled = _Speller(vocabulary, str.upper if shouts else str.lower if english else str)
    for line in chain(sample, remaining):
        words = line.split()
        if not "".join(words).replace("'", "").isalpha():
            words = list(_usual_words(line, english, spelled.has))
        yield list(map(spelled, words))


def training_sentences(
    sentences: Iterable[list[str]], vocabulary: Iterable[str], name: StrPath
) -> Iterator[list[str]]:
    """The sentences of the file `name`: as typed if it is prepared for training, and as spoken if it is
    prose.
    """
    remaining, spelled = iter(sentences), _Speller(vocabulary, None)
    sample = list(islice(remaining, SAMPLE))
    words = [word for sentence in sample for word in sentence]
    if sum(bool(_PUNCTUATED.search(word)) and not spelled.has(word) for word in words) <= _PROSE * len(words):
        every = chain(sample, remaining)
        return (list(map(spelled, sentence)) for sentence in every) if spelled.exact else every
    if is_english(map(" ".join, sample)):
        change = "English prose, so it is read as spoken, without punctuation and with numerals as words"
    else:
        change = (
            "prose that is not English, so its punctuation is dropped, and its capitals and numerals stay"
        )
    log.info("%s is %s; --verbatim takes it as typed", name, change)
    return spoken_sentences(map(" ".join, chain(sample, remaining)), spelled.exact)


class _Speller:
    """Spells a word as the vocabulary has it, and any other in the given `case`, or with none as it is
    typed.
    """

    def __init__(self, vocabulary: Iterable[str], case: Callable[[str], str] | None) -> None:
        self.exact, self._case = dict.fromkeys(vocabulary), case
        self._listed = {fold(word): word for word in self.exact}

    def has(self, word: str) -> bool:
        return fold(word) in self._listed

    def __call__(self, word: str) -> str:
        if word in self.exact:
            return word
        if (folded := fold(word)) in UNKNOWN_MARKS:
            return "<unk>"
        own = unicodedata.normalize("NFC", self._case(word)).replace("’", "'") if self._case else word
        return self._listed.get(folded) or self._listed.get(unaccented(folded)) or own


def _usual_words(line: str, english: bool, is_listed: Callable[[str], bool]) -> Iterator[str]:
    for before, word, after in in_context([token for token in tokens_of(line, is_listed) if not token.label]):
        if is_listed(word):
            yield word
        elif plain := plain_word(word, before):
            yield plain
        elif is_listed(own := trimmed(word, "'’" + SAID)):
            yield own
        elif _NAME.fullmatch(bare := trimmed(word, SAID)) and not bare.isalpha():
            yield bare
        else:
            reading = _reading(word, before, after, english)
            yield from next(phrases(restricted(reading, is_listed) or reading))


def with_alternatives(text: str, *, english: bool, plain_too: bool) -> str:
    """A transcript without its punctuation, and with the readings of its numerals in sclite's markup.

    Markup that it has already is kept. With `plain_too`, an accented word also stands for the plain one.
    """

    def marked(part: str) -> str:
        readings: list[Reading] = []
        for before, word, after in in_context([token for token in tokens_of(part) if not token.label]):
            reading = _reading(word, before, after, english)
            plain = unaccented(fold(reading)) if plain_too and isinstance(reading, str) else None
            readings.append(reading if plain is None else either(fold(str(reading)), plain))
        return _markup(tuple(readings))

    if ALTERNATIVES.search(text):
        parts = _SET_OR_OPTIONAL.split(with_sets_spaced(text))
    else:
        parts = _OPTIONAL.split(text)
    parts[::2] = map(marked, parts[::2])
    return " ".join(filter(None, parts))


def is_written(word: str) -> bool:
    """Whether a word is a numeral, or has other punctuation than apostrophes, hyphens and sclite's markup."""
    bare = word.strip("'’-(){}/@%")
    if not bare or fold(word) in UNKNOWN_MARKS:
        return False
    return bare[0].isdigit() or not all(is_letter(character) or character in "'’-_/" for character in bare)


def _reading(word: str, before: str, after: str, english: bool) -> Reading:
    if is_note(word):
        return word
    return (reading_of(word, before, after) if english else None) or " ".join(parts_of(word))


def _markup(reading: Reading) -> str:
    if isinstance(reading, Either):
        return "{ " + " / ".join(_markup(choice) or "@" for choice in reading.choices) + " }"
    return reading if isinstance(reading, str) else " ".join(filter(None, map(_markup, reading)))
