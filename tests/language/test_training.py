import functools
import math
import re
import subprocess
from collections import Counter

import numpy as np
import pocketsphinx
import pytest

from decoder.errors import DecoderError, OptionError
from decoder.language import counting, read_ngram, read_sentences, train_ngram


def kneser_ney(sentences, order, least=(1, 1, 1, 1)):
    """The estimator's equations, written out over dictionaries. `least` is the threshold of each length."""
    marked = [("<s>", *sentence, "</s>") for sentence in sentences]
    seen = Counter(s[i : i + n] for s in marked for n in range(1, order + 1) for i in range(len(s) - n + 1))
    kept = {ngram for ngram, count in seen.items() if count >= least[len(ngram) - 1]}
    counts = Counter({g: c for g, c in seen.items() if len(g) == order or g[0] == "<s>"})
    for ngram, count in seen.items():
        if len(ngram) > 1:
            counts[ngram[1:]] += 1 if ngram in kept else count
    del counts["<s>",]
    vocabulary = {word for sentence in sentences for word in sentence} | {"</s>", "<unk>"}

    @functools.cache
    def discount(length, count):
        times = Counter(c for ngram, c in counts.items() if len(ngram) == length)
        return count - (count + 1) * times[1] / (times[1] + 2 * times[2]) * times[count + 1] / times[count]

    def probability(word, history):
        shorter = probability(word, history[1:]) if history else 1 / len(vocabulary)
        after = {w: count for w in vocabulary if (count := counts[(*history, w)])}
        taken = {
            w: discount(len(history) + 1, min(c, 3)) if (*history, w) in kept else c for w, c in after.items()
        }
        mass = after.get(word, 0) - taken.get(word, 0) + sum(taken.values()) * shorter
        return mass / sum(after.values()) if after else shorter

    return probability


def distribution(model, history):
    return np.exp([-model.cost(word, history) for word in model.words if word != "<s>"])


@pytest.mark.parametrize(
    ("order", "least"), [(1, [1]), (2, [1]), (3, [1]), (4, [1]), (3, [2]), (4, [1, 2, 3])]
)
def test_the_equations(order, least, text):
    model = train_ngram(text[:2000], order=order, min_count=least)
    probability = kneser_ney(text[:2000], order, [1, *least, *least[-1:] * 3])
    for sentence in text[1990:2010]:
        marked = ("<s>", *sentence, "</s>")
        for place in range(1, len(marked)):
            history = marked[max(0, place + 1 - order) : place]
            assert math.exp(-model.cost(marked[place], history)) == pytest.approx(
                probability(marked[place], history), rel=1e-5
            )


@pytest.mark.parametrize("sentences", [["a"], ["a a a a"] * 9, ["a b", "b c a", "", "c"]])
def test_tiny_texts_give_distributions(sentences):
    model = train_ngram(sentences, order=5)
    for history in ("", "<s>", "<s> a", "b c", "other a a"):
        assert distribution(model, history).sum() == pytest.approx(1)
        assert distribution(model, history).min() > 0


def test_the_model_does_not_depend_on_how_the_counting_is_divided(text, monkeypatch):
    whole = "".join(train_ngram(text[:500], order=6, min_count=[1, 2]).arpa())
    for name, value in {"SHARD": 700, "_SENTENCES_AT_ONCE": 37, "_HELD_IN_MEMORY": 100}.items():
        monkeypatch.setattr(counting, name, value)
    assert "".join(train_ngram(text[:500], order=6, min_count=[1, 2]).arpa()) == whole


@pytest.mark.parametrize("least", [0, [3, 2], 1.5])
def test_bad_thresholds(least):
    with pytest.raises(OptionError, match="least counts"):
        train_ngram(["a b"], min_count=least)


def test_a_threshold_that_nothing_passes_leaves_unigrams():
    model = train_ngram(["a b", "b c a"], min_count=5)
    assert model.order == 1 and distribution(model, "a").sum() == pytest.approx(1)


def test_marks_and_ids_are_not_words(file):
    plain = "".join(train_ngram(["a b", "b <unk>"]).arpa())
    assert "".join(train_ngram(["<s> a b </s>", ["b", "<UNK>"]]).arpa()) == plain
    assert "".join(train_ngram(read_sentences(file("u1 a b\nu2\nu3 b <unk>"), ids=True)).arpa()) == plain


def test_a_given_vocabulary():
    model = train_ngram(["a b", "a c"], vocabulary=["z", "a", "</s>", "<UNK>", "a"])
    assert model.words == ("<s>", "</s>", "<unk>", "a", "z")
    assert model.cost("<unk>", "a") < model.cost("z", "a") < math.inf


@pytest.mark.parametrize(
    ("sentences", "order", "message"),
    [([], 3, "no words"), ("a b", 3, "list of sentences"), (["a"], 0, "order"), ([["a b"]], 2, "space")],
)
def test_bad_calls(sentences, order, message):
    with pytest.raises(DecoderError, match=message):
        train_ngram(sentences, order=order)


def test_a_name_or_a_list_is_not_taken_for_something_else(tmp_path):
    for call in (
        lambda: train_ngram(tmp_path / "corpus.txt"),
        lambda: train_ngram(["a t"], vocabulary="words.txt"),
        lambda: train_ngram(["a b"]).machine(["a", "b"]),
    ):
        with pytest.raises(OptionError):
            call()


def test_perplexity_leaves_out_unknown_words_and_matches_case():
    model = train_ngram(["don't go", "go"])
    cost = model.sentence_cost("don't go") + model.sentence_cost("zzz go") - model.cost("zzz", "<s>")
    result = model.perplexity(["DON’T GO", "zzz go"])
    assert (result.perplexity, result.cost) == pytest.approx((math.exp(cost / 5), cost))
    assert (result.sentences, result.words, result.unknown) == (2, 4, 1)


@pytest.fixture(params=[(2, None), (3, None), (4, None), (3, 3000)])
def exported(request, text, tmp_path):
    """A model, its ARPA file, and held-out sentences of known words."""
    order, size = request.param
    model = train_ngram(text[:2000], order=order)
    model = model.prune(size=size) if size else model
    model.write(tmp_path / "m.arpa")
    return model, tmp_path / "m.arpa", [s for s in text[2000:] if set(s) <= set(model.words)]


def test_perplexity_agrees_with_irstlm(exported, program, file):
    model, path, held_out = exported
    marked = file("".join(f"<s> {' '.join(sentence)} </s>\n" for sentence in held_out))
    command = [program("irstlm", "compile-lm"), "compile-lm", path, f"--eval={marked}"]
    report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=path.parent).stdout
    assert model.perplexity(held_out).perplexity == pytest.approx(
        float(re.search(r" PP=(\S+)", report)[1]), abs=0.006
    )


def test_perplexity_agrees_with_pocketsphinx(exported):
    model, path, held_out = exported
    peer = pocketsphinx.NGramModel.readfile(str(path))
    marked = [["<s>", *sentence, "</s>"] for sentence in held_out]
    scores = [
        peer.prob(words[place::-1][: model.order]) for words in marked for place in range(1, len(words))
    ]
    assert model.perplexity(held_out).perplexity == pytest.approx(1.0001 ** -np.mean(scores), rel=2e-4)


def test_pruning_trades_size_for_perplexity(text):
    model = train_ngram(text[:2000])
    series = [model.prune(threshold=threshold) for threshold in (0, 1e-5, 1e-4, 1e-3, 10)]
    sizes = [sum(pruned.counts) for pruned in series]
    costs = [pruned.perplexity(text[:2000]).cost for pruned in series]
    assert series[0].counts == model.counts and series[-1].counts == model.counts[:1]
    assert costs[0] == pytest.approx(model.perplexity(text[:2000]).cost)
    assert (np.diff(sizes) < 0).all() and (np.diff(costs) > 0).all()
    assert sum(model.prune(size=1234).counts) == 1234
    for history in ("<s>", ["<s>", text[0][0]], text[1][:2]):
        assert distribution(series[2], history).sum() == pytest.approx(1, abs=1e-5)


def test_the_threshold_is_the_relative_entropy_of_losing_one_ngram(file):
    unigrams = {"a": 0.5, "b": 0.3, "</s>": 0.2}
    lines = [
        f"{math.log10(p)} {word} {math.log10(0.4 / 0.7) * (word == 'a')}" for word, p in unigrams.items()
    ]
    head = ["\\data\\", "ngram 1=3", "ngram 2=1", "\\1-grams:"]
    model = read_ngram(file("\n".join([*head, *lines, "\\2-grams:", f"{math.log10(0.6)} a b", "\\end\\"])))
    before, after = distribution(model, "a"), distribution(model, "")
    frequency = 0.5 / (1 + 0.5 - before[0])  # Of a: it follows itself at before[0], and other words at 0.5.
    rise = math.expm1(frequency * (before * np.log(before / after)).sum())
    assert model.prune(threshold=0.999 * rise).order == 2
    assert model.prune(threshold=1.001 * rise).order == 1


@pytest.mark.parametrize("options", [{}, {"threshold": -1}, {"threshold": math.nan}, {"size": 2}])
def test_bad_pruning_options(options):
    with pytest.raises(OptionError):
        train_ngram(["a b"]).prune(**options)
