"""Cutting a long recording at its pauses, into pieces that are normalized and searched on their own."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

LONGEST = 36.0
"""The most seconds in a piece. Audio up to this length stays whole."""

_EARLIEST, _LATEST = 6.0, 24.0  # Where in what is left the next cut may fall.
_WIDTHS = (0.15, 0.4, 0.8)  # Seconds over which a pause is judged.
_RANGE = 1e-4  # Anything this far below the loud frames' power is as quiet as can be.
_CLEAR = 3e-3  # A pause that stays this far below it can hold no word.

Seam = Callable[[np.ndarray, int], int]
"""Given samples and a cut in them that is in no clear pause, it chooses a better one within two seconds."""
_GLANCE, _SOFTER = 0.03, 0.05  # So many seconds are quiet if they have this share of the power of speech.


def cut_at_pauses(
    blocks: Iterable[np.ndarray], rate: int, hop: int, seam: Seam | None = None
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield the number of each piece's first sample, its samples, and ten seconds or more of what follows.

    No sample is dropped, cuts fall on multiples of `hop`, and the sizes of the blocks do not matter.
    """
    longest, first, size = int(LONGEST * rate), 0, 0
    held = [np.zeros(0, np.float32)]
    for block in blocks:
        held.append(block)
        size += len(block)
        while size > longest:
            samples = np.concatenate(held)
            frame, is_clear = _best_pause(samples[: longest - longest % hop].reshape(-1, hop), rate / hop)
            cut = hop * frame if is_clear or seam is None else seam(samples[:longest], hop * frame)
            yield first, samples[:cut], samples[cut:]
            held, first, size = [samples[cut:]], first + cut, size - cut
    yield first, np.concatenate(held), held[0][:0]


def ends_loud(samples: np.ndarray, rate: int) -> bool:
    """Whether the last 30 ms are within 15 dB of the whole, as when a word is cut off."""
    return bool(samples[-round(0.03 * rate) :].var() > 10**-1.5 * samples.var())


def _best_pause(frames: np.ndarray, frame_rate: float) -> tuple[int, bool]:
    """The frame about which it is quietest, at several widths, so that a long pause beats a stop's closure.

    Also tells whether that is clearly a pause. Levels are those of the first difference, which leaves out hum
    and keeps fricatives.
    """
    power = np.square(np.diff(frames, axis=1), dtype=np.float64).mean(axis=1)
    levels = np.log(power + _RANGE * np.quantile(power, 0.9) + 1e-30)
    tapers = (np.hanning(2 * round(width * frame_rate / 2) + 3) for width in _WIDTHS)
    loudness = np.sum([np.convolve(levels, taper / taper.sum(), "same") for taper in tapers], axis=0)
    earliest = int(_EARLIEST * frame_rate)
    frame = earliest + int(np.argmin(loudness[earliest : int(_LATEST * frame_rate)]))
    reach = round(_WIDTHS[1] * frame_rate / 2)
    return frame, bool(power[frame - reach : frame + reach + 1].max() <= _CLEAR * np.quantile(power, 0.9))


def goes_on_quietly(speech: np.ndarray, pause: np.ndarray, ahead: np.ndarray, rate: float) -> bool:
    """Whether the samples `ahead` stay much softer than the speech, or as soft as the pause after it.

    Differences of samples are compared, so that hum counts for little and a hissed consonant for much.
    """
    size = round(_GLANCE * rate)
    speech, pause, ahead = (np.square(np.diff(part, prepend=part[:1])) for part in (speech, pause, ahead))
    loudest = np.add.reduceat(ahead, np.arange(0, len(ahead), size)).max(initial=0) / size
    return bool(loudest <= max(_SOFTER * speech.sum() / max(len(speech), 1), 2 * pause.mean()))
