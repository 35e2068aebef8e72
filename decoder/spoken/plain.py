"""Written text as spoken words where no audio can choose among the readings: for n-grams and for scoring."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from decoder._base.text import fold, unaccented
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import ALTERNATIVES, is_letter, is_note, parts_of, trimmed, with_sets_spaced
from decoder.spoken.english import plain_word, reading_of
from decoder.spoken.readings import Either, Reading, either, phrases, restricted
from decoder.spoken.tokens import UNKNOWN_MARKS, in_context, tokens_of

_SAMPLE = 1000  # Lines that tell a text's language and letter case.
_FOREIGN_SHARE = 0.05
_NAME = re.compile(r"[^\W\d]\w*")  # Such as AH0 or new_york.
_OPTIONAL = re.compile(r"(?<!\S)(\([^\s()\d]+\))(?!\S)")
_SET_OR_OPTIONAL = re.compile(r"(?<!\S)([{/}@]|\([^\s()\d]+\))(?!\S)")


def is_english(lines: Iterable[str]) -> bool:
    """Whether numerals may be read as English: a text is taken for it unless many words are not in ASCII."""
    words = [
        fold(part) for line in islice(lines, _SAMPLE) for word in line.split() for part in parts_of(word)
    ]
    foreign = [word for word in words if not word.isascii()]
    allowed = _FOREIGN_SHARE * len(words) + 4 * all(unaccented(word).isascii() for word in foreign)
    return len(foreign) <= allowed


def spoken_sentences(lines: Iterable[str], vocabulary: Iterable[str] = ()) -> Iterator[list[str]]:
    """The words of each line in their usual reading, to train or test an n-gram on.

    They are spelled as in `vocabulary` where it has them. The others are in lower case, or in upper case if
    the text starts so.
    """
    remaining = iter(lines)
    sample = list(islice(remaining, _SAMPLE))
    english = is_english(sample)
    shouts = re.sub("</?s>|<unk>", "", " ".join(sample)).isupper()
    exact = dict.fromkeys(vocabulary)
    listed = {fold(word): word for word in exact}

    def spelled(word: str) -> str:
        folded = fold(word)
        if word in exact or folded in UNKNOWN_MARKS:
            return word if word in exact else "<unk>"
        own = unicodedata.normalize("NFC", word.upper() if shouts else word.lower()).replace("’", "'")
        return listed.get(folded) or listed.get(unaccented(folded)) or own

    def is_listed(word: str) -> bool:
        return fold(word) in listed

    for line in chain(sample, remaining):
        words = line.split()
        if not "".join(words).replace("'", "").isalpha():
            words = list(_usual_words(line, english, is_listed))
        yield list(map(spelled, words))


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
