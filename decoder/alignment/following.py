"""Following a text through a recording, and finding the place again wherever the two part.

Forced alignment is cheap, so it goes on for as long as the text fits, and a text that fits needs nothing
else. Where it stops fitting, the audio is decoded with an M made of the text until an anchor turns up, which
may be anywhere in the text. The *seam* up to that anchor is aligned in a graph that may pass over words and
speech, and forced alignment goes on from there. So the work grows with the audio, and hardly with the text.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from decoder.alignment.anchors import Concordance, Heard, Listener, Run
from decoder.alignment.stretches import Fitter, Stretch

_WINDOW = 400  # Tokens in one graph for forced alignment, unless few more are left.
_FASTEST = 8  # Words a second.
_PAUSE = 0.1  # Seconds between two words, in which one stretch can end and the next can start.
_MARGIN = 2  # Words at each end of a run, and before a doubt, that are not relied on.
_LISTENING = 6.0  # Seconds that are decoded at a time.
_CUT_OFF = 0.3  # A word that ends within so many seconds of their end is decoded again with the next.
_LOOK_AHEAD = 10  # Words that are heard before a run is looked for at the first of them.
_REACHES = (8.0, 36.0)  # Seconds by which the spoken text may go on past an anchor: at first, and at most.
_MOST_SEAMS = 5
_LONGEST_SEAM = 30.0  # After so many seconds, a stretch may end where there is no pause.
_PLAUSIBLE = (0.15, 1.5)  # The least and most seconds for each word of a passage.


class _Pin(NamedTuple):
    """A frame that lies between words, and the token that comes next."""

    frame: int
    token: int


class _Anchor(NamedTuple):
    first: _Pin
    end: _Pin


class Follower:
    """Aligns one text with one recording.

    `prepare` is called only if the text stops fitting. `advance` is told of each share of the work done.
    """

    def __init__(
        self,
        fitter: Fitter,
        prepare: Callable[[], tuple[Concordance, Listener]],
        advance: Callable[[float], None],
    ) -> None:
        self.fitter, self._rate, self._prepare, self._advance = fitter, fitter.frame_rate, prepare, advance
        self._end = _Pin(fitter.num_frames, len(fitter.tokens))
        self.stretches: list[Stretch] = []
        self.speech = np.zeros(self._end.frame, bool)
        """Whether anything was heard in each frame, of those that were decoded."""
        self._timed = np.zeros(self._end.token, bool)
        self._heard: list[Heard] = []
        self._listened = self._reported = 0

    def follow(self) -> None:
        """Fill in the `stretches`."""
        pin, futile = _Pin(0, 0), 0
        while pin.frame < self._end.frame:
            before, (pin, ran_out) = pin, self._while_it_fits(pin)
            # Where the text keeps failing to fit, more and more seams are mended before it is tried again.
            futile = 0 if pin.frame - before.frame > _LISTENING * self._rate else futile + 1
            for _ in range(0 if ran_out else min(max(futile - 1, 1), _MOST_SEAMS)):
                pin = self._past_a_seam(pin) if pin.frame < self._end.frame else pin
            self._reached(pin.frame)

    def reconsider(self, force: bool) -> None:
        """Align each unspoken passage that lies where there is time for it, if it fits there as a whole.

        With `force` it need not fit, if there is about as much speech as it takes, or it is the whole text.
        """
        words = np.vstack([np.zeros((0, 3), int), *(stretch.words for stretch in self.stretches)]).tolist()
        edges = [(-1, 0, 0), *words, (self._end.token, self._end.frame, self._end.frame)]
        for (before, _, first), (after, end, _) in pairwise(edges):
            numbers = range(before + 1, after)
            if all(self.fitter.tokens[n].aside for n in numbers) or self._timed[before + 1 : after].any():
                continue
            least, most = (len(numbers) * limit * self._rate for limit in _PLAUSIBLE)
            is_whole = not words and len(numbers) <= self._most_words(end - first)
            if least <= end - first <= most and (stretch := self.fitter.if_plausible(first, end, numbers)):
                self._keep(stretch)
            elif force and (is_whole or least <= self.speech[first:end].sum() <= most):
                fit = self.fitter.forced(first, end, numbers)
                if fit.path.complete:
                    self._keep(fit.stretch(self.fitter.scale)._replace(stray=np.ones(end - first, bool)))

    def forget(self) -> None:
        """Take back all that was found."""
        self.stretches, self._timed[:] = [], False

    def _while_it_fits(self, pin: _Pin) -> tuple[_Pin, bool]:
        """Align a window of the text. Return how far that holds, and whether the next window may fit too."""
        size = _WINDOW if self._end.token - pin.token > 1.5 * _WINDOW else 2 * _WINDOW
        size = min(size, self._most_words(self._end.frame - pin.frame))
        numbers = self._free(range(pin.token, pin.token + size), self._timed)
        fit, doubted = self.fitter.until_doubted(pin.frame, numbers, self._reached)
        whole, after = fit.stretch(self.fitter.scale), pin.token + len(numbers)
        is_last = after == self._end.token or self._timed[after]
        if doubted is None and fit.path.complete and is_last:
            self._keep(whole)
            return self._end, False
        words = whole.words[whole.words[:, 2] <= (whole.end if doubted is None else doubted)]
        ran_out = not is_last and len(words) > 0 and words[-1, 0] >= after - _LOOK_AHEAD
        words = words[:-_MARGIN]
        pauses = np.flatnonzero(words[1:, 1] - words[:-1, 2] >= _PAUSE * self._rate)
        if not len(pauses := pauses[pauses >= _MARGIN]):
            return pin, False
        (token, _, start), (_, end, _) = words[pauses[-1] :][:2].tolist()
        self._keep(fit.stretch(self.fitter.scale, (start + end) // 2))
        return _Pin((start + end) // 2, token + 1), bool(ran_out)

    def _past_a_seam(self, pin: _Pin) -> _Pin:
        """Align up to a pause in the next anchor, or else to the end of the audio, and return that place."""
        self._heard = heard = [word for word in self._heard if word.first >= pin.frame]
        self._listened = max(self._listened, pin.frame)
        anchors, taken, agreed = [_Anchor(pin, pin)], self._timed.copy(), []
        goal, index = None, 0
        while goal is None and (run := self._next_run(index, anchors[-1].end.token, taken)):
            words, tokens, index = heard[run.index : run.end], run.tokens.tolist(), run.end
            goal = self._pause_in(words, tokens, words[-1].end - pin.frame > _LONGEST_SEAM * self._rate)
            first, end = _Pin(words[0].first, tokens[0]), _Pin(words[-1].end, tokens[-1] + 1)
            anchors.append(_Anchor(first, goal or end))
            taken[first.token : end.token] = True
            agreed += words
        if agreed:
            frames = sum(word.end - word.first for word in agreed)
            self.fitter.calibrate(sum(word.excess for word in agreed) / frames)
        if goal is None:
            anchors.append(_Anchor(self._end, self._end))
        for reach in _REACHES:
            mended = self._mended(anchors, taken, round(reach * self._rate))
            if not any(self._is_cut_short(*pair) for pair in pairwise(mended)):
                break
        for stretch in mended:
            self._keep(stretch)
        return goal or self._end

    def _next_run(self, index: int, expected: int, taken: np.ndarray) -> Run | None:
        """The first run that counts, from a heard word on. Of those that overlap it, the best is taken."""
        concordance, heard, origin = self._prepared[0], self._heard, index
        best: tuple[Run, float] | None = None
        while best is None or index < best[0].end - _MARGIN:
            while best is None and len(heard) < index + _LOOK_AHEAD and self._listened < self._end.frame:
                self._listen()
            if index >= len(heard):
                break
            found = concordance.run_at(heard, index, expected, index - origin, taken)
            best, index = found if found and (best is None or found[1] > best[1]) else best, index + 1
        return best[0] if best else None

    def _listen(self) -> None:
        """Decode the next few seconds."""
        first = self._listened
        end = min(first + round(max(_LISTENING * self._rate, 100)), self._end.frame)
        words = self._prepared[1](self.fitter.matrix(first, end))
        words = [word._replace(first=first + word.first, end=first + word.end) for word in words]
        is_cut_off = end < self._end.frame and words and end - words[-1].end < _CUT_OFF * self._rate
        if is_cut_off and words[-1].first > (first + end) // 2:
            end = words.pop().first
        for word in words:
            self.speech[word.first : word.end] = True
        self._heard += words
        self._listened = end
        self._reached(end - round(_LISTENING * self._rate))

    def _pause_in(self, words: Sequence[Heard], tokens: Sequence[int], is_urgent: bool) -> _Pin | None:
        """The last pause well inside a run. If it `is_urgent`, the widest space between words will do."""
        places = [n for n in range(_MARGIN, len(words) - _MARGIN + 1) if tokens[n - 1] != tokens[n]]
        widths = {n: min((words[n].first - words[n - 1].end) / self._rate, _PAUSE) for n in reversed(places)}
        place = max(widths, key=lambda n: widths[n], default=None)
        if place is None or (widths[place] < _PAUSE and not is_urgent):
            return None
        return _Pin((words[place - 1].end + words[place].first) // 2, tokens[place - 1] + 1)

    def _seams(
        self, anchors: Sequence[_Anchor], taken: np.ndarray, reach: int
    ) -> Iterator[tuple[int, int, list[int]]]:
        """The stretches to align, each as its first frame, its end, and the tokens that may be spoken in it.

        Those are the anchors' and their neighbours. The middle of a long wait for an anchor is left out.
        """
        first = anchors[0].first.frame
        tokens: list[int] = []
        for left, right in pairwise(anchors):
            wait = right.first.frame - left.end.frame
            count = 2 * _MARGIN + round(_FASTEST / 2 * min(wait, reach) / self._rate)
            onward = self._free(range(left.end.token, left.end.token + count), taken)
            back = self._free(range(right.first.token - 1, right.first.token - 1 - count, -1), taken)[::-1]
            tokens += [*range(left.first.token, left.end.token), *onward]
            if wait > 2 * reach:
                yield first, left.end.frame + reach, tokens
                first, tokens = right.first.frame - reach, []
            again = set(back)
            tokens = [*(token for token in tokens if token not in again), *back]
        yield first, anchors[-1].end.frame, [*tokens, *range(anchors[-1].first.token, anchors[-1].end.token)]

    def _mended(self, anchors: Sequence[_Anchor], taken: np.ndarray, reach: int) -> list[Stretch]:
        """Align the seams. They have no gap well inside an anchor."""
        mended: list[Stretch] = []
        said: set[int] = set()
        for first, end, candidates in self._seams(anchors, taken, reach):
            numbers = [number for number in dict.fromkeys(candidates) if number not in said]
            nexts, is_open = np.array([*numbers, -1]), np.ones(len(numbers) + 1, bool)
            for anchor in anchors:
                is_open &= (nexts <= anchor.first.token + _MARGIN) | (nexts >= anchor.end.token - _MARGIN)
            mended.append(self.fitter.with_gaps(first, end, numbers, is_open).stretch(self.fitter.scale))
            said.update(mended[-1].words[:, 0].tolist())
        return mended

    def _is_cut_short(self, before: Stretch, after: Stretch) -> bool:
        """Whether words were found close to the audio that is left out between two stretches."""
        distances = np.append(before.end - before.words[:, 2], after.words[:, 1] - after.first)
        return bool((distances < _REACHES[0] / 3 * self._rate).any())

    def _free(self, numbers: range, taken: np.ndarray) -> list[int]:
        """These tokens, up to the first that is taken or is outside the text."""
        return list(takewhile(lambda number: 0 <= number < len(taken) and not taken[number], numbers))

    def _most_words(self, frames: int) -> int:
        return _LOOK_AHEAD + round(_FASTEST * frames / self._rate)

    def _keep(self, stretch: Stretch) -> None:
        self.stretches.append(stretch)
        self._timed[stretch.words[:, 0]] = True

    def _reached(self, frame: int) -> None:
        if frame > self._reported:
            self._advance((frame - self._reported) / self._end.frame)
            self._reported = frame

    @cached_property
    def _prepared(self) -> tuple[Concordance, Listener]:
        return self._prepare()
