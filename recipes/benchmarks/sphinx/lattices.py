"""What the word lattices are worth."""

import numpy as np

from decoder import Recognizer
from decoder.corpus import Utterance, score
from decoder.lattice import oracle


def measure(utterances: list[Utterance]) -> list[dict]:
    recognizer = Recognizer.load("en-us")
    results = {
        each.id: recognizer.transcribe(each.samples(16000), sample_rate=16000, lattices=True)
        for each in utterances
    }
    references = {each.id: each.text or "" for each in utterances}
    scored = score(references, {id: result.text for id, result in results.items()})
    closest = sum(oracle(result.lattices[-1], references[id]).errors for id, result in results.items())
    right = [
        edit.kind == "correct" for id in results for edit in scored.alignments[id] if edit.kind != "deletion"
    ]
    confidences = [word.confidence for result in results.values() for word in result.words]
    arcs = sum(result.lattices[-1].num_arcs for result in results.values())
    return [
        {
            "WER %": round(scored.wer, 1),
            "oracle WER %": round(100 * closest / scored.errors.words, 1),
            "arcs a second": round(arcs / sum(result.duration for result in results.values())),
            "arcs a word": round(arcs / scored.errors.words),
            "normalized cross entropy": round(cross_entropy_gain(np.array(right), np.array(confidences)), 2),
        }
    ]


def cross_entropy_gain(right: np.ndarray, confidences: np.ndarray) -> float:
    """NIST's measure: 0 for giving every word the average confidence, and 1 for knowing which are right."""

    def entropy(beliefs: np.ndarray | float) -> float:
        return float(-np.log(np.where(right, beliefs, 1 - beliefs)).sum())

    return 1 - entropy(confidences) / entropy(float(right.mean()))
