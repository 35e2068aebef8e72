"""One row of a comparison: the figures of one order at one beam."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from decoder.cascades.settings import STAGE_NAMES
from decoder.lattice.algorithms.losses import CORRECT, OUTRANKED, UNKNOWN_WORD

FATES = (CORRECT, OUTRANKED, *STAGE_NAMES, UNKNOWN_WORD)
"""What may become of a word of a reference. A stage's name means that it was lost there."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """One order at one beam. What could not be measured is None. Times are CPU seconds."""

    order: str
    beam: float | None
    status: str = "ok"
    """Whether the row is `ok`, was `refused` as too large, or `failed`."""
    reason: str | None = None
    wer: float | None = None
    oracle_wer: float | None = None
    """The word error rate of the lattices' closest paths, in percent like `wer`."""
    search_errors: int | None = None
    """The number of utterances that cost more than the best that any row found."""
    search_errors_in_words: int | None = None
    """The number of search errors in which the words, too, differ from those of the best path found."""
    build_seconds: float | None = None
    build_peak_mb: float | None = None
    decode_seconds: float | None = None
    audio_seconds: float | None = None
    real_time_factor: float | None = None
    peak_mb: float | None = None
    partial: int | None = None
    """The number of utterances whose result is partial."""
    failed: int | None = None
    """The number of utterances that could not be decoded."""
    stages: list[dict[str, Any]] = field(default_factory=list)
    """Each stage's `name`, its `graph_states` and `graph_arcs`, and its lattices' `states` and `arcs`."""
    fates: dict[str, int] = field(default_factory=dict)
    """How many references were correct, outranked, lost at each stage, or out of the vocabulary."""
    utterances: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """Each one's `id`, `text`, `cost`, `fate` and so on, as in `results.json`."""
    word_fates: dict[str, int] = field(default_factory=dict)
    """The same fates, counted for each word of the references on its own."""
    wer_interval: tuple[float, float] | None = None
    """The 95% interval of `wer`."""
    against_best: dict[str, Any] | None = None
    """The fields of a `decoder.corpus.Difference` from the row with the fewest errors, which has None."""
    warnings: dict[str, int] = field(default_factory=dict)
    """How often each warning was given while the row was built and measured."""

    @property
    def name(self) -> str:
        """The order, and the beam if it is known."""
        return self.order if self.beam is None else f"{self.order} at beam {self.beam:g}"


def most_accurate(rows: Sequence[Row]) -> Row | None:
    """The row with the fewest word errors, and of several such the fastest."""
    scored = (row for row in rows if row.wer is not None)
    return min(scored, key=lambda row: (row.wer, row.real_time_factor or math.inf), default=None)
