"""The times of a known transcript's words and phones, for any cascade and any source of scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import (
    BEGINS,
    BETWEEN,
    STARTS_PAUSE,
    STARTS_WORD,
    label_of,
    phone_and_place,
    rank_of,
)
from decoder.alignment.frame_costs import FrameCosts
from decoder.alignment.graphs import TextGraph
from decoder.alignment.viterbi import FramePath, viterbi
from decoder.cascades.settings import Settings
from decoder.errors import DecoderError
from decoder.lattice import Word
from decoder.spoken.subtitles import Subtitles

_BEAM, _WIDE_BEAM = 25.0, 200.0
_STRIDE = 5  # One frame in so many is checked for its fit.
_WINDOW = 2.0  # Seconds over which the fit is judged.
# A frame's excess is its scaled cost above that of the best score of all. With en-us it averages 0.3 for
# the right text and 0.9 for a wrong one.
_MISFIT = 0.8
_EDGE = 0.6  # Halfway between the two.
_STRAY_SPEECH = 0.65  # The excess charged, after the first try, for speech that the text lacks.
_STRAY_ENTRY = 25.0  # Without this cost, a path would run ahead by picking out words that happen to fit.
_UNSPOKEN_WORD = 1.5  # With the entry, the wide beam holds a path that passes over a hundred of them.
_WORDS_AT_THE_END = 4
_STRAY_MISFIT = 1.3  # What such frames count as when the fit is judged.
_SOME_PAUSE, _SOME_WORD = label_of(0, BETWEEN), label_of(0, BEGINS)  # Their phone is never shown.


class Span(NamedTuple):
    """A stretch of time, in seconds into the recording."""

    start: float
    end: float


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """When each word and phone of a known text is spoken."""

    words: tuple[Word, ...]
    """The words as they were typed, less notes and labels. They are given, so their confidences are NaN."""
    phones: tuple[Word, ...]
    """The phones of the words, without the pauses."""
    cost: float
    start: float
    end: float
    """With `start`, where the audio lies, in seconds into the recording."""
    misfits: tuple[Span, ...] = ()
    """Where the audio does not sound like the text, so that the times there are doubtful."""
    unknown: tuple[str, ...] = ()
    """The words whose pronunciations had to be guessed."""
    unpronounceable: tuple[str, ...] = ()
    """The unknown words for which there was not even a guess. They are aligned as noise."""
    _subtitles: Subtitles | None = field(default=None, repr=False)
    """The text's own cues at their new times, if it has any."""

    @property
    def text(self) -> str:
        """The words, with a space between them."""
        return " ".join(word.word for word in self.words)


def align(
    graph: TextGraph,
    words: Sequence[str],
    scores: FrameCosts,
    settings: Settings,
    frame_rate: float,
    *,
    phones: Sequence[str],
    offset: float = 0.0,
    force: bool = False,
) -> tuple[Alignment, list[int]]:
    """Align `words`, whose graph is from `TextGraphs`. `phones` are the names of the cascade's phones.

    With the alignment come the numbers of the words in it, since those of an aside may not have been said.

    If they do not fit, a second try has a wider beam and lets pauses take in speech that the text lacks,
    and a third may also pass over words that were never spoken.
    If the text's end is not reached even then, or without `force` if most of it misfits, the error says
    where that began.
    """

    def seconds(frame: int) -> float:
        return round(offset + int(frame) / frame_rate, 6)

    if not words and not len(scores):
        return Alignment(words=(), phones=(), cost=0.0, start=offset, end=offset), []
    window = round(_WINDOW * frame_rate / _STRIDE)
    path, owners, misfits = _best_fit(graph, scores, 1 / settings.lm_weight, window)
    said, starts, ends = _written_words(path, owners)
    lost = sum(int(np.diff(np.searchsorted(starts, span))[0]) for span in misfits)
    if not path.complete or (2 * lost > len(said) and not force):
        frame = misfits[0][0] if misfits else len(path.ranks)
        index = min(
            [*said, said[-1] + 1 if said else 0][np.searchsorted(ends, frame)], max(len(words) - 1, 0)
        )
        problem = "the text stops fitting the audio" if misfits else "the audio ends"
        place = f"word {index + 1:,} of {len(words):,} ({' '.join(words[index : index + 5])!r:.100})"
        remedy = "correct the text from there" + (", or if it is right, use --force" if path.complete else "")
        raise DecoderError(f"{problem} at {seconds(frame):.1f} s, near {place}; {remedy}")

    def timed(names: Sequence[str], firsts: np.ndarray, lasts: np.ndarray) -> tuple[Word, ...]:
        spans = zip(names, firsts, lasts, strict=True)
        return tuple(Word(name, seconds(first), seconds(last), math.nan) for name, first, last in spans)

    firsts, lasts, ranks = _units(path.ranks, path.starts > 0)
    spoken = (ranks != STARTS_PAUSE) & (path.scores[firsts] < graph.machine.inputs.max(initial=0))
    firsts, lasts = firsts[spoken], lasts[spoken]
    alignment = Alignment(
        words=timed([words[number] for number in said], starts, ends),
        phones=timed([phones[phone] for phone in phone_and_place(path.starts[firsts])[0]], firsts, lasts),
        cost=path.cost,
        start=offset,
        end=seconds(len(scores)),
        misfits=tuple(Span(seconds(first), seconds(last)) for first, last in misfits),
    )
    return alignment, said


def _written_words(path: FramePath, owners: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The numbers of the written words on a path, and their spans. One may be several words, and pauses."""
    starts, ends, ranks = _units(path.ranks, path.ranks >= STARTS_WORD)
    starts, ends = starts[ranks == STARTS_WORD], ends[ranks == STARTS_WORD]
    said, firsts, counts = np.unique(owners[starts], return_index=True, return_counts=True)
    return said.tolist(), starts[firsts], ends[firsts + counts - 1]


def _best_fit(
    graph: TextGraph, scores: FrameCosts, scale: float, window: int
) -> tuple[FramePath, np.ndarray, list[tuple[int, int]]]:
    """The path, the owner of its arc at each frame, and the spans of frames that misfit."""
    stray = int(graph.machine.inputs.max(initial=0))  # The number of a score that the graph does not read.
    path = viterbi(graph.machine, scores.costs, len(scores), scale=scale, beam=_BEAM)
    if path.complete and not _misfits(path, scores.floors(_STRIDE), stray, scale, window):
        return path, graph.owners[path.arcs], []
    floors = scores.floors(1)

    def costs(frames: slice, wanted: np.ndarray) -> np.ndarray:
        known = scores.costs(frames, wanted[wanted != stray])
        return np.vstack([known, floors[frames] + _STRAY_SPEECH / scale])  # `stray` is the highest.

    lenient = _with_stray_speech(graph, stray)
    path = viterbi(lenient.machine, costs, len(scores), scale=scale, beam=_WIDE_BEAM)
    misfits = _misfits(path, floors[::_STRIDE], stray, scale, window)
    if path.complete:
        return path, lenient.owners[path.arcs], misfits
    loose = _with_unspoken_words(lenient, stray)
    skipping = viterbi(loose.machine, costs, len(scores), scale=scale, beam=_WIDE_BEAM)
    starts = np.flatnonzero(skipping.ranks == STARTS_WORD)
    skipped = skipping.scores[starts] == stray
    if not skipping.complete or skipped[-_WORDS_AT_THE_END:].any():  # Then it is the audio that stops short.
        return path, lenient.owners[path.arcs], misfits
    doubtful = np.zeros(len(scores), bool)
    doubtful[starts[skipped]] = True
    for first, last in _misfits(skipping, floors[::_STRIDE], stray, scale, window):
        doubtful[first:last] = True
    return skipping, loose.owners[skipping.arcs], [(first, last) for first, last in _runs(doubtful).tolist()]


def _runs(flags: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _units(ranks: np.ndarray, begins: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = np.flatnonzero(begins)
    return starts, np.append(starts, len(ranks))[1:], ranks[starts]


def _with_stray_speech(graph: TextGraph, stray: int) -> TextGraph:
    """Any pause may start with frames of the score `stray`, in a state of their own."""
    machine = graph.machine
    entries = np.flatnonzero(rank_of(machine.outputs) == STARTS_PAUSE)
    pauses, examples, own = np.unique(machine.targets[entries], return_index=True, return_inverse=True)
    added, costs = machine.num_states + np.arange(len(pauses)), machine.weights[entries] + _STRAY_ENTRY
    arcs = [
        (machine.sources[entries], added[own], stray + 1, _SOME_PAUSE, costs, -1),
        (added, added, stray + 1, 0, 0.0, -1),
        (added, pauses, machine.inputs[entries[examples]], 0, 0.0, -1),
    ]
    return graph.extended(arcs, len(added))


def _with_unspoken_words(graph: TextGraph, stray: int) -> TextGraph:
    """Any run of words but the last may be passed over, each in one frame of the score `stray`."""
    machine, owners = graph
    begins, later = np.flatnonzero(owners >= 0), np.flatnonzero(owners > 0)
    numbers = np.arange(owners.max(initial=0) + 1)
    passed = machine.num_states + numbers  # Just after each word.
    leaving = begins[np.unique(machine.sources[begins], return_index=True)[1]]
    resumed = machine.targets[later], machine.inputs[later], machine.outputs[later], 0.0, owners[later]
    arcs = [
        (
            machine.sources[leaving],
            passed[owners[leaving]],
            stray + 1,
            _SOME_WORD,
            _STRAY_ENTRY,
            owners[leaving],
        ),
        (passed[:-1], passed[1:], stray + 1, _SOME_WORD, _UNSPOKEN_WORD, numbers[1:]),
        (passed[owners[later] - 1], *resumed),
    ]
    return graph.extended(arcs, len(passed))


def _misfits(
    path: FramePath, floors: np.ndarray, stray: int, scale: float, window: int
) -> list[tuple[int, int]]:
    """The spans of frames that fit badly for a `window` of checked frames on end."""
    checked = path.acoustic[::_STRIDE]
    excess = scale * (checked - floors[: len(checked)])
    excess[path.scores[::_STRIDE] == stray] = _STRAY_MISFIT
    starts = np.flatnonzero(path.ranks)
    units = path.ranks[starts[np.searchsorted(starts, _STRIDE * np.arange(len(excess)), "right") - 1]]
    judged = np.flatnonzero((units != STARTS_PAUSE) | (excess > _MISFIT))  # Quiet fits any text.
    if not len(judged):
        return []
    box = np.ones(min(window, len(judged)))
    bad = np.convolve(np.convolve(excess[judged], box, "valid") > _MISFIT * len(box), box) > 0
    runs = _runs(bad)
    for run in runs:
        run[:] = run[0] + _trimmed(excess[judged[run[0] : run[1]]], len(box))
    firsts, lasts = _STRIDE * (judged[runs - [0, 1]] + [-1, 1]).T
    return list(zip(np.maximum(firsts, 0).tolist(), np.minimum(lasts, len(path.ranks)).tolist(), strict=True))


def _trimmed(excess: np.ndarray, window: int) -> np.ndarray:
    """The windows at a run's ends are partly good speech, so each end moves in to where the fit changes."""
    totals = np.append(0, np.cumsum(excess - _EDGE))
    first = int(totals[:window].argmin())
    nearest = max(first + 1, len(totals) - window)
    return np.array([first, nearest + totals[nearest:].argmax()])
