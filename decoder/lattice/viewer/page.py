"""One HTML page that shows the lattices of an utterance under its spectrogram, and needs no network."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from decoder.errors import LimitError, OptionError, StrPath
from decoder.lattice.algorithms.losses import Losses, fate_name, find_losses
from decoder.lattice.algorithms.matching import Match
from decoder.lattice.algorithms.weights import prune
from decoder.lattice.algorithms.words import Word, best_words
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import Pronunciations, has_phones
from decoder.lattice.viewer.bars import bars_of
from decoder.lattice.viewer.filling import filled
from decoder.lattice.viewer.sound import RATE, sound_of

log = logging.getLogger(__name__)

MAX_SECONDS = 120.0
"""The most time on one page."""
_ORACLE_DENSITY = 1000.0  # Arcs a second that are left of a lattice which is too large to align.


def view(
    lattices: Sequence[Lattice],
    *,
    title: str = "lattice",
    audio: StrPath | None = None,
    reference: str | None = None,
    start: float | None = None,
    end: float | None = None,
    scale: float = 1.0,
    pronunciations: Pronunciations | None = None,
    channel: int | None = None,
) -> str:
    """The page for the stages of one utterance, from `start` to `end` in seconds into the recording.

    `scale` is that of `posteriors`. With the `pronunciations` of `Stages`, the reference's words are followed
    through the stages of phones too. `channel` is that of the `audio`, from 0; by default all are mixed.
    """
    if isinstance(lattices, Lattice) or not lattices:
        raise OptionError("give a list of one or more lattices to view")
    viewer = Viewer(lattices, reference, pronunciations, scale)
    first, last = viewer.span
    if (start is not None and not start < last) or (end is not None and not max(first, start or 0) < end):
        raise OptionError(f"--start and --end must take in part of the utterance: {first:g} to {last:g} s")
    start, end = max(start or 0.0, first), min(end or last, last)
    if end - start > MAX_SECONDS:
        end = start + MAX_SECONDS
        log.warning("only %g to %g s is shown; choose another part with --start", start, end)
    end = max(end, start + 0.01)
    sound = {} if audio is None else sound_of(audio, channel, start, end, compressed=False)
    return viewer.page(title, start, end, sound)


class Viewer:
    """What the pages of one utterance have in common."""

    def __init__(
        self,
        lattices: Sequence[Lattice],
        reference: str | None,
        pronunciations: Pronunciations | None,
        scale: float,
    ) -> None:
        if timeless := [lattice for lattice in lattices if lattice.num_arcs and not lattice.duration]:
            raise OptionError(
                f"the {timeless[0].stage} lattice has no times; use `decoder lattice draw` for it"
            )
        spans = np.array([lattice.seconds(lattice.frames[[0, -1]]) for lattice in lattices])
        self.span, self._scale = (float(spans.min()), float(spans.max())), scale
        self._lattices = sorted(lattices, key=lambda lattice: not has_phones(lattice))
        self._sizes = [{"arcs": one.num_arcs, "states": one.num_states} for one in self._lattices]
        has_words = not has_phones(self._lattices[-1])
        self.heard = best_words(self._lattices[-1], scale=scale).words if has_words else []
        self._said = reference.split() if reference is not None else []
        self.losses: Losses | None = None
        if reference is not None and has_words:
            try:
                self.losses = find_losses(self._lattices, self._said, pronunciations)
            except LimitError:
                self._lattices = [prune(one, np.inf, max_density=_ORACLE_DENSITY) for one in self._lattices]
                self.losses = find_losses(self._lattices, self._said, pronunciations)

    def page(self, title: str, start: float, end: float, more: Mapping[str, Any]) -> str:
        """The HTML page for the time from `start` to `end`.

        `more` may have what `sound_of` gives, and `links`: pairs of a text and an address.
        """

        def within(items: list[dict[str, Any]]) -> list[dict[str, Any]]:
            return [item for item in items if item["end"] >= start and item["start"] <= end]

        matches = self.losses.matches if self.losses else [None] * len(self._lattices)
        stages = [
            self._stage(lattice, match, start, end) | size
            for lattice, match, size in zip(self._lattices, matches, self._sizes, strict=True)
        ]
        data: dict[str, Any] = {"start": start, "end": end, "rate": RATE, "stages": stages, "reference": None}
        data["transcript"] = within([_stretch([word]) for word in self.heard])
        if self.losses and (closest := matches[-1]):
            said = [
                {"label": word, "start": first, "end": last, "row": 0, "fate": fate, "missing": int(missing)}
                for word, fate, (first, last, missing) in zip(
                    self._said,
                    self.losses.fates,
                    _times(self._lattices[-1], len(self._said), closest),
                    strict=True,
                )
            ]
            data |= {
                "reference": within(said),
                "fates": [[fate, fate_name(fate)] for fate in dict.fromkeys(self.losses.fates)],
                "transcript": within([*_compared(self.heard, said, self.losses.heard)]),
            }
        return filled(__package__, "viewer", title, data | dict(more))

    def _stage(self, lattice: Lattice, closest: Match | None, start: float, end: float) -> dict[str, Any]:
        correct = np.zeros(0, int) if closest is None else closest.path[closest.words >= 0]
        return {
            "name": lattice.stage,
            "phones": has_phones(lattice),
            "partial": bool(lattice.partial),
            "weight": float(lattice.lm_weight),
            "oracle": None if closest is None else [closest.errors, closest.length],
            "bars": bars_of(lattice, correct, start, end, self._scale),
        }


def _stretch(heard: Sequence[Word], said: Sequence[dict[str, Any]] | None = None) -> dict[str, Any]:
    """A part of the transcript: one word, or else a run of errors together with what was `said` there."""
    spans = [(word.start, word.end) for word in heard] or [
        (word["start"], word["end"]) for word in said or ()
    ]
    return {
        "heard": " ".join(word.word for word in heard),
        "said": None if said is None else [[word["label"], word["fate"]] for word in said],
        "start": spans[0][0],
        "end": spans[-1][1],
        "p": round(min((word.confidence for word in heard), default=1), 3),
    }


def _compared(
    heard: Sequence[Word], said: Sequence[dict[str, Any]], numbers: np.ndarray
) -> Iterator[dict[str, Any]]:
    """The transcript in stretches, each a right word or a run of errors.

    `numbers` gives, for each word that was heard, the word that was said that it matches, or -1.
    """
    right = [(place, number) for place, number in enumerate(numbers.tolist()) if number >= 0]
    for before, (place, number) in pairwise([(-1, -1), *right, (len(heard), len(said))]):
        wrong, missed = heard[before[0] + 1 : place], said[before[1] + 1 : number]
        if wrong or missed:
            yield _stretch(wrong, missed)
        if place < len(heard):
            yield _stretch([heard[place]])


def _times(lattice: Lattice, count: int, closest: Match) -> list[tuple[float, float, bool]]:
    """The span of each word of the reference, and whether the closest path lacks it.

    Words take the times of the arcs that match them; the others share the speech between those arcs.
    """
    seconds = lattice.seconds(lattice.frames)
    spoken, right = closest.path[lattice.labels[closest.path] != 0], closest.words >= 0
    spans: list[tuple[float, float, bool]] = []
    state = 0
    for place, arc in zip([*closest.words[right], count], [*closest.path[right], None], strict=True):
        if missing := place - len(spans):
            until = lattice.num_states - 1 if arc is None else lattice.sources[arc]
            instead = spoken[(lattice.sources[spoken] >= state) & (lattice.targets[spoken] <= until)]
            if len(instead):
                state, until = lattice.sources[instead[0]], lattice.targets[instead[-1]]
            edges = np.linspace(seconds[state], seconds[until], missing + 1).round(3).tolist()
            spans += [(*pair, True) for pair in pairwise(edges)]
        if arc is not None:
            state = lattice.targets[arc]
            spans.append((float(seconds[lattice.sources[arc]]), float(seconds[state]), False))
    return spans
