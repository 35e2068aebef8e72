"""The times of the phones that a network learns from, as another model aligns them."""

import numpy as np
import soxr

from decoder.acoustic.alphabet import STARTS_PAUSE, phone_and_place
from decoder.alignment.graphs import TextGraphs
from decoder.alignment.viterbi import viterbi
from decoder.errors import DecoderError, OptionError, StrPath
from decoder.recognition.loading import Loader
from decoder.sources.options import LoadOptions
from decoder.sources.source import HmmSource
from decoder.spoken import Script

UNKNOWN = ""
"""In place of a phone, where it is not known what was said. Nothing is learned from such frames."""
Segment = tuple[str, float, float]
"""A phone, and the seconds into the utterance at which it starts and ends. Pauses are the gaps."""

_BEAMS = (16.0, 60.0)


def aligner_digest(model: StrPath) -> str:
    """A digest of what the model's alignments depend on."""
    loader = Loader(LoadOptions(model=model))
    return loader.source.scorer(loader.settings()).digest


class Labeller:
    """Aligns utterances with a `model`. Threads may share it.

    It takes half the time of an `Aligner`, since many utterances share one cascade, and since it does not
    judge the fit. Speech that the model fits badly, such as a strong accent, is the most worth learning from.
    """

    def __init__(self, model: StrPath, lexicon: StrPath) -> None:
        loader = Loader(LoadOptions(model=model, lexicon=lexicon))
        if not isinstance(source := loader.source, HmmSource):
            raise OptionError(f"{model} has no phone HMMs to align with; give another model, or none")
        self._settings = loader.settings(source.for_alignment)
        self.pronouncer = source.pronouncer(loader.lexicon(), self._settings)
        self._scorer = source.scorer(self._settings)
        hmms = source.hmms
        self.phones = tuple(phone for number, phone in enumerate(hmms.phones) if number not in hmms.noises)
        self.silence = self.phones.index(hmms.phones[hmms.silence])

    def segments(self, graphs: TextGraphs, samples: np.ndarray, rate: int, script: Script) -> list[Segment]:
        """`graphs` is from the `pronouncer`, for any set of words that has the script's."""
        scores = self._scorer.for_alignment([soxr.resample(samples, rate, self._scorer.sample_rate)])
        graph, scale = graphs.script_graph(script), 1 / self._settings.lm_weight
        paths = (viterbi(graph.machine, scores.costs, len(scores), scale=scale, beam=beam) for beam in _BEAMS)
        path = next((path for path in paths if path.complete), None)
        if path is None or not len(scores):
            raise DecoderError("its transcript does not fit its audio")
        starts = np.flatnonzero(path.starts)
        ranks, (phones, _) = path.ranks[starts], phone_and_place(path.starts[starts])
        times = (np.append(starts, len(scores)) / self._scorer.frame_rate).round(4).tolist()
        owners = np.maximum.accumulate(graph.owners[path.arcs])[starts]
        known = [token.text not in script.unpronounceable for token in script.tokens]
        return [
            (self.pronouncer.phones[phones[n]] if known[word] else UNKNOWN, times[n], times[n + 1])
            for n, word in enumerate(owners)
            if ranks[n] != STARTS_PAUSE
        ]
