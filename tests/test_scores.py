"""Score matrices through the front door, with tokens or with a graph that was built elsewhere."""

import json
import runpy
import struct
from pathlib import Path

import numpy as np
import pytest

from decoder import Aligner, DecoderError, InputError, OptionError, Recognizer
from decoder.fst import Machine, Symbols, compose, paths, read_machine, shortest_path, write_machine
from decoder.language import train_ngram
from decoder.lattice import read_stages

EGS = Path(__file__).parents[1] / "egs" / "scores"
TOKENS, COLUMNS = EGS / "tokens.txt", "_|acehkstz"
SENTENCE = (
    "i have a good deal of will you remember and what i have set my mind upon no doubt "
    "i shall some day achieve"
)


def heard(text):
    return 12 * np.eye(len(COLUMNS), dtype="f4")[[COLUMNS.index(token) for token in text]]


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    path = tmp_path_factory.mktemp("lm") / "lm.arpa"
    train_ngram(["THE CAT SAT", "THE CAT ATE", "THAT HAT", "THE DOG"], order=2).write(path)
    return path


@pytest.fixture(scope="module")
def recognizer(lm):
    return Recognizer.load(tokens=TOKENS, lm=lm)


def test_the_real_matrix_with_the_english_trigram(corpora):
    scores, tokens = corpora / "ctc" / "libri.npy", corpora / "ctc" / "tokens.txt"
    found = Recognizer.load(tokens=tokens, lm="en-us").transcribe(scores, nbest=3)
    assert found.text == SENTENCE
    assert len({hypothesis.text for hypothesis in found.nbest}) == len(found.nbest) > 1
    aligned = Aligner.load(tokens=tokens).align(scores, SENTENCE)
    assert [word[:3] for word in aligned.words] == [word[:3] for word in found.words]
    assert not aligned.misfits
    with pytest.raises(DecoderError, match="none of the text"):
        Aligner.load(tokens=tokens).align(scores, "the quick brown fox jumps over the lazy dog " * 2)


def test_the_examples(capsys):
    runpy.run_path(str(EGS / "decode.py"))
    runpy.run_path(str(EGS / "graph.py"))
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == [
        "Tokens alone:   zak the kat sat",
        "With an n-gram: zak the cat sat",
        "0.04 0.16 Zak,",
    ]
    assert lines[-2:] == ["0.08 0.44 hat", "0.44 0.72 cat"]


def test_words_take_the_language_models_case_and_what_is_left_out_is_told(lm, caplog):
    found = Recognizer.load(tokens=TOKENS, lm=lm, frame_rate=10).transcribe(heard("_the__|_zzak_"))
    assert [word[:3] for word in found.words] == [("THE", 0.1, 0.4), ("ZAK", 0.8, 1.2)]
    assert "1 of the language model's words cannot be spelled in the tokens (DOG)" in caplog.text


def test_spelling_out_can_be_forbidden(lm):
    assert Recognizer.load(tokens=TOKENS, lm=lm, spelling_cost=np.inf).transcribe(heard("zat")).text != "ZAT"


def test_a_lexicon_with_gaps_and_equal_homophones(tmp_path):
    (lexicon := tmp_path / "lexicon.txt").write_text("sea s e |\nsee s e |\ncat k a t |\n")
    first, second = Recognizer.load(tokens=TOKENS, lexicon=lexicon).transcribe(heard("se_|kat")).words
    assert (first.confidence, second.word) == (pytest.approx(0.5, abs=0.01), "cat")


def test_grammars_reject_and_words_are_added(recognizer):
    commands = Recognizer.load(tokens=TOKENS, grammar=["the cat", "take that"])
    assert commands.transcribe(heard("_the_|kat_")).text == "the cat"
    assert commands.transcribe(heard("_she_|sees_z_")).rejected
    spotter = Recognizer.load(tokens=TOKENS, grammar=["Cats!", "[unk]"])
    assert spotter.transcribe(heard("_she_|sees_|cats|zz_")).text == "[unk] Cats! [unk]"
    assert spotter.transcribe(heard("_she_|sees_")).rejected and not spotter.transcribe(heard("___")).words
    scores = heard("the|hat")
    scores[4, COLUMNS.index("c")] = 12
    assert recognizer.transcribe(scores).text == "THE CAT"
    assert recognizer.with_words(boosts={"the hat": 9}).transcribe(scores).text == "THE HAT"
    added = recognizer.with_words({"zeke": None, "Zach": "z a k"})
    assert added.transcribe(heard("zeke|zak")).text == "zeke Zach"


@pytest.mark.parametrize("scores", [np.zeros((0, 10)), np.zeros((0, 0)), np.zeros((5, 10)), heard("___")])
def test_nothing_said(recognizer, scores):
    found = recognizer.transcribe(scores, nbest=2, lattices=True)
    assert (found.text, found.partial) == ("", False) and np.isfinite(found.cost)


def test_hard_probabilities_and_impossible_scores(recognizer):
    assert recognizer.transcribe(heard("the|zak") / 12).text == "THE ZAK"
    assert recognizer.transcribe(np.where(heard("the|cat"), 0, -np.inf)).text == "THE CAT"


def test_a_width_that_differs_from_the_tokens_gives_both_sizes(recognizer):
    with pytest.raises(OptionError, match=r"11 columns, but there are 10 tokens.*--blank 10"):
        recognizer.transcribe(np.ones((3, 11)))
    with pytest.raises(OptionError, match=r"3 columns, but there are 10 tokens; transpose"):
        recognizer.transcribe(heard("cat").T)


def test_a_model_may_lack_the_sentence_marks_that_its_tokenizer_added():
    marked = Recognizer.load(tokens=["<pad>", *COLUMNS[1:], "<s>", "</s>"])
    assert marked.transcribe(heard("_the|cat")).text == "the cat"
    with pytest.raises(OptionError, match="11 columns, but there are 12 tokens"):
        marked.transcribe(np.ones((3, 11)))


def test_options_that_do_not_go_together(recognizer):
    for options, problem in [
        ({"blank": 0}, "--blank is for score matrices"),
        ({"tokens": TOKENS, "preset": "fast"}, "--preset is for audio"),
        ({"tokens": TOKENS, "frame_rate": 0.02}, "frames a second"),
        ({"graph": EGS / "TLG.txt", "lm": "en-us"}, "--lm does not go with --graph"),
    ]:
        with pytest.raises(OptionError, match=problem):
            Recognizer.load(**options)
    with pytest.raises(OptionError, match="cannot be audio"):
        recognizer.stream(16000)


def test_alignment_guesses_what_the_tokens_cannot_spell():
    found = Aligner.load(tokens=TOKENS, frame_rate=1).align(heard("_c_at__|e|_sat"), "“Cat” 8 sat!")
    assert [word[:3] for word in found.words] == [("“Cat”", 1, 5), ("8", 8, 9), ("sat!", 11, 14)]
    assert ("".join(phone.word for phone in found.phones), found.unknown) == ("catesat", ("8",))


def test_the_command_takes_every_kind_of_file(cli, lm, tmp_path):
    scores = heard("_the|zak_")
    np.save(tmp_path / "one.npy", scores)
    np.save(tmp_path / "wide.npy", np.ones((4, 12)))
    np.savez(tmp_path / "all.npz", two=scores, three=heard("cat"))
    (tmp_path / "x.ark").write_bytes(b"four \0BFM " + struct.pack("<bibi", 4, 9, 4, 10) + scores.tobytes())
    (tmp_path / "x.scp").write_text("five x.ark:5\nsix touch ran |\n")
    options = "--tokens", TOKENS, "--lm", lm, "--order", "staged", "--lattices", "lattices", "-o", "out.json"
    done = cli("transcribe", ".", "x.scp", *options, cwd=tmp_path, status=1)
    lines = map(json.loads, (tmp_path / "out.json").read_text().splitlines())
    texts = dict.fromkeys(["one", "two", "four", "five"], "THE ZAK") | {"three": "CAT"}
    assert {line["id"]: line["text"] for line in lines} == texts
    assert "wide.npy: the scores have 12 columns" in done.stderr and "x.scp:2" in done.stderr
    stages = read_stages(tmp_path / "lattices" / "one").lattices()
    assert [lattice.stage for lattice in stages] == ["phone", "word", "rescored"]
    assert "ZAK" in cli("lattice", "view", "lattices/one", cwd=tmp_path).stdout

    (tmp_path / "one.txt").write_text("The Zak")
    done = cli("align", "one.npy", "--tokens", TOKENS, cwd=tmp_path)
    assert done.stdout.split() == ["one", "1", "0.020", "0.060", "The", "one", "1", "0.100", "0.060", "Zak"]
    assert "--tokens" in cli("transcribe", "one.npy", cwd=tmp_path, status=1).stderr


def test_a_kaldi_graph_gives_the_shortest_path_of_the_generic_join(corpora):
    path = corpora / "kaldi-graph" / "HCLG.fst"
    graph = read_machine(path)
    scores = np.random.default_rng(0).normal(0, 3, (25, graph.inputs.max()))
    frames, columns = np.indices(scores.shape).reshape(2, -1)
    chain = Machine.from_arcs(
        frames, frames + 1, columns + 1, columns + 1, -scores.ravel(), [np.inf] * 25 + [0]
    )
    (best,) = paths(shortest_path(compose(chain, graph)))
    words = dict(line.split()[::-1] for line in path.with_name("words.txt").read_text().splitlines())
    found = Recognizer.load(graph=path, beam=np.inf, max_active=10**9).transcribe(scores, lattices=True)
    assert found.cost == pytest.approx(best.weight, abs=1e-2)
    assert found.words and found.text.split() == [words[str(label)] for label in best.output]


def test_a_graphs_tables_are_checked_and_used(tmp_path):
    graph, path = read_machine(EGS / "TLG.txt"), tmp_path / "TLG.fst"
    names = ["<blk>", *COLUMNS[1:]]
    write_machine(path, graph)
    with pytest.raises(InputError, match="--symbols"):
        Recognizer.load(graph=path)
    with pytest.raises(OptionError, match="4 columns, but the graph reads 9"):
        Recognizer.load(graph=path, symbols=EGS / "words.txt").transcribe(np.ones((3, 4)))
    tables = {"input_symbols": Symbols(["<eps>", *names]), "output_symbols": Symbols(["<eps>", "kat", "hat"])}
    write_machine(path, graph.replace(**tables))
    with pytest.raises(DecoderError, match=r"'kat' in .*TLG.fst .* 'cat' in .*words.txt"):
        Recognizer.load(graph=path, symbols=EGS / "words.txt")
    with pytest.raises(InputError, match=r"reads '\|', which is in its Symbols.* the tokens' Symbols"):
        Recognizer.load(graph=path, tokens=["<blk>", "a"])
    assert Recognizer.load(graph=path, tokens=names[::-1]).transcribe(heard("_cat")[:, ::-1]).text == "kat"


def test_kaldis_transitions_name_the_columns(tmp_path):
    (graph := tmp_path / "HCLG.txt").write_text("0 1 2 1\n1 1 1 0\n0 2 3 2\n2 2 3 0\n1\n2\n")
    (listing := tmp_path / "transitions.txt").write_text(
        "Transition-state 1: phone = a hmm-state = 0 forward-pdf = 2 self-loop-pdf = 0\n"
        " Transition-id = 1 p = 0.5 [self-loop]\n Transition-id = 2 p = 0.5 [0 -> 1]\n"
        "Transition-state 2: phone = b hmm-state = 0 pdf = 1\n Transition-id = 3 p = 0.5 [self-loop]\n"
    )
    recognizer = Recognizer.load(graph=graph, symbols=EGS / "words.txt", transitions=listing)
    found = recognizer.transcribe([[-9, -9, -1], [-2, -9, -9]])
    assert (found.text, found.cost) == ("cat", pytest.approx(3))
    listing.write_text("Transition-id = 1 p = 0.5\n")
    with pytest.raises(InputError, match=r"transitions.txt:1: .*show-transitions"):
        Recognizer.load(graph=graph, symbols=EGS / "words.txt", transitions=listing)
