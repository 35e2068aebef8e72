import json

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from decoder import OptionError
from decoder import lattice as lat
from decoder.cli.lattice import command
from tests.lattice.samples import build, speech, strings

ARPA = """\\data\\
ngram 1=7

\\1-grams:
-99 <s>
-1 </s>
-0.5 WRECK
-0.5 A
-0.5 NICE
-0.5 BEACH
-3 SPEECH

\\end\\
"""


@pytest.fixture
def dump(tmp_path):
    """What --lattices writes for two utterances."""
    soundfile.write(tmp_path / "a.wav", np.zeros(17600), 16000)
    stages = [speech(stage="phone").select([0, 2, 6]), speech()]
    lat.write_stages(tmp_path / "dump", "a", stages, audio=tmp_path / "a.wav", reference="Wreck a nice beach")
    lat.write_stages(tmp_path / "dump", "../b", [speech()], reference="recognize speech now")
    return tmp_path / "dump"


def run(*arguments, status=0, stdin=None):
    """In this process, where messages go to the log and errors are raised."""
    done = CliRunner().invoke(command, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert done.exit_code == status
    return done


def rows(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_info_goes_on_after_a_damaged_lattice(cli, dump):
    (dump / "%2E.%2Fb" / "1-word.lat").write_bytes(b"oops")
    done = cli("lattice", "info", dump, status=1)
    assert "1-word.lat" in done.stderr
    assert [line.split() for line in done.stdout.splitlines()[1:]] == [
        ["a", "phone", "4", "3", "1.10", "2.70", "no", "119.00", "recognize", "beach"],
        ["a", "word", "6", "7", "1.10", "6.40", "no", "118.50", "recognize", "speech"],
    ]


def test_nbest(dump):
    found = rows(run("nbest", dump / "a", "--nbest", 2, "--json"))
    assert [(one["text"], one["cost"]) for one in found] == [
        ("recognize speech", 118.5),
        ("recognize beach", 119),
    ]
    assert found[0]["words"][1] == {
        "word": "speech",
        "start": 0.7,
        "end": 1.1,
        "confidence": pytest.approx(0.622, abs=1e-3),
    }
    assert run("nbest", dump / "a", "-n", 2).stdout == "a-1 recognize speech\na-2 recognize beach\n"
    assert run("nbest", dump, "--id", "a", "--stage", "phone", "--consensus").stdout == "a recognize beach\n"


def test_oracle(dump, tmp_path, caplog):
    assert run("oracle", dump).stdout.splitlines()[-1].startswith("WER 71.4%, oracle WER 14.3%; 2.0 arcs a")
    (tmp_path / "ref.trn").write_text("recognize beach (a)\n")
    (row,) = rows(run("oracle", dump / "a", "--text", tmp_path / "ref.trn", "--json"))
    assert (row["words"], row["errors"], row["oracle_errors"]) == (2, 1, 0)
    run("oracle", dump / "a" / "2-word.lat", status=1)
    assert "--reference" in caplog.text


def test_a_bad_entry_does_not_end_an_archive(tmp_path, caplog):
    (tmp_path / "ark").write_text("a\n0 1 yes\n1\n\nb\n0 1 no 0;0,\n1\n\nc\n0 1 no\n1\n\n")
    assert run("nbest", tmp_path / "ark", "-n", 1, status=1).stdout == "a yes\nc no\n"
    assert "ark:6: expected an arc" in caplog.text
    run("prune", tmp_path / "ark", "--id", "a", "--max-density", 9, status=1)
    assert "no times" in caplog.text


def test_the_language_weight_that_kaldis_format_loses_is_told(caplog):
    caplog.set_level("INFO", "decoder")
    slf = "lmscale=8\nN=2 L=1\nI=0 t=0\nI=1 t=0.02\nJ=0 S=0 E=1 W=yes a=-16\n"
    assert run("convert", "-", "--format", "kaldi", stdin=slf).stdout.startswith("stdin \n0\t1\tyes\t0,16,")
    assert "--lm-weight 8" in caplog.text and "0.125" in caplog.text


def test_no_input_is_written_over(dump, tmp_path):
    run("convert", dump, "-o", archive := tmp_path / "all.txt")
    before = archive.read_bytes()
    for arguments in (
        ["convert", archive, "--id", "a", "-o", archive],
        ["prune", archive, "--beam", 1, "-o", archive],
        ["rescore", dump, "--lm", archive, "-o", archive],
        ["draw", archive, "--format", "dot", "-o", archive],
        ["view", dump / "a", "-o", tmp_path / "a.wav"],
    ):
        with pytest.raises(OptionError, match="is an input"):
            run(*arguments)
    assert archive.read_bytes() == before


@pytest.mark.parametrize("format", ["decoder", "htk", "kaldi", "openfst"])
def test_a_folder_in_any_format_is_read_again(dump, tmp_path, format):
    run("convert", dump / "a", "-o", tmp_path / "new", "--format", format)
    assert run("nbest", tmp_path / "new", "-n", 1).stdout == "a recognize speech\n"


def test_pruning_in_place_keeps_the_other_stages(dump):
    run("prune", dump, "--beam", 0.1, "--determinize", "-o", dump)
    stages = lat.read_stages(dump / "a")
    assert [set(strings(one)) for one in stages.lattices()] == [
        {("recognize", "beach")},
        {("recognize", "speech")},
    ]
    assert stages.reference == "Wreck a nice beach" and stages.audio.name == "a.wav"


def test_every_stage_can_be_pruned_and_one_listed(dump, tmp_path):
    lat.write_stages(dump, "a", [speech(stage="phone"), speech()], speaker="Ann")
    run("prune", dump / "a", "--stage", "all", "--beam", 0.1, "-o", tmp_path / "small")
    assert [row["arcs"] for row in rows(run("info", tmp_path / "small", "--json"))] == [3, 3]
    assert [row["stage"] for row in rows(run("info", dump / "a", "--stage", "phone", "--json"))] == ["phone"]
    assert lat.read_stages(tmp_path / "small" / "a").speaker == "Ann"
    with pytest.raises(OptionError, match="folder"):
        run("prune", dump, "--stage", "all", "--beam", 1, "-o", tmp_path / "a.slf")


@pytest.fixture
def phones(tmp_path):
    arcs = [
        (0, 1, "SIL", 0, 0),
        (1, 2, "B_b", 0, 0),
        (2, 3, "IY_e", 0, 0),
        (2, 3, "EY_e", 0, 1),
        (3, 4, "AY_s", 0, 0),
    ]
    stages = [build([0, 10, 30, 70, 110], arcs, stage="phone"), speech()]
    known = {"bay": ["B EY"], "tie": ["T AY", "T AY IY"]}
    return lat.write_stages(tmp_path, "p", stages, reference="Bay tie", pronunciations=known)


def test_the_oracle_of_a_phone_stage_counts_phones(phones, tmp_path, caplog):
    assert (
        run("oracle", phones, "--stage", "phone")
        .stdout.splitlines()[-1]
        .startswith("PER 50.0%, oracle PER 25.0%")
    )
    run("oracle", phones, "--stage", "phone", "--reference", "be I", status=1)
    assert "--lexicon" in caplog.text
    (lexicon := tmp_path / "lexicon").write_text("BE B IY1\nI AY1\n")
    (row,) = rows(
        run("oracle", phones, "--stage", "phone", "--reference", "be I", "--lexicon", lexicon, "--json")
    )
    assert (row["unit"], row["words"], row["errors"], row["text"]) == ("phone", 3, 0, "B IY AY")


def test_a_phone_stage_takes_new_weights_but_no_model_of_words(phones, tmp_path):
    (tmp_path / "new.arpa").write_text(ARPA)
    with pytest.raises(OptionError, match="stage of words"):
        run("rescore", phones, "--stage", "phone", "--lm", tmp_path / "new.arpa")
    run("rescore", phones, "--stage", "phone", "--word-penalty", 5, "-o", tmp_path / "again")
    found = [(row["stage"], row["cost"]) for row in rows(run("info", tmp_path / "again", "--json"))]
    assert found == [("phone", 0), ("phone", 10), ("word", 118.5)]


def test_search(dump, tmp_path, caplog):
    (tmp_path / "terms").write_text("Recognize  beach\n\nzebra\n")
    found = rows(run("search", dump, "nice", "--terms", tmp_path / "terms", "--json", "--threshold", 0.1))
    assert [list(hit.values())[:4] for hit in found] == [
        [id, *hit]
        for hit in (("nice", 0.4, 0.7), ("Recognize beach", 0.1, 0.7 + 0.4))
        for id in ("../b", "a")
    ]
    assert list(found[0]) == ["id", "term", "start", "end", "score"] and "zebra" in caplog.text
    assert run("search", dump, "nice").stdout.split()[:7] == [
        "id",
        "term",
        "start",
        "end",
        "score",
        "../b",
        "nice",
    ]


def test_rescore(cli, dump, tmp_path):
    (tmp_path / "new.arpa").write_text(ARPA)
    done = cli("lattice", "rescore", dump / "a", "--lm", tmp_path / "new.arpa")
    assert (
        done.stdout == "a wreck a nice beach\n" and "lacks 1 of the words, such as recognize" in done.stderr
    )
    run("rescore", dump, "--lm-weight", 1, "-o", tmp_path / "again")
    *_, before, after = lat.read_stages(tmp_path / "again" / "a").lattices()
    assert (before.stage, after.stage, lat.best_words(after).text) == (
        "word",
        "rescored",
        "wreck a nice beach",
    )


def test_convert_through_every_format(cli, dump, tmp_path):
    (tmp_path / "words.txt").write_text("".join(f"{word} {n}\n" for n, word in enumerate(speech().symbols)))
    table = "--symbols", tmp_path / "words.txt"
    run("convert", dump, "-o", tmp_path / "all.txt.gz", *table)
    run("convert", tmp_path / "all.txt.gz", "-o", f"{tmp_path}/slf/", "--format", "htk", *table)
    piped = run("convert", tmp_path / "slf", "--id", "../b").stdout
    cli("lattice", "convert", "-", "-o", tmp_path / "b.fst", stdin=piped)
    ((_, lattice),) = lat.read_lattices(tmp_path / "b.fst")
    assert strings(lattice) == pytest.approx(strings(speech()))


def test_draw(cli, dump, tmp_path, program):
    program("dot")
    run("draw", dump / "a", "-o", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "wreck / 24.0" in run("draw", dump / "a", "--format", "svg").stdout
    assert "--id" in cli("lattice", "draw", dump, status=2).stderr


def test_view(cli, dump, tmp_path):
    run("view", dump / "a", "-o", tmp_path / "a.html")
    assert all(part in (tmp_path / "a.html").read_text() for part in ('"phone"', '"spectrogram"', '"Wreck"'))
    (tmp_path / "a.wav").unlink()
    done = cli("lattice", "view", dump / "a")
    assert "--audio" in done.stderr and '"spectrogram"' not in done.stdout and '"phone"' in done.stdout
