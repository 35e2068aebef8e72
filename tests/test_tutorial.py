"""The commands of the README and of the tutorial run as typed, and print what the pages say they print."""

import os
import re
import subprocess
import sys

import pytest

from tests.conftest import ROOT

SETS_UP = ("make ", "pip ")  # .ci/run does these.


def blocks(page):
    """Each block of code, with the lines of the block of output that follows it, if one does."""
    found = re.findall(
        r"(?sm)^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", (ROOT / page).read_text("utf-8")
    )
    return [(language, code, output.splitlines()) for language, code, output in found]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_page_runs(page, tmp_path):
    (tmp_path / "egs").symlink_to(ROOT / "egs")
    (tmp_path / "decoder").write_text(f'#!/bin/sh\nexec "{sys.executable}" -P -m decoder "$@"\n')
    (tmp_path / "decoder").chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
    }
    assert len(blocks(page)) > 2
    for language, code, expected in blocks(page):
        script = "".join(line for line in code.splitlines(True) if not line.startswith(SETS_UP))
        command = ["sh", "-ec", script] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        print(code, done.stdout, done.stderr, sep="\n")
        assert done.returncode == 0
        for line in expected:  # Three dots stand for anything.
            assert re.search(".*".join(re.escape(part.strip()) for part in line.split("...")), done.stdout), (
                line
            )
