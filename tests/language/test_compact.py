"""The compact file, against the textbook recursion over a dictionary."""

import itertools
import random
import resource

import numpy as np
import pytest

from decoder import InputError, OptionError
from decoder._base import store
from decoder.language import compact, read_ngram, train_ngram
from tests.conftest import ROOT


def saved(model, tmp_path, **options):
    model.save(tmp_path / "m.ngram", **options)
    return read_ngram(tmp_path / "m.ngram")


def test_a_small_model_is_exact_and_unpacks_to_itself(table, file, tmp_path):
    plain = read_ngram(file(table.arpa()))
    model = saved(plain, tmp_path)
    for length in range(5):
        for sentence in itertools.product(table.words, repeat=length):
            assert model.sentence_cost(sentence) == pytest.approx(table.sentence_cost(sentence), abs=1e-4)
    assert (model.words, model.counts, model.order) == (plain.words, plain.counts, plain.order)
    assert "_trie" not in vars(model)  # It was asked in place.
    assert "".join(model.arpa()) == "".join(plain.arpa())


@pytest.mark.parametrize(("bits", "error"), [(16, 0.001), (8, 0.1)])
def test_many_costs_are_rounded_as_promised(tmp_path, monkeypatch, bits, error):
    monkeypatch.setattr(compact, "_AT_ONCE", 1 << 10)
    numbers = np.random.default_rng(0).zipf(1.2, (20_000, 8)) % 3000
    sentences = numbers.astype(str).tolist()
    plain = train_ngram(sentences, order=4)
    model = saved(plain, tmp_path, bits=bits)
    assert len(np.unique(plain._trie.costs)) > 1 << 16
    for ours, theirs in zip(*(one._trie.arrays(one._trie.suffixes) for one in (model, plain)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=error)
    assert model.perplexity(sentences[:500]).cost == pytest.approx(
        plain.perplexity(sentences[:500]).cost, rel=error / 10
    )
    assert bits == 16 or (tmp_path / "m.ngram").stat().st_size < 5 * sum(plain.counts)


def test_the_stored_sample_opens():
    model = read_ngram(ROOT / "tests/stored/ngram-1.ngram")
    assert "".join(model.arpa()) == "".join(read_ngram(ROOT / "tests/corpus/fox.arpa").arpa())
    assert model._spellings() == [("fox", ("F", "AA", "K", "S"))]


def test_damaged_foreign_and_newer_files_are_refused_by_name(tmp_path):
    stored, path = train_ngram(["a b", "b c"])._packed(), tmp_path / "m.ngram"
    store.save(path, stored)
    whole = path.read_bytes()
    changed = (
        whole[:place] + b"!" + whole[place + 1 :]
        for place in (18, whole.index(stored.arrays["data"].tobytes()))
    )
    for content in (whole[:20], whole[:200], whole[:-1], *changed):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"m\.ngram: is damaged or cut short"):
            read_ngram(path)
    for other, message in (
        (stored._replace(version=2), "upgrade decoder"),
        (stored._replace(kind="lattice"), "another file"),
    ):
        store.save(path, other)
        with pytest.raises(InputError, match=rf"m\.ngram: .*{message}"):
            read_ngram(path)
    with pytest.raises(OptionError, match="from 4 to 16 bits"):
        train_ngram(["a"]).save(path, bits=17)


def test_wrong_arrays_under_right_checksums_are_refused_or_harmless(text, tmp_path):
    stored, chance, refused = train_ngram(text[:50])._packed(), random.Random(0), 0
    for _ in range(200):
        name = chance.choice(["levels", "levels", "links", "data", "words", "values"])
        array = stored.arrays[name].copy()
        flat = array.reshape(-1).view(np.uint8)
        flat[chance.randrange(len(flat))] = chance.randrange(256)
        store.save(tmp_path / "m.ngram", stored._replace(arrays={**stored.arrays, name: array}))
        try:
            model = read_ngram(tmp_path / "m.ngram")
            for sentence in text[:5]:
                model.sentence_cost(sentence)
            model._trie.suffixes.max()
        except InputError:
            refused += 1
    assert 50 < refused < 200


@pytest.mark.parametrize("name", ["m.ngram", "m.arpa"])
def test_a_full_disk_leaves_no_half_written_model(cli, text, tmp_path, name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    (tmp_path / name).write_text("the earlier one")
    lines = "\n".join(map(" ".join, text[:500]))
    done = cli("lm", "train", "-", "-o", tmp_path / name, stdin=lines, status=1, preexec_fn=limit)
    assert f"{name}: cannot be written" in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the earlier one"]
