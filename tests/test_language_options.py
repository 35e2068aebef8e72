"""The user's own text in M, and the last stage with a larger one."""

import json

import numpy as np
import pytest

from decoder import InputError, OptionError, Recognizer
from decoder.comparison import compare
from decoder.corpus import Utterance, transcribe_corpus, write_site
from decoder.language import read_ngram, train_ngram
from decoder.lattice import best_words, read_stages, rescore
from decoder.recognition.loading import Loader
from decoder.sources.folder import find_file
from decoder.sources.options import LoadOptions
from tests.conftest import ROOT
from tests.corpus import fox

RIVAL = fox.WORDS.replace("jumps", "jumpz")
"""It sounds the same, so only M can choose."""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    (folder / "lexicon").write_text(fox.FILES["lexicon"].read_text() + "jumpz JH AH M P S\n")
    train_ngram([fox.WORDS] * 3 + [RIVAL], order=2).write(folder / "small.arpa")
    train_ngram([fox.WORDS] + [RIVAL] * 9, order=4).save(folder / "large.ngram")
    return {
        "model": "en-us",
        "lexicon": folder / "lexicon",
        "lm": folder / "small.arpa",
    }, folder / "large.ngram"


@pytest.mark.parametrize("order", ["lazy", "integrated", "staged", "(O(ACD))M"])
def test_rescoring_any_order_gives_what_decoding_with_the_larger_model_does(files, order):
    first, large = files
    direct = Recognizer.load(**first | {"lm": large}).transcribe(fox.CLIP)
    found = Recognizer.load(**first, rescore=large, order=order).transcribe(fox.CLIP, nbest=2, lattices=True)
    assert found.text == direct.text == RIVAL and found.cost == pytest.approx(direct.cost, abs=0.01)
    *_, before, last = found.lattices
    assert (best_words(before).text, last.stage) == (fox.WORDS, "final")
    assert best_words(rescore(before, read_ngram(large))).cost == pytest.approx(found.cost, abs=1e-3)
    for each in found.nbest:
        assert each.language == pytest.approx(read_ngram(large).sentence_cost(each.text), abs=1e-3)


def test_a_function_rescores_files_and_streams_and_is_not_asked_about_guesses(files):
    (first, large), asked = files, []

    def scorer(sentences):
        asked.append(sentences)
        return map(read_ngram(large).sentence_cost, sentences)

    recognizer = Recognizer.load(**first, rescore=scorer, rescore_nbest=2)
    found = recognizer.transcribe(fox.CLIP, confidence=False)
    assert found.cost == pytest.approx(
        Recognizer.load(**first, rescore=large).transcribe(fox.CLIP).cost, abs=1e-3
    )
    stream = recognizer.stream(fox.RATE, confidence=False)
    phrases = stream.feed(fox.clip(5.0)) + stream.finish()
    assert [phrase.text for phrase in phrases] == [RIVAL]
    assert [sentences for sentences in asked if any(sentences)] == [[fox.WORDS, RIVAL]] * 2


def test_the_weight_shares_the_costs_between_the_two_models(files):
    first, large = files
    costs = [
        {
            each.text: each.cost
            for each in Recognizer.load(**first, rescore=large, rescore_weight=weight)
            .transcribe(fox.CLIP, nbest=2)
            .nbest
        }
        for weight in (0, 0.25, 1)
    ]
    assert costs[1][RIVAL] == pytest.approx(0.75 * costs[0][RIVAL] + 0.25 * costs[2][RIVAL], abs=1e-3)


def test_boosts_and_added_words_outlast_rescoring(files):
    first, large = files
    recognizer = Recognizer.load(**first, rescore=large)
    assert recognizer.with_words(boosts={"fox jumps": 9}).transcribe(fox.CLIP).text == fox.WORDS
    assert (
        recognizer.with_words({"dawg": "D AO G"}, boosts={"dawg": 15})
        .transcribe(fox.CLIP)
        .text.endswith("dawg")
    )


def test_the_last_stage_is_dumped_shown_and_compared(files, tmp_path):
    first, large = files
    corpus = [Utterance("a", fox.CLIP, text=RIVAL)]
    list(transcribe_corpus(Recognizer.load(**first, rescore=large), corpus, lattices=tmp_path / "lattices"))
    assert [one.stage for one in read_stages(tmp_path / "lattices/a").lattices()] == ["word", "final"]
    assert json.dumps("final") in write_site(tmp_path / "lattices", tmp_path / "site").read_text()
    assert json.dumps("final") in (tmp_path / "site/pages/a.html").read_text()
    (row,) = compare(corpus, orders=["lazy"], rescore=large, **first).rows
    assert (row.wer, [stage["name"] for stage in row.stages], row.fates["final"]) == (0, ["word", "final"], 0)


def test_scores_without_a_first_model_take_both_options(tmp_path):
    tokens, scores = ["<blank>", "|", "a", "b"], np.full((4, 4), -20.0)
    scores[[0, 1, 2, 2, 3], [2, 0, 2, 3, 0]] = 0, 0, -0.6, -0.8, 0
    (tmp_path / "text").write_text("ab\n" * 9 + "aa\n")
    assert Recognizer.load(tokens=tokens).transcribe(scores).text == "aa"
    assert Recognizer.load(tokens=tokens, lm_text=tmp_path / "text").transcribe(scores).text == "ab"
    assert (
        Recognizer.load(tokens=tokens, rescore=train_ngram(["ab"] * 9 + ["aa"])).transcribe(scores).text
        == "ab"
    )


def test_a_users_text_makes_its_words_sayable_and_leaves_the_others(tmp_path, monkeypatch):
    train_ngram([fox.WORDS, "the weather will be cold and wind", "tomorrow morning"]).write(
        tmp_path / "m.arpa"
    )
    lines = (find_file("en-us", "lexicon")).read_text().splitlines()
    kept = {
        *fox.WORDS.split(),
        "weather",
        "will",
        "be",
        "cold",
        "and",
        "wind",
        "tomorrow",
        "morning",
        "sandy",
        "cindy",
    }
    (tmp_path / "lexicon").write_text(
        "\n".join(line for n, line in enumerate(lines) if line.split()[0] in kept or n % 97 == 1)
    )
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/a.md").write_text("# Forecast\n\nIt is cold and *windy* tomorrow.\n")
    given = {"lexicon": tmp_path / "lexicon", "lm": tmp_path / "m.arpa"}
    assert "windy" not in (tmp_path / "lexicon").read_text().split()
    recognizer = Recognizer.load("en-us", **given, lm_text=tmp_path / "notes")
    assert (
        recognizer.transcribe(ROOT / "egs/weather.wav").text
        == "the weather will be cold and windy tomorrow morning"
    )
    assert recognizer.transcribe(fox.CLIP).text == fox.WORDS

    options = LoadOptions(model="en-us", **given, lm_text=tmp_path / "notes")
    before = Loader(options).language()
    with monkeypatch.context() as patch:
        patch.setattr("decoder.recognition.loading.with_own_text", lambda *_: pytest.fail("it is not cached"))
        patch.setattr("decoder.recognition.loading.with_own_text.__module__", "decoder.recognition.own_text")
        assert "windy" in Loader(options).language().read().words
    key = before.digest()
    (tmp_path / "notes/a.md").write_text("It is sandy.\n")
    assert Loader(options).language().digest() != key


@pytest.mark.parametrize("text", ["", "--- ***\n", "你好 世界\n"])
def test_a_text_with_no_usable_word_is_refused(tmp_path, text):
    (tmp_path / "notes.txt").write_text(text)
    with pytest.raises(InputError, match=r"notes\.txt: has no word that this model can say"):
        Recognizer.load(**fox.FILES, lm_text=tmp_path / "notes.txt")


@pytest.mark.parametrize("option", ["lm_text", "rescore"])
def test_neither_goes_with_a_grammar(option):
    with pytest.raises(OptionError, match="does not go with --grammar"):
        Recognizer.load(grammar=["yes"], **{option: fox.FILES["lm"]})


def test_text_without_spaces_is_cut_into_the_models_words(tmp_path):
    (tmp_path / "notes").write_text("我们喜欢北京。北京喜欢我们！")
    lm = train_ngram(["我们 喜欢", "北京 我"], order=2)
    options = LoadOptions(tokens=["<blank>", *"我们喜欢北京"], lm=lm, lm_text=tmp_path / "notes")
    mixed = Loader(options).language().read()
    assert set(mixed.words) == set(lm.words) and mixed.cost("北京", "喜欢") < lm.cost("北京", "喜欢")
