"""An alignment in the parts that subtitles and TextGrids need: its sentences, and its bare words."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from decoder.alignment import Alignment
from decoder.spoken.abbreviations import SAID
from decoder.spoken.characters import is_note, trimmed


def sentences(alignment: Alignment) -> Iterator[Alignment]:
    """Each sentence or paragraph, with the audio up to the next. It has one speaker, or none."""
    words, speakers = alignment.words, alignment.speakers
    turns = (place for place, (one, other) in enumerate(pairwise(speakers), 1) if one != other)
    places = [0, *sorted({*alignment._breaks, *turns} & {*range(1, len(words))}), len(words)]
    times = [alignment.start, *(words[place].start for place in places[1:-1]), alignment.end]
    phones = [
        0,
        *(bisect_left(alignment.phones, time, key=lambda phone: phone.start) for time in times[1:-1]),
        None,
    ]
    for part, (first, end) in enumerate(pairwise(places)):
        yield replace(
            alignment,
            words=words[first:end],
            phones=alignment.phones[phones[part] : phones[part + 1]],
            start=times[part],
            end=times[part + 1],
            speakers=speakers[first:end],
        )


def without_punctuation(alignment: Alignment) -> Alignment:
    """The alignment with bare words. Signs that are said stay, as in `$5`, `-3` and `.5`."""

    def bare(word: str) -> str:
        inner = trimmed(word, SAID)
        sign = word[: word.find(inner)][-1:]
        return word if is_note(word) else sign * (sign in "-." and inner[:1].isdigit()) + inner or word

    return replace(alignment, words=tuple(word._replace(word=bare(word.word)) for word in alignment.words))
