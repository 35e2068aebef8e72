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


def test_the_digest_of_a_module_follows_its_imports_and_no_others(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "decoder", tmp_path / "decoder", ignore=shutil.ignore_patterns("*cache*_"))
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "decoder")

    def digests():
        for function in (cache.code_digest, cache._module, cache._files_of):
            function.cache_clear()
        return cache.code_digest("decoder.search.stages"), cache.code_digest()

    def changes(file):
        before = digests()
        with (tmp_path / "decoder" / file).open("a") as source:
            source.write("EDITED = True\n")
        return [one != other for one, other in zip(before, digests(), strict=True)]

    try:
        assert changes("spoken/numbers.py") == [True, True]
        assert changes("spoken/graphones.py") == [True, True]  # It is imported inside a function.
        assert changes("segment/names.py") == [False, True]
        with pytest.raises(ValueError, match=r"no module 'decoder\.sorces'"):
            cache.code_digest("decoder.sorces")
    finally:
        monkeypatch.undo()
        digests()
