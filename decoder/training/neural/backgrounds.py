"""Recorded noises and rooms, to be mixed into the speech that a head learns from."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base.cache import digest
from decoder.corpus.listings.folders import AUDIO_SUFFIXES
from decoder.errors import InputError, StrPath
from decoder.frontend.audio import open_audio
from decoder.training.neural.sounds import unit_power

_SUFFIXES = {*AUDIO_SUFFIXES, ".g722"}
_LONGEST_NOISE, _LONGEST_ROOM = 180.0, 1.0  # Seconds of a file that are read.
_SECONDS_OF_A_KIND = 1800


class Backgrounds(NamedTuple):
    """Both have a list of recordings for each kind, lest a kind of many short files drown the rest."""

    noises: list[list[np.ndarray]]
    rooms: list[list[np.ndarray]]
    """Impulse responses that start at the direct sound."""

    @classmethod
    def read(cls, noises: StrPath | None, rooms: StrPath | None, rate: int) -> "Backgrounds":
        """Every subfolder of the two folders is a kind, and so are the files that lie in none."""
        return cls(
            [list(map(unit_power, kind)) for kind in _kinds(noises, rate, _LONGEST_NOISE)],
            [list(map(_from_direct_sound, kind)) for kind in _kinds(rooms, rate, _LONGEST_ROOM)],
        )

    @property
    def digest(self) -> str:
        return digest(*([digest(*kind) for kind in kinds] for kinds in self))


def _kinds(folder: StrPath | None, rate: int, longest: float) -> list[list[np.ndarray]]:
    if folder is None:
        return []
    kinds: defaultdict[tuple[str, ...], list[np.ndarray]] = defaultdict(list)
    for path in sorted(Path(folder).rglob("[!.]*")):
        kind = kinds[path.parent.relative_to(folder).parts[:1]]
        if path.suffix.lower() in _SUFFIXES and sum(map(len, kind)) < _SECONDS_OF_A_KIND * rate:
            with open_audio(path, end=longest) as recording:
                if (samples := recording.samples(rate)).any():
                    kind.append(samples)
    if not any(kinds.values()):
        raise InputError(folder, "has no recordings; give a folder of audio files")
    return [kind for kind in kinds.values() if kind]


def _from_direct_sound(response: np.ndarray) -> np.ndarray:
    first = int((np.abs(response) > 0.3 * np.abs(response).max()).argmax())
    return response[max(first - 16, 0) :] / np.linalg.norm(response)
