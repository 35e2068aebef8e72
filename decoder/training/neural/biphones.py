"""What the network's outputs stand for, and the phone trigram that they compete under.

The densities for entering a phone and for staying in it depend on the phone to its left, and are tied by
the decision tree that Gaussian models use. Silence has a single density.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct

from decoder.acoustic.alphabet import POSITIONS
from decoder.sources.neural.features import BANDS, STEP
from decoder.sources.neural.model import ENTRY
from decoder.training.neural.augmentation import Heard, plain
from decoder.training.neural.labels import Segment
from decoder.training.neural.shards import Shard
from decoder.training.tree import tie_states

_SHARDS_FOR_TREE = 60
_CEPSTRA = 13


@dataclass(frozen=True, eq=False)
class Biphones:
    phones: tuple[str, ...]
    silence: int
    densities: np.ndarray
    """(left phone, phone, `ENTRY` or `LOOP`): which output of the network scores it."""
    trigrams: np.ndarray
    """Rows of three phones that follow one another in the corpus, and how often they do."""

    @property
    def width(self) -> int:
        return int(self.densities.max()) + 1

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {phone: number for number, phone in enumerate(self.phones)}


def phone_string(
    segments: Sequence[Segment], numbers: dict[str, int], silence: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The phones with silence at both ends and in the gaps, when each starts, and whether it is known.

    An unknown stretch counts as silence, and the phone after it is unknown too, since its context is.
    """
    rows, reached, sure = [(silence, 0.0, True)], 0.0, True

    def add(phone: int, start: float, known: bool) -> None:
        if phone == silence == rows[-1][0]:
            rows[-1] = (silence, rows[-1][1], rows[-1][2] and known)
        else:
            rows.append((phone, start, known))

    for name, start, end in segments:
        if start > reached:
            add(silence, reached, True)
        add(numbers.get(name, silence), start, sure and name in numbers)
        reached, sure = end, name in numbers
    add(silence, reached, True)
    phones, starts, known = map(np.array, zip(*rows, strict=True))
    return phones, starts, known


def frame_owners(starts: np.ndarray, frames: int) -> np.ndarray | None:
    """Which phone each frame belongs to, if every phone can be given a frame."""
    if len(starts) > frames:
        return None
    order = np.arange(len(starts))
    firsts = np.minimum(np.maximum.accumulate(np.round(starts) - order), frames - len(starts)) + order
    return np.repeat(order, np.diff(firsts, append=frames).astype(int))


def estimate_biphones(
    shards: Sequence[Shard], phones: Sequence[str], silence: int, rate: int, most: int | None
) -> Biphones:
    """There are at `most` so many densities; by default their number grows with the corpus."""
    numbers = {phone: number for number, phone in enumerate(phones)}
    seconds = sum(len(clip.samples) for shard in shards for clip in shard.clips()) / rate
    heard = (plain(clip, rate) for shard in shards[:_SHARDS_FOR_TREE] for clip in shard.clips())
    densities = _tie(_moments(heard, numbers, silence), most or min(int(3.5 * seconds**0.5), 3000))
    densities[:, silence] = densities[silence, silence, ENTRY]
    densities = np.unique(densities, return_inverse=True)[1].reshape(densities.shape)
    return Biphones(tuple(phones), silence, densities, count_trigrams(phones_of(shards, numbers, silence)))


def phones_of(shards: Sequence[Shard], numbers: dict[str, int], silence: int) -> Iterator[list[int]]:
    """The phones of each utterance, after the last one of the utterance before, with one silence between."""
    for shard in shards:
        last = silence
        for clip in shard.clips():
            yield (string := [last, *phone_string(clip.segments, numbers, silence)[0].tolist()])
            last = string[-2]


def count_trigrams(strings: Iterable[Sequence[int]]) -> np.ndarray:
    counts = Counter(trigram for one in strings for trigram in zip(one, one[1:], one[2:], strict=False))
    return np.array([(*trigram, count) for trigram, count in sorted(counts.items())])


def _moments(utterances: Iterable[Heard], numbers: dict[str, int], silence: int) -> np.ndarray:
    """(left phone, phone, `ENTRY` or `LOOP`, moments) of the cepstra and their slopes."""
    totals = np.zeros((len(numbers), len(numbers), 2, 1 + 4 * _CEPSTRA))
    for heard in utterances:
        phones, starts, known = phone_string(heard.segments, numbers, silence)
        cepstra = dct(heard.features.reshape(-1, STEP, BANDS), norm="ortho")[:, :, :_CEPSTRA]
        if (owners := frame_owners(starts, len(cepstra))) is None:
            continue
        values = np.hstack([cepstra.mean(axis=1), cepstra[:, -1] - cepstra[:, 0]])
        moments = np.column_stack([np.ones(len(values)), values, values**2]) * known[owners, None]
        lefts = np.where(phones == silence, silence, np.roll(phones, 1))
        stays = np.diff(owners, prepend=-1) == 0
        np.add.at(totals, (lefts[owners], phones[owners], stays.astype(int)), moments)
    return totals


def _tie(totals: np.ndarray, most: int) -> np.ndarray:
    size = len(totals)
    lefts, phones, steps = np.nonzero(totals[..., 0])
    shape = (len(POSITIONS), size, size, size, 2)
    contexts = np.ravel_multi_index((0, lefts, phones, 0, steps), shape)
    return tie_states(contexts, totals[lefts, phones, steps], shape, most)[0, :, :, 0]
