"""Nothing that was made by older code is served from a cache."""

import os
import shutil
import subprocess
import sys

import pytest

from decoder._base import cache
from tests.conftest import ROOT

FILES = {
    "numbers_used.py": "FACTOR = 2\n",
    "inner.py": "from decoder._base.jit import step\nfrom numbers_used import FACTOR\n"
    "@step\ndef relax(x):\n    return FACTOR * x\n",
    "middle.py": "from decoder._base.jit import step\nfrom inner import relax\n"
    "@step\ndef cross(x):\n    return relax(x) + 1\n",
    "outer.py": "from decoder._base.jit import tight\nfrom middle import cross\n"
    "@tight\ndef advance(x):\n    return cross(x)\n",
}
SHOW = "from outer import advance; print(advance(10), sum(advance.stats.cache_hits.values()))"


def run(folder, code=SHOW):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def kernels(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert run(tmp_path).stdout == "21 0\n"
    return tmp_path


def test_an_edit_to_anything_that_a_kernel_uses_compiles_it_again(kernels):
    assert run(kernels).stdout == "21 1\n"
    (kernels / "numbers_used.py").write_text("FACTOR = 3\n")
    assert run(kernels).stdout == "31 0\n"
    (kernels / "inner.py").write_text(FILES["inner.py"].replace("FACTOR * x", "undefined * x"))
    assert "'undefined' is not defined" in run(kernels).stderr


def test_a_change_in_numba_is_reported_once(kernels):
    changed = "import numba.core.caching as c; c.Cache._load_overload = lambda *a: a.gone; "
    done = run(kernels, changed + SHOW + "; advance(1.5)")
    assert done.stdout == "21 0\n"
    assert done.stderr.count("could not be loaded (AttributeError") == 1


def test_the_digest_of_code_reaches_inner_packages_and_refuses_unknown_names(tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "decoder" / "sources", tmp_path / "sources", ignore=shutil.ignore_patterns("*cache*")
    )
    (tmp_path / "__init__.py").touch()
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    digest = cache.code_digest.__wrapped__
    before = digest("sources"), digest()
    with (tmp_path / "sources" / "gaussian" / "sphinx" / "definition.py").open("a") as file:
        file.write("EDITED = True\n")
    assert digest("sources") != before[0] and digest() != before[1]
    with pytest.raises(ValueError, match="no package 'sorces'"):
        digest("sorces")
