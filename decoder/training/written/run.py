"""From files of punctuated text to a written model."""

import logging
import math
from collections.abc import Iterable
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from decoder._base.cache import code_digest, digest
from decoder._base.extras import from_extra
from decoder._base.progress import progress
from decoder._base.text import fold, read_text
from decoder.errors import DecoderError, OptionError, StrPath
from decoder.recognition.own_text import text_files
from decoder.spoken.languages import is_english
from decoder.spoken.prose import paragraphs_of
from decoder.training.written.batches import WORDS, Batches
from decoder.training.written.examples import GLYPHS, Examples, Reader
from decoder.training.written.vocabulary import vocabulary_of
from decoder.written.labels import FILLERS, Mark
from decoder.written.model import Language, save_model

log = logging.getLogger(__name__)

_FEWEST_WORDS, _ADVISED_WORDS = 1000, 500_000
_MOST_CHARACTERS = 1 << 30
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 3, 60, 8000


def train_written(
    texts: StrPath | Iterable[StrPath],
    out: StrPath,
    *,
    epochs: float | None = None,
    fillers: Iterable[str] | None = None,
    seed: int = 0,
    encoding: str | None = None,
) -> None:
    """Train a model of punctuation and capitals on files or folders of text, and save it as the file `out`.

    `epochs` are the passes over the text: by default 3, or fewer for a very long one. `fillers` are the
    words to drop, by default `um` and its like in English, and none in another language. Only English gets
    digits. It needs the `neural` extra. If it is stopped, the same call resumes it.
    """
    if epochs is not None and not 0 < epochs < math.inf:
        raise OptionError(f"the epochs must be a number above 0, not {epochs}")
    files = [
        file
        for path in ([texts] if isinstance(texts, str | PathLike) else texts)
        for file in text_files(path)
    ]
    if Path(out).is_dir() or (Path(out).exists() and any(f.exists() and f.samefile(out) for f in files)):
        raise OptionError(f"{out} is a folder or one of the texts; give the model another name")
    from_extra("torch", "neural", "training a written model")
    with progress("Reading the text"):
        documents = [
            list(paragraphs_of(read_text(file, encoding, limit=_MOST_CHARACTERS), file)) for file in files
        ]
        english = is_english(chain.from_iterable(documents))
        dropped = (
            FILLERS * english if fillers is None else fillers.split() if isinstance(fillers, str) else fillers
        )
        reader = Reader(english=english, fillers=map(fold, dropped), seed=seed)
        examples = joined_examples(map(reader.read, documents))
    size = len(examples.forms)
    if size < _FEWEST_WORDS:
        raise DecoderError(f"the text has only {size:,} words; give at least {_FEWEST_WORDS:,}")
    if not (examples.marks == Mark.COMMA).any():
        raise DecoderError(
            "the text has no commas to learn from; give text with its punctuation and capitals"
        )
    if size < _ADVISED_WORDS:
        log.warning(
            "the text has %s words; a good model needs %s or more", f"{size:,}", f"{_ADVISED_WORDS:,}"
        )
    if not english:
        log.info("The text is not English, so the model will leave numbers as words")
    usual = min(max(_PASSES * size // WORDS, _FEWEST_STEPS), _MOST_STEPS)
    fit(reader, examples, Path(out), usual if epochs is None else math.ceil(epochs * size / WORDS), seed)


def joined_examples(parts: Iterable[Examples]) -> Examples:
    if not (given := list(parts)):
        raise OptionError("give at least one text")
    return Examples(*map(np.concatenate, zip(*given, strict=True)))


def fit(reader: Reader, examples: Examples, out: Path, steps: int, seed: int = 0) -> None:
    """Train for so many batches on what the reader has read. The run is kept beside `out` until it ends."""
    from decoder.training.written.network import trained_arrays

    forms, checkpoint = list(reader.forms), Path(f"{out}.resume")
    vocabulary, key = (
        vocabulary_of(examples, forms),
        digest(*examples, forms, steps, seed, code_digest(__name__)),
    )
    batches = Batches(examples, forms, vocabulary, seed)
    weights = trained_arrays(batches, vocabulary.features, steps, seed, checkpoint, key)
    glyphs = "".join(max(signs.strip("!！"), key=reader.glyphs.__getitem__) for signs in GLYPHS.values())
    glyphs += "¿" * (2 * reader.glyphs["¿"] > reader.glyphs["?"])
    language = Language(reader.english, sorted(reader.fillers), glyphs, vocabulary.spellings)
    save_model(out, language, vocabulary.words, vocabulary.features, weights)
    checkpoint.unlink(missing_ok=True)
