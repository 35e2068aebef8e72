"""A model's words and their phones, for those who want no recognizer."""

from functools import partial

from decoder._base import store
from decoder._base.cache import cached, digest, file_digest
from decoder._base.text import fold
from decoder.language import read_ngram
from decoder.lexicon import read_lexicon
from decoder.recognition.loading import Loader
from decoder.sources.folder import find_file, find_model
from decoder.sources.options import LoadOptions
from decoder.spoken import Dictionary


def load_dictionary(options: LoadOptions) -> Dictionary:
    lexicon, encoding = options.lexicon, options.encoding_of(options.lexicon)
    if path := find_file(lexicon, "lexicon") if lexicon else find_model(options.model).files.get("lexicon"):
        read = partial(read_lexicon, path, encoding=encoding)
        return (
            Dictionary.cached(read, digest(file_digest(path), encoding))
            if path.is_file()
            else Dictionary(read())
        )
    loader = Loader(options)  # The model holds its words in some other form.
    return loader.source.pronouncer(loader.lexicon(), loader.settings()).dictionary


def ngram_words(model: str | None, lm: str | None) -> set[str]:
    """The folded words of an n-gram file, or else of the model's own. There are none if neither is a file."""
    path = find_file(lm, "lm") if lm else find_model(model).files.get("lm") if model and lm is None else None
    if path is None or not path.is_file():
        return set()

    def read() -> store.Stored:
        return store.Stored("words", 1, {}, {"words": store.pack_strings(map(fold, read_ngram(path).words))})

    return set(store.unpack_strings(cached("words", file_digest(path), read).arrays["words"]))
