"""Cutting a recording's words into the cues of subtitles, and into paragraphs."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Integral
from typing import NamedTuple

from decoder._base.text import is_wide, unspaced
from decoder.corpus.output.formats import Cue
from decoder.errors import OptionError
from decoder.lattice import Word
from decoder.spoken.characters import is_letter
from decoder.spoken.prose import split_sentences

_SHORTEST_CUE, _LONGEST_CUE = 1.0, 6.0
_PAUSE_BETWEEN_CUES = 1.0
_CHARACTERS_A_SECOND = 17
_CLAUSE_END = re.compile(r"""[,;:—，、；：،؟][”’"')」』]*$""")
_CONJUNCTIONS = frozenset(
    ["and", "or", "but", "because", "so", "if", "when", "while", "which", "that", "who"]
)
_CLINGING = frozenset(["a", "an", "the", "of", "to", "in", "my", "his", "their", "Mr.", "Mrs.", "Ms.", "Dr."])
_OFF_CENTRE = 0.5  # A line ends at a clause if that is within this share of the width from the best place.
_MOST_HELD = 60  # Words of an unfinished sentence that wait for the next piece.
_SHORT_PARAGRAPH, _LONG_PARAGRAPH, _PARAGRAPH_PAUSE = 50, 160, 1.5

Passage = tuple[Sequence[Word], float]
"""Words, and the time at which their audio ends."""


class CueSize(NamedTuple):
    line_width: int = 42
    """In columns. A Chinese or Japanese character takes two."""
    max_lines: int = 2

    def checked(self) -> "CueSize":
        for name, value in self._asdict().items():
            if not isinstance(value, Integral) or value < 1:
                raise OptionError(f"{name} must be a whole number, 1 or more, not {value!r}")
        return self


def ends_sentence(word: Word, after: Word | None) -> bool:
    if word.word[-1:].isalnum():
        return False
    return len(list(split_sentences(f"{word.word} {after.word if after else 'A'}"))) > 1


def in_whole_sentences(passages: Iterable[Passage]) -> Iterator[Passage]:
    """The pieces of a punctuated recording, with each unfinished sentence moved on to the next."""
    held: list[Word] = []
    for words, end in passages:
        held += words
        ends = (
            n
            for n in range(len(held), 0, -1)
            if ends_sentence(held[n - 1], held[n] if n < len(held) else None)
        )
        place = next(ends, 0)
        if len(held) - place > _MOST_HELD or not words:
            place = len(held)
        yield held[:place], held[place].start if held[place:] else end
        held = held[place:]
    if held:
        yield held, end


def cues(words: Sequence[Word], end: float, size: CueSize = CueSize()) -> Iterator[Cue]:  # noqa: B008
    """Subtitles of at most 6 seconds. They are parted at sentences, then at clauses, and then at pauses.

    A cue lingers until it can have been read, but not past the next one or past `end`.
    """
    parts = [part for word in words for part in _narrowed(word, size.line_width)]
    sentences = _sentences(parts, size)
    is_prose = len(sentences) > 1 or (bool(parts) and ends_sentence(parts[-1], None))
    groups, pending = [], sentences[::-1]
    while pending:
        group = pending.pop()
        if _fits(group, size):
            groups.append(group)
        else:
            place = _parting(group, size, is_prose)
            pending += [group[place:], group[:place]]
    for group, limit in zip(groups, [*(group[0].start for group in groups[1:]), end], strict=False):
        text, start = "\n".join(_lines(group, size.line_width)), group[0].start
        read = start + max(_SHORTEST_CUE, _columns(text) / _CHARACTERS_A_SECOND)
        yield Cue(text, start, max(min(read, limit), group[-1].end, start + 0.001))


def _columns(text: str) -> int:
    return len(text) if text.isascii() else len(text) + sum(is_wide(c) or c in "，？！：；（）" for c in text)


def _narrowed(word: Word, width: int) -> list[Word]:
    """A run of Chinese or Japanese that is wider than a line, as characters that share its time."""
    if _columns(word.word) <= width:
        return [word]
    parts = "".join(f" {c}" if is_wide(c) and is_letter(c) else c for c in word.word).split()
    times = [word.start + (word.end - word.start) * n / len(parts) for n in range(len(parts))] + [word.end]
    return [Word(part, *span, word.confidence) for part, span in zip(parts, pairwise(times), strict=True)]


def _sentences(words: Sequence[Word], size: CueSize) -> list[Sequence[Word]]:
    """A sentence that would be gone before it is read shares a cue with the next, if that has room."""
    ends = [place for place, pair in enumerate(pairwise(words), 1) if ends_sentence(*pair)]
    found: list[Sequence[Word]] = []
    for first, last in pairwise([0, *ends, len(words)] if words else []):
        is_brief = found and words[first].start - found[-1][0].start < _SHORTEST_CUE
        if is_brief and _fits(both := [*found[-1], *words[first:last]], size):
            found[-1] = both
        else:
            found.append(words[first:last])
    return found


def _fits(words: Sequence[Word], size: CueSize) -> bool:
    return len(words) == 1 or (
        words[-1].end - words[0].start <= _LONGEST_CUE
        and all(after.start - word.end < _PAUSE_BETWEEN_CUES for word, after in pairwise(words))
        and _count_lines(words, size.line_width) <= size.max_lines
    )


def _parting(words: Sequence[Word], size: CueSize, is_prose: bool) -> int:
    """The best place to part these words: a pause or the end of a clause, and near the middle."""

    def worth(place: int) -> float:
        word, after = words[place - 1 : place + 1]
        if _is_punctuation(after):
            return -math.inf
        strength = min(after.start - word.end, 2) + 0.02 + bool(_CLAUSE_END.search(word.word))
        if is_prose:
            strength = (strength + 0.05 * (after.word in _CONJUNCTIONS)) / (1 + 3 * (word.word in _CLINGING))
            strength *= 1 + (_fits(words[:place], size) and _fits(words[place:], size))
        return strength * place * (len(words) - place)

    return max(range(1, len(words)), key=worth)


def _count_lines(words: Sequence[Word], width: int) -> float:
    """The fewest lines that hold the words, or infinity if one of them is wider than a line."""
    count, line = 1, ""
    for word in words:
        if _columns(word.word) > width:
            return math.inf
        line = unspaced([line, word.word]) if line else word.word
        if _columns(line) > width:
            count, line = count + 1, word.word
    return count


def _lines(words: Sequence[Word], width: int) -> list[str]:
    """As few lines as will do, of about equal length."""
    texts, count = [word.word for word in words], _count_lines(words, width)
    if count in (1, math.inf):
        return [unspaced(texts)]

    def cost(place: int) -> float:
        word, after = words[place - 1 : place + 1]
        own, rest = _columns(unspaced(texts[:place])), _columns(unspaced(texts[place:]))
        if own > width or _count_lines(words[place:], width) >= count:
            return math.inf
        is_break = bool(_CLAUSE_END.search(word.word)) + 2 * ends_sentence(word, after)
        return abs(own - (own + rest) / count) + width * (_is_punctuation(after) - _OFF_CENTRE / 2 * is_break)

    place = min(range(1, len(words)), key=cost)
    return [unspaced(texts[:place]), *_lines(words[place:], width)]


def _is_punctuation(word: Word) -> bool:
    """Whether it is a sign that some models give as a word of its own, and that may not begin a line."""
    return not any(map(is_letter, word.word)) and word.word[:1] in ",.?!，。、？！；：」』）"


class Paragraphs:
    """Running text, a passage at a time. Unless `parted`, it is all one paragraph.

    A paragraph ends with a sentence. The longer it is, the shorter is the pause that ends it.
    """

    def __init__(self, parted: bool) -> None:
        self._parted, self._count = parted, 0
        self._last: Word | None = None

    def more(self, words: Iterable[Word]) -> str:
        """The words, and before them whatever parts them from the earlier ones."""
        text = ""
        for word in words:
            if self._last and self._parted and self._ends(self._last, word):
                text, self._count = f"{text}\n\n", 0
            elif self._last and " " in unspaced([self._last.word[-1:], word.word[:1]]):
                text += " "
            text, self._last, self._count = text + word.word, word, self._count + 1
        return text

    def _ends(self, word: Word, after: Word) -> bool:
        room = (_LONG_PARAGRAPH - self._count) / (_LONG_PARAGRAPH - _SHORT_PARAGRAPH)
        return (
            room <= 1
            and max(after.start - word.end, 0) >= _PARAGRAPH_PAUSE * room
            and ends_sentence(word, after)
        )
