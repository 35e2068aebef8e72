"""The shared reader of text, stored files, and the cache."""

import gzip
import importlib.util
import os
import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

from decoder import InputError, OptionError
from decoder._base import cache, jit, store
from decoder._base.files import writing
from decoder._base.jit import _TESTED_NUMBA
from decoder._base.text import read_lines
from tests.conftest import ROOT

TEXT = "naïve café\n\nlast"
SAMPLE = store.Stored("thing", 1, {"a": 1}, {"x": np.arange(6.0).reshape(2, 3), "none": np.zeros(0, "i4")})


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_is_read_however_it_was_saved(tmp_path, encoding, newline, zipped):
    data = TEXT.replace("\n", newline).encode(encoding)
    (tmp_path / "t").write_bytes(gzip.compress(data) if zipped else data)
    assert list(read_lines(tmp_path / "t")) == [(1, "naïve café"), (2, ""), (3, "last")]


@pytest.mark.parametrize(("text", "encoding"), [("café", "latin-1"), ("章鱼", "gb18030"), ("章魚", "big5")])
def test_a_legacy_encoding_must_be_named(tmp_path, text, encoding):
    (tmp_path / "t").write_bytes(f"plain\n{text}\n".encode(encoding))
    with pytest.raises(InputError, match=r"t:2: not UTF-8 text.*--encoding"):
        list(read_lines(tmp_path / "t"))
    assert list(read_lines(tmp_path / "t", encoding))[1] == (2, text)
    with pytest.raises(OptionError, match="unknown encoding"):
        list(read_lines(tmp_path / "t", "klingon"))


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("text", "saved", "named"),
    [
        ("café", "utf-8", "latin-1"),
        ("人工智能", "utf-8", "gb18030"),
        ("章魚", "utf-8", "big5"),
        ("plain", "utf-8", "utf-16"),
        ("鲁迅", "gb18030", "gb18030"),  # These bytes are valid UTF-8 too.
        ("日本", "iso2022-jp", "iso2022-jp"),
        ("café", "utf-16-be", "utf-16-be"),
    ],
)
def test_the_encoding_named_for_other_files_does_not_garble_utf8(tmp_path, text, saved, named, zipped):
    data = ("".join(f"{number}\n" for number in range(20_000)) + text).encode(saved)
    (tmp_path / "t").write_bytes(gzip.compress(data) if zipped else data)
    assert list(read_lines(tmp_path / "t", named))[-1] == (20_001, text)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(InputError, match="f: cannot be written: No space"), writing(tmp_path / "f") as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_that_is_written_again_keeps_its_permissions(tmp_path):
    (tmp_path / "f").touch(0o600)
    with writing(tmp_path / "f") as file:
        file.write(b"new")
    assert ((tmp_path / "f").stat().st_mode & 0o777, (tmp_path / "f").read_text()) == (0o600, "new")


def test_any_damage_to_a_stored_file_is_noticed_or_harmless(tmp_path):
    store.save(tmp_path / "f", SAMPLE)
    sound = (tmp_path / "f").read_bytes()
    refused = 0
    for place in range(len(sound)):
        for data in sound[:place], sound[:place] + bytes([sound[place] ^ 16]) + sound[place + 1 :]:
            try:
                stored = store.parse(data, "f", "thing", 1)
            except InputError:
                refused += 1
            else:
                assert stored.meta == SAMPLE.meta
                assert np.array_equal(stored.arrays["x"], SAMPLE.arrays["x"])
    assert refused > 1.5 * len(sound)


def test_a_stored_file_says_what_it_is(tmp_path):
    store.save(tmp_path / "f", SAMPLE._replace(version=2))
    with pytest.raises(InputError, match="format 2; upgrade decoder"):
        store.load(tmp_path / "f", "thing", 1)
    with pytest.raises(InputError, match="holds a thing, not a lattice"):
        store.load(tmp_path / "f", "lattice", 2)


def test_the_cache_builds_once_and_again_after_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path))
    builds = []

    def get(key):
        return cache.cached("thing", key, lambda: builds.append(key) or SAMPLE).arrays["x"].sum()

    assert (get("a"), get("a"), get("b")) == (15, 15, 15)
    (tmp_path / "thing-a").write_bytes(b"")
    assert get("a") == 15
    assert builds == ["a", "b", "a"]


def test_a_cache_that_cannot_be_written_only_warns(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path / "file" / "cache"))
    assert cache.cached("thing", "a", lambda: SAMPLE).meta == {"a": 1}
    assert "DECODER_CACHE" in caplog.text


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path))
    (tmp_path / "notes.txt").write_text("Not ours, and so never removed." * 100)
    keys = [cache.digest(number) for number in range(3)]
    for age, key in enumerate(keys[:2]):
        cache.cached("thing", key, lambda: SAMPLE)
        os.utime(tmp_path / f"thing-{key[:32]}", (age, age))
    monkeypatch.setattr(cache, "MAX_BYTES", 2 * (tmp_path / f"thing-{keys[0][:32]}").stat().st_size)
    for key in keys[0], keys[2]:
        cache.cached("thing", key, lambda: SAMPLE)
    assert {path.name for path in tmp_path.iterdir()} == {
        "notes.txt",
        *(f"thing-{key[:32]}" for key in keys[::2]),
    }


def test_two_first_runs_at_once(tmp_path):
    fox = ["--lexicon", "tests/corpus/fox.dict", "--lm", "tests/corpus/fox.arpa"]
    command = [sys.executable, "-m", "decoder", "transcribe", "egs/hello.wav", *fox]
    options = {"env": os.environ | {"DECODER_CACHE": str(tmp_path)}, "cwd": ROOT, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen(command, **options) for _ in range(2)]
    assert [run.communicate()[0] for run in runs] == [
        b"hello the quick brown fox jumps over the lazy dog\n"
    ] * 2


def doubled(folder):
    """A kernel's result, from a module in `folder` that is run afresh, and whether its cache was used."""
    source = folder / "doubling.py"
    if not source.exists():
        source.write_text("from decoder._base.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", source)
    module = sys.modules["doubling"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.double(21), bool(module.double.stats.cache_hits)


def test_kernels_run_where_no_folder_is_writable(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # Permissions would not stop the superuser.
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert doubled(tmp_path) == doubled(tmp_path) == (42, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_kernel_is_compiled_again(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubled(tmp_path)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:50])
    assert (doubled(tmp_path), doubled(tmp_path)) == ((42, False), (42, True))


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(terminal, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(jit, "_announced", threading.Lock())
    caplog.set_level("INFO", "decoder")
    for name in ("one", "other"):
        (tmp_path / name).mkdir()
        doubled(tmp_path / name)
    assert caplog.text.count("Compiling code") == terminal


@pytest.mark.skipif(
    numba.version_info.short != _TESTED_NUMBA, reason="another numba loads kernels its own way"
)
def test_a_cached_kernel_that_allocates_loads_without_the_compiler(tmp_path):
    lines = "import sys, numpy", "from decoder._base.jit import kernel", "@kernel", "def ones(n):"
    lines += "    return numpy.ones(n)", "print(ones(3).sum(), 'scipy.linalg' in sys.modules)"
    (tmp_path / "ones.py").write_text("\n".join(lines))
    runs = [subprocess.check_output([sys.executable, tmp_path / "ones.py"], text=True) for _ in range(2)]
    assert runs == ["3.0 True\n", "3.0 False\n"]
