import math
import random
import runpy
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from decoder import OptionError, fst
from decoder.segment import Token, character_data
from decoder.segment.analyzer import analyzer_of
from decoder.segment.names import good_turing

EGS = Path(__file__).parents[2] / "egs"


def shown(tokens):
    return " ".join(f"{token.word}/{token.tag}" for token in tokens)


def said(segmenter, text):
    return " ".join("-".join(token.pinyin) for token in segmenter.segment(text))


@pytest.mark.parametrize("text", ["日文章魚怎麼說", "日文章鱼怎么说"])
def test_the_papers_sentence(segmenter, text):
    assert segmenter.words(text) == [text[:2], text[2:4], text[4:6], text[6]]
    assert said(segmenter, text) == "ri4-wen2 zhang1-yu2 zen3-me0 shuo1"


@pytest.mark.parametrize(
    ("text", "pinyin"),
    [
        ("我的目的", "wo3 de0 mu4-di4"),
        ("忘不了", "wang4-bu4-liao3"),
        ("忘了", "wang4 le0"),
        ("銀行", "yin2-hang2"),
        ("髮", "fa4"),
        ("發", "fa1"),
        ("乾燥的乾隆", "gan1-zao4 de0 qian2-long2"),
        ("认真地学习", "ren4-zhen1 de0 xue2-xi2"),
        ("绿色", "lv4-se4"),
        ("曾国藩", "zeng1-guo2-fan1"),
    ],
)
def test_readings(segmenter, text, pinyin):
    assert said(segmenter, text) == pinyin


@pytest.mark.parametrize(
    ("word", "tag", "pinyin"),
    [
        ("南瓜們", "n+PL", "nan2-gua1-men0"),
        ("睡不下", "v+RES", "shui4-bu2-xia4"),
        ("写不下去", "v+RES", "xie3-bu2-xia4-qu4"),
        ("搬不了", "v+RES", "ban1-bu4-liao3"),
        ("辦得了", "v+RES", "ban4-de2-liao3"),
        ("王小萌", "nr", "wang2-xiao3-meng2"),
        ("孙浩", "nr", "sun1-hao4"),
        ("歐陽文軒", "nr", "ou1-yang2-wen2-xuan1"),
        ("上官婷", "nr", "shang4-guan1-ting2"),
        ("許林淑英", "nr", "xu3-lin2-shu1-ying1"),
        ("曾俊华", "nr", "zeng1-jun4-hua2"),
        ("布朗士維克", "nrt", "bu4-lang3-shi4-wei2-ke4"),
        ("斯托尔滕贝格", "nrt", "si1-tuo1-er3-teng2-bei4-ge2"),
        ("二千零一十三", "m", "er4-qian1-ling2-yi1-shi2-san1"),
    ],
)
def test_unlisted_words(segmenter, model, word, tag, pinyin):
    assert model.entry_for(word) not in model.words
    expected = Token(word=word, start=1, end=len(word) + 1, tag=tag, pinyin=tuple(pinyin.split("-")))
    assert segmenter.segment(f"是{word}。")[1] == expected


def test_derived_words_cost_what_the_paper_says(segmenter, model):
    def cost(word):
        return model.cost(model.words[word].frequency)

    unseen = model.cost(model.rates["们"])
    assert segmenter.cost("南瓜们") == pytest.approx(cost("南瓜") + unseen)
    lattice = segmenter.lattice("同学们")
    plurals = [
        path.weight for path in fst.paths(lattice) if path.output == ("tong2", "xue2", "men0", "/n+PL")
    ]
    assert plurals == [pytest.approx(cost("同学们"))]


def test_unseen_characters_by_radical(model):
    assert [character_data.radical(character) for character in "玲銀草病鼯一龠"] == list("玉金艸疒鼠一龠")
    seconds = [name[-1] for name in model.examples["name"] if len(name.split()[-1]) == 2]
    estimates = good_turing(seconds)
    unseen = {
        character_data.radical(c): estimates[c] for c in estimates.keys() - set(seconds) if "一" <= c <= "龥"
    }
    assert unseen["玉"] > unseen["疒"] > 0
    assert unseen["艸"] > unseen["鼠"] > 0
    assert math.fsum(estimates.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    "expected",
    [
        "2013/t 年/t 8/t 月/t 26/t 日/t",
        "二〇二四/t 年/t",
        "1990/t 年代/t",
        "5/m 年级/b",
        "1,234,567.89/m 元/m",
        "1/m ,/x 2345/m",
        "第18/m 届/d",
        "3.33/m m/eng",
        "３．１４％/m ，/x １００/m",
        "ＭＰ３/eng 和/c don't/eng 和/c café/eng",
        "Ｔ恤/n",
        "ABC/eng 语言/n",
        "Привет/x ……/x",
        "👨‍👩‍👧/x 🇨🇳/x 🇸🇬/x 👍🏽/x ❤️/x",
    ],
)
def test_patterns(segmenter, expected):
    text = "".join(token.rpartition("/")[0] for token in expected.split())
    assert shown(segmenter.segment(text)) == expected


def test_any_text_comes_back(segmenter):
    rng = random.Random(0)
    pool = "的一是王小明斯基們不了年月日第万"
    pool += " \t\r\n\u3000\u2028aZ09９Ａ.,%·…😀\u200d\u0301\ufe0f𠀀𪚥あя\ud800\0\U0010ffff"
    texts = ["".join(rng.choices(pool, k=size)) for size in [*range(30)] * 10 + [20_000]]
    texts.append("".join(chr(rng.randrange(0x110000)) for _ in range(5000)))
    for text in texts:
        tokens = segmenter.segment(text)
        assert [text[token.start : token.end] for token in tokens] == segmenter.words(text)
        bounds = [0, *(place for token in tokens for place in (token.start, token.end)), len(text)]
        assert bounds == sorted(bounds)
        assert not any(text[start:end].strip() for start, end in list(pairwise(bounds))[::2])
        assert all(token.word.split() == [token.word] for token in tokens)


@pytest.mark.parametrize("unit", ["中文分词", "斯", "1", "a"])
def test_one_very_long_line(segmenter, unit):
    line = unit * (300_000 // len(unit))
    assert "".join(segmenter.words(line)) == line


@pytest.mark.parametrize("text", ["日文章魚怎麼說", "王小萌在3月5日 见布朗士维克", "了"])
def test_nbest_is_the_lattices_best_cuts(segmenter, text):
    analyses = segmenter.nbest(text, 5)
    assert analyses[0].tokens == segmenter.segment(text)
    assert analyses[0].cost == pytest.approx(segmenter.cost(text))
    cuts = [tuple(token.word for token in tokens) for tokens, _ in analyses]
    assert len(set(cuts)) == len(cuts)
    if text.isalpha():
        best = {}
        for path in fst.paths(segmenter.lattice(text)):
            cut = tuple(name.startswith("/") for name in path.output)
            best[cut] = min(path.weight, best.get(cut, math.inf))
        assert [cost for _, cost in analyses] == pytest.approx(sorted(best.values())[:5])
    for wrong in 0, 10**9:
        with pytest.raises(OptionError):
            segmenter.nbest(text, wrong)


def test_a_restricted_model_treats_its_text_alike(segmenter, model):
    text = "乾隆和王小萌的同學們在1999年忘不了ＡＡ制，著名的布朗士維克看著南瓜們"
    small = analyzer_of(model.restricted(text))
    assert small.segment(text) == segmenter.segment(text)
    assert small.cost(text) == pytest.approx(segmenter.cost(text))


@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        ("segment.py", "", "章魚 zhang1-yu2\n"),
        ("pinyin_to_characters.py", "wo3 men0 zai4 bei3 jing1 xue2 xi2 zhong1 wen2", "我们在北京学习中文\n"),
        ("pinyin_to_characters.py", "ren2 min2 xi3 huan1 chi1 nan2 gua1", "人民喜欢吃南瓜\n"),
    ],
)
def test_examples(script, arguments, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, *arguments.split()])
    runpy.run_path(EGS / script, run_name="__main__")
    assert expected in capsys.readouterr().out
