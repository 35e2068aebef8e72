"""Searching the lattices of a corpus for words and phrases."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, product
from pathlib import Path

from decoder._base.text import fold
from decoder.corpus.oracles import dictionary_for, in_phones
from decoder.errors import OptionError, StrPath
from decoder.lattice.collection import Collection
from decoder.lattice.index import Hit, Index
from decoder.lattice.phrases import THRESHOLD
from decoder.spoken import Dictionary
from decoder.spoken.characters import trimmed

_WAYS = 4
"""The most pronunciations that a term is looked for in."""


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
    the cache. A term with a word that no word lattice has is looked for in the phone lattices, as the
    `lexicon` or that of the `model` pronounces it; by default those that the lattices were made with.
    A lattice that cannot be read is logged as an error, and the others are searched.
    """
    collection = Collection(Path(lattices), id=None, stage=None, table=None, encoding=None)
    searcher = Searcher(collection, threshold, model=model, lexicon=lexicon)
    return [hit for term in ([terms] if isinstance(terms, str) else terms) for hit in searcher.find(term)]


class Searcher:
    def __init__(
        self,
        collection: Collection,
        threshold: float,
        *,
        model: StrPath | None = None,
        lexicon: StrPath | None = None,
        scale: float | None = None,
    ) -> None:
        if not 0 <= threshold <= 1:
            raise OptionError(f"the threshold must be from 0 to 1, not {threshold}")
        self._index, self._threshold = Index(collection, scale), threshold
        self._given, self._collection = (model, lexicon), collection
        self.absent: list[str] = []
        """The terms that no word lattice has, and that could not be looked for by their sound."""
        self.sounded: list[str] = []
        """Those that were, each with its likeliest phones."""

    def find(self, term: str) -> Iterator[Hit]:
        """The term's hits, in the order of the utterances and then of time."""
        words = [self._known(word) for word in term.split()]
        if not words:
            raise OptionError("a term is empty; give a word, or a phrase in quotes")
        if all(map(self._index.has_word, words)):
            return self._index.by_words(term, words, self._threshold)
        sounds = map(self._sounds, term.split())
        if not self._index.phones or not (ways := list(islice(product(*sounds), _WAYS))):
            self.absent.append(term)
            return iter(())
        self.sounded.append(f"{term} ({' '.join(phone for word in ways[0] for phone in word)})")
        return self._index.by_phones(term, ways, self._threshold)

    def _known(self, word: str) -> str:
        """The word's folded spelling, without its punctuation unless the lattices have it so."""
        return next(
            filter(self._index.has_word, map(fold, (word, trimmed(word, "'"), trimmed(word)))), fold(word)
        )

    def _sounds(self, word: str) -> list[tuple[str, ...]]:
        """A model that has no lexicon writes letters, and those are the word's phones."""
        if self._dictionary is None:
            ways = [tuple(word)]
        else:
            ways = [way.phones for way in self._dictionary.pronounce(word, _WAYS)]
        phones = self._index.phones
        return [
            way for way in in_phones(ways, phones) if 2 * sum(phone in phones for phone in way) > len(way)
        ]

    @cached_property
    def _dictionary(self) -> Dictionary | None:
        sources = self._index.sources
        return dictionary_for(self._given, sources[0] if sources else (None, None), self._collection.encoding)
