"""Where the right words were lost: for each word of a reference, the first stage that lacks it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decoder._base.text import fold
from decoder.lattice.algorithms.closest import closest_in_words
from decoder.lattice.algorithms.matching import Match
from decoder.lattice.algorithms.weights import best_path
from decoder.lattice.algorithms.words import only_words
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import Pronunciations, has_phones

CORRECT, OUTRANKED, UNKNOWN_WORD = "correct", "outranked", "out_of_vocabulary"
"""The fates that a word may have, besides being lost at a named stage."""


def fate_name(fate: str) -> str:
    """What every page and table calls a fate."""
    return fate.replace("_", " ") if fate in (CORRECT, OUTRANKED, UNKNOWN_WORD) else f"lost at {fate}"


class Losses(NamedTuple):
    fates: list[str]
    """What became of each word of the reference. A stage's name means that the word was lost there."""
    whole: str
    """The fate of the reference as one string, which a single wrong word decides."""
    matches: list[Match | None]
    """The closest path of each stage. A stage of phones has none if the pronunciations are not known."""
    heard: np.ndarray
    """For each word of the best path, the number of the reference's word that it matches, or -1."""


def find_losses(
    lattices: Sequence[Lattice], said: Sequence[str], pronunciations: Pronunciations | None
) -> Losses:
    """Follow the words that were `said` through an utterance's stages, the last of which has words.

    A stage has a word if its closest path does, or that of a later stage. A word that `pronunciations`
    lacks is outside the vocabulary.
    """
    last = lattices[-1]
    best = last.select(best_path(last))
    heard = only_words(best).words
    matches = [
        None
        if pronunciations is None and has_phones(lattice)
        else closest_in_words(lattice, said, pronunciations or {}, heard)
        for lattice in lattices
    ]
    pairs = zip(lattices, matches, strict=True)
    verdicts: list[tuple[str, Any]] = [(one.stage, match) for one, match in pairs if match]
    on_best = closest_in_words(best, said, {}, heard)
    verdicts += [(OUTRANKED, on_best), (CORRECT, None)]
    # The number of the last verdict that has each word, and then the whole reference, plus one.
    reached = np.zeros(len(said) + 1, int)
    for number, (_, match) in enumerate(verdicts, 1):
        if match:
            reached[match.words[match.words >= 0]] = number
            reached[-1] = reached[-1] if match.errors else number
    unknown = [pronunciations is not None and fold(word) not in pronunciations for word in said]
    *fates, whole = (
        UNKNOWN_WORD if lacking and number < len(verdicts) - 2 else verdicts[number][0]
        for number, lacking in zip(reached.tolist(), [*unknown, any(unknown)], strict=True)
    )
    return Losses(fates, whole, matches, on_best.words[best.labels[on_best.path] != 0])
