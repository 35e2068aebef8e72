import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
_NO_CORPORA = "needs the corpora; set DECODER_CORPORA to their folder"
os.environ.setdefault("DECODER_CACHE", str(ROOT / ".decoder_cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# huggingface_hub reads these once, on import. No test may report to the real hub, or use the user's token.
os.environ.update(HF_HOME=str(ROOT / ".decoder_cache" / "hub"), HF_HUB_DISABLE_TELEMETRY="1", HF_TOKEN="")


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of tests' names. Workers must agree on those, and gzip's bytes hold the time."""
    return argname if isinstance(val, bytes) else None


def package(name):
    """Import a package that not every machine has."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return pytest.skip(f"needs the package {name}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where the run promises that nothing is missing, a test fails however it came to be skipped."""
    return _not_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _not_skipped((yield))


def _not_skipped(report):
    """The one excuse is a machine without our folder of corpora, since not all of it can be downloaded."""
    by_mark = "skipif" in getattr(report, "keywords", ()) or hasattr(report, "wasxfail")
    is_forbidden = report.skipped and os.environ.get("DECODER_TEST_ALL") and not by_mark
    if is_forbidden and not report.longrepr[2].endswith(_NO_CORPORA):
        report.outcome, report.longrepr = "failed", f"{report.longrepr[2]}, but DECODER_TEST_ALL is set"
    return report


class _Corpora:
    def __init__(self, folder):
        self._folder = folder

    def __truediv__(self, name):
        if not (path := self._folder / name).exists():
            pytest.skip(f"needs {name} among the corpora in {self._folder}")
        return path


@pytest.fixture(scope="session")
def corpora():
    """`corpora / "librispeech/bench"` is that corpus's path, and skips the test if it is not there."""
    named = os.environ.get("DECODER_CORPORA")
    if not (folder := Path(named or ROOT.parent / "shared" / "data")).is_dir():
        pytest.skip(f"DECODER_CORPORA names {named}, which is no folder" if named else _NO_CORPORA)
    return _Corpora(folder)


@pytest.fixture(scope="session")
def sphinx_data():
    folder = Path("/usr/share/pocketsphinx/test/data")
    if not folder.is_dir():
        pytest.skip("needs Debian's pocketsphinx-testdata")
    return folder


@pytest.fixture(scope="session")
def program():
    """Find an outside program by its name and the abilities that the test needs of it."""
    from tests import programs

    return programs.program


@pytest.fixture(scope="session")
def cli():
    """Run `decoder` in a process of its own, and check its exit status."""

    def run(*arguments, status=0, stdin=None, binary=False, **options):
        done = subprocess.run(
            [sys.executable, "-m", "decoder", *map(str, arguments)],
            input=stdin,
            capture_output=True,
            encoding=None if binary else "utf-8",
            **options,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in str(done.stderr), done.stderr
        return done

    return run
