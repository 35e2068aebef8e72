"""A Vosk folder's `rescore`, against the recursion and against Vosk."""

import itertools
import math
import struct
from contextlib import suppress

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder.fst import write_machine
from decoder.language import train_ngram
from decoder.language.carpa import read_carpa
from tests.sources.kaldi import tones
from tests.vosk_peer import vosks_result

LARGE = train_ngram(["ab cad beesea dee"] * 5 + ["cad bc", "dee bc dee", "ab cad ab"], order=4)
CLIP = tones.spoken(tones.TEXT)


def write_carpa(path, model, names, *, far=False):
    """With `far`, every link goes through the list of far states."""
    trie, numbers = model._trie, {word: number for number, word in enumerate(names)}
    ngrams = {
        tuple(numbers[trie.words[word]] for word in trie.spell(np.array([node]), length)[0]): node
        for length, level in enumerate(trie.levels, 1)
        for node in range(level.start, level.stop)
        if trie.words[trie.last_words[node]] in numbers
    }
    children = {ngram: sorted(other for other in ngrams if other[:-1] == ngram) for ngram in ngrams}
    inner = sorted(ngram for ngram in ngrams if len(ngram) == 1 or children[ngram])
    places = dict(
        zip(inner, itertools.accumulate([0, *(3 + 2 * len(children[one]) for one in inner)]), strict=False)
    )
    states, overflow = [], []

    def bits(cost):
        return int(np.float32(-min(cost, 99 * math.log(10))).view(np.int32))

    for ngram in inner:
        states += [bits(trie.costs[ngrams[ngram]]), bits(trie.backoffs[ngrams[ngram]]), len(children[ngram])]
        for child in children[ngram]:
            link = (
                2 * (places[child] - places[ngram]) + 1
                if child in places
                else bits(trie.costs[ngrams[child]]) & ~1
            )
            if far and child in places:
                link = -(2 * len(overflow) + 1)
                overflow.append(places[child] + 1)
            states += [child[-1], link]
    unigrams = [places.get((number,), -1) + 1 for number in range(len(names))]
    facts = b"".join(struct.pack("<bi", 4, n) for n in (numbers["<s>"], numbers["</s>"], -1, model.order))
    parts = [
        b"\0B<ConstArpaLm> <LmInfo> ",
        facts,
        b"</LmInfo> <LmStates> ",
        struct.pack("<bq", 8, len(states)),
    ]
    parts += [np.array(states, "<i4").tobytes(), b"</LmStates> "]
    for name, values in ((b"LmUnigram", unigrams), (b"LmOverflow", overflow)):
        parts += [
            b"<%s> " % name,
            struct.pack("<bi", 4, len(values)),
            np.array(values, "<i8").tobytes(),
            b"</%s> " % name,
        ]
    path.write_bytes(b"".join([*parts, b"</ConstArpaLm> "]))


def assembled(folder, graph="HCLG", large=LARGE):
    tones.write_model(folder, graph=graph)
    (folder / "rescore").mkdir()
    grammar = tones.grammar()
    write_machine(
        folder / "rescore/G.fst",
        grammar.replace(inputs=np.where(grammar.inputs, grammar.inputs, tones.WORDS.index("#0"))),
    )
    write_carpa(folder / "rescore/G.carpa", large, tones.WORDS)
    return folder


def heard(folder, **options):
    return Recognizer.load(folder, **options).transcribe(CLIP, sample_rate=tones.RATE, nbest=2)


@pytest.mark.parametrize("far", [False, True])
def test_a_carpa_file_gives_the_models_costs(tmp_path, far):
    write_carpa(tmp_path / "G.carpa", LARGE, tones.WORDS, far=far)
    table = read_carpa(tmp_path / "G.carpa", list(tones.WORDS))
    for words in itertools.product(["ab", "cad", "beesea", "dee"], repeat=4):
        costs = table.score(np.array([table.numbers[word] for word in ("<s>", *words, "</s>")]))
        assert costs[1:].sum() == pytest.approx(LARGE.sentence_cost(words), abs=1e-4)


@pytest.mark.parametrize("graph", ["HCLG", "HCLr"])
def test_the_words_and_the_margin_between_them_are_vosks(tmp_path, graph):
    folder = assembled(tmp_path, graph)
    (folder / "conf/model.conf").write_text(
        (folder / "conf/model.conf").read_text().replace("lattice-beam=4", "lattice-beam=9")
    )
    theirs = vosks_result(folder, (CLIP * 32767).astype("<i2"), tones.RATE, 2)["alternatives"]
    ours = heard(folder).nbest
    assert (
        [each["text"].strip() for each in theirs]
        == [each.text for each in ours]
        == ["ab cad beesea dee", tones.TEXT]
    )
    # The two sound alike, so they differ only in their graph costs, which Vosk multiplies by 0.9 in the end.
    margin = (theirs[0]["confidence"] - theirs[1]["confidence"]) / 0.9
    assert ours[1].cost - ours[0].cost == pytest.approx(margin, abs=0.02)
    assert heard(folder, rescore_weight=0).text == tones.TEXT


def test_a_users_models_take_the_place_of_the_folders(tmp_path):
    folder, plain = assembled(tmp_path / "model", "HCLr"), train_ngram([tones.TEXT])
    assert heard(folder, lm=plain).text == heard(folder, rescore=plain).text == tones.TEXT


def test_a_users_text_goes_into_a_vosk_model(tmp_path):
    (tmp_path / "notes").write_text("Ab cad beesea dee.\n" * 3000)
    assert (
        heard(tones.write_model(tmp_path / "model"), lm_text=tmp_path / "notes").text == "ab cad beesea dee"
    )


def test_a_damaged_carpa_file_is_refused_or_harmless(tmp_path):
    path = assembled(tmp_path) / "rescore/G.carpa"
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for content, message in (
        (whole[:-40], "is damaged or cut short"),
        (b"", "is no G.carpa"),
        (whole[2:], "is no G.carpa"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"G.carpa: {message}"):
            heard(tmp_path)
    opened = 0
    for place in random.integers(0, len(whole), 200):
        (other := tmp_path / f"{place}-{opened}").write_bytes(
            whole[:place] + random.bytes(1) + whole[place + 1 :]
        )
        with suppress(InputError):
            table = read_carpa(other, list(tones.WORDS))
            opened += len(table.score(table.possible(["ab", "cad", "beesea", "dee", "bc"]))) == 5
    assert 50 < opened < 200
