"""`decoder recipe`, its downloads from a server on loopback, and what recipes may import."""

import ast
import hashlib
import importlib
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from decoder import InputError, OptionError
from decoder.corpus import Utterance, read_corpus
from recipes import sets, test_120
from recipes._corpora import AN4, Archive, corpus_folder
from recipes.benchmarks import __main__ as benchmarks
from tests.conftest import ROOT, package
from tests.server import serving

RECIPES = sorted(path.stem for path in (ROOT / "recipes").glob("[!_]*.py"))


def test_every_recipe_is_listed_and_in_the_manual(cli):
    listed = [line.split()[0] for line in cli("recipe").stdout.split("\n\n")[0].splitlines()]
    assert listed == RECIPES and {"an4", "fsdd", "test_120"} <= set(listed)
    assert [name for name in listed if f"| `{name}` |" not in (ROOT / "docs/recipes.md").read_text()] == []
    assert "choose from an4" in cli("recipe", "an5", status=2).stderr


@pytest.mark.parametrize("path", sorted((ROOT / "recipes").glob("*.py")), ids=lambda path: path.name)
def test_recipes_use_only_public_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("decoder"):
            assert {name.name for name in node.names} <= set(importlib.import_module(node.module).__all__)
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
            assert ast.unparse(node.value) == "self"


@pytest.mark.parametrize("name", ["an4", "librispeech", "sets", "test-120"])
def test_a_wrong_path_is_called_one(name, cli, tmp_path):
    (tmp_path / "a.wav").touch()
    assert "is this the right path?" in cli("recipe", name, tmp_path, "--out", tmp_path, status=1).stderr


def test_nothing_is_downloaded_unasked_and_a_download_resumes(tmp_path, monkeypatch):
    (tmp_path / "outer" / "etc").mkdir(parents=True)
    shutil.copy(ROOT / "egs" / "weather.wav", tmp_path / "outer")
    content = Path(shutil.make_archive(tmp_path / "a", "tar", tmp_path, "outer")).read_bytes()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        server.files["/a.tar"], server.breaks_at = content, 70_000
        archives = [Archive("part", f"{server.url}/a.tar", hashlib.md5(content).hexdigest(), 1, "free")]

        def answer(text, *, terminal=True, given=None):
            monkeypatch.setattr(sys, "stdin", io.StringIO(text))
            monkeypatch.setattr(sys.stdin, "isatty", lambda: terminal)
            return corpus_folder(given, archives, tmp_path / "out", agreed=False)

        for text, terminal in (("\n", True), ("y\n", False)):
            with pytest.raises(OptionError, match=r"or --download to fetch .*a.tar \(1 MB, free\)"):
                answer(text, terminal=terminal)
        with pytest.raises(InputError, match="is no folder"):
            answer("y\n", given=tmp_path / "absent")
        assert not server.requests
        with pytest.raises(InputError, match="again to resume"):
            answer("y\n")
        folder = answer("y\n")
        assert (folder / "part" / "weather.wav").read_bytes() == (ROOT / "egs" / "weather.wav").read_bytes()
        assert answer("") == folder and [wanted for _, wanted in server.requests] == [None, "bytes=65535-"]
        assert {path.name for path in folder.iterdir()} == {"part", ".decoder.lock"}


def test_the_rule_of_test_120():
    utterances = [
        Utterance(f"{speaker}-1-{n:04}", "a") for speaker, count in ((8, 7), (80, 60)) for n in range(count)
    ]
    assert [entry.id for entry in test_120.sample(utterances[::-1])] == [
        *("8-1-0001", "8-1-0003", "8-1-0005"),
        *("80-1-0010", "80-1-0030", "80-1-0050"),
    ]


@pytest.mark.parametrize(
    ("source", "name", "build"),
    [("train-clean-5", "bench", sets.from_train_clean_5), ("dev-clean", "mp3-100", sets.from_dev_clean)],
)
def test_the_rules_choose_the_utterances_of_our_sets(source, name, build, corpora, tmp_path, monkeypatch):
    monkeypatch.setattr(sets, "encode", lambda utterance, path: path.touch())
    list(build(corpora / f"librispeech/{source}", tmp_path))
    for part in source, name:
        built, ours = (
            read_corpus(tmp_path / "librispeech" / part),
            read_corpus(corpora / f"librispeech/{part}"),
        )
        assert {(one.id, one.text) for one in built} == {(one.id, one.text) for one in ours}


@pytest.mark.parametrize("ending", sets.ENCODERS)
def test_a_lossy_copy_is_the_same_speech_at_the_rate_stated(ending, tmp_path):
    original = Utterance("1-2-0003", ROOT / "egs" / "weather.wav", text="THE WEATHER")
    sets.lossy_copy([original], tmp_path, ending)
    (copy,) = read_corpus(tmp_path)
    before, after = original.samples(16000), copy.samples(16000)
    assert (copy.id, copy.text, len(after)) == (original.id, original.text, len(before))
    assert np.corrcoef(before, after)[0, 1] > 0.95
    assert 8 * copy.audio.stat().st_size * 16000 / len(before) == pytest.approx(24000, rel=0.15)


def test_a_set_is_not_built_from_part_of_a_corpus_or_over_it(cli, tmp_path):
    (tmp_path / "fsdd").mkdir()
    shutil.copy(ROOT / "egs" / "hello.wav", tmp_path / "fsdd" / "0_theo_0.wav")
    assert "has 1 of the" in cli("recipe", "sets", tmp_path, "--out", tmp_path / "out", status=1).stderr
    assert "another --out" in cli("recipe", "sets", tmp_path / "fsdd", "--out", tmp_path, status=1).stderr


def test_a_recipe_runs_to_its_table_and_a_second_run_keeps_it(cli, corpora, tmp_path):
    for entry in read_corpus(corpora / "fsdd"):
        if (
            entry.id[0] in "012"
            and int(entry.id.rpartition("_")[2]) in (0, 5, 6, 10)
            and "theo" not in entry.id
        ):
            shutil.copy(entry.audio, tmp_path)
    done = cli("recipe", "fsdd", tmp_path, "--out", tmp_path / "out", "--jobs", 1)
    assert done.stdout == (tmp_path / "out" / "results.md").read_text()
    first = done.stdout.splitlines()[2].split(" | ")
    assert first[0] == "| test takes" and float(first[-1].strip("% |")) > 75
    again = cli("recipe", "fsdd", tmp_path, "--out", tmp_path / "out", "--jobs", 1)
    assert again.stdout == done.stdout and "Decoding" not in again.stderr


@pytest.mark.parametrize("name", benchmarks.summaries())
def test_every_benchmark_has_its_command_in_its_help_and_in_the_manual(name, capsys):
    if name == "ctc_network":
        package("torch")
    with pytest.raises(SystemExit, match="0"):
        benchmarks.run(name, ["--help"])
    command = re.compile(rf"python -m recipes\.benchmarks {name}\b")
    assert command.search(capsys.readouterr().out.partition("\n\n")[2])
    assert any(command.search(page.read_text()) for page in (ROOT / "docs").glob("*.md"))


def test_the_english_benchmark_needs_only_test_clean(tmp_path):
    def english(*arguments):
        command = [sys.executable, "-m", "recipes.benchmarks", "english", tmp_path, "--out", tmp_path / "out"]
        return subprocess.run([*command, *arguments], cwd=ROOT, capture_output=True, text=True)

    assert english().stderr == f"error: {tmp_path}: has no test-clean or test-120; is this the right path?\n"
    for speaker in range(40):
        (folder := tmp_path / "test-clean" / f"{speaker}" / "1").mkdir(parents=True)
        ids = [f"{speaker}-1-{number:04}" for number in range(3)]
        said = "THE WEATHER WILL BE COLD AND WINDY TOMORROW MORNING"
        (folder / f"{speaker}-1.trans.txt").write_text("".join(f"{id} {said}\n" for id in ids))
        for id in ids:
            (folder / f"{id}.wav").symlink_to(ROOT / "egs" / "weather.wav")
    done = english("--limit", "1", "--parts", "systems", "mp3")
    assert done.returncode == 0, done.stderr
    assert "| default | 0.0 |" in done.stdout and "MP3 is left out" in done.stdout
    assert (tmp_path / "out" / "results.md").read_text().strip() == done.stdout.strip()


def test_an4_comes_from_espnets_mirror():
    """CMU's own address no longer answers."""
    assert "https://huggingface.co/datasets/espnet/an4/resolve/main/an4_sphere.tar.gz" in AN4
