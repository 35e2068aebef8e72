"""Judging the fit of each aligned word, more strictly than alignment does.

One wrong word seldom fits so badly that a gap would be cheaper, so it gets a time. That does little harm in
subtitles, but a corpus to train on should rather lose a few right words than keep it.
"""

from collections.abc import Collection, Sequence

import numpy as np

from decoder.alignment.stretches import Fitter, Stretch

_USUAL_EXCESS, _MOST_TOLERANCE = 0.37, 3.0  # Where the median word has more, the limits grow in proportion.
_WORD_EXCESS = 0.68  # The most for the mean over a word.
_SURGE = 7.0  # The most that the excess above that may sum to, within a word or a pause.


def sure_runs(
    fitter: Fitter, stretches: Sequence[Stretch], words: np.ndarray, unpronounceable: Collection[str]
) -> tuple[tuple[int, int], ...]:
    """The start and end of each run of `words` that fit closely, with nothing else said between them.

    `words` are the rows of all the stretches, in the order of time.
    """
    if not len(words):
        return ()
    excess, is_stray = np.zeros(fitter.num_frames), np.ones(fitter.num_frames, bool)
    for stretch in stretches:
        frames = slice(stretch.first, stretch.end)
        excess[frames] = fitter.scale * (stretch.acoustic - fitter.floors(stretch.first, stretch.end))
        is_stray[frames] = stretch.stray
    means = np.array([excess[first:end].mean() for _, first, end in words])
    excess /= np.clip(np.median(means) / _USUAL_EXCESS, 1, _MOST_TOLERANCE)

    def fits(first: int, end: int) -> bool:
        totals = np.append(0, np.cumsum(excess[first:end] - _WORD_EXCESS))
        surge = (totals - np.minimum.accumulate(totals)).max()
        return surge <= _SURGE * fitter.pace and not is_stray[first:end].any()

    runs: list[tuple[int, int]] = []
    tokens, before, reached = fitter.tokens, -1, 0
    for place, (number, first, end) in enumerate(words.tolist()):
        if (
            fits(first, end)
            and excess[first:end].mean() <= _WORD_EXCESS
            and tokens[number].text not in unpronounceable
        ):
            is_next = before < number and all(tokens[other].aside for other in range(before + 1, number))
            goes_on = runs and runs[-1][1] == place and is_next and fits(reached, first)
            runs.append((runs.pop()[0] if goes_on else place, place + 1))
        before, reached = number, end
    return tuple(runs)
