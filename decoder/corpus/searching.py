"""Searching the lattices of a corpus for words and phrases."""

from collections.abc import Iterable
from pathlib import Path

from decoder.errors import StrPath
from decoder.lattice.formats.collection import Collection
from decoder.lattice.search.index import Hit
from decoder.lattice.search.phrases import THRESHOLD
from decoder.recognition.searcher import Searcher


def search_lattices(
    lattices: StrPath,
    terms: Iterable[str],
    *,
    threshold: float = THRESHOLD,
    model: StrPath | None = None,
    lexicon: StrPath | None = None,
) -> list[Hit]:
    """Where each word or phrase may have been said, with a score of at least `threshold`.

    `lattices` is a lattice file or a folder from `--lattices`. Its index is built on first use, and kept in
    the cache. A term with a word outside the vocabulary is looked for in the phone lattices, as the
    `lexicon` or that of the `model` pronounces it; by default those that the lattices were made with.
    A lattice that cannot be read is logged as an error, and the others are searched.
    """
    collection = Collection(Path(lattices))
    searcher = Searcher(collection, threshold, model=model, lexicon=lexicon)
    return [hit for term in ([terms] if isinstance(terms, str) else terms) for hit in searcher.find(term)]
