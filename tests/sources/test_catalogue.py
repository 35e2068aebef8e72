"""`decoder models`, against a server on loopback."""

import errno
import hashlib
import io
import json
import os
import shutil
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from decoder import DecoderError, InputError, Recognizer, get_model
from decoder.lexicon import read_lexicon
from decoder.sources.folder import find_file, installed_models
from decoder.sources.onnx.published import SHERPA_MODELS
from tests.conftest import ROOT, package
from tests.server import serving
from tests.sources.kaldi.tones import write_model
from tests.sources.onnx.networks import tone_model, tones

TOKENS = ["<pad>", *"|AB"]
LOCK = ".decoder.lock"


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with serving() as server:
        monkeypatch.setenv("DECODER_MODELS", str(tmp_path / "installed"))
        monkeypatch.setenv("DECODER_VOSK_CATALOGUE", f"{server.url}/list.json")
        monkeypatch.setenv("DECODER_SHERPA_RELEASE", f"{server.url}/release")
        monkeypatch.setenv("HF_ENDPOINT", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server


@pytest.fixture
def model(tmp_path):
    folder = tone_model(tmp_path / "published", TOKENS)
    (folder / "padding.bin").write_bytes(np.random.default_rng(0).bytes(300_000))
    return folder


def packed(folder, format="zip"):
    return Path(shutil.make_archive(folder, format, folder.parent, folder.name)).read_bytes()


def publish(server, content, md5=None):
    server.files["/a.zip"] = content
    entry = {"lang_text": "Tones\x1b[2J", "size_text": "1MiB", "obsolete": "false", "type": "small"}
    entry |= {
        "name": "vosk-model-tones",
        "url": f"{server.url}/a.zip",
        "md5": md5 or hashlib.md5(content).hexdigest(),
    }
    others = [
        entry | {"name": "old", "obsolete": "true"},
        entry | {"name": "../x"},
        entry | {"name": "v", "type": "tts"},
    ]
    server.files["/list.json"] = json.dumps([entry, *others]).encode()


def works(name):
    return Recognizer.load(name).transcribe(tones(TOKENS, "AB|BA"), sample_rate=16000).text == "AB BA"


def test_a_model_is_listed_fetched_described_and_used_by_name(server, model, cli, tmp_path):
    publish(server, packed(model))
    with pytest.raises(InputError, match="decoder models get"):
        Recognizer.load("vosk-model-tones")
    assert "vosk-model-tones" not in cli("models", "list").stdout and not server.requests
    *sherpas, vosk = cli("models", "list", "--available").stdout.splitlines()
    assert vosk == "vosk-model-tones  Tones[2J  1MiB" and [row.split()[0] for row in sherpas] == [
        *SHERPA_MODELS
    ]
    assert cli("models", "get", "vosk-model-tones").stdout == f"{tmp_path}/installed/vosk-model-tones\n"
    assert {path.name for path in (tmp_path / "installed").iterdir()} == {"vosk-model-tones", LOCK}
    assert cli("models", "list").stdout.splitlines()[-1].split()[:2] == ["vosk-model-tones", "onnx"]
    assert "50 frames a second" in cli("models", "info", "vosk-model-tones").stdout
    assert works("vosk-model-tones")
    server.requests.clear()
    assert get_model("vosk-model-tones") == tmp_path / "installed" / "vosk-model-tones"
    for other in ({"model": "who/vosk-model-tones"}, {"model": "vosk-model-tones", "checksum": "0" * 32}):
        with pytest.raises(DecoderError, match="installed already"):
            get_model(**other)
    assert not server.requests


def test_a_models_lexicon_is_printed_so_that_it_reads_back(cli, tmp_path):
    (tmp_path / "lexicon").write_text(cli("models", "info", "en-us", "--pronunciations").stdout)
    assert read_lexicon(tmp_path / "lexicon") == read_lexicon(find_file("en-us", "lexicon"))


def test_sherpa_onnx_names_and_addresses(server, model, caplog):
    server.files["/release/sherpa-onnx-tones.tar.bz2"] = server.files["/b.tgz"] = packed(model, "bztar")
    checksum = hashlib.sha256(server.files["/b.tgz"]).hexdigest()
    assert works(get_model("sherpa-onnx-tones").name) and checksum in caplog.text
    assert get_model(f"{server.url}/b.tgz?x", checksum=checksum.upper()).name == "b" and works("b")


def publish_repository(server, model):
    files = {name: (model / name).read_bytes() for name in ("vocab.json", "preprocessor_config.json")}
    files |= {"onnx/model.onnx": (model / "model.onnx").read_bytes()}
    server.files |= {f"/who/what/resolve/main/{name}": content for name, content in files.items()}
    names = *files, "onnx/model_q4.onnx", "a.bin", "../b.txt"
    listing = [{"type": "file", "path": name, "size": 1, "oid": "0"} for name in names]
    checksum = hashlib.sha256(files["onnx/model.onnx"]).hexdigest()
    listing[2]["lfs"] = {"oid": checksum, "size": 1, "pointerSize": 1}
    server.files["/api/models/who/what/tree/main"] = json.dumps(listing).encode()


def downloads(server):
    return [path.partition("?")[0].rpartition("/")[2] for path, _ in server.requests]


def test_only_the_needed_files_of_a_repository_are_fetched(server, model):
    publish_repository(server, model)
    assert works(get_model("who/what").name)
    assert downloads(server) == ["main", "vocab.json", "preprocessor_config.json", "model.onnx"]


def test_only_the_damaged_file_of_a_repository_is_fetched_again(server, model):
    publish_repository(server, model)
    server.files["/who/what/resolve/main/onnx/model.onnx"] += b"!"
    with pytest.raises(InputError, match=r"who/what: its onnx/model\.onnx has the checksum"):
        get_model("who/what")
    publish_repository(server, model)
    server.requests.clear()
    assert works(get_model("who/what").name) and downloads(server) == ["main", "model.onnx"]


def test_a_gated_repository_in_pages_with_its_weights_in_another_file(server, model, monkeypatch):
    onnx, tree = package("onnx"), "/api/models/who/what/tree/main"
    onnx.save(
        onnx.load(model / "model.onnx"),
        model / "model.onnx",
        save_as_external_data=True,
        location="model.weights",
    )
    publish_repository(server, model)
    server.files["/who/what/resolve/main/onnx/model.weights"] = (model / "model.weights").read_bytes()
    listing = [
        *json.loads(server.files[tree]),
        {"type": "file", "path": "onnx/model.weights", "size": 1, "oid": "0"},
    ]
    server.files |= {tree: json.dumps(listing[:2]).encode(), "/more": json.dumps(listing[2:]).encode()}
    server.next_pages[tree], server.gated = "/more", {path for path in server.files if "/resolve/" in path}
    with pytest.raises(InputError, match=r"is gated; .* HF_TOKEN"):
        get_model("who/what")
    monkeypatch.setenv("HF_TOKEN", "hf_right")
    assert works(get_model("who/what").name)


def test_a_name_that_cannot_run_is_refused_before_the_download(server):
    name = "sherpa-onnx-zipformer-en-2023-06-26"
    for wanted in (name, f"who/{name}", f"{server.url}/{name}.tar.bz2"):
        with pytest.raises(InputError, match="is a transducer"):
            get_model(wanted, name="mine")
    assert not server.requests


@pytest.mark.parametrize("fault", ["is a transducer", "has 3 tokens", "pitch features"])
def test_a_model_that_cannot_run_is_not_installed(fault, server, model, tmp_path):
    if fault == "is a transducer":  # As Vosk's newer models lie.
        (model / "am-onnx").mkdir()
        (model / "model.onnx").rename(model / "am-onnx/joiner.onnx")
    elif fault == "has 3 tokens":
        (model / "vocab.json").write_text('{"<pad>": 0, "A": 1, "B": 2}')
    else:
        model = write_model(tmp_path / "vosk")
        (model / "conf/pitch.conf").touch()
    server.files["/a.zip"] = packed(model)
    for _ in range(2):
        with pytest.raises(InputError, match=f"a.zip: was not installed: .*{fault}"):
            get_model(f"{server.url}/a.zip")
    assert installed_models() == [] and downloads(server) == ["a.zip"]


@pytest.mark.parametrize("beside", ["._published", "README.md"])
def test_a_model_is_found_among_other_files(beside, server, model, tmp_path):
    (outer := tmp_path / "outer").mkdir()
    model = model.rename(outer / model.name)
    for path in (outer / beside, model / "._model.onnx"):
        path.write_bytes(b"\0\5\x16\7")
    server.files["/a.tgz"] = packed(outer, "gztar")
    assert works(outer) and works(get_model(f"{server.url}/a.tgz").name)


def test_a_hub_that_answers_nonsense(server):
    server.files["/api/models/who/what/tree/main"] = b"<html>"
    with pytest.raises(InputError, match="who/what: could not be downloaded"):
        get_model("who/what")


def test_two_at_once_download_once(server, model, caplog):
    caplog.set_level("INFO", "decoder")
    server.files["/a.zip"] = packed(model)
    server.running.clear()
    with ThreadPoolExecutor() as pool:
        calls = [pool.submit(get_model, f"{server.url}/a.zip") for _ in range(2)]
        deadline = time.monotonic() + 30
        while "Waiting for another download" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.01)
        server.running.set()
    assert "Waiting for another download" in caplog.text and downloads(server) == ["a.zip"]
    assert calls[0].result() == calls[1].result() and works("a")


@pytest.mark.parametrize("failure", ["checksum", "disk", "interrupt", "kind"])
def test_a_finished_download_outlives_a_failure(failure, server, model, monkeypatch):
    def fill_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device") if failure == "disk" else KeyboardInterrupt

    server.files["/a.zip"] = packed(model)
    address, checksum = f"{server.url}/a.zip", hashlib.md5(server.files["/a.zip"]).hexdigest()
    message = {"checksum": "has the checksum", "disk": "No space left", "kind": "holds no model"}.get(failure)
    with (
        monkeypatch.context() as patch,
        pytest.raises(InputError if message else KeyboardInterrupt, match=message),
    ):
        if failure in ("disk", "interrupt"):
            patch.setattr(shutil, "copyfileobj", fill_disk)
        if failure == "kind":
            patch.setattr("decoder.sources.catalogue.kind_of", lambda folder: None)
        get_model(address, checksum="0" * 32 if failure == "checksum" else checksum)
    assert installed_models() == []
    assert works(get_model(address, checksum=checksum).name) and downloads(server) == ["a.zip"]


def test_an_archive_with_the_wrong_checksum_is_downloaded_anew(server, model):
    whole = packed(model)
    publish(server, whole[:-1], hashlib.md5(whole).hexdigest())
    with pytest.raises(InputError, match="has the checksum"):
        get_model("vosk-model-tones")
    publish(server, whole)
    assert works(get_model("vosk-model-tones").name)


def test_transcribing_imports_no_client_for_downloads(cli):
    done = cli("transcribe", ROOT / "egs" / "hello.wav", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported and not imported & {"filelock", "huggingface_hub", "requests", "tomlkit"}


@pytest.mark.parametrize("changes", [False, True])
def test_a_broken_download_installs_nothing_and_resumes_unless_the_file_changed(changes, server, model):
    server.files["/a.zip"], server.breaks_at = packed(model), 200_000
    with pytest.raises(InputError, match="again to resume"):
        get_model(f"{server.url}/a.zip")
    assert installed_models() == []
    if changes:
        server.files["/a.zip"] = packed(model, "gztar")
    assert works(
        get_model(f"{server.url}/a.zip", checksum=hashlib.sha1(server.files["/a.zip"]).hexdigest()).name
    )
    assert 100_000 < int(server.requests[-1][1][6:-1]) < 200_000


def tar_of(name, kind=tarfile.REGTYPE):
    content, member = io.BytesIO(), tarfile.TarInfo(name)
    member.type, member.linkname = kind, "../../escaped"
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(member)
    return content.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda whole: (whole[:1000], None), "damaged or cut short"),
        (lambda whole: (b"<html>", None), "damaged or cut short"),
        (lambda whole: (tar_of("../../escaped"), None), "outside its own folder"),
        (lambda whole: (tar_of("model.onnx", tarfile.SYMTYPE), None), "empty archive"),
    ],
)
def test_a_bad_archive_leaves_nothing_behind(change, message, server, model, tmp_path):
    publish(server, *change(packed(model)))
    with pytest.raises(InputError, match=message):
        get_model("vosk-model-tones")
    assert [path.name for path in (tmp_path / "installed").rglob("*") if not path.is_dir()] == [LOCK]
    assert installed_models() == [] and not list(tmp_path.rglob("escaped"))


@pytest.mark.parametrize(
    ("wanted", "options", "message"),
    [
        ("vosk-model-none", {}, "is not in Vosk's catalogue"),
        ("sherpa-onnx-none", {}, "answered 404"),
        ("who/none", {}, "who/none: the hub answered 404"),
        ("who/a..b", {}, "cannot be the name of a repository"),
        ("file:///a.zip", {}, "is no web address"),
        ("vosk-model-tones", {"name": "../up"}, "cannot be installed as"),
        ("vosk-model-tones", {"name": "en-us"}, "cannot be installed as"),
        ("vosk-model-tones", {"checksum": "abc"}, "is no MD5"),
    ],
)
def test_wrong_requests(wanted, options, message, server):
    publish(server, b"")
    with pytest.raises(DecoderError, match=message):
        get_model(wanted, **options)
