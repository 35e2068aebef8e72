"""A model's words and their phones, for those who want no recognizer."""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache, partial
from pathlib import Path

from decoder._base import store
from decoder._base.cache import cached, digest, file_digest
from decoder._base.text import fold
from decoder.errors import InputError, OptionError, StrPath
from decoder.language import read_ngram
from decoder.lexicon import Pronunciation, read_lexicon
from decoder.lexicon.matching import phone_numbers
from decoder.sources.folder import find_file, find_model
from decoder.sources.options import LoadOptions
from decoder.spoken import Dictionary

Source = tuple[StrPath | None, StrPath | None]
"""A model and a lexicon, either of which may be missing."""


def pronounce(
    word: str, *, n: int = 1, model: StrPath = "en-us", lexicon: StrPath | None = None, by_rule: bool = False
) -> list[tuple[str, ...]]:
    """The phones of up to `n` ways to say a written word, the usual one first. There may be no way.

    They come from the `lexicon`, or else the `model`'s. What it lacks is guessed by letter-to-sound rules,
    and with `by_rule` every word is.

    >>> from decoder import pronounce
    >>> pronounce("2nd")
    [('S', 'EH', 'K', 'AH', 'N', 'D')]
    """
    if not isinstance(word, str) or n < 1:
        raise OptionError("give one word as a string, and an n of at least 1")
    dictionary = load_dictionary(LoadOptions(model=model, lexicon=lexicon))
    return [way.phones for way, _ in ways_to_say(dictionary, word, n, by_rule)]


def ways_to_say(dictionary: Dictionary, word: str, n: int, by_rule: bool) -> list[tuple[Pronunciation, bool]]:
    """The best pronunciations, the lexicon's first, each with whether it is a guess."""
    reading = word if by_rule else dictionary.reading(word)
    if reading is None:
        return []
    is_guess = by_rule or dictionary.is_guessed(reading)
    own = [] if is_guess and reading == word else dictionary.spelled_out(word, reading, n)
    ways = {way.phones: (way, is_guess) for way in own}
    for way in dictionary.guess(word, n) if len(ways) < n and reading == word else ():
        ways.setdefault(way.phones, (way, True))
    return list(ways.values())[:n]


def load_dictionary(options: LoadOptions) -> Dictionary:
    lexicon, encoding = options.lexicon, options.encoding_of(options.lexicon)
    if path := find_file(lexicon, "lexicon") if lexicon else find_model(options.model).files.get("lexicon"):
        if path.is_file():
            return _dictionary_of(path, encoding, file_digest(path))
        return Dictionary(read_lexicon(path, encoding=encoding))
    from decoder.recognition.loading import Loader  # It is slow to import.

    loader = Loader(options)  # The model holds its words in some other form.
    return loader.source.pronouncer(loader.lexicon(), loader.settings()).dictionary


@lru_cache(maxsize=2)
def _dictionary_of(path: Path, encoding: str | None, content: str) -> Dictionary:
    """It is kept, so that a program may pronounce its words one at a time. `content` is the file's digest."""
    return Dictionary.cached(partial(read_lexicon, path, encoding=encoding), digest(content, encoding))


def ngram_words(model: str | None, lm: str | None) -> set[str]:
    """The folded words of an n-gram file, or else of the model's own. There are none if neither is a file."""
    path = find_file(lm, "lm") if lm else find_model(model).files.get("lm") if model and lm is None else None
    if path is None or not path.is_file():
        return set()

    def read() -> store.Stored:
        return store.Stored("words", 1, {}, {"words": store.pack_strings(map(fold, read_ngram(path).words))})

    return set(store.unpack_strings(cached("words", file_digest(path), read).arrays["words"]))


def dictionary_for(given: Source, own: Source, encoding: str | None) -> Dictionary | None:
    """The dictionary of the model or lexicon that the user has `given`, or else of the lattices' `own`."""
    model, lexicon = given if any(given) else own
    if not model and not lexicon:
        return None
    try:
        return load_dictionary(
            LoadOptions(model=model or LoadOptions.model, lexicon=lexicon, encoding=encoding)
        )
    except (InputError, OptionError) as error:
        if any(given):
            raise
        raise OptionError(f"the lattices' own lexicon is gone ({error}); give --model or --lexicon") from None


def in_phones(ways: Iterable[Sequence[str]], phones: Collection[str]) -> list[tuple[str, ...]]:
    """A lexicon's pronunciations in the names of these `phones`, which may lack its stress marks or case."""
    names = sorted(phones)
    number_of = phone_numbers(names)
    renamed = (
        tuple(names[number] if (number := number_of(one)) >= 0 else one for one in way) for way in ways
    )
    return list(dict.fromkeys(renamed))
