"""Where a CTC model's best tokens allow a recording to be cut without cutting a word."""

import numpy as np

from decoder.acoustic.tokens import Tokens


def nearest_word_boundary(tokens: Tokens, best: np.ndarray, frame: int, reach: int) -> int:
    """The frame in the middle of the widest gap between two words within `reach` of `frame`, or else that.

    `best` has the best token of each frame.
    """
    written = np.flatnonzero(np.isin(best, tokens.letters))
    before, after = np.append(-1, written), np.append(written, len(best))
    if tokens.marks:
        begins = np.isin(best[written], tokens.firsts)
    else:
        alone = np.isin(best[written], list(tokens.loners))
        begins = alone | np.roll(alone, 1)
    is_new = (after > before + 1)[:-1] | (best[before[:-1]] != best[written])
    gaps = np.append(0, np.cumsum(best == tokens.gap))
    divides = np.append(is_new & begins, True) | (gaps[after] > gaps[before + 1])
    divides[[0, -1]] = True
    middles = np.clip((before + after + 1) // 2, frame - reach, frame + reach)
    widths = np.where(divides, np.minimum(middles - before, after - middles + 1), 0)
    return int(middles[widths.argmax()]) if widths.max() > 0 else frame
