import random
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder.corpus import read_corpus
from decoder.corpus.running.journal import Journal
from decoder.corpus.running.transcription import Request, Transcription
from decoder.recognition.dump import Dump
from tests.corpus import fox


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for number in range(30):
        samples = np.tile(fox.clip(3.3), 20) if number == 6 else fox.clip(3 - number / 20)
        fox.save(folder / f"{number:02}.flac", samples)
    return folder


@pytest.fixture(scope="module")
def expected(cli, corpus):
    return cli("transcribe", corpus, *fox.MODEL, "--format", "json", "--jobs", 1).stdout


def size(path):
    return path.stat().st_size if path.exists() else 0


def wait_for_growth(process, journal):
    before = size(journal)
    while size(journal) <= before and process.poll() is None:
        time.sleep(0.002)


def test_killed_ten_times_and_resumed_gives_the_same_bytes(cli, corpus, expected, tmp_path):
    out, rng = tmp_path / "out.json", random.Random(0)
    for _ in range(10):
        with fox.start(corpus, "-o", out, "--jobs", 1) as process:
            wait_for_growth(process, tmp_path / "out.json.resume")
            time.sleep(rng.uniform(0, 0.02))
            process.kill()
        assert not out.exists() or out.read_text() == expected
    assert "resumed)" in cli("transcribe", corpus, *fox.MODEL, "-o", out, "--jobs", 3).stderr
    assert out.read_text() == expected
    assert list(tmp_path.iterdir()) == [out]


def test_ctrl_c_stops_at_once(corpus, tmp_path):
    def listen():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with fox.start(*[corpus] * 100, "-o", tmp_path / "out", preexec_fn=listen) as process:
        wait_for_growth(process, tmp_path / "out.resume")
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith(b"Stopped; the same command resumes the run.\n")
    assert process.returncode == 130
    assert not (tmp_path / "out").exists()


def test_a_full_disk_leaves_the_old_output_and_the_run_resumes(cli, corpus, expected, tmp_path):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    out = tmp_path / "out.json"
    out.write_text("old")
    done = cli("transcribe", corpus, *fox.MODEL, "-o", out, status=1, preexec_fn=fill)
    assert "cannot be written" in done.stderr.splitlines()[-1]
    assert out.read_text() == "old"
    assert "Resuming" in cli("transcribe", corpus, *fox.MODEL, "-o", out).stderr
    assert out.read_text() == expected


def test_only_results_of_the_same_settings_and_audio_are_reused(tmp_path):
    def resumed(recognizer, request):
        journal = Journal(tmp_path / "journal")
        run = Transcription(recognizer._engine, read_corpus(path), request, on_error=print, journal=journal)
        results.append([piece for _, pieces in run for piece in pieces])
        journal.close(keep=True)
        return run.tally.resumed_seconds

    path, results = fox.save(tmp_path / "a.wav", fox.clip()), []
    usual, other, request = fox.recognizer(), Recognizer.load(**fox.FILES, beam=9.5), Request(nbest=2)
    assert [resumed(each, request) for each in (usual, other, usual)] == [0, 0, 3]
    assert results[2] == results[0]
    request = Request(lattices=Dump(tmp_path / "lattices"))
    assert [resumed(usual, request), resumed(usual, request)] == [0, 3]
    (tmp_path / "lattices").rename(tmp_path / "moved")
    assert resumed(usual, request) == 0
    fox.save(path, fox.clip(2))
    assert resumed(usual, request) == 0


def test_a_journal_cut_or_damaged_anywhere_gives_only_true_results(tmp_path):
    stored = (Path(__file__).parent.parent / "stored" / "run.resume").read_bytes()
    path, true = tmp_path / "journal", {"a": [1.5, "é"], "b": {"words": []}}
    flipped = [stored[:place] + b"#" + stored[place + 1 :] for place in range(18, len(stored))]
    for data in [*(stored[:place] for place in range(len(stored))), *flipped, stored]:
        path.write_bytes(data)
        journal = Journal(path)
        journal.add("c", 3)
        journal.close(keep=True)
        journal = Journal(path)
        found = {key: journal[key] for key in "abc" if key in journal}
        journal.close(keep=False)
        assert found == {key: true[key] for key in found.keys() - "c"} | {"c": 3}
    assert len(found) == 3


def test_a_journal_has_one_writer_and_overwrites_no_other_file(tmp_path):
    first = Journal(tmp_path / "journal")
    with pytest.raises(InputError, match="another run"):
        Journal(tmp_path / "journal")
    first.close(keep=False)
    (tmp_path / "journal").write_text("notes")
    with pytest.raises(InputError, match="not a run's journal"):
        Journal(tmp_path / "journal")
    assert (tmp_path / "journal").read_text() == "notes"
