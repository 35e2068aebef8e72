"""Looking for a term by its words, or else by its sound.

Most searches need no pronunciations, and importing what gives them takes longer than a search. So that is
imported where it is used.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice, product
from typing import TYPE_CHECKING

from decoder._base.text import fold
from decoder.errors import DecoderError, OptionError, StrPath
from decoder.lattice.formats.collection import Collection
from decoder.lattice.search.index import Hit, Index

if TYPE_CHECKING:
    from decoder.spoken import Dictionary
    from decoder.spoken.terms import Vocabulary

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
        self.missed: dict[str, Hit | None] = {}
        """The other terms that had no hit, each with its best place under the threshold, if it has any."""

    def find(self, term: str) -> list[Hit]:
        """The term's hits, in the order of the utterances and then of time."""
        if (search := self._search_for(term)) is None:
            self.absent.append(term)
            return []
        if not (hits := list(search(self._threshold))):
            self.missed[term] = max(search(0.0), key=lambda hit: hit.score, default=None)
        return hits

    def _search_for(self, term: str) -> Callable[[float], Iterator[Hit]] | None:
        """What gives the hits for a threshold, if the term can be looked for."""
        index, typed = self._index, term.split()
        if not typed:
            raise OptionError("a term is empty; give a word, or a phrase in quotes")
        if term.isalpha() and fold(term) in index.words:
            return partial(index.by_words, term, [[fold(term)]])
        from decoder.spoken.terms import usual_words

        if ways := self._written.ways_to_say(typed):
            return partial(index.by_words, term, ways)
        if not index.phones:
            return None
        if all(word in index.words or self._is_in_vocabulary(word) for word in usual_words(typed)):
            return partial(index.by_words, term, [])
        if not (sounds := list(islice(product(*map(self._sounds, typed)), _WAYS))):
            return None
        self.sounded.append(f"{term} ({' '.join(phone for word in sounds[0] for phone in word)})")
        return partial(index.by_phones, term, sounds)

    @cached_property
    def _written(self) -> "Vocabulary":
        from decoder.spoken.terms import Vocabulary

        return Vocabulary(self._index.words)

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
