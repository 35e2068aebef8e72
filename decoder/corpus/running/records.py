"""Transcripts and profiles as the JSON data that a journal keeps. Nothing is lost on the way."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from decoder.lattice import Hypothesis, Word
from decoder.recognition.transcript import Transcript
from decoder.sources.scorer import Profile

_PLAIN = ("cost", "partial", "rejected", "start", "duration", "_is_unspaced")


def pack_transcript(transcript: Transcript) -> dict[str, Any]:
    """The transcript as JSON data, without its lattices, which have files of their own."""
    nbest = [(each.words, each.cost, each.acoustic, each.language) for each in transcript.nbest]
    return {name: getattr(transcript, name) for name in _PLAIN} | {
        "words": transcript.words,
        "nbest": nbest,
        "tags": transcript.tags,
    }


def unpack_transcript(record: dict[str, Any]) -> Transcript:
    return Transcript(
        words=tuple(_words(record["words"])),
        nbest=tuple(_hypothesis(*row) for row in record["nbest"]),
        tags=tuple(record.get("tags", ())),
        **{name: record[name] for name in _PLAIN if name in record},
    )


def pack_profile(profile: Profile) -> list[Any]:
    arrays = (None if array is None else array.tolist() for array in (profile.mean, profile.transform))
    return [*arrays, profile.warp]


def unpack_profile(record: list[Any]) -> Profile:
    mean, transform, warp = record
    return Profile(np.array(mean) if mean else None, np.array(transform, "f4") if transform else None, warp)


def _hypothesis(
    rows: Iterable[list], cost: float, acoustic: float = np.nan, language: float = np.nan
) -> Hypothesis:
    return Hypothesis(_words(rows), cost, acoustic=acoustic, language=language)


def _words(rows: Iterable[list]) -> list[Word]:
    return [Word(*row) for row in rows]
