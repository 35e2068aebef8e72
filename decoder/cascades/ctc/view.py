"""The search sees a CTC model's sure frames merged, and all words outside the lexicon as one."""

from dataclasses import replace

import numpy as np

from decoder.cascades.ctc.merging import merge_sure_frames
from decoder.cascades.ctc.unknown_words import UnknownWords
from decoder.cascades.view import FrameView
from decoder.lattice import Lattice


class CtcView(FrameView):
    renames_words = True

    def __init__(self, unknown_words: UnknownWords, margin: float, tolls: np.ndarray) -> None:
        """`tolls` are added to the costs of every frame."""
        self._unknown_words, self._margin, self._tolls = unknown_words, margin, tolls
        self._merged: list[np.ndarray] = []
        self._boundaries = [np.zeros(1, np.int32)]  # Of the merged frames, counted in the model's own.

    def seen(self, costs: np.ndarray) -> np.ndarray:
        merged, starts = merge_sure_frames(costs + self._tolls, self._margin)
        self._merged.append(merged)
        self._boundaries.append(self._boundaries[-1][-1] + starts[1:])
        return merged

    def restored(self, lattice: Lattice, beam: float) -> Lattice:
        if lattice.stage != "phone" and self._merged:
            self._merged = self._merged if len(self._merged) == 1 else [np.concatenate(self._merged)]
            lattice = self._unknown_words.spelled_out(lattice, self._merged[0], beam)
        return replace(lattice, frames=np.concatenate(self._boundaries)[lattice.frames])
