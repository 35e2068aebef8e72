import dataclasses
import json
import os
import subprocess
import sys

import pytest

from decoder import InputError, OptionError
from decoder.cli import lm
from decoder.fst import Machine, read_machine
from decoder.language import read_ngram, train_ngram
from tests.corpus import fox

SENTENCES = ["go forward ten meters", "go back", "go forward two meters", "café"]


@pytest.fixture
def model(tmp_path):
    train_ngram(SENTENCES).write(tmp_path / "m.arpa.gz")
    return tmp_path / "m.arpa.gz"


def test_train_from_standard_input_to_standard_output(cli):
    done = cli("lm", "train", "-", "--order", 2, stdin="\n".join(SENTENCES))
    assert done.stdout == "".join(train_ngram(SENTENCES, order=2).arpa())


def test_train_with_ids_and_a_lexicon_as_vocabulary(cli, tmp_path):
    (tmp_path / "text").write_text("u1 go café\nu2 go back\n", "latin-1")
    (tmp_path / "words").write_text(
        ";;; A note\n<eps> 0\ngo G OW\ngo(2) G UW\ncafé K AE F EY\nstop S T AA P\n", "latin-1"
    )
    cli("lm", "train", "text", "--ids", "--vocabulary=words", "--encoding=latin-1", "-o", "m", cwd=tmp_path)
    assert read_ngram(tmp_path / "m").words[3:] == ("café", "go", "stop")


def test_perplexity(cli, model):
    expected = read_ngram(model).perplexity(["go forward", "go home"])
    done = cli("lm", "perplexity", model, "-", stdin="go forward\ngo home\n")
    assert done.stdout == f"perplexity {expected.perplexity:.2f} (2 sentences, 4 words, 1 unknown)\n"
    done = cli("lm", "perplexity", model, "-", "--ids", "--json", stdin="1 GO FORWARD\n2 GO HOME\n")
    assert json.loads(done.stdout) == dataclasses.asdict(expected)


def test_a_ready_model_by_name(cli):
    done = cli("lm", "perplexity", "en-us", "-", "--json", stdin="I HAVE A GOOD IDEA\n")
    result = json.loads(done.stdout)
    assert result["unknown"] == 0 and 5 < result["perplexity"] < 100


def test_prune(model, tmp_path):
    lm.prune(str(model), size=14, output=tmp_path / "small.arpa")
    assert sum(read_ngram(tmp_path / "small.arpa").counts) == 14


def test_convert_to_a_machine(model, tmp_path):
    lm.convert(str(model), output=tmp_path / "M.machine")
    machine, expected = Machine.load(tmp_path / "M.machine"), read_ngram(model).machine()
    assert (machine.failure, machine.weights.tolist()) == (expected.failure, expected.weights.tolist())


def test_convert_for_openfst(cli, model, program, tmp_path):
    cli("lm", "convert", model, "-o", tmp_path / "G.fst")
    printed = subprocess.check_output([program("fstprint"), tmp_path / "G.fst"], encoding="utf-8")
    arcs = [fields for fields in map(str.split, printed.splitlines()) if len(fields) > 2]
    expected = read_ngram(model).machine()
    assert len(arcs) == expected.num_arcs
    assert [arc[2:4] for arc in arcs if arc[2] != arc[3]] == [["#0", "<eps>"]] * (expected.num_states - 1)
    assert arcs[0][2] == "café" and float(arcs[0][4]) == pytest.approx(read_ngram(model).cost("café", "<s>"))


def test_convert_a_sphinx_file(sphinx_data, tmp_path):
    lm.convert(str(sphinx_data / "turtle.lm.bin"), output=tmp_path / "turtle.arpa")
    cost = read_ngram(sphinx_data / "turtle.lm.bin").sentence_cost(SENTENCES[0])
    assert read_ngram(tmp_path / "turtle.arpa").sentence_cost(SENTENCES[0]) == pytest.approx(cost)


def test_failures_leave_the_output_alone(cli, model, tmp_path):
    before = model.read_bytes()
    (tmp_path / "empty").touch()
    assert "empty: has no words" in cli("lm", "train", tmp_path / "empty", "-o", model, status=1).stderr
    for command in lambda: lm.train([model], output=model), lambda: lm.convert(str(model), output=model):
        with pytest.raises(OptionError, match="is an input"):
            command()
    assert "is an input" in cli("lm", "prune", model, "--size", 14, "-o", model, status=2).stderr
    assert model.read_bytes() == before


def test_a_reader_that_leaves_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "decoder", "lm", "convert", fox.FILES["lm"]]
    done = subprocess.run(
        command, stdout=writer, stderr=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": ""}
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_ending_of_the_output_holds_for_every_subcommand(tmp_path):
    lm.prune(str(fox.FILES["lm"]), size=100, output=tmp_path / "G.fst")
    assert "#0" in read_machine(tmp_path / "G.fst").input_symbols
    with pytest.raises(InputError, match="is a machine, such as --grammar takes"):
        lm.read_model(str(tmp_path / "G.fst"), None)
    with pytest.raises(OptionError, match="binary n-grams cannot be written"):
        lm.prune(str(fox.FILES["lm"]), size=100, output=tmp_path / "small.lm.bin")


@pytest.mark.parametrize(
    ("text", "words", "said"),
    [
        ("ik heb 3 katten", "3 heb ik katten", None),
        ("wir essen das Essen", "Essen das essen wir", None),
        ("I have 3 u.s. well-read cats", "3 I cats have u.s. well-read", None),
        ("Ik heb 3 katten.", "3 Ik heb katten", "is prose that is not English"),
        ("I have 3 cats.", "cats have i three", "is English prose"),
    ],
)
def test_only_prose_is_changed_and_only_english_gets_english_numerals(tmp_path, caplog, text, words, said):
    (tmp_path / "text").write_text(text)
    with caplog.at_level("INFO"):
        lm.train([tmp_path / "text"], output=tmp_path / "m.arpa")
    assert read_ngram(tmp_path / "m.arpa").words[3:] == tuple(words.split())
    assert said in caplog.text if said else "prose" not in caplog.text
