"""Vosk's folders, on a model small enough to know everything about."""

import shutil

import numpy as np
import pytest

from decoder import Aligner, DecoderError, InputError, OptionError, Recognizer
from decoder.acoustic.alphabet import BEGINS, BETWEEN, ENDS, INSIDE, SINGLE, label_of
from decoder.language import train_ngram
from decoder.recognition.loading import Loader
from decoder.sources.options import LoadOptions
from tests.sources.kaldi import tones
from tests.sources.kaldi.writing import written

CLIP, FUZZINGS = tones.spoken(tones.TEXT), 6
TIMES = [(0.3, 0.6), (0.75, 1.2), (1.35, 1.65), (1.8, 1.95)]


def heard(folder, samples=CLIP, **options):
    return Recognizer.load(folder, **options).transcribe(samples, sample_rate=tones.RATE)


def source_of(folder):
    return Loader(LoadOptions(model=folder)).source


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("graph", ["HCLr", "compact", "HCLG"])
def test_every_layout_gives_the_words_and_their_true_times(tmp_path, graph, old):
    found = heard(tones.write_model(tmp_path, graph=graph, old=old, binary=not old))
    assert found.text == tones.TEXT
    np.testing.assert_allclose([word[1:3] for word in found.words], TIMES, atol=0.04)


@pytest.mark.parametrize("triphones", [False, True])
def test_the_recovered_machines_cost_what_the_whole_graph_does(tmp_path, triphones):
    whole = tones.write_model(tmp_path / "whole", graph="HCLG", triphones=triphones)
    parts = tones.write_model(tmp_path / "parts", triphones=triphones)
    for text in (tones.TEXT, "dee abcd bc"):
        expected = heard(whole, tones.spoken(text), beam=50)
        for order in ("lazy", "staged", "integrated"):
            found = heard(parts, tones.spoken(text), order=order, beam=50)
            assert found.text == expected.text == text.replace("abcd", "ab cad")
            # The graph also charges for the choice not to pause before the first word, or to do so.
            assert found.cost + tones.WORD_COST == pytest.approx(expected.cost, abs=0.002)


@pytest.mark.parametrize("triphones", [False, True])
@pytest.mark.parametrize("has_tree", [False, True])
def test_contexts_are_tied_as_the_tree_has_them(tmp_path, triphones, has_tree):
    folder = tones.write_model(tmp_path, triphones=triphones)
    if has_tree:
        (folder / "am/tree").write_bytes(written(tones.tree(triphones), binary=triphones))
    hmms = source_of(folder).hmms
    places = {"B": BEGINS, "E": ENDS, "I": INSIDE, "S": SINGLE, "l": BETWEEN}
    seen = [
        "sil a_B b_E",
        "a_B b_E sil",
        "a_B b_E c_B",
        "c_B a_I d_E",
        "a_I d_E sil",
        "c_B d_E d_S",
        "d_E d_S sil",
    ]
    unseen = ["d_B a_I b_E", "b_I c_E sil", "d_E a_S sil"]
    for context in map(str.split, seen + unseen):
        left, centre, right = (label_of(hmms.phones.index(x.split("_")[0]), places[x[-1]]) for x in context)
        (hmm,) = hmms.states[hmms.hmms_of(hmms.neighbours[0][left], centre, hmms.neighbours[1][right])]
        expected = tones.density(*map(tones.PHONES.index, context), triphones=triphones)
        assert hmm == expected if has_tree or " ".join(context) in seen else hmm // 8 == expected // 8


def test_the_lexicon_the_ngram_and_the_settings_are_recovered(tmp_path):
    source = source_of(tones.write_model(tmp_path))
    found = {
        (entry.word, "".join(entry.phones)): -np.log(entry.probability) for entry in source.lexicon.read()
    }
    assert found == pytest.approx({(word, phones): cost for word, phones, cost in tones.LEXICON}, abs=1e-5)
    assert len(list(source.lexicon.read())) == len(tones.LEXICON)
    ngram, trained = source.language.read(), train_ngram(tones.SENTENCES, order=2)
    for sentence in ("ab cad dee", "dee dee beesea", ""):
        assert ngram.sentence_cost(sentence) == pytest.approx(trained.sentence_cost(sentence), abs=1e-4)
    settings = source.defaults
    assert (settings.beam, settings.max_active, settings.lattice_beam, settings.lm_weight) == (14, 900, 4, 1)
    assert settings.silence_cost == pytest.approx(tones.SILENCE_COST, abs=1e-5)
    assert source.describe()["graphs"] == "HCLr.fst, Gr.fst"


@pytest.mark.parametrize("graph", ["HCLr", "HCLG"])
def test_the_marks_of_a_sentence_may_share_a_label(tmp_path, graph):
    words = tones.write_model(tmp_path, graph=graph) / "graph/words.txt"
    words.write_text(words.read_text().replace("</s>\t8", "</s>\t7"))
    assert "</s>\t7" in words.read_text() and heard(tmp_path).text == tones.TEXT


def test_a_stream_ends_phrases_where_the_model_says(tmp_path):
    recognizer = Recognizer.load(tones.write_model(tmp_path))
    samples = np.concatenate(
        [tones.spoken("ab")[:-4000], tones.spoken("cad"), tones.spoken(""), tones.spoken("dee")]
    )
    for options, expected in (({}, ["ab cad", "dee"]), ({"pause": 0.1}, ["ab", "cad", "dee"])):
        stream = recognizer.stream(**options)
        assert [phrase.text for phrase in stream.feed(samples) + stream.finish()] == expected


def test_words_grammars_and_ngrams_of_ones_own(tmp_path):
    folder, samples = tones.write_model(tmp_path / "model"), tones.spoken("ab dba dee")
    (tmp_path / "words").write_text("new d b a\n")
    assert heard(folder, samples, words=tmp_path / "words").text == "ab new dee"
    assert heard(folder, lm=train_ngram(["ab cad beesea dee"], order=2)).text == "ab cad beesea dee"
    assert heard(folder, grammar=["ab cad beesea dee", "ab cad"]).text == "ab cad beesea dee"


def test_phones_are_numbered_if_their_names_belong_to_another_model(tmp_path):
    folder = tones.write_model(tmp_path)
    (folder / "graph/phones.txt").write_text("<eps> 0\nsp 1\nx_B 2\n")
    phones = Aligner.load(folder).align(tones.spoken("cad"), "cad", sample_rate=tones.RATE).phones
    assert [phone[0] for phone in phones if phone[0] != "p01"] == ["p14", "p06", "p18"]


def test_hcl_is_taken_apart_without_any_list_of_phones(tmp_path):
    folder = tones.write_model(tmp_path)
    for name in ("phones.txt", "phones/word_boundary.int", "disambig_tid.int"):
        (folder / "graph" / name).unlink()
    np.testing.assert_allclose([word[1:3] for word in heard(folder).words], TIMES, atol=0.04)


@pytest.mark.parametrize("options", [{"order": "staged"}, {"grammar": ["ab"]}, {"lm": train_ngram(["ab"])}])
def test_a_bare_graph_says_what_it_cannot_do(tmp_path, options):
    folder, message = (
        tones.write_model(tmp_path, graph="HCLG"),
        "only a finished HCLG.fst, and no tree.*alignment",
    )
    for attempt in (
        lambda: Recognizer.load(folder, **options),
        lambda: Aligner.load(folder),
        lambda: Recognizer.load(folder).with_words({"new": "a b"}),
    ):
        with pytest.raises(OptionError, match=message):
            attempt()


def test_a_chain_experiment_finds_its_graph_and_its_extractor_nearby(tmp_path):
    made, model = tones.write_model(tmp_path / "made", graph="HCLG"), tmp_path / "exp/chain/tdnn"
    moves = {
        "am": model,
        "graph": "exp/chain/tree/graph_small",
        "ivector": "exp/nnet3/extractor",
        "conf": "conf",
    }
    for name, target in moves.items():
        shutil.copytree(made / name, tmp_path / target)
    for folder in (model, tmp_path / "exp/chain/tree"):
        (folder / "tree").write_bytes(written(tones.tree(False), True))
    (model / "cmvn_opts").write_text("--norm-means=false --norm-vars=false\n")
    (model / "frame_subsampling_factor").write_text("3\n")
    assert heard(model).cost == pytest.approx(heard(made).cost)
    assert Recognizer.load(model).settings.beam == 15


def test_a_zip_is_a_model_and_unused_parts_are_named_once(tmp_path, caplog):
    folder = tones.write_model(tmp_path / "vosk-model-tones")
    for name in ("rescore", "rnnlm"):
        (folder / name).mkdir()
        (folder / name / "file").touch()
    archive = shutil.make_archive(tmp_path / "model", "zip", tmp_path, folder.name)
    assert heard(archive).text == heard(archive).text == tones.TEXT
    assert len(caplog.messages) == 1 and "rescore/ and rnnlm/ are not used" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("conf/pitch.conf", "", "pitch.conf: pitch features are not supported"),
        ("conf/model.conf", "--add-pitch=true", "model.conf:1: the option --add-pitch is not supported"),
        ("conf/model.conf", "--beam=-1", "model.conf: beam must be"),
        ("conf/fbank.conf", "--num-mel-bins=40", "fbank.conf: gives 40 features, which do not fit"),
        ("graph/words.txt", "<eps> 0\nab 1\n", "Gr.fst: writes word 5, but .*words.txt ends at 1"),
        ("graph/phones/word_boundary.int", "1 nonword\n", "word_boundary.int: lists 1 phones"),
        ("graph/disambig_tid.int", "9000\n", "HCLr.fst: reads other transitions"),
        ("ivector/splice.conf", "--left-context=2", "final.mat: takes 70 numbers"),
        ("am/final.mdl", "version https://git-lfs.github.com/spec/v1", "final.mdl: is only a pointer"),
    ],
)
def test_a_file_that_does_not_fit_is_named(tmp_path, name, text, message):
    (tones.write_model(tmp_path) / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Recognizer.load(tmp_path)


NEEDED = ["am/final.mdl", "conf/model.conf", "graph/HCLr.fst", "graph/Gr.fst"]
NEEDED += [f"ivector/{name}" for name in ("final.ie", "final.dubm", "final.mat", "global_cmvn.stats")]


@pytest.mark.parametrize("name", NEEDED)
def test_a_missing_file_is_named(tmp_path, name):
    (tones.write_model(tmp_path) / name).unlink()
    with pytest.raises(InputError, match=name.split("/")[1]):
        Recognizer.load(tmp_path)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("name", [*NEEDED, "am/tree"])
def test_a_damaged_file_works_or_gives_a_clear_error(tmp_path, monkeypatch, name, binary):
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path / "cache"))
    folder, rng = (
        tones.write_model(tmp_path / "model", graph="compact" if binary else "HCLr", binary=binary),
        np.random.default_rng(0),
    )
    if name == "am/tree":
        (folder / name).write_bytes(written(tones.tree(False), binary))
    whole = (folder / name).read_bytes()
    for length in () if name.endswith(".conf") else rng.integers(0, len(whole) - 3, 4):
        (folder / name).write_bytes(whole[:length])
        with pytest.raises(InputError, match=name.split("/")[1]):
            Recognizer.load(folder)
    for _ in range(FUZZINGS):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole))] = rng.choice([0, 1, 32, 45, 57, 127, 255, rng.integers(256)])
        (folder / name).write_bytes(damaged)
        try:
            assert not np.isnan(heard(folder, CLIP[:12000]).cost)
        except DecoderError as error:
            assert "\n" not in str(error)
