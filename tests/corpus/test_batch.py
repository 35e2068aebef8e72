import os
import time

import numpy as np
import pytest

from decoder import DecoderError, InputError, OptionError, Recognizer
from decoder.corpus.running.batch import run_batch
from tests.conftest import package
from tests.corpus import fox


def test_outcomes_keep_their_order_and_failures_their_place():
    def work(engine, number):
        time.sleep(0.02 * (number % 3 == 0))
        if number == 4:
            raise InputError("four", "is bad")
        return 60 // number

    outcomes = list(run_batch(work, range(20), fox.recognizer()._engine, jobs=3))
    assert [each.value for each in outcomes] == [None if n in (0, 4) else 60 // n for n in range(20)]
    assert [each.task for each in outcomes if each.error] == [0, 4]
    assert str(outcomes[4].error) == "four: is bad"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes, which are started again when they die."""
    dask, distributed = package("dask"), package("distributed")
    folder = str(tmp_path_factory.mktemp("dask"))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1, "temporary-directory": folder}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_writes_what_threads_do_though_a_worker_is_killed(cli, cluster, tmp_path):
    lines = [f"{number} {number}.flac\n" for number in range(12)]
    for number in range(12):
        samples = np.tile(fox.clip(3.3), 12) if number == 6 else fox.clip(3 - number / 20)
        fox.save(tmp_path / f"{number}.flac", samples)
    (tmp_path / "9.flac").write_bytes(b"")
    lines[4] = f"4 cd '{tmp_path}'; if rm armed; then kill -9 $PPID; fi; cat 4.flac |\n"
    (tmp_path / "wav.scp").write_text("".join(lines))
    arguments = "transcribe", ".", *fox.MODEL, "--format", "json", "--nbest", 2, "--allow-commands"
    local, before = cli(*arguments, cwd=tmp_path, status=1), set(cluster.run(os.getpid).values())
    (tmp_path / "armed").touch()
    far = cli(*arguments, "--scheduler", cluster.scheduler.address, cwd=tmp_path, status=1)
    assert far.stdout == local.stdout and len(far.stdout.splitlines()) == 11
    assert "9.flac: is empty" in far.stderr
    cluster.wait_for_workers(2)
    assert len(before & set(cluster.run(os.getpid).values())) == 1


def test_workers_load_once_and_a_deadly_task_fails_alone(cluster):
    def work(engine, number):
        if number == 3:
            os._exit(1)
        engine.uses = getattr(engine, "uses", 0) + 1
        return os.getpid(), engine.uses

    outcomes = list(run_batch(work, range(12), fox.recognizer()._engine, scheduler=cluster.scheduler.address))
    assert [each.task for each in outcomes if each.error] == [3]
    assert len({each.value for each in outcomes}) == 12


def test_a_malformed_address_is_refused_before_a_client_is_made(cluster, monkeypatch):
    monkeypatch.setattr("distributed.Client", pytest.fail)
    for address in ("", "tcp://127.0.0.1:port", "127.0.0.1"):
        with pytest.raises(OptionError, match="no scheduler's address"):
            list(run_batch(print, [1], fox.recognizer()._engine, scheduler=address))


def test_a_worker_with_other_model_files_stops_the_run(cluster, tmp_path):
    lm = tmp_path / "lm"
    lm.write_text(fox.FILES["lm"].read_text() + "\n")
    recognizer = Recognizer.load("en-us", lexicon=fox.FILES["lexicon"], lm=lm)
    lm.write_text(fox.FILES["lm"].read_text())
    with pytest.raises(DecoderError, match="other model files"):
        list(
            run_batch(lambda engine, task: task, [1], recognizer._engine, scheduler=cluster.scheduler.address)
        )
