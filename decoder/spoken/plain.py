"""Written text as spoken words where no audio can choose among the readings: for n-grams and for scoring."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

from decoder._base.text import fold, unaccented
from decoder.errors import StrPath
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import ALTERNATIVES, is_letter, is_note, parts_of, trimmed, with_sets_spaced
from decoder.spoken.english import plain_word, reading_of, stand_in
from decoder.spoken.languages import SAMPLE, is_english
from decoder.spoken.readings import Either, Reading, either, phrases, restricted
from decoder.spoken.tokens import UNKNOWN_MARKS, in_context, said_words, tokens_of

log = logging.getLogger(__name__)

_MOST_REMEMBERED = 1_000_000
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
    spelled = Speller(vocabulary, str.upper if shouts else str.lower if english else str)
    yield from map(Reader(english, spelled).words, chain(sample, remaining))


def spoken_words(sentence: str) -> list[str]:
    """An English sentence as it is usually said: in lower case, without punctuation, with numerals as words.

    That is how `decoder lm train` reads prose.

    >>> from decoder.spoken import spoken_words
    >>> spoken_words("Dr. Lee paid $5.")
    ['doctor', 'lee', 'paid', 'five', 'dollars']
    """
    return _english_reader().words(sentence)


@cache
def _english_reader() -> "Reader":
    return Reader(True, Speller((), str.lower))


def training_sentences(
    sentences: Iterable[list[str]], vocabulary: Iterable[str], name: StrPath
) -> Iterator[list[str]]:
    """The sentences of the file `name`: as typed if it is prepared for training, and as spoken if it is
    prose.
    """
    remaining, spelled = iter(sentences), Speller(vocabulary, None)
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


class Speller:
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


class Reader:
    """Gives each written word its usual reading, and remembers it, since a long text repeats itself."""

    def __init__(self, english: bool, spelled: Speller) -> None:
        self._english, self._spelled = english, spelled
        self._as_typed = _Memo(spelled)
        self._neighbours = _Memo(lambda word: stand_in(word) or word)
        self._ordinary = _Memo(lambda word: self._said("", word, "") if stand_in(word) else None)
        self._in_context = _Memo(lambda words: self._said(*words))

    def words(self, line: str) -> list[str]:
        if line.replace(" ", "").replace("'", "").isalpha():
            return list(map(self._as_typed.__getitem__, line.split()))
        texts = said_words(line, self._spelled.has)
        said, neighbours = list(map(self._ordinary.__getitem__, texts)), self._neighbours
        if None in said:
            texts.append("")
            for place in [place for place, words in enumerate(said) if words is None]:
                before, after = texts[place - 1], texts[place + 1]
                context = before and neighbours[before], texts[place], after and neighbours[after]
                said[place] = self._in_context[context]
        return " ".join(said).split()

    def _said(self, before: str, word: str, after: str) -> str:
        return " ".join(map(self._spelled, self._usual(before, word, after)))

    def _usual(self, before: str, word: str, after: str) -> Sequence[str]:
        is_listed = self._spelled.has
        if not any(map(is_letter, word)) and trimmed(word, SAID) not in [*SAID]:
            return ()
        if is_listed(word):
            return [word]
        if plain := plain_word(word, before):
            return [plain]
        if is_listed(own := trimmed(word, "'’" + SAID)):
            return [own]
        if _NAME.fullmatch(bare := trimmed(word, SAID)) and not bare.isalpha():
            return [bare]
        reading = _reading(word, before, after, self._english)
        return next(phrases(restricted(reading, is_listed) or reading))


class _Memo(dict):
    """A function's results by its argument. Looking one up is several times as quick as a call."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __missing__(self, key: Any) -> Any:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        self[key] = value = self._function(key)
        return value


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
