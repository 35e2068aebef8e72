"""Aligning one stretch of a recording with the words that may be spoken in it.

A frame's *excess* is its scaled cost above that of the best score of all. With en-us it averages 0.4 for the
right words and 1.1 for wrong ones. *Stray* speech, which the text lacks, is given an excess between the two.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from decoder.acoustic.alphabet import STARTS_PAUSE, STARTS_WORD, phone_and_place
from decoder.alignment.frame_costs import FrameCosts
from decoder.alignment.graphs import TextGraph, TextGraphs
from decoder.alignment.pronouncers import Pronouncer
from decoder.alignment.viterbi import FramePath, viterbi
from decoder.spoken import Script
from decoder.spoken.script import ends_sentence
from decoder.spoken.tokens import Token

_BEAM, _GAP_BEAM, _WIDE_BEAM = 25.0, 66.0, 200.0
_USUAL_EXCESS = 0.4  # Where the right words have more, all the costs below grow in proportion.
_DOUBTFUL_EXCESS, _DOUBT = 0.75, 18.0  # A path is doubted once its excess above the first sums to the second.
_STRAY_EXCESS = 0.56
_GAP = 19.0  # For leaving the text. Without it, a path would run ahead by picking out words that fit.
_BOTH = 9.0  # More for a gap that has both stray speech and unspoken words.
_PASSING = np.arange(6) * 3.0  # More for each of the first unspoken words, so that right ones are not lost.
_AT_A_BREAK = 4.0  # Less for each end of a gap that lies at the end of a sentence or line.
_FEWEST_FRAMES = (
    25  # A second. With fewer than 100 frames a second, the evidence for a gap adds up more slowly.
)
_AHEAD = 1200  # Tokens whose words share one cascade, since making that takes longer than making a graph.
_FRAMES_AT_ONCE = 160


class Stretch(NamedTuple):
    """The words and phones between two frames."""

    first: int
    end: int
    words: np.ndarray
    """A row for each spoken token: its number, its first frame and its end."""
    phones: np.ndarray
    """The same for each phone."""
    cost: float
    stray: np.ndarray
    """Whether each frame was taken for stray speech."""
    acoustic: np.ndarray
    """Each frame's unscaled cost."""


class Fit(NamedTuple):
    """A path through the graph of the tokens `numbers`, from the frame `first` on."""

    first: int
    numbers: Sequence[int]
    graph: TextGraph
    path: FramePath
    stray: int = -1
    """The score of stray speech, if the graph has it."""

    def stretch(self, scale: float, end: int | None = None) -> Stretch:
        """What is said on the path, or on its part before the frame `end`, which lies between two words."""
        path, part = self.path, slice(None if end is None else end - self.first)
        ranks, arcs, cost = path.ranks[part], path.arcs[part], path.cost
        if end is not None:
            cost = float(
                scale * path.acoustic[part].sum(dtype=float) + self.graph.machine.weights[arcs].sum()
            )
        starts, ends = _units(ranks >= STARTS_WORD)
        starts, ends = starts[ranks[starts] == STARTS_WORD], ends[ranks[starts] == STARTS_WORD]
        # One token may be several words, and pauses.
        said, firsts, counts = np.unique(
            self.graph.owners[arcs[starts]], return_index=True, return_counts=True
        )
        words = np.column_stack(
            [np.array(self.numbers, int)[said], starts[firsts], ends[firsts + counts - 1]]
        )
        starts, ends = _units(ranks > 0)
        phones = np.column_stack([phone_and_place(path.starts[starts])[0], starts, ends])
        shift = np.array([0, self.first, self.first])
        phones = phones[ranks[starts] != STARTS_PAUSE] + shift
        stray = path.scores[part] == self.stray
        return Stretch(
            self.first, self.first + len(ranks), words + shift, phones, cost, stray, path.acoustic[part]
        )


class Fitter:
    """Fits parts of one text to parts of one recording. `scale` multiplies the acoustic costs."""

    def __init__(
        self,
        tokens: Sequence[Token],
        pronouncer: Pronouncer,
        scores: FrameCosts,
        scale: float,
        frame_rate: float,
    ) -> None:
        self.tokens, self._pronouncer, self._scores, self.scale = tokens, pronouncer, scores, scale
        self.num_frames, self.frame_rate = len(scores), frame_rate
        self.pace = float(np.sqrt(np.clip(frame_rate, _FEWEST_FRAMES, 100) / 100))
        self._floors = np.full(len(scores), np.nan, np.float32)
        self._tolerance = 1.0
        self._graphs: TextGraphs | None = None
        self._vocabulary: set[str] = set()

    def matrix(self, first: int, end: int) -> np.ndarray:
        """All the (frames, scores) costs of some frames."""
        matrix = self._scores.matrix(slice(first, end))
        self._floors[first:end] = matrix.min(axis=1)
        return matrix

    def calibrate(self, excess: float) -> None:
        """Take note of the unscaled excess that a frame of the right words has here, with this model."""
        self._tolerance = max(1.0, self.scale * excess / _USUAL_EXCESS)

    def until_doubted(
        self, first: int, numbers: Sequence[int], reached: Callable[[int], None]
    ) -> tuple[Fit, int | None]:
        """Align all these tokens from a frame on. With the fit comes the frame at which it is first doubted.

        The search stops soon after that frame. It tells `reached` each frame that it has come to.
        """

        def is_doubted(path: FramePath) -> bool:
            reached(first + len(path.arcs))
            return self._doubted(first, path) is not None

        fit = self._fit(first, self.num_frames, numbers, _BEAM, is_doubted)
        return fit, self._doubted(first, fit.path)

    def forced(self, first: int, end: int, numbers: Sequence[int]) -> Fit:
        """Align all these tokens with these frames, however badly they fit."""
        return self._fit(first, end, numbers, _WIDE_BEAM)

    def if_plausible(self, first: int, end: int, numbers: Sequence[int]) -> Stretch | None:
        """Align all these tokens with these frames, if they fit on the whole, as right ones do in noise."""
        fit = self._fit(first, end, numbers, _BEAM)
        if not fit.path.complete or not len((stretch := fit.stretch(self.scale)).words):
            return None
        excess = self.scale * (fit.path.acoustic - self.floors(first, end)) / self._tolerance
        spoken = np.concatenate([excess[start - first : stop - first] for _, start, stop in stretch.words])
        return stretch if spoken.mean() < _DOUBTFUL_EXCESS and excess.mean() < _STRAY_EXCESS else None

    def with_gaps(self, first: int, end: int, numbers: Sequence[int], is_open: np.ndarray) -> Fit:
        """Align those of the tokens that are spoken in these frames.

        `is_open` tells, for the place before each token and after the last, whether a gap may be there.
        """
        plain, tolerance, weight = self._graph(numbers), self._tolerance, self._tolerance * self.pace
        breaks = [self._is_break(numbers, place) for place in range(len(numbers) + 1)]
        tolls = np.where(is_open, _GAP / 2 - _AT_A_BREAK * np.array(breaks), np.inf)
        stray = int(plain.machine.inputs.max(initial=0))  # The number of a score that is not yet read.
        graph, pauses = (
            plain.with_gaps(weight * tolls, weight * _BOTH, weight * _PASSING, stray),
            plain.pause_scores(),
        )
        strays = self.floors(first, end) + tolerance * _STRAY_EXCESS / self.scale

        def costs(frames: slice, wanted: np.ndarray) -> np.ndarray:
            if wanted[-1] != stray:
                return self._scores.costs(_moved(frames, first), wanted)
            needed = np.union1d(wanted[:-1], pauses)
            known = self._scores.costs(_moved(frames, first), needed)
            quiet = known[np.searchsorted(needed, pauses)].min(axis=0)  # Stray speech has its pauses too.
            return np.vstack([known[np.searchsorted(needed, wanted[:-1])], np.minimum(strays[frames], quiet)])

        path = viterbi(graph.machine, costs, end - first, scale=self.scale, beam=tolerance * _GAP_BEAM)
        return Fit(first, numbers, graph, path, stray)

    def floors(self, first: int, end: int, stride: int = 1) -> np.ndarray:
        """The least of all the costs of every so many frames."""
        floors = self._floors[first:end:stride]
        lacking = np.flatnonzero(np.isnan(floors))
        while len(lacking):
            block = lacking[lacking < lacking[0] + _FRAMES_AT_ONCE]
            frames = slice(first + stride * block[0], first + stride * block[-1] + 1, stride)
            self._floors[frames], lacking = self._scores.matrix(frames).min(axis=1), lacking[len(block) :]
        return floors

    def _graph(self, numbers: Sequence[int]) -> TextGraph:
        script = Script.of_part(self.tokens, numbers, self._pronouncer.dictionary)
        if self._graphs is None or not self._vocabulary.issuperset(script.vocabulary()):
            first = max(min(numbers, default=0) - _AHEAD // 10, 0)
            near = range(first, min(first + min(_AHEAD, 3 * len(numbers)), len(self.tokens)))
            others = Script.of_part(self.tokens, near, self._pronouncer.dictionary)
            words = [*script.vocabulary(), *others.vocabulary()]
            self._graphs, self._vocabulary = self._pronouncer.graphs(words), set(words)
        return self._graphs.script_graph(script)

    def _fit(
        self,
        first: int,
        end: int,
        numbers: Sequence[int],
        beam: float,
        until: Callable[[FramePath], bool] | None = None,
    ) -> Fit:
        def costs(frames: slice, wanted: np.ndarray) -> np.ndarray:
            return self._scores.costs(_moved(frames, first), wanted)

        graph = self._graph(numbers)
        path = viterbi(graph.machine, costs, end - first, scale=self.scale, beam=beam, until=until)
        return Fit(first, numbers, graph, path)

    def _doubted(self, first: int, path: FramePath) -> int | None:
        """Where the first part of a path starts that fits so badly that a gap might be better."""
        stride = self._scores.stride
        excess = self.scale * (path.acoustic[::stride] - self.floors(first, first + len(path.arcs), stride))
        totals = np.append(0, np.cumsum(stride * (excess / self._tolerance - _DOUBTFUL_EXCESS)))
        doubted = np.flatnonzero(totals - np.minimum.accumulate(totals) > self.pace * _DOUBT)
        return first + stride * int(totals[: doubted[0]].argmin()) if len(doubted) else None

    def _is_break(self, numbers: Sequence[int], place: int) -> bool:
        """Whether a sentence or a line ends before this place among the tokens."""
        if not len(numbers):
            return False
        after = numbers[place - 1] + 1 if place else numbers[0]
        if after in (0, len(self.tokens)):
            return True
        return ends_sentence(self.tokens, after - 1) or self.tokens[after - 1].line < self.tokens[after].line


def _moved(frames: slice, distance: int) -> slice:
    return slice(frames.start + distance, frames.stop + distance)


def _units(begins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(begins)
    return starts, np.append(starts, len(begins))[1:]
