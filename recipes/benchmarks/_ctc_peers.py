"""The peers of the benchmark `ctc`. Each runs under its own Python, so this imports nothing of ours.

    python _ctc_peers.py NAME FOLDER

It reads FOLDER's job.json and lm.arpa, and tunes its weights on the matrices in `dev`. Then it prints the
text and the CPU time of each matrix in `test`, as JSON.
"""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

Decode = Callable[[np.ndarray], str]
Weights = tuple[float, ...]
"""The language model's weight and the bonus for a word, in nats, and a third that is the peer's own."""
Peer = Callable[[Weights], dict[str, Decode]]
"""It gives the peer with several beams, of which the first is its default."""

_STEPS = (0.1, 0.5, 1.0)


def pyctcdecode(job: dict[str, Any], lm: str) -> Peer:
    from pyctcdecode import build_ctcdecoder

    labels = [{"|": " ", "<blk>": ""}.get(token, token) for token in job["tokens"]]
    decoder = build_ctcdecoder(labels, lm, job["words"])

    def weighted(weights: Weights) -> dict[str, Decode]:
        decoder.reset_params(alpha=weights[0], beta=weights[1], unk_score_offset=-10 + 3.0 * weights[2])
        return {"its default beams": decoder.decode, "beam 10": partial(decoder.decode, beam_width=10)}

    return weighted


def flashlight(job: dict[str, Any], lm: str) -> Peer:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    columns, words = {token: column for column, token in enumerate(job["tokens"])}, job["words"]
    model, trie = KenLM(lm, Dictionary([*words, "<unk>"])), fl.Trie(len(columns), columns["|"])
    start = model.start(False)
    for label, word in enumerate(words):
        trie.insert([columns[letter] for letter in word + "|"], label, model.score(start, label)[1])
    trie.smear(fl.SmearingMode.MAX)

    def with_beam(weights: Weights, size: int, threshold: float) -> Decode:
        lm_weight = weights[0] * math.log(10)  # KenLM's logarithms are decimal.
        costs = lm_weight, weights[1], -math.inf, weights[2]  # The last is for each row of the gap.
        options = fl.LexiconDecoderOptions(size, len(columns), threshold, *costs, False, fl.CriterionType.CTC)
        search = fl.LexiconDecoder(
            options, trie, model, columns["|"], columns["<blk>"], len(words), [], False
        )

        def decode(scores: np.ndarray) -> str:
            gap = np.where(np.arange(len(columns)) == columns["|"], 0, -100)  # Its last word needs one too.
            scores = np.vstack([scores, gap]).astype(np.float32)
            best = max(search.decode(scores.ctypes.data, *scores.shape), key=lambda found: found.score)
            return " ".join(words[label] for label in best.words if 0 <= label < len(words))

        return decode

    return lambda weights: {
        "torchaudio's beams": with_beam(weights, 50, 50.0),
        "threshold 12": with_beam(weights, 50, 12.0),
    }


def tuned(peer: Peer, start: Weights, folder: Path) -> Weights:
    """Step one weight at a time, for as long as that leaves fewer errors with the peer's default beams."""
    matrices = dict(np.load(folder / "matrices.npz"))
    said = {id: words for id, *words in map(str.split, (folder / "text").read_text().lower().splitlines())}

    @cache
    def errors(weights: Weights) -> int:
        decode = next(iter(peer(weights).values()))
        return sum(_distance(said[id.lower()], decode(scores).split()) for id, scores in matrices.items())

    def neighbours(weights: Weights) -> Iterator[Weights]:
        for (place, step), sign in product(enumerate(_STEPS), (1, -1)):
            yield tuple(round(value + sign * step * (n == place), 2) for n, value in enumerate(weights))

    best = start
    while better := next((other for other in neighbours(best) if errors(other) < errors(best)), None):
        best = better
    return best


def _distance(said: list[str], heard: list[str]) -> int:
    row = list(range(len(heard) + 1))
    for word in said:
        above, row = row, [row[0] + 1]
        for n, other in enumerate(heard):
            row.append(min(above[n] + (word != other), above[n + 1] + 1, row[n] + 1))
    return row[-1]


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
    job = json.loads((folder / "job.json").read_text())
    peer = load(job, str(folder / "lm.arpa"))
    best = tuned(peer, (*(round(weight, 2) for weight in job["weights"]), 0.0), folder / "dev")
    matrices = dict(np.load(folder / "test" / "matrices.npz"))
    print(json.dumps({f"{beams}, weights {best}": timed(run, matrices) for beams, run in peer(best).items()}))
