"""CTC decoding beside pyctcdecode and flashlight-text, with the same scores and trigram.

    python -m recipes.benchmarks ctc MODEL CORPUS --dev CORPUS --pyctcdecode PYTHON --flashlight PYTHON

MODEL is the folder that `ctc_network` fills, or a CTC model on letters in ONNX. Its scores are computed once,
so the times are those of the searches alone. Ours runs at its defaults, and each peer with the weights that
suit it best on `--dev`. The peers need environments of their own: pyctcdecode with kenlm, and flashlight-text
with numpy.
"""

import json
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from decoder import InputError, Recognizer, Settings
from decoder.corpus import Utterance, read_corpus, score
from decoder.language import read_ngram
from decoder.recognition.loading import Loader
from decoder.sources.folder import find_file
from decoder.sources.options import LoadOptions
from decoder.sources.source import CtcSource
from recipes._measure import table
from recipes.benchmarks import _ctc_peers, _letters
from recipes.benchmarks._speech import RATE


def load_model(model: Path) -> tuple[Callable[[Utterance], np.ndarray], dict[str, Any]]:
    """What gives an utterance's scores, and the options of `Recognizer.load` that read them."""
    if (model / _letters.FILE).exists():
        letters = _letters.load_letters(model)
        return lambda entry: letters(entry.samples(RATE)), {
            "tokens": _letters.TOKENS,
            "frame_rate": _letters.FRAME_RATE,
        }
    if not isinstance(source := Loader(LoadOptions(model=model)).source, CtcSource):
        raise InputError(model, "is no CTC model; give one in ONNX, or the folder of ctc_network")
    scorer, tokens = source.scorer(Settings()), source.tokens
    names = [
        {tokens.blank: "<blk>", tokens.gap: "|"}.get(n, name.lower()) for n, name in enumerate(tokens.names)
    ]
    load = {"tokens": names, "frame_rate": scorer.frame_rate}
    return lambda entry: -scorer.matrix(entry.samples(scorer.reader.audio_rate)), load


def score_corpus(scores: Callable[[Utterance], np.ndarray], corpus: Sequence[Utterance], out: Path) -> None:
    """Write `matrices.npz` and `text`, which `decoder tune` reads too."""
    out.mkdir(parents=True, exist_ok=True)
    np.savez(out / "matrices.npz", allow_pickle=False, **{entry.id: scores(entry) for entry in corpus})
    (out / "text").write_text("".join(f"{entry.id} {entry.text}\n" for entry in corpus))


def prepare_peers(tokens: list[str], settings: Settings, out: Path) -> None:
    """Their search for weights starts from ours."""
    ngram = read_ngram(find_file("en-us", "lm"))
    if not (out / "lm.arpa").exists():
        ngram.write(out / "lm.arpa")
    weights = [settings.lm_weight, -settings.word_penalty * settings.lm_weight]
    words = [word for word in ngram.words if set(word) <= set(tokens)]
    (out / "job.json").write_text(json.dumps({"tokens": tokens, "words": words, "weights": weights}))


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--dev", type=Path, required=True, metavar="CORPUS")
    parser.add_argument("--pyctcdecode", metavar="PYTHON")
    parser.add_argument("--flashlight", metavar="PYTHON")


def run(options: Namespace) -> Iterator[str]:
    corpus, (scores, load) = read_corpus(options.corpus), load_model(options.model)
    score_corpus(scores, corpus, options.out / "test")
    score_corpus(scores, read_corpus(options.dev), options.out / "dev")
    matrices = dict(np.load(options.out / "test" / "matrices.npz"))
    ours, free = Recognizer.load(lm="en-us", **load), Recognizer.load(**load)
    prepare_peers(load["tokens"], ours.settings, options.out)
    decoders = {
        "decoder": lambda scores: ours.transcribe(scores, confidence=False).text,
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
    references, rows = {entry.id: entry.text or "" for entry in corpus}, []
    seconds = {name: sum(spent for _, spent in found.values()) for name, found in results.items()}
    for name, found in results.items():
        errors = score(references, {id: text for id, (text, _) in found.items()}).errors
        rows.append(
            [name, f"{errors.wer:.1f}", f"{seconds[name]:.2f}", f"{seconds[name] / seconds['decoder']:.1f}"]
        )
    yield table(["", "WER %", "CPU seconds", "time over ours"], rows)
