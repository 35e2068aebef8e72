import dataclasses
import math
import random
from pathlib import Path

import pytest

from decoder import DecoderError, InputError, OptionError
from decoder.segment import Segmenter, read_corpus
from decoder.segment.estimation import add_names
from decoder.segment.files import read_dictionary, read_names
from decoder.segment.model import Entry, Model
from decoder.segment.segmenter import segmenter_of
from decoder.segment.transducer import BIGRAM_WEIGHT
from recipes.benchmarks import segmentation as recipe

STORED = Path(__file__).parents[1] / "stored" / "segmentation-1.model"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "file.txt").write_text(text, encoding="utf-8")
        return path

    return write


def test_a_users_words(model, written):
    words = ["约翰·史密斯", "C#.NET", "100%纯棉", "Edu Trust认证", "iPhone 15 Pro", "5月", "雲計算所", "我的"]
    text = "和".join(words) + "。Pythonic Python 約翰‧史密斯 云计算所 长江大桥 南京市"
    counts = [" 3 nr", "", " n", " 2000", "", " 1", "", ""]
    lines = [*map(str.__add__, words, counts), "Python 3 nz", "长江大桥 0", "南京市 9999 city"]
    segmenter = segmenter_of(model.restricted(text)).with_words(written("\n".join(lines)))
    tokens = segmenter.segment(text)
    assert [token.word for token in tokens[:16:2]] == words
    assert [
        token.word for token in tokens[16:]
    ] == "Pythonic Python 約翰‧史密斯 云计算所 长江 大桥 南京市".split()  # noqa: SIM905
    assert [tokens[place].tag for place in (0, 4, 17, -1)] == ["nr", "n", "nz", "city"]
    assert segmenter.segment("100%纯棉們")[0].tag == "n+PL"


def test_dictionary_lines(written):
    assert list(
        read_dictionary(written("甲\n乙\t5\n\n丙 n\n丁  7  NN\nWeb 2.0 n\nbig data\nGo v"), tags={"v"})
    ) == [
        ("甲", None, None),
        ("乙", 5, None),
        ("丙", None, "n"),
        ("丁", 7, "NN"),
        ("Web 2.0", None, "n"),
        ("big data", None, None),
        ("Go", None, "v"),
    ]
    for line in "甲 1.5 n", "甲 -3 n", "甲 " + "9" * 5000, "甲" * 201:
        with pytest.raises(InputError, match=r"file.txt:2: "):
            list(read_dictionary(written(f"好\n{line}")))


def test_lists_of_names(model, segmenter, written):
    text = "第五承泽和嚕嘟咕嚕"
    assert not {"第五承泽", "嚕嘟咕嚕"} & set(segmenter.words(text))
    taught = add_names(model.restricted(text), personal=written("第五 伦\n第五琦\n第五建国\n陳方安生\n" * 50))
    assert taught.examples["name"][-3:] == ["第五 琦", "第五 建国", "陈 方 安生"]
    taught = add_names(taught, foreign=written("咕噜嘟·嘟咕\n噜嘟\n" * 20))
    tokens = segmenter_of(taught).segment(text)
    assert [(token.word, token.tag) for token in tokens[::2]] == [("第五承泽", "nr"), ("嚕嘟咕嚕", "nrt")]
    for lines, problem in ("王明\nname", ":2: 'n' is not"), ("布朗士维克", "family name"), ("\n", "no names"):
        with pytest.raises(InputError, match=problem):
            add_names(model, personal=written(lines))


def test_corpus_formats(written):
    conllu = "# text = 你好吗\n1\t你好" + "\t_" * 8 + "\n2\t吗" + "\t_" * 8 + "\n\n"
    for text in "你好 吗\n\n你好\u3000吗", "你好/l  吗/y\n" * 2, conllu * 2:
        assert read_corpus(written(text)) == [["你好", "吗"]] * 2
    with pytest.raises(InputError, match="no segmented sentence"):
        read_corpus(written("你好吗\n"))
    with pytest.raises(InputError, match=":5: a CoNLL-U line"):
        read_corpus(written(conllu + "1\t你"))


@pytest.mark.parametrize(
    "text",
    [
        "19990203-01-002-003/m  [城市/n  大学/n]nt  [/w  1/2/m  \n",
        "19990203-01-002-003  城市  大学  [  1/2\n19990203-01-002-004\n",
        "[城市/n 大学/n]/nt [/w 1/2\n",
        "城市_NN 大学_NN [_PU 1/2_CD\n",
    ],
)
def test_corpora_with_tags_brackets_and_ids(written, text):
    assert read_corpus(written(text)) == [["城市", "大学", "[", "1/2"]]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("你\tB\n好\tE\n\n吗\tS\n", "a character a line"),
        ("你好 30 l\n吗 y\n", "a word or"),
        ("# text = 好\n1  好  好  ADJ  JJ  _  0  root  _  _\n", ":2: a CoNLL-U line needs"),
    ],
)
def test_columns_are_not_taken_for_sentences(written, text, problem):
    with pytest.raises(InputError, match=problem):
        read_corpus(written(text))


def test_ranges_and_empty_nodes_are_not_words(written):
    rows = ("1-2", "甲乙"), ("1", "甲"), ("2", "乙"), ("2.1", "丙"), ("3", "#")
    assert read_corpus(written("".join("\t".join([*row, *"_" * 8]) + "\n" for row in rows))) == [[*"甲乙#"]]


def test_fuzzed_files(written):
    rng = random.Random(0)
    pieces = [*"王明 \t\n/#1٣²n-.·", "1\t" + "_\t" * 8 + "_\n", "  ", "9" * 30, "\t_"]
    tiny = Model.load(STORED)
    readers = read_corpus, read_names, lambda path: list(read_dictionary(path))
    outcomes = set()
    for _ in range(300):
        path = written("".join(rng.choices(pieces, k=rng.randrange(9))))
        for read in *readers, lambda path: add_names(tiny, personal=path, foreign=path):
            try:
                outcomes.add(bool(read(path)))
            except DecoderError:
                outcomes.add("refused")
    assert outcomes == {True, False, "refused"}


def test_training_learns_a_standard(model):
    corpus = [
        "王 小萌 在 2008年 买 了 电视 机 。",
        "张 雨桐 和 学生 们 在 1999年 修理 洗衣 机 。",
        "老师 们 也是 用 计算 机 和 打印 机 的 。",
        "孩子 们 也是 喜欢 南瓜 和 青蛙 的 。",
    ] * 2
    expected = "李 承泽 和 青蛙 们 也是 在 2024年 喜欢 发动 机 的".split()  # noqa: SIM905
    text = "".join(expected)
    small = segmenter_of(model.restricted("\n".join([text, *corpus]).replace(" ", "")))
    assert small.trained(map(str.split, corpus)).words(text) == expected
    for wrong in [], ["你 好"], [["你", ""]], [["你\n好"]], "corpus.txt", STORED:
        with pytest.raises(OptionError):
            small.trained(wrong)


def test_the_bigram_is_interpolated_exactly():
    words = {"他": Entry(40, "r"), "她": Entry(30, "r"), "好": Entry(10, "a"), "说好": Entry(5, "v")}
    words["说"] = Entry(15, "v")
    bigrams = {("他", "说"): 0.8, ("说", "好"): 0.3}
    segmenter = segmenter_of(Model(words, 100, {}, {}, bigrams=bigrams))
    for cut in ["他", "说", "好"], ["她", "说", "好"], ["好", "他", "他", "说"], ["她", "说"]:
        chances = [
            (1 - BIGRAM_WEIGHT) * words[word].frequency / 100 + BIGRAM_WEIGHT * bigrams.get((before, word), 0)
            for before, word in zip([None, *cut], cut, strict=False)
        ]
        costs = {tuple(t.word for t in tokens): cost for tokens, cost in segmenter.nbest("".join(cut), 4)}
        assert costs[tuple(cut)] == pytest.approx(-math.log(math.prod(chances)))
    assert segmenter.words("他說好") == ["他", "說", "好"]
    assert segmenter.words("她说好") == ["她", "说好"]


def test_reestimation_follows_the_text(model, segmenter):
    lines = ["研究生的命不好", "研究生很多", "他是研究生", "命很重要"] * 5
    assert segmenter.words("研究生命") == ["研究", "生命"]
    adapted = segmenter_of(model.restricted("\n".join([*lines, "研究生命"]))).adapted(lines)
    assert adapted.words("研究生命") == ["研究生", "命"]
    for wrong, problem in ([" "], "no words"), ("raw.txt", "list of lines"), (STORED, "list of lines"):
        with pytest.raises(OptionError, match=problem):
            adapted.adapted(wrong)


def test_the_stored_model(tmp_path):
    model, segmenter = Model.load(STORED), Segmenter.load(STORED)
    assert segmenter.words("王明看電視機") == ["王", "明", "看", "電視", "機"]
    segmenter.save(path := tmp_path / "again")
    assert Model.load(path) == model
    for changes in {"total": -1}, {"examples": {}}, {"bigrams": {("无", "有"): 0.5}}:
        dataclasses.replace(model, **changes).save(path)
        with pytest.raises(InputError, match="not a sound"):
            Model.load(path)


@pytest.mark.parametrize(("name", "least"), [("zh_gsdsimp", 79.1), ("zh_gsd", 78.5)])
def test_accuracy_untrained(corpora, segmenter, name, least):
    sentences = recipe.read_treebank(corpora / "ud" / f"{name}-ud-dev.conllu")
    found = [segmenter.words(sentence.text) for sentence in sentences]
    assert recipe.agreement(found, [sentence.forms for sentence in sentences])[2] >= least


def test_the_recipe(corpora, model, tmp_path):
    assert recipe.agreement([["ab", "c", "d"]], [["ab", "cd"]]) == pytest.approx((100 / 3, 50, 40))
    sentences = recipe.read_treebank(corpora / "ud" / "zh_gsd-ud-dev.conllu")[:100]
    rows = [
        line.strip("| ").split(" | ") for line in recipe.evaluate(model, sentences, 2, tmp_path).splitlines()
    ]
    scores = {row[0]: float(row[3]) for row in rows[2 : rows.index([""])]}
    order = ["anti-greedy", "greedy", "dictionary only", recipe.DEFAULT, "trained"]
    assert sorted(order, key=scores.get) == order
    assert scores["trained"] >= 86
    assert (tmp_path / "similarity.png").stat().st_size
