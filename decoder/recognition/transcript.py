"""What was said in one utterance or recording."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from decoder._base.text import unspaced
from decoder.lattice import Hypothesis, Lattice, Word, concatenate


@dataclass(frozen=True, kw_only=True)
class Transcript:
    """What was recognized in an utterance, a recording, or a piece of one."""

    words: tuple[Word, ...]
    """The words, with times in seconds from the start of the recording. Confidences are NaN unless wanted."""
    cost: float
    """The best path's cost: its acoustic cost over the language weight, plus its graph cost."""
    partial: bool
    """The audio stops inside a word, or no path reached the end of a sentence. These are the best words."""
    duration: float
    """The length of the audio in seconds."""
    rejected: bool = False
    """The speech is outside the grammar, so no words are given.

    Of a long recording, that is said only if none of its pieces has words.
    """
    start: float = 0.0
    """Where that audio begins in the recording."""
    nbest: tuple[Hypothesis, ...] = ()
    """Distinct word strings, best first, if asked for."""
    lattices: tuple[Lattice, ...] = ()
    """A lattice for each stage of the order, if asked for. The last has one path for each word string."""
    spoken: tuple[Word, ...] | None = None
    """The words as they were heard, if `words` are in written form."""
    tags: tuple[str, ...] = ()
    """The `{tags}` of a JSGF grammar that the sentence passed, in order. An unfinished one has none."""
    _is_unspaced: bool = field(default=False, repr=False)

    @property
    def text(self) -> str:
        """The words with spaces between them. Chinese and Japanese that came as tokens have none."""
        return text_of(self, self.words)

    @property
    def end(self) -> float:
        return round(self.start + self.duration, 6)


def text_of(transcript: Transcript, words: Iterable[Word]) -> str:
    """Some of a transcript's words, or of its alternatives', joined as its own text is."""
    return (unspaced if transcript._is_unspaced else " ".join)(word.word for word in words)


def joined(pieces: Iterable[Transcript], nbest: int = 0) -> Transcript:
    """The transcript of a recording, from those of its consecutive pieces."""
    parts = list(pieces)
    if len(parts) == 1:
        return parts[0]
    return Transcript(
        words=tuple(word for part in parts for word in part.words),
        spoken=None if parts[0].spoken is None else tuple(w for part in parts for w in part.spoken or ()),
        cost=sum(part.cost for part in parts),
        partial=any(part.partial for part in parts),
        rejected=any(part.rejected for part in parts) and not any(part.words for part in parts),
        start=parts[0].start,
        tags=tuple(tag for part in parts for tag in part.tags),
        _is_unspaced=any(part._is_unspaced for part in parts),
        duration=round(parts[-1].end - parts[0].start, 6),
        nbest=_cheapest_choices([part.nbest for part in parts if part.nbest], nbest),
        lattices=tuple(
            map(concatenate, zip(*(part.lattices for part in parts if part.lattices), strict=True))
        ),
    )


def _cheapest_choices(lists: Sequence[Sequence[Hypothesis]], count: int) -> tuple[Hypothesis, ...]:
    """The best ways to take one from each list. Two that differ only in the piece a word is in count once."""
    totals, steps = [0.0], []
    for choices in lists:
        # A pair is beaten by every pair of ranks up to its own, so few can be among the best.
        pairs = (
            (total + choice.cost, before, rank)
            for before, total in enumerate(totals)
            for rank, choice in enumerate(choices[: 2 * count // (before + 1)])
        )
        steps.append(heapq.nsmallest(2 * count, pairs))
        totals = [total for total, _, _ in steps[-1]]
    found: dict[str, Hypothesis] = {}
    for place, total in enumerate(totals if lists else ()):
        chosen = []
        for choices, step in zip(reversed(lists), reversed(steps), strict=True):
            _, place, rank = step[place]
            chosen.append(choices[rank])
        whole = Hypothesis(
            [word for choice in reversed(chosen) for word in choice.words],
            total,
            acoustic=sum(choice.acoustic for choice in chosen),
            language=sum(choice.language for choice in chosen),
        )
        found.setdefault(whole.text, whole)
        if len(found) == count:
            break
    return tuple(found.values())
