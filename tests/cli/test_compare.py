import json
import os

import pytest

from decoder.comparison import compare
from tests.conftest import package
from tests.corpus import fox


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    (folder / "data").mkdir()
    (folder / "data" / "wav.scp").write_text(f"a {fox.CLIP}\nb {fox.CLIP}\nc {fox.CLIP}\nd absent.wav\n")
    (folder / "data" / "text").write_text(f"a {fox.WORDS.upper()}\nb {fox.WORDS} zebra\nc the box\nd dog\n")
    return folder


def rows(out):
    return json.loads((out / "results.json").read_text())["rows"]


@pytest.fixture(scope="module")
def local(cli, folder):
    arguments = "data", "--orders", "integrated", "staged", "--beams=1", 12, "--out", "out", *fox.MODEL
    environment = os.environ | {"DECODER_CACHE": str(folder / "cache")}
    return cli("compare", *arguments, cwd=folder, env=environment, status=1)


def test_each_order_is_measured_at_each_beam(local, folder):
    found = {(row["order"], row["beam"]): row for row in rows(folder / "out")}
    assert list(found) == [("integrated", 1), ("integrated", 12), ("staged", 1), ("staged", 12)]
    for order, first in (("integrated", "word"), ("staged", "triphone")):
        narrow, wide = found[order, 1], found[order, 12]
        assert wide["wer"] == pytest.approx(100 * (0 + 1 + 8 + 1) / 22)
        assert [entry.get("fate") for entry in wide["utterances"]] == [
            "correct",
            "out_of_vocabulary",
            first,
            None,
        ]
        assert {fate: count for fate, count in wide["word_fates"].items() if count}.items() >= {
            "correct": 9 + 9 + 1,
            "out_of_vocabulary": 1,
        }.items()
        assert sum(wide["word_fates"].values()) == 9 + 10 + 2
        assert (narrow["search_errors"], wide["search_errors"], wide["failed"]) == (3, 0, 1)
        assert narrow["stages"][0]["arcs"] < wide["stages"][0]["arcs"]
        assert min(wide["build_seconds"], wide["decode_seconds"], wide["peak_mb"]) > 0
    assert (
        local.stdout.startswith("The order ")
        and "45.45" in local.stdout
        and "lost at triphone" in local.stdout
    )
    assert local.stderr.count("absent.wav") == 1


def test_only_the_results_are_left_behind(local, folder):
    assert {path.name for path in (folder / "out").iterdir()} == {
        "report.html",
        "results.csv",
        "results.json",
    }
    assert not (folder / "cache").exists()


def test_a_cluster_finds_what_a_local_run_does(cli, local, folder):
    distributed = package("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=folder / "dask",
    ) as cluster:
        arguments = "data", "--orders", "staged", "--out", "far", "--scheduler", cluster.scheduler_address
        cli("compare", *arguments, "--beams", 12, *fox.MODEL, cwd=folder, status=1)
    near, far = (
        [[entry.get(name) for name in ("text", "cost", "arcs", "fate")] for entry in row["utterances"]]
        for row in (rows(folder / "out")[-1], *rows(folder / "far"))
    )
    assert near == far and far[0][0] == fox.WORDS


def test_python_needs_no_references():
    (row,) = compare([fox.CLIP], orders="lazy", **fox.FILES).rows
    assert (row.wer, row.search_errors, row.beam) == (None, 0, fox.recognizer().settings.beam)
    assert row.utterances[0]["text"] == fox.WORDS
    assert row.utterances[0]["cost"] == pytest.approx(fox.recognizer().transcribe(fox.CLIP).cost)


def test_faults_of_the_call_or_the_model_end_the_run(cli, tmp_path):
    assert "is no order" in cli("compare", fox.CLIP, "--orders", "OM", "--out", tmp_path, status=2).stderr
    done = cli("compare", fox.CLIP, "--orders", "lazy", "--lm", "absent.arpa", "--out", tmp_path, status=1)
    assert "absent.arpa" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("trouble", "status", "reason"),
    [("raise LimitError('9 arcs')", "refused", "9 arcs"), ("os.kill(os.getpid(), 9)", "failed", "memory")],
)
def test_an_order_that_cannot_be_built_is_a_row(monkeypatch, trouble, status, reason):
    program = f"""
import os
from decoder.comparison.trial import LimitError, main
from decoder.search import stages
def compile_block(cascade, tree, real=stages.compile_block):
    if tree == "A":
        {trouble}
    return real(cascade, tree)
stages.compile_block = compile_block
main()"""
    monkeypatch.setattr("decoder.comparison.processes._PROGRAM", program)
    stopped, whole = compare(fox.CLIP, orders=["staged", "integrated"], **fox.FILES).rows
    assert (stopped.status, whole.status) == (status, "ok") and reason in stopped.reason
