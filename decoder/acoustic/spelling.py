"""How a neural model would write a word in its tokens."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from decoder._base.text import fold, is_wide
from decoder.acoustic import byte_tokens
from decoder.acoustic.marks import SENTENCEPIECE
from decoder.acoustic.tokens import Tokens

Spelling = tuple[int, ...]

_LONGEST_WORD = 200
_SEGMENTATIONS = 2


class Speller:
    """Spells words in a CTC model's tokens.

    A word keeps its own letter case if the tokens allow, and otherwise takes theirs.

    If they have both cases, it is also spelled with a capital, as the model writes it to start a sentence.
    """

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._exact = {tokens.pieces[column]: column for column in reversed(tokens.letters)}
        self._folded = {fold(name): column for name, column in self._exact.items()} | self._exact
        self._longest = max(map(len, self._folded))
        self._is_icefall = byte_tokens.is_icefall(tokens.names)
        self._has_bytes = tokens.marks == SENTENCEPIECE and tokens.pieces != tokens.names

    def __call__(self, word: str) -> list[tuple[str, ...]]:
        if not 0 < len(word) <= _LONGEST_WORD:
            return []
        forms = dict.fromkeys([word, *[word[0].upper() + word[1:]] * self._tokens.has_both_cases])
        spell = self._exactly if self._tokens.piece_model else self._by_ranks
        return list(dict.fromkeys(way for form in forms for way in spell(form)))

    def _exactly(self, word: str) -> list[tuple[str, ...]]:
        """The word's spelling as the model's own tokenizer cuts it, if it has one."""
        model = self._tokens.piece_model
        assert model is not None
        forms = [word, word.lower(), word.upper()]
        if self._is_icefall:  # Every byte has a token, so only the longer tokens show the model's case.
            word = word.upper() if self._writes_capitals else word
            forms = [" ".join(map(byte_tokens.in_icefall_letters, _parted(word)))]
        elif self._has_bytes and not self._tokens.has_both_cases:
            forms.sort(key=lambda form: -sum(letter in self._exact for letter in form))
        return next(([way] for way in map(model.spelling, forms) if way), [])

    def _by_ranks(self, word: str) -> list[tuple[str, ...]]:
        for form, table in ((word, self._exact), (fold(word), self._folded)):
            if found := dict.fromkeys(way for text in self._marked(form) for way in self._ways(text, table)):
                return [tuple(self._tokens.names[column] for column in way) for way in found]
        return []

    def _marked(self, word: str) -> list[str]:
        """The texts that the pieces of a word may add up to. With no space before it, it has no mark."""
        if not (marks := self._tokens.marks):
            return [word]
        if self._is_icefall:
            return ["".join(marks.at_edge(byte_tokens.as_bytes(part)) for part in _parted(word))]
        may_be_bare = marks.of_bytes or self._tokens.starts_bare or (marks == SENTENCEPIECE and is_wide(word))
        if self._has_bytes:
            word = "".join(c if c in self._held_letters else byte_tokens.as_bytes(c) for c in word)
        text = marks.encoded(word)
        return [marks.at_edge(text), *[text] * may_be_bare]

    @cached_property
    def _writes_capitals(self) -> bool:
        return any(piece[1:].isupper() for piece in self._exact)

    @cached_property
    def _held_letters(self) -> frozenset[str]:
        return frozenset("".join(self._folded))

    def _longest_first(self, text: str, table: dict[str, int]) -> Iterator[Spelling]:
        """WordPiece's cut, if there is one."""
        way = []
        while size := next((n for n in range(min(len(text), self._longest), 0, -1) if text[:n] in table), 0):
            way.append(table[text[:size]])
            text = text[size:]
        if not text:
            yield tuple(way)

    def _ways(self, text: str, table: dict[str, int]) -> Iterator[Spelling]:
        """SentencePiece lists its pieces by rank, which is all that byte-pair encoding needs. A unigram
        model's probabilities follow roughly from the ranks, by Zipf's law, so its likeliest ways are added.
        """
        if self._longest == 1:
            if all(letter in table for letter in text):
                yield tuple(table[letter] for letter in text)
            return
        best: list[list[tuple[float, Spelling]]] = [[(0.0, ())]]
        for end in range(1, len(text) + 1):
            ways = [
                (cost + math.log(10 * (column + 3)), (*way, column))
                for start in range(max(0, end - self._longest), end)
                if (column := table.get(text[start:end])) is not None
                for cost, way in best[start]
            ]
            best.append(sorted(ways)[:_SEGMENTATIONS])
        yield from (way for _, way in best[-1])
        if self._tokens.marks and self._tokens.marks.joins:
            yield from self._longest_first(text, table)
        parts = list(text)
        while merges := [(table[a + b], at) for at, (a, b) in enumerate(pairwise(parts)) if a + b in table]:
            at = min(merges)[1]
            parts[at : at + 2] = [parts[at] + parts[at + 1]]
        if all(part in table for part in parts):
            yield tuple(table[part] for part in parts)


def _parted(word: str) -> list[str]:
    """icefall takes each Chinese character for a word."""
    return "".join(f" {letter} " if is_wide(letter) else letter for letter in word).split()
