"""How a neural model would write a word in its tokens."""

import math
from collections.abc import Iterator
from itertools import pairwise

from decoder._base.text import fold
from decoder.acoustic.marks import SENTENCEPIECE
from decoder.acoustic.tokens import Tokens, is_wide

Spelling = tuple[int, ...]

_LONGEST_WORD = 200
_SEGMENTATIONS = 2


class Speller:
    """A word is spelled in its own case if the tokens allow, and otherwise in theirs."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._exact = {tokens.pieces[column]: column for column in reversed(tokens.letters)}
        self._folded = {fold(name): column for name, column in self._exact.items()} | self._exact
        self._longest = max(map(len, self._folded))

    def __call__(self, word: str) -> list[tuple[str, ...]]:
        if not 0 < len(word) <= _LONGEST_WORD:
            return []
        for form, table in ((word, self._exact), (fold(word), self._folded)):
            if found := dict.fromkeys(way for text in self._marked(form) for way in self._ways(text, table)):
                return [tuple(self._tokens.names[column] for column in way) for way in found]
        return []

    def _marked(self, word: str) -> list[str]:
        """The texts that the pieces of a word may add up to. With no space before it, it has no mark."""
        if not (marks := self._tokens.marks):
            return [word]
        may_be_bare = marks.of_bytes or (marks == SENTENCEPIECE and is_wide(word))
        return [marks.at_edge(text := marks.encoded(word)), *[text] * may_be_bare]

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
