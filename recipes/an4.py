"""Train discrete and continuous models on CMU's AN4 alone, and decode its test set with its own unigram.

    decoder recipe an4 an4 --out exp/an4

Each kind is trained twice: without a sixth of the speakers, on whom the weights are then tuned, and on all.
"""

from pathlib import Path
from typing import Any

from decoder.corpus import read_corpus
from decoder.training import train
from recipes._corpora import AN4
from recipes._experiment import Experiment, hold_out, main, result_row

SYSTEMS: list[tuple[str, str, str, dict[str, Any]]] = [
    ("vq", "monophones", "monophones, hard quantization", {"codeword_beam": 0}),
    ("vq", "monophones", "monophones, soft quantization", {}),
    ("vq", "", "triphones, hard quantization", {"codeword_beam": 0}),
    ("vq", "", "triphones, soft quantization", {}),
    ("gmm", "monophones", "monophones", {}),
    ("gmm", "", "triphones", {"adapt": False}),
    ("gmm", "", "triphones, adapted to the speaker", {}),
]


def language_model(etc: Path) -> Path:
    """Copies of the corpus differ in the name of its unigram."""
    return next((path for path in (etc / "an4.lm", etc / "an4.ug.lm") if path.exists()), etc / "an4.lm")


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    etc, out = experiment.part("etc/an4_train.fileids").parent, experiment.out
    everyone, test = read_corpus(etc / "an4_train.fileids"), read_corpus(etc / "an4_test.fileids")
    most, held_out = hold_out(everyone, 6)
    lm = language_model(etc)
    for kind in ("vq", "gmm"):
        for name, utterances in {f"{kind}-for-tuning": most, kind: everyone}.items():
            train(utterances, etc / "an4.dic", out / name, lm=lm, acoustic=kind, jobs=experiment.jobs)
    rows = []
    for kind, inside, title, settings in SYSTEMS:
        settings = settings | {"order": "integrated"}
        tuning = experiment.tune(out / f"{kind}-for-tuning" / inside, held_out, **settings)
        result = experiment.decode(out / kind / inside, test, **settings, **tuning.settings)
        rows.append({"model": f"`{kind}` {title}"} | result_row(tuning, *result))
    return rows


if __name__ == "__main__":
    main("an4", __doc__, recipe, [AN4])
