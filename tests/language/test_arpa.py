import contextlib
import gzip
import itertools
import math

import pytest

from decoder.errors import DecoderError, InputError
from decoder.language import read_ngram, split

LN10 = math.log(10)
CLEAN = """\\data\\
ngram 1=5
ngram 2=2

\\1-grams:
-99 <s> -0.5
-1 </s>
-2 <unk>
-0.5 café -0.25
-0.75 tea

\\2-grams:
-0.125 <s> café
-0.25 café tea

\\end\\
"""
PROSE = "Start of data: \\data\\\n\\data\\\nngram 1=nr  # count\n\n\\1-grams:\np_1 wd_1 bo_1\n\\end\\\n\n"


def test_costs_follow_the_back_off_recursion(table, file):
    model = read_ngram(file(table.arpa()))
    assert model.order == table.order
    for history in itertools.product(table.words, repeat=3):
        assert model.cost("a", history) == pytest.approx(table.cost("a", history), abs=1e-5)
        assert model.sentence_cost(history) == pytest.approx(table.sentence_cost(history), abs=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(" ", " \t ").replace("\n", " \n\n  "),
        CLEAN.rstrip(),
        PROSE + CLEAN + "and prose after it",
        CLEAN.replace("ngram 1=5", "ngram  1=     005"),
        CLEAN.replace("2=2", "2=2\nngram 3=0").replace("\\end", "\\3-grams:\n\\end"),
        CLEAN.replace("2=2", "2=2\nngram 3=0"),
        CLEAN.replace("-99", "-inf"),
        CLEAN.replace("s>", "S>").replace("unk", "UNK"),
        CLEAN.replace("-0.25 café tea", "-0.25 café tea\n-3 café tea"),
    ],
    ids=itertools.count(),
)
def test_forms_of_one_file(content, file):
    model = read_ngram(file(content))
    assert model.words == ("<s>", "</s>", "<unk>", "café", "tea")
    assert model.counts[:2] == (5, 2)
    assert model.sentence_cost("café tea café other") == pytest.approx(LN10 * (0.875 + 2.25 + 1))
    assert model.cost("<s>") == math.inf


def test_another_encoding_is_named_and_never_guessed(file):
    path = file(CLEAN.encode("latin-1"))
    with pytest.raises(InputError, match=r":9: .*--encoding"):
        read_ngram(path)
    assert "café" in read_ngram(path, encoding="latin-1").words


@pytest.mark.parametrize("word", ["\u3000", "10\xa0000", "\\end\\", "-1.5", "<eps>"])
def test_odd_words(word, file):
    model = read_ngram(file(CLEAN.replace("tea", word)))
    assert model.cost(word, ["café"]) == pytest.approx(0.25 * LN10)
    assert model.machine().input_symbols.index("café")


def test_a_word_without_a_unigram_occurs_only_where_listed(file, caplog):
    model = read_ngram(file(CLEAN.replace("café tea", "café noir")))
    assert (model.cost("noir", "café"), model.cost("noir", "tea")) == (pytest.approx(0.25 * LN10), math.inf)
    assert "1 words have no unigram (such as 'noir')" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not an n-gram model"),
        (PROSE, "not an n-gram model"),
        (b"mmap lm http", "KenLM"),
        (b"SRILM_BINARY_NGRAM_002\n", "SRILM binary"),
        ("iARPA\n\n" + CLEAN, "iARPA format.*compile-lm"),
        ("qARPA 2 256 256\n\n" + CLEAN, "qARPA format"),
        (b"blmt 2     5     2\n5\n\xff\0", "blmt format"),
        (CLEAN[:20], "not an n-gram model"),
        (CLEAN[:27], "cut short in its header"),
        (CLEAN[:-14], "cut short in the 2-grams"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30], "cut short"),
        (CLEAN.replace("</s>", "end"), "has no </s>"),
        (CLEAN.replace("-1 </s>", "-99 </s>"), "no sentence can end"),
        ("\\data\\\nngram 1=2\n\\1-grams:\n-99 <s>\n0 </s>\n\\end\\", "grammar is empty"),
        ("\\data\\\nngram 1=2\n\\1-grams:\n-99 a\n0 </s>\n\\end\\", "grammar is empty"),
        (CLEAN.replace("2=2", "2=1000000000"), "counts 1,000,000,000 2-grams but 2 are"),
        (CLEAN.replace("2=2", "999999999=2"), "limits are order 64"),
        (CLEAN.replace("\\2-", "\\3-"), r":12: expected \\2-grams:"),
        (CLEAN.replace("-0.75", "0.75"), ":10: expected a log probability"),
        (CLEAN.replace("-0.75", "nan"), ":10: expected a log probability"),
        (CLEAN.replace("-0.75", "-0,75"), ":10: expected a log probability"),
        (CLEAN.replace("café tea", "café"), ":14: expected .* 2 words"),
    ],
    ids=itertools.count(),
)
def test_errors_say_what_is_wrong(content, message, file):
    with pytest.raises(InputError, match=message):
        read_ngram(file(content))


def test_an4(corpora):
    model = read_ngram(corpora / "an4/etc/an4.lm")
    assert model.counts == (107, 1)
    assert model.sentence_cost("YES ZERO") == pytest.approx(3 * 2.0253 * LN10)
    assert len(model.machine().finals) == 2


def test_the_probability_of_the_start_mark_changes_nothing(file):
    """KenLM gives it 1, IRSTLM a share like a word's, and the others 0."""
    models = [read_ngram(file(CLEAN.replace("-99", logarithm))) for logarithm in ("-99", "0", "-2.5")]
    results = [(model.perplexity(["tea café"]), model.machine().weights.tolist()) for model in models]
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("name", ["copy.arpa", "copy.arpa.gz"])
def test_written_files_read_back(name, table, file, tmp_path):
    read_ngram(file(table.arpa())).write(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b" if name.endswith("gz") else b"\\data\\")
    sentence = list("abcddcbaacbd")
    assert read_ngram(tmp_path / name).sentence_cost(sentence) == pytest.approx(table.sentence_cost(sentence))


@pytest.mark.filterwarnings("error")
def test_fuzz(damaged, file):
    read = 0
    for content in damaged(CLEAN.encode(), 500):
        with contextlib.suppress(DecoderError):
            model = read_ngram(file(content))
            split(model, bigrams=1)
            read += not math.isnan(model.sentence_cost("café tea"))
    assert 10 < read < 490


def test_a_header_that_counts_removed_lines_gets_a_warning(tmp_path, caplog):
    path = tmp_path / "lm.arpa"
    text = "\\data\\\nngram 1=4\n\n\\1-grams:\n-99\t<s>\n-0.3\t</s>\n-0.3\tyes\n\n"
    path.write_text(text + "\\end\\\n")
    assert read_ngram(path).counts == (3,)
    assert "counts 4 1-grams but 3 are listed" in caplog.text
    path.write_text(text)
    with pytest.raises(InputError, match="cut short"):
        read_ngram(path)
