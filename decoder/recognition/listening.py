"""Decoding with an M that is made of a known text, which tells an aligner where in the text the audio is."""

from dataclasses import replace

import numpy as np

from decoder._base.progress import unshown
from decoder.alignment.anchors import Concordance, Heard
from decoder.alignment.pronouncers import Pronouncer
from decoder.cascades.settings import Settings
from decoder.search.pipeline import Pipeline

_MOST_ACTIVE = 2000
_WIDER = 2.0  # The look-ahead is a unigram, which charges a word in full before M gives most of that back.


class TextListener:
    """Hears the words of a concordance, and `[unk]` for any other speech.

    It has about the `usual` beams, and the weights `for_grammars`, which were tuned against `[unk]`.
    """

    def __init__(
        self, concordance: Concordance, pronouncer: Pronouncer, usual: Settings, for_grammars: Settings
    ) -> None:
        settings = replace(for_grammars, order="lazy", lookahead=0, rejection=np.inf, stages={})
        settings = replace(settings, beam=usual.beam + _WIDER, max_active=min(usual.max_active, _MOST_ACTIVE))
        ngram, self._size = concordance.ngram(), len(concordance.words)
        with unshown():
            self._pipeline = Pipeline(
                pronouncer.cascade(concordance.words, ngram, settings), settings, 100.0, quiet=True
            )

    def __call__(self, costs: np.ndarray) -> list[Heard]:
        decoded = self._pipeline.decode(lambda: [costs], alternatives=False)
        path = decoded.view.restored(decoded.last, 0.0)
        floors = np.append(0, np.cumsum(costs.min(axis=1), dtype=np.float64))
        firsts, ends = path.frames[path.sources], path.frames[path.targets]
        excess = path.acoustic - (floors[ends] - floors[firsts])
        return [
            Heard(self._number(path.symbols[label]), int(firsts[arc]), int(ends[arc]), float(excess[arc]))
            for arc, label in enumerate(path.labels.tolist())
            if label and ends[arc] > firsts[arc]
        ]

    def _number(self, name: str) -> int:
        return int(name) if name.isdecimal() and int(name) < self._size else -1
