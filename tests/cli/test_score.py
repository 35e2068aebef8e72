import json

from tests.corpus.nist import write


def test_counts_and_ids_without_a_partner(cli, tmp_path):
    (tmp_path / "text").write_text("a THE CAT SAT DOWN\nb GO HOME\nc YES\n")
    hypotheses = "the hat sat down now (a)\nyes (c)\nno (d)\n"
    done = cli("score", tmp_path, "-", "--json", stdin=hypotheses)
    assert json.loads(done.stdout) == {
        **{"wer": 57.1429, "errors": 4, "words": 7, "substitutions": 1, "deletions": 2, "insertions": 1},
        **{"utterances": 3, "utterances_with_errors": 2, "missing": ["b"], "extra": ["d"]},
        **{"interval": [0, 100], "speakers": {}},
        "confusions": [{"reference": "cat", "hypothesis": "hat", "count": 1}],
    }
    assert [line.rpartition(" ")[2] for line in done.stderr.splitlines()] == ["b", "d"]
    shown = cli("score", tmp_path / "text", "-", "--alignments", stdin=hypotheses).stdout.splitlines()
    assert shown[:4] == [
        "a",
        "  REF THE CAT SAT DOWN *",
        "  HYP the hat sat down now",
        "          S            I",
    ]
    assert shown[-2].startswith("WER 57.14% (4 errors in 7 words")


def test_files_that_cannot_be_scored(cli, tmp_path):
    (tmp_path / "ref").write_text("a one\n")
    assert "shares no ID" in cli("score", tmp_path / "ref", "-", stdin="b one\n", status=1).stderr
    assert "has no words" in cli("score", "-", tmp_path / "ref", stdin="a\n", status=1).stderr


def test_speakers_confusions_and_a_second_system(cli, tmp_path):
    ids = [f"u{n}" for n in range(12)]
    reference, _, worse, better = write(
        tmp_path,
        text=[f"{id} the cat" for id in ids],
        utt2spk=[f"{id} {'al' if n < 4 else 'bo'}" for n, id in enumerate(ids)],
        worse=[f"{id} the {'hat' if n < 8 else 'cat'}" for n, id in enumerate(ids)],
        better=[f"the cat ({id.upper()})" for id in ids],
    )
    shown = cli("score", reference, worse, "--against", better).stdout
    assert f"{worse} is significantly worse than {better}: +33.33 points, p = 0.00" in shown
    rows = [line.split() for line in shown.splitlines()]
    assert ["al", "50.00", "8", "4", "0", "0"] in rows
    assert rows[-1] == ["cat", "hat", "8"]
    report = json.loads(cli("score", reference, worse, "--against", better, "--cer", "--json").stdout)
    assert (report["cer"], report["characters"], report["speakers"]["bo"]["errors"]) == (11.1111, 72, 4)
    assert (report["against"]["cer"], report["against"]["worse"]) == (0, 8)
