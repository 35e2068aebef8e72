import json

import pytest

from decoder.inference import EM, Cascade, Gibbs, Trainer, read_examples
from recipes.benchmarks import __main__ as benchmarks
from recipes.benchmarks import tagging_speed
from recipes.benchmarks.cascades import alignment, respacing, tagging

EDICT = """ケーキ /(n) cake/(P)/
キー /(n) (1) key (of a door)/(n) (2) clue/(P)/
カット /(n,vs) cut/(P)/
コック /(n) cook/
猫 [ねこ] /(n) cat/(P)/
"""


@pytest.mark.parametrize(
    ("katakana", "sounds"),
    [
        ("シャッター", "sh a q t a a"),
        ("キャンプ", "k y a n p u"),
        ("ウィンチ", "w i n ch i"),
        ("フィルム", "f i r u m u"),
    ],
)
def test_japanese_sounds(katakana, sounds):
    assert alignment.sounds(katakana) == tuple(sounds.split())


def test_a_word_counts_when_both_ends_are_right():
    assert respacing.token_f_measure([["a", "b", "cd"]], [["ab", "cd"]]) == pytest.approx(40)


def test_alignment_takes_common_loanwords(tmp_path):
    (tmp_path / "edict").write_bytes(EDICT.encode("euc-jp"))
    task = alignment.prepare(tmp_path / "edict")
    assert ["".join(example.output) for example in task.data] == ["keeki", "kii", "kaqto"]
    trainer = Trainer(task.cascade, task.data)
    assert trainer.derivations(trainer.train(EM()).cascade)[1][0] == ("k", "i-i")


def test_respacing_finds_the_words_of_a_tiny_language(tmp_path):
    (tmp_path / "dev-clean").mkdir()
    words = ["CAT", "SEES", "DOG"]
    lines = [f"id {a} {b} {c}\n" for a in words for b in words for c in words]
    (tmp_path / "dev-clean" / "1.trans.txt").write_text("".join(lines))
    task = respacing.prepare(tmp_path)
    trainer = Trainer(task.cascade, task.data)
    found = trainer.derivations(trainer.train(Gibbs(alpha=10, iterations=300), restarts=3).cascade)
    assert task.score([strings[0] for strings in found], task.truth) == 100


def test_the_cipher_recipe_leaves_files_that_train_alike(corpora, tmp_path, capsys):
    options = "--tasks cipher --em-restarts 1 --gibbs-restarts 0 --sweeps 20"
    benchmarks.run(
        "cascades", [*options.split(), f"--librispeech={corpora / 'librispeech'}", f"--out={tmp_path}"]
    )
    assert "414 letters" in capsys.readouterr().out and (tmp_path / "runs.png").exists()
    folder = tmp_path / "cipher"
    cascade = Cascade.read(folder / "english.wfsa", folder / "key.wfst")
    run = Trainer(cascade, read_examples(folder / "data", cascade)).train(EM())
    assert run.objective == pytest.approx(
        json.loads((folder / "results.json").read_text())["runs"]["em"][0][0]
    )


def test_tagging_by_em_and_by_a_short_chain(corpora):
    task = tagging.prepare(corpora / "ud")
    trainer = Trainer(task.cascade, task.data)
    em, gibbs = (
        task.score([strings[0] for strings in trainer.derivations(trainer.train(method).cascade)], task.truth)
        for method in (EM(), Gibbs(alpha=task.alpha, iterations=300))
    )
    assert 88 < em < gibbs
    assert tagging_speed.tagger_only(task)(100) > 87
