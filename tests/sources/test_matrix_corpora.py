"""`compare` and `tune` on a corpus of score matrices."""

import json

import numpy as np
import pytest

from decoder import Recognizer
from decoder.comparison import compare
from decoder.language import train_ngram
from decoder.training import tune
from tests.conftest import ROOT
from tests.sources.cases.ctc_matrix import TOKENS, logits


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The model leans to `hat` where `cat` was said, and only a heavier n-gram puts that right."""
    folder = tmp_path_factory.mktemp("matrices")
    leaning = logits("_the|hat|sat_")
    leaning[5, TOKENS.index("c")] = leaning[5].max() - 3
    np.savez(folder / "scores.npz", leaning=leaning, clear=logits("_the|cat_"))
    (folder / "text").write_text("leaning the cat sat\nclear the cat\n")
    (folder / "tokens.txt").write_text("\n".join(TOKENS))
    train_ngram(30 * [["the", "cat", "sat"]] + [["the", "hat", "sat"], ["cat"]], order=2).write(folder / "lm")
    return folder


def test_tune_finds_the_weight_that_is_needed(folder, cli):
    recognizer = Recognizer.load(tokens=TOKENS, lm=folder / "lm")
    assert recognizer.transcribe(np.load(folder / "scores.npz")["leaning"]).text == "the hat sat"
    tuning = tune(recognizer, folder / "scores.npz")
    assert (tuning.wers[0].min(), tuning.wers[-1].min()) == (20, 0)
    model = "--tokens", folder / "tokens.txt", "--lm", folder / "lm"
    assert str(tuning) in cli("tune", folder, *model).stdout
    assert "no model.toml" in cli("tune", folder, *model, "--save", status=2).stderr


def test_compare_runs_the_orders_of_the_ctc_cascade(folder, cli, tmp_path):
    model = "--tokens", folder / "tokens.txt", "--lm", folder / "lm"
    cli("compare", folder, *model, "--out", tmp_path, "--orders", "staged")
    (row,) = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert (row["status"], row["wer"]) == ("ok", 20)
    assert {one["id"]: one["fate"] for one in row["utterances"]} == {
        "leaning": "outranked",
        "clear": "correct",
    }


def test_compare_runs_the_beams_of_a_foreign_graph(tmp_path):
    np.save(tmp_path / "one.npy", logits("__hh_a_t_|_ca_tt__"))
    (tmp_path / "text").write_text("one hat hat\n")
    (row,) = compare(tmp_path, graph=ROOT / "egs" / "scores" / "TLG.txt", orders=["lazy"], beams=[30]).rows
    assert (row.status, row.wer, row.utterances[0]["text"]) == ("ok", 50, "hat cat")
