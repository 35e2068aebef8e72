import itertools
import math
import random

import numpy as np
import pytest

from decoder import DecoderError, OptionError
from decoder.cli import lm
from decoder.language import mix_ngrams, read_ngram, train_ngram


def random_model(seed, words, order):
    chance = random.Random(seed)
    return train_ngram([chance.choices(words, k=chance.randint(1, 5)) for _ in range(8)], order=order)


def listed(model):
    trie = model._trie
    rows = (trie.spell(np.arange(level.start, level.stop), n) for n, level in enumerate(trie.levels, 1))
    return {tuple(model.words[word] for word in row) for level in rows for row in level}


@pytest.mark.parametrize("seed", range(8))
def test_a_mixture_equals_its_definition(seed):
    models = [
        random_model(seed, "abc", 3),
        random_model(seed + 9, "bcde", 2),
        random_model(seed, "ea", 1 + seed % 4),
    ]
    weights, mixed = [0.5, 0.3, 0.2], mix_ngrams(models, weights=[5, 3, 2])
    ngrams, words = set().union(*map(listed, models)), [word for word in mixed.words if word != "<s>"]
    assert listed(mixed) == ngrams

    def probability(word, history):
        if (*history, word) in ngrams:
            pairs = zip(weights, models, strict=True)
            return sum(
                weight * math.exp(-one.cost(word, history)) for weight, one in pairs if word in one.words
            )
        seen = [other for other in words if (*history, other) in ngrams]
        here, there = (1 - sum(probability(other, own) for other in seen) for own in (history, history[1:]))
        return here / there * probability(word, history[1:])

    for history in itertools.product(["<s>", *"abcde"], "abde"):
        found = [math.exp(-mixed.cost(word, history)) for word in words]
        assert found == pytest.approx([probability(word, history) for word in words], rel=1e-3)
        assert sum(found) == pytest.approx(1, abs=1e-4)


def test_tuned_weights_are_the_best_of_a_fine_grid(text):
    models, held = [train_ngram(text[:1500], order=1), train_ngram(text[:300], order=2)], text[2000:2100]
    marked = [
        (word, sentence[:place])
        for own in held
        for sentence in [["<s>", *own, "</s>"]]
        for place, word in enumerate(sentence)
        if place
    ]
    chances = np.array(
        [[math.exp(-one.cost(*pair)) * (pair[0] in one.words) for one in models] for pair in marked]
    )
    best = max(
        np.linspace(0.01, 0.99, 99),
        key=lambda weight: np.log(chances[chances.any(axis=1)] @ [weight, 1 - weight]).sum(),
    )
    word = text[0][0]
    ends = [math.exp(-one.cost(word)) for one in models]
    tuned = math.exp(-mix_ngrams(models, tune=held).cost(word))
    assert (tuned - ends[1]) / (ends[0] - ends[1]) == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [{"weights": [1]}, {"weights": [1, -1]}, {"weights": [0, 0]}, {"weights": [1, 1], "tune": ["a"]}],
)
def test_wrong_weights(options):
    with pytest.raises(OptionError):
        mix_ngrams([train_ngram(["a"]), train_ngram(["b"])], **options)


def test_the_command(cli, tmp_path):
    models = [train_ngram(["go on"]), train_ngram(["go back"], order=2)]
    models[0].write(tmp_path / "a.arpa")
    models[1].save(tmp_path / "b.ngram")
    done = cli("lm", "mix", "--weights", "0.75", "0.25", "a.arpa", "b.ngram", "-o", "c.ngram", cwd=tmp_path)
    expected = mix_ngrams(models, weights=[3, 1]).sentence_cost("go back")
    assert read_ngram(tmp_path / "c.ngram").sentence_cost("go back") == pytest.approx(expected, rel=1e-5), (
        done.stderr
    )
    (tmp_path / "text").write_text("other words\n")
    with pytest.raises(DecoderError, match="no word that the models know"):
        lm.mix([str(tmp_path / "a.arpa"), str(tmp_path / "b.ngram")], tune=tmp_path / "text")
