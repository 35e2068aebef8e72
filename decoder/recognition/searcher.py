"""Looking for a term by its words, or else by its sound.

Most searches need no pronunciations, and importing what gives them takes longer than a search. So that is
imported where it is used.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from typing import TYPE_CHECKING

from decoder._base.text import fold
from decoder.errors import DecoderError, OptionError, StrPath
from decoder.lattice.formats.collection import Collection
from decoder.lattice.search.index import Hit, Index

if TYPE_CHECKING:
    from decoder.spoken import Dictionary

_WAYS = 4
"""The most pronunciations that a term is looked for in."""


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
        self._given, self._encoding = (model, lexicon), collection.encoding
        self._source = next(iter(self._index.sources), (None, None, None))
        self.absent: list[str] = []
        """The terms that no word lattice has, and that could not be looked for by their sound."""
        self.sounded: list[str] = []
        """The terms that were searched by sound, each with its likeliest phones."""

    def find(self, term: str) -> Iterator[Hit]:
        """The term's hits, in the order of the utterances and then of time."""
        words = [self._known(word) for word in term.split()]
        if not words:
            raise OptionError("a term is empty; give a word, or a phrase in quotes")
        lacking = [word for word in words if not self._index.has_word(word)]
        if not lacking or (self._index.phones and all(map(self._is_in_vocabulary, lacking))):
            return self._index.by_words(term, words, self._threshold)
        sounds = map(self._sounds, term.split())
        if not self._index.phones or not (ways := list(islice(product(*sounds), _WAYS))):
            self.absent.append(term)
            return iter(())
        self.sounded.append(f"{term} ({' '.join(phone for word in ways[0] for phone in word)})")
        return self._index.by_phones(term, ways, self._threshold)

    def _known(self, word: str) -> str:
        """The word's folded spelling, without its punctuation unless the lattices have it so."""
        if word.isalnum() or self._index.has_word(fold(word)):
            return fold(word)
        from decoder.spoken.characters import trimmed

        return next(filter(self._index.has_word, map(fold, (trimmed(word, "'"), trimmed(word)))), fold(word))

    def _sounds(self, word: str) -> list[tuple[str, ...]]:
        """A model that has no lexicon writes letters, and those are the word's phones."""
        from decoder.recognition.dictionaries import in_phones

        if self._dictionary is None:
            ways = [tuple(word)]
        else:
            ways = [way.phones for way in self._dictionary.pronounce(word, _WAYS)]
        phones = self._index.phones
        return [
            way for way in in_phones(ways, phones) if 2 * sum(phone in phones for phone in way) > len(way)
        ]

    def _is_in_vocabulary(self, folded: str) -> bool:
        """Whether the recognizer could have written the word.

        If it could have and never did, a like sound is seldom that word.
        """
        words, dictionary = self._vocabulary
        return folded in words and (dictionary is None or bool(dictionary.find(folded)))

    @cached_property
    def _vocabulary(self) -> "tuple[set[str], Dictionary | None]":
        from decoder.recognition.dictionaries import dictionary_for, ngram_words

        model, lexicon, lm = self._source
        try:
            return ngram_words(model, lm), dictionary_for((None, None), (model, lexicon), self._encoding)
        except DecoderError:  # The files are gone, so any word may have been outside it.
            return set(), None

    @cached_property
    def _dictionary(self) -> "Dictionary | None":
        from decoder.recognition.dictionaries import dictionary_for

        return dictionary_for(self._given, (self._source[0], self._source[1]), self._encoding)
