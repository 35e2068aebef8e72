"""CTC decoding beside pyctcdecode and flashlight-text, with the same trigram and the same weights.

    python -m recipes.bench_ctc ctc --pyctcdecode ENV/bin/python --flashlight ENV/bin/python

The folder has libri.npy, which is pyctcdecode's sample, and its tokens.txt. That is one real matrix, so it
is also used flattened, and with noise. The peers need environments of their own: pyctcdecode with kenlm,
and flashlight-text with numpy.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.special import log_softmax

from decoder import Recognizer
from decoder.acoustic.tokens import load_tokens
from decoder.corpus import score
from decoder.language import read_ngram
from decoder.sources.folder import find_file
from recipes import _ctc_peers
from recipes._measure import table

SENTENCE = (
    "i have a good deal of will you remember and what i have set my mind upon no doubt "
    "i shall some day achieve"
)
CONDITIONS = {"real": (1, 0), "flattened": (2, 0), "noisy": (1, 3), "flattened, noisy": (2, 1.5)}
"""What the log-probabilities are divided by, and the deviation of the Gaussian noise that is then added."""


def prepare(data: Path, out: Path, repeats: int) -> dict[str, np.ndarray]:
    real, random = np.load(data / "libri.npy"), np.random.default_rng(0)
    matrices = {
        f"{name} {number}": log_softmax(real / flat + random.normal(0, noise, real.shape), axis=1).astype(
            "f4"
        )
        for name, (flat, noise) in CONDITIONS.items()
        for number in range(repeats)
    }
    out.mkdir(parents=True, exist_ok=True)
    np.savez(out / "matrices.npz", **matrices)
    ngram, tokens = read_ngram(find_file("en-us", "lm")), load_tokens(data / "tokens.txt").names
    if not (out / "lm.arpa").exists():
        ngram.write(out / "lm.arpa")
    words = [word for word in ngram.words if set(word) <= set(tokens)]
    (out / "job.json").write_text(json.dumps({"tokens": tokens, "words": words}))
    return matrices


def summary(results: dict, condition: str) -> tuple[int, float]:
    """The word errors, and the median milliseconds."""
    texts, seconds = zip(
        *(v for name, v in results.items() if name.rpartition(" ")[0] == condition), strict=True
    )
    numbered = {str(number): text for number, text in enumerate(texts)}
    return score(dict.fromkeys(numbered, SENTENCE), numbered).errors.total, 1000 * float(np.median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--pyctcdecode", metavar="PYTHON")
    parser.add_argument("--flashlight", metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=10, help="matrices for each condition")
    parser.add_argument("--out", type=Path, default=Path("exp/bench_ctc"))
    options = parser.parse_args()
    matrices = prepare(options.data, options.out, options.repeats)
    ours = Recognizer.load(tokens=options.data / "tokens.txt", lm="en-us")
    narrow = Recognizer.load(tokens=options.data / "tokens.txt", lm="en-us", beam=14)
    free = Recognizer.load(tokens=options.data / "tokens.txt")
    decoders = {
        "decoder": lambda scores: ours.transcribe(scores, confidence=False).text,
        "decoder, beam 14": lambda scores: narrow.transcribe(scores, confidence=False).text,
        "decoder, with confidences": lambda scores: ours.transcribe(scores).text,
        "best token string": lambda scores: free.transcribe(scores, confidence=False).text,
    }
    results = {name: _ctc_peers.timed(decode, matrices) for name, decode in decoders.items()}
    for peer in ("pyctcdecode", "flashlight"):
        if python := getattr(options, peer):
            done = subprocess.run(
                [python, _ctc_peers.__file__, peer, options.out], capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{peer} failed:\n{done.stderr[-1000:]}")
            results |= {f"{peer}, {setting}": found for setting, found in json.loads(done.stdout).items()}
    print(f"Errors in {options.repeats * len(SENTENCE.split())} words; CPU time a matrix, and over ours")
    figures = {name: [summary(found, each) for each in CONDITIONS] for name, found in results.items()}
    for row in figures.values():
        row.append((sum(errors for errors, _ in row), sum(ms for _, ms in row)))
    rows = []
    for name, row in figures.items():
        pairs = ((*cell, own) for cell, (_, own) in zip(row, figures["decoder"], strict=True))
        rows.append([name, *(f"{errors}; {ms:.1f} ms, {ms / own:.1f}×" for errors, ms, own in pairs)])
    print(table(["", *CONDITIONS, "all four"], rows))


if __name__ == "__main__":
    main()
