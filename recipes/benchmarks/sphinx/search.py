"""The search alone, beside Kaldi's decoders: one graph, the same scores, the same beam, and no cap.

The graph is the English A∘C∘D with its look-ahead bigram, and nothing is joined lazily.
"""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from decoder import Recognizer
from decoder.corpus import Utterance
from decoder.fst import write_machine
from decoder.lattice import best_path, prune
from decoder.search.frame_join import FrameSearch
from decoder.search.frontier import Beams
from decoder.search.graph import NO_GRAPH
from decoder.search.stages import SearchStage
from recipes._measure import Clock

BEAMS = (9.0, 11.0, 13.0)
LATTICE_BEAM, BEAM_WITH_LATTICES = 6.0, 11.0
UTTERANCES = 6


def ours(stage: SearchStage, costs: np.ndarray, beam: float, lattice_beam: float) -> tuple[list[int], int]:
    """The best path's words, and the live tokens summed over the frames."""
    search = FrameSearch(stage.graph, NO_GRAPH, Beams(beam, 1 << 31, np.inf, lattice_beam), 1.0)
    for first in range(0, len(costs), 32):
        search.advance(costs[first : first + 32])
    paths = search.finish()
    lattice = paths.lattice(
        lattice_beam, 1 << 22, symbols=stage.symbols, lm_weight=1, frame_rate=100, stage="word"
    )
    lattice = prune(lattice, lattice_beam) if lattice_beam else lattice
    return [label for label in lattice.labels[best_path(lattice)].tolist() if label], paths.work


def kaldi(graph: Any, scores: Any, beam: float, lattice_beam: float) -> list[int]:
    """Its lattice is left as it is made, with a state for each frame; ours has been turned into words."""
    import kaldi_decoder
    import kaldifst

    if lattice_beam:
        engine = kaldi_decoder.LatticeSimpleDecoder(
            graph, kaldi_decoder.LatticeSimpleDecoderConfig(beam, lattice_beam)
        )
    else:
        engine = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam, min_active=0))
    engine.decode(scores)
    return list(kaldifst.get_linear_symbol_sequence(engine.get_best_path()[1])[2])  # Makes the lattice too.


def measure(utterances: list[Utterance], folder: Path) -> list[dict]:
    import kaldi_decoder
    import kaldifst

    engine = Recognizer.load("en-us", order="(O(ACD))M")._engine
    stage = engine.pipeline.stages[0]
    write_machine(folder / "graph.fst", stage.graph.machine())
    graph = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(str(folder / "graph.fst")))
    (folder / "graph.fst").unlink()
    cases = [*((beam, 0.0) for beam in BEAMS), (BEAM_WITH_LATTICES, LATTICE_BEAM)]
    clocks = {case: Clock() for case in cases}
    work, agreed = Counter[tuple[float, float]](), Counter[tuple[float, float]]()
    chosen, frames = utterances[:: max(1, len(utterances) // UTTERANCES)][:UTTERANCES], 0
    for utterance in chosen:
        costs = engine.scorer.matrix(utterance.samples(16000))
        costs = (costs - costs.min(axis=1, keepdims=True)) / np.float32(engine.pipeline.settings.lm_weight)
        negated = -costs
        scores, frames = kaldi_decoder.DecodableCtc(negated), frames + len(costs)
        ours(stage, costs[:50], BEAM_WITH_LATTICES, LATTICE_BEAM)  # Loads the kernels.
        for case, clock in clocks.items():
            with clock.on("Kaldi"):
                theirs = kaldi(graph, scores, *case)
            with clock.on("ours"):
                words, tokens = ours(stage, costs, *case)
            work[case] += tokens
            agreed[case] += words == theirs
    return [
        {
            "peer": "LatticeSimpleDecoder" if case[1] else "FasterDecoder",
            "beam": case[0],
            "live states": round(work[case] / frames),
            "Kaldi, ms a second": round(1e5 * clock["Kaldi"] / frames, 1),
            "ours": round(1e5 * clock["ours"] / frames, 1),
            "speed": round(clock["Kaldi"] / clock["ours"], 1),
            "same words": f"{agreed[case]} of {len(chosen)}",
        }
        for case, clock in clocks.items()
    ]
