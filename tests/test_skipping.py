"""A test skips unless what it needs is there, and `.ci/run` lets it skip only where there are no corpora."""

import os
import shutil
import subprocess
import sys

import pytest

from tests import programs
from tests.conftest import ROOT

ABILITIES = [
    ("chromium",),
    ("dot",),
    ("ffmpeg", "libmp3lame"),
    ("flite", "slt"),
    ("fstconvert", "ngram"),
    ("fstinfo",),
    ("irstlm", "compile-lm"),
    ("sctk", "sclite"),
]


@pytest.fixture
def untried(monkeypatch):
    monkeypatch.setattr(programs, "_lack", programs._lack.__wrapped__)


@pytest.mark.parametrize("needed", ABILITIES, ids=" ".join)
def test_a_program_that_does_nothing_is_not_used(needed, untried, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(pytest.skip.Exception, match="on the PATH"):
        programs.program(*needed)
    for name in needed[0], "fstcompile":
        (tmp_path / name).write_text("#!/bin/sh\n")
        (tmp_path / name).chmod(0o755)
    with pytest.raises(pytest.skip.Exception, match=r"that works|lacks here"):
        programs.program(*needed)


@pytest.mark.parametrize("needed", [pair for pair in ABILITIES if len(pair) == 2], ids=" ".join)
def test_one_ability_is_not_taken_for_another(needed):
    programs.program(*needed)
    with pytest.raises(pytest.skip.Exception, match=f"needs {needed[0]} with unheard_of"):
        programs.program(*needed, "unheard_of")


NEEDS_CORPUS = "def test_one(corpora):\n    corpora / 'fsdd'"


@pytest.mark.parametrize(
    ("test", "folder", "named", "outcome"),
    [
        ("pytest.importorskip('no_such_package')", None, False, "1 error"),
        ("def test_one():\n    pytest.importorskip('no_such_package')", None, False, "1 failed"),
        (NEEDS_CORPUS, None, False, "1 skipped"),
        (NEEDS_CORPUS, None, True, "1 error"),
        (NEEDS_CORPUS, "an4", False, "1 failed"),
        (NEEDS_CORPUS, "fsdd", False, "1 passed"),
    ],
    ids=["on import", "in a test", "no corpora", "a wrong path", "one corpus lacking", "all there"],
)
def test_what_may_skip_in_a_run_that_promises_all(test, folder, named, outcome, tmp_path):
    (tests := tmp_path / "clone" / "tests").mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "conftest.py", tests)
    (tests / "test_one.py").write_text(f"import pytest\n{test}")
    if folder:
        (tmp_path / "shared" / "data" / folder).mkdir(parents=True)
    promise = os.environ | {"DECODER_TEST_ALL": "1", "DECODER_CORPORA": "absent" * named}
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=tests, env=promise, capture_output=True, text=True)
    assert outcome in done.stdout.splitlines()[-1]
    assert ("but DECODER_TEST_ALL is set" in done.stdout) == (outcome in ("1 error", "1 failed"))
