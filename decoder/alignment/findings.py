"""From the stretches that were found in a recording to the alignment that a user gets."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from decoder._base.wording import counted
from decoder.alignment.checking import sure_runs
from decoder.alignment.following import Follower
from decoder.alignment.pronouncers import Pronouncer
from decoder.alignment.stretches import Stretch
from decoder.alignment.timing import Alignment, Excerpt, Span
from decoder.errors import DecoderError
from decoder.lattice import Word
from decoder.spoken import Script
from decoder.spoken.script import ends_sentence, speakers_of
from decoder.spoken.tokens import Token

_BEYOND_CHANCE = 8  # So many words in a row do not fit by chance.
_SHORTEST_MISFIT = 0.2  # Seconds.


def find(
    follower: Follower, pronouncer: Pronouncer, offset: float, *, force: bool, checked: bool
) -> tuple[Alignment, list[int]]:
    """Align a text with a recording that starts at `offset` seconds, and give the number of each word too.

    It is an error if none of the text is found, unless it can be forced. If `checked`, the fit of each word
    is judged too.
    """
    tokens, frame_rate = follower.fitter.tokens, follower.fitter.frame_rate
    follower.follow()
    if not _is_found(follower, tokens):
        follower.forget()
    follower.reconsider(force)
    stretches = follower.stretches
    words, phones = _in_order([s.words for s in stretches]), _in_order([s.phones for s in stretches])
    said = words[:, 0].tolist()
    if not said and (lacking := [token.text for token in tokens if not token.aside]):
        text = f"{counted(len(lacking), 'word')}, from {' '.join(lacking[:5])!r:.100}"
        remedy = "give a longer recording" if force else "check that they belong together, or use --force"
        raise DecoderError(f"none of the text ({text}) was found in the audio; {remedy}")

    def seconds(frame: int) -> float:
        return round(offset + frame / frame_rate, 6)

    def timed(rows: np.ndarray, names: Sequence[str]) -> tuple[Word, ...]:
        spans = zip(names, rows.tolist(), strict=True)
        return tuple(Word(name, seconds(first), seconds(end), math.nan) for name, (_, first, end) in spans)

    script = Script.of_part(tokens, said, pronouncer.dictionary)
    misfits = _misfits(stretches, words, follower.speech, _SHORTEST_MISFIT * frame_rate)
    alignment = Alignment(
        words=timed(words, [token.text for token in script.tokens]),
        phones=timed(phones, [pronouncer.phones[phone] for phone in phones[:, 0].tolist()]),
        cost=sum((stretch.cost for stretch in stretches), 0.0),
        start=offset,
        end=seconds(len(follower.speech)),
        misfits=tuple(Span(seconds(first), seconds(end)) for first, end in misfits),
        unknown=(*script.guessed, *script.unpronounceable),
        unpronounceable=tuple(script.unpronounceable),
        unspoken=tuple(_unspoken(tokens, said)),
        speakers=speakers_of(tokens, said),
        _breaks=tuple(
            place
            for place, (before, after) in enumerate(pairwise(said), 1)
            if not 0 < after - before < _BEYOND_CHANCE
            or any(ends_sentence(tokens, n) for n in range(before, after))
        ),
        _sure=sure_runs(follower.fitter, stretches, words, script.unpronounceable) if checked else (),
    )
    return alignment, said


def _in_order(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The rows of all the stretches, by their first frames."""
    rows = np.vstack([np.zeros((0, 3), int), *parts])
    return rows[np.argsort(rows[:, 1], kind="stable")]


def _is_found(follower: Follower, tokens: Sequence[Token]) -> bool:
    """Whether the words that fit are too many for chance: a long run, or much of the text or the speech."""
    words = _in_order([stretch.words for stretch in follower.stretches])
    if len(words) > 1:
        parts = np.flatnonzero(~np.isin(np.diff(words[:, 0]), (1, 2)))
        if np.diff([-1, *parts, len(words) - 1]).max() >= _BEYOND_CHANCE:
            return True
    is_most_speech = 2 * (words[:, 2] - words[:, 1]).sum() > follower.speech.sum()
    return 2 * len(words) >= sum(not token.aside for token in tokens) or (len(words) > 2 and is_most_speech)


def _misfits(
    stretches: Sequence[Stretch], words: np.ndarray, speech: np.ndarray, shortest: float
) -> Iterator[tuple[int, int]]:
    """The span of the stray speech between each two words, and the spans of words that were forced."""
    stray, forced = speech.copy(), np.zeros(len(speech), bool)
    for stretch in stretches:
        frames = slice(stretch.first, stretch.end)
        stray[frames] = stretch.stray & speech[frames]
        forced[frames] = stretch.stray.all() and len(stretch.words) > 0
    stray |= forced
    words = words[~forced[words[:, 1]]]
    for first, end in zip([0, *words[:, 2].tolist()], [*words[:, 1].tolist(), len(speech)], strict=True):
        if end - first >= shortest and len(own := np.flatnonzero(stray[first:end])) >= shortest:
            yield first + int(own[0]), first + int(own[-1]) + 1


def _unspoken(tokens: Sequence[Token], said: Sequence[int]) -> Iterator[Excerpt]:
    """The passages between the spoken words. Headings are in none, and asides only inside one."""
    offsets = np.cumsum([0, *(not token.label for token in tokens)])
    for before, after in pairwise([-1, *sorted(said), len(tokens)]):
        if inner := [number for number in range(before + 1, after) if not tokens[number].aside]:
            text = " ".join(token.text for token in tokens[inner[0] : inner[-1] + 1] if not token.label)
            yield Excerpt(text, tokens[inner[0]].line, int(offsets[inner[0]]))
