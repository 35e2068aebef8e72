"""The peers of the benchmark `ctc`. Each runs under its own Python, so this imports nothing of ours.

    python _ctc_peers.py NAME FOLDER

It reads FOLDER's job.json, lm.arpa and matrices.npz, and prints each matrix's text and CPU time as JSON.
"""

import json
import math
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Decode = Callable[[np.ndarray], str]


def pyctcdecode(job: dict[str, Any], lm: str) -> dict[str, Decode]:
    from pyctcdecode import build_ctcdecoder

    labels = [{"|": " ", "<blk>": ""}.get(token, token) for token in job["tokens"]]
    decoder = build_ctcdecoder(labels, lm, job["words"], alpha=job["lm_weight"], beta=job["word_bonus"])
    return {
        "defaults": decoder.decode,
        "beam 10": lambda scores: decoder.decode(scores, beam_width=10),
    }


def flashlight(job: dict[str, Any], lm: str) -> dict[str, Decode]:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    columns, words = {token: column for column, token in enumerate(job["tokens"])}, job["words"]
    model, trie = KenLM(lm, Dictionary([*words, "<unk>"])), fl.Trie(len(columns), columns["|"])
    start = model.start(False)
    for label, word in enumerate(words):
        trie.insert([columns[letter] for letter in word + "|"], label, model.score(start, label)[1])
    trie.smear(fl.SmearingMode.MAX)

    def with_beam(size: int, threshold: float) -> Decode:
        lm_weight = job["lm_weight"] * math.log(10)  # KenLM's logarithms are decimal.
        weights = lm_weight, job["word_bonus"], -math.inf, 0.0
        options = fl.LexiconDecoderOptions(
            size, len(columns), threshold, *weights, False, fl.CriterionType.CTC
        )
        search = fl.LexiconDecoder(
            options, trie, model, columns["|"], columns["<blk>"], len(words), [], False
        )

        def decode(scores: np.ndarray) -> str:
            gap = np.where(np.arange(len(columns)) == columns["|"], 0, -100)  # Its last word needs one too.
            scores = np.vstack([scores, gap]).astype(np.float32)
            best = max(search.decode(scores.ctypes.data, *scores.shape), key=lambda found: found.score)
            return " ".join(words[label] for label in best.words if 0 <= label < len(words))

        return decode

    return {"torchaudio's defaults": with_beam(50, 50.0), "threshold 12": with_beam(50, 12.0)}


def timed(decode: Decode, matrices: Mapping[str, np.ndarray]) -> dict[str, tuple[str, float]]:
    """For each matrix, its text and the CPU seconds that it took."""
    decode(next(iter(matrices.values())))
    results = {}
    for name, scores in matrices.items():
        started = time.process_time()
        results[name] = decode(scores), time.process_time() - started
    return results


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    load = {"pyctcdecode": pyctcdecode, "flashlight": flashlight}[sys.argv[1]]
    decoders = load(json.loads((folder / "job.json").read_text()), str(folder / "lm.arpa"))
    matrices = dict(np.load(folder / "matrices.npz"))
    print(json.dumps({setting: timed(decode, matrices) for setting, decode in decoders.items()}))
