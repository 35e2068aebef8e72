import json
import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "egs" / "cascade"
DATA, *MACHINES = (EXAMPLE / name for name in ("sentences.data", "tags.wfsa", "words.wfst"))


@pytest.mark.parametrize(
    "options",
    [
        "--method em",
        "--method vb --alpha 1 --per-arc",
        "--method gibbs --alpha 0.1 --alpha 1 --iterations 200 --corrected",
    ],
)
def test_train_then_apply(cli, tmp_path, options):
    done = cli("cascade", "train", DATA, *MACHINES, *options.split(), "--restarts", 2, "--out", tmp_path)
    assert [line[:6] for line in done.stdout.splitlines()] == ["run 0:", "run 1:", "run 2:"]
    tags = cli("cascade", "apply", DATA, *(tmp_path / path.name for path in MACHINES), "--inverse").stdout
    assert tags.splitlines()[2:4] == ['"DET" "NOUN" "VERB"', '"DET" "NOUN" "VERB" "DET" "NOUN"']


def test_a_bad_pair_is_reported_by_line_and_a_locked_machine_keeps_its_weights(cli, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    data.write_text('\n"the" "dog"\n\n"the" "emu"\n')
    done = cli("cascade", "train", data, *MACHINES, "--lock", 2, "--out", out)
    assert f"{data}:4: skipped" in done.stderr and "'emu'" in done.stderr
    assert '(0 (0 "NOUN" "cat" 1!))' in (out / "words.wfst").read_text()
    assert '(START (DET *e* "DET" 1))' in (out / "tags.wfsa").read_text()
    data.write_text('\n"the" "emu"\n')
    assert "none of the data" in cli("cascade", "train", data, *MACHINES, "--out", out, status=1).stderr


def test_apply_keeps_a_line_for_a_string_that_fails(cli):
    done = cli("cascade", "apply", "-", MACHINES[1], "--nbest", 5, stdin='"X"\nDET\n', status=1)
    assert sorted(done.stdout.splitlines()[1:]) == ['"a"', '"the"'] and done.stdout[0] == "\n"
    assert ":1: the cascade has no derivation" in done.stderr
    done = cli("cascade", "apply", "-", *MACHINES, "--inverse", "--json", stdin='\n"dog"\n')
    assert json.loads(done.stdout) == {"line": 2, "rank": 1, "symbols": ["NOUN"], "cost": 0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--alpha", 1], "does not go with --method em"),
        (["--method", "vb", *["--alpha", 1] * 3], "3 alphas"),
        (["--lock", 3], "from 1 to 2"),
        (["--out", EXAMPLE], "would replace"),
    ],
)
def test_wrong_calls(cli, tmp_path, options, message):
    assert message in cli("cascade", "train", DATA, *MACHINES, "--out", tmp_path, *options, status=2).stderr


def test_the_example_script(capsys):
    runpy.run_path(str(EXAMPLE / "train.py"))
    assert capsys.readouterr().out == "DET NOUN VERB\n"
