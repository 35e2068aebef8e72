"""How a neural model would write a word in its tokens."""

import math
from collections.abc import Iterator
from itertools import pairwise

from decoder._base.text import fold
from decoder.acoustic.tokens import WORD_START, Tokens, is_wide

Spelling = tuple[int, ...]

_LONGEST_WORD = 200
_SEGMENTATIONS = 2


class Speller:
    """A word is spelled in its own case if the tokens allow, and otherwise in theirs."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._exact = {tokens.names[column]: column for column in reversed(tokens.letters)}
        self._folded = {fold(name): column for name, column in self._exact.items()}
        self._folded |= {name: column for name, column in self._exact.items() if name == fold(name)}
        self._longest = max(map(len, self._folded))

    def __call__(self, word: str) -> list[tuple[str, ...]]:
        if not 0 < len(word) <= _LONGEST_WORD:
            return []
        starts = [""] if not self._tokens.has_pieces else [WORD_START, ""] if is_wide(word) else [WORD_START]
        for form, table in ((word, self._exact), (fold(word), self._folded)):
            if found := dict.fromkeys(way for start in starts for way in self._ways(start + form, table)):
                return [tuple(self._tokens.names[column] for column in way) for way in found]
        return []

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
        parts = list(text)
        while merges := [(table[a + b], at) for at, (a, b) in enumerate(pairwise(parts)) if a + b in table]:
            at = min(merges)[1]
            parts[at : at + 2] = [parts[at] + parts[at + 1]]
        if all(part in table for part in parts):
            yield tuple(table[part] for part in parts)
