"""The dictionary of a model or a lexicon, for those who want words' phones and no recognizer."""

from functools import partial

from decoder._base.cache import digest, file_digest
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
