"""CTC decoding beside pyctcdecode and flashlight-text, with the same scores, trigram and weights.

    python -m recipes.benchmarks ctc MODEL CORPUS --pyctcdecode PYTHON --flashlight PYTHON

MODEL is a CTC model on letters in ONNX, such as `ctc_network` trains. Its scores are computed once, so the
times are those of the searches alone. The peers need environments of their own: pyctcdecode with kenlm, and
flashlight-text with numpy.
"""

import json
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from decoder import Recognizer, Settings
from decoder.corpus import Utterance, read_corpus, score
from decoder.language import read_ngram
from decoder.recognition.loading import Loader
from decoder.sources.folder import find_file
from decoder.sources.options import LoadOptions
from decoder.sources.source import CtcSource
from recipes._measure import table
from recipes.benchmarks import _ctc_peers


def score_corpus(model: Path, corpus: Sequence[Utterance], out: Path) -> dict:
    """Write `matrices.npz` and `text`, which `decoder tune` reads too. Returns the options that read them."""
    source = Loader(LoadOptions(model=model)).source
    assert isinstance(source, CtcSource)
    scorer, tokens = source.scorer(Settings()), source.tokens
    out.mkdir(parents=True, exist_ok=True)
    matrices = {entry.id: -scorer.matrix(entry.samples(scorer.reader.audio_rate)) for entry in corpus}
    np.savez(out / "matrices.npz", allow_pickle=False, **matrices)
    (out / "text").write_text("".join(f"{entry.id} {entry.text}\n" for entry in corpus))
    names = [
        {tokens.blank: "<blk>", tokens.gap: "|"}.get(n, name.lower()) for n, name in enumerate(tokens.names)
    ]
    return {"tokens": names, "frame_rate": scorer.frame_rate}


def prepare_peers(tokens: list[str], settings: Settings, out: Path) -> None:
    ngram = read_ngram(find_file("en-us", "lm"))
    if not (out / "lm.arpa").exists():
        ngram.write(out / "lm.arpa")
    weights = {"lm_weight": settings.lm_weight, "word_bonus": -settings.word_penalty * settings.lm_weight}
    words = [word for word in ngram.words if set(word) <= set(tokens)]
    (out / "job.json").write_text(json.dumps({"tokens": tokens, "words": words, **weights}))


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--pyctcdecode", metavar="PYTHON")
    parser.add_argument("--flashlight", metavar="PYTHON")


def run(options: Namespace) -> Iterator[str]:
    corpus = read_corpus(options.corpus)
    load = score_corpus(options.model, corpus, options.out)
    matrices = dict(np.load(options.out / "matrices.npz"))
    ours, free = Recognizer.load(lm="en-us", **load), Recognizer.load(**load)
    prepare_peers(load["tokens"], ours.settings, options.out)
    narrow = Recognizer.load(lm="en-us", beam=7.5, **load)
    decoders = {
        "decoder": lambda scores: ours.transcribe(scores, confidence=False).text,
        "decoder, beam 7.5": lambda scores: narrow.transcribe(scores, confidence=False).text,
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
