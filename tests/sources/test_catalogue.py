"""`decoder models`, against a server on loopback."""

import hashlib
import io
import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

from decoder import DecoderError, InputError, Recognizer
from decoder.lexicon import read_lexicon
from decoder.sources.catalogue import install
from decoder.sources.folder import find_file, installed_models
from tests.server import serving
from tests.sources.onnx.networks import tone_model, tones

TOKENS = ["<pad>", *"|AB"]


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
    assert cli("models", "list", "--available").stdout == "vosk-model-tones  Tones[2J  1MiB\n"
    assert cli("models", "get", "vosk-model-tones").stdout == f"{tmp_path}/installed/vosk-model-tones\n"
    assert [path.name for path in (tmp_path / "installed").iterdir()] == ["vosk-model-tones"]
    assert cli("models", "list").stdout.splitlines()[-1].split()[:2] == ["vosk-model-tones", "onnx"]
    assert "50 frames a second" in cli("models", "info", "vosk-model-tones").stdout
    assert works("vosk-model-tones")
    with pytest.raises(DecoderError, match="installed already"):
        install("vosk-model-tones")


def test_a_models_lexicon_is_printed_so_that_it_reads_back(cli, tmp_path):
    (tmp_path / "lexicon").write_text(cli("models", "info", "en-us", "--pronunciations").stdout)
    assert read_lexicon(tmp_path / "lexicon") == read_lexicon(find_file("en-us", "lexicon"))


def test_sherpa_onnx_names_and_addresses(server, model, caplog):
    server.files["/release/sherpa-onnx-tones.tar.bz2"] = server.files["/b.tgz?x"] = packed(model, "bztar")
    checksum = hashlib.sha256(server.files["/b.tgz?x"]).hexdigest()
    assert works(install("sherpa-onnx-tones").name) and checksum in caplog.text
    assert install(f"{server.url}/b.tgz?x", checksum=checksum.upper()).name == "b" and works("b")


def test_only_the_needed_files_of_a_repository_are_fetched(server, model):
    files = {name: (model / name).read_bytes() for name in ("vocab.json", "preprocessor_config.json")}
    files |= {"onnx/model.onnx": (model / "model.onnx").read_bytes()}
    server.files |= {f"/who/what/resolve/main/{name}": content for name, content in files.items()}
    listing = [{"type": "file", "path": name} for name in (*files, "onnx/model_q4.onnx", "a.bin", "../b.txt")]
    listing[2]["lfs"] = {"oid": hashlib.sha256(files["onnx/model.onnx"]).hexdigest()}
    server.files["/api/models/who/what/tree/main?recursive=true"] = json.dumps(listing).encode()
    assert works(install("who/what").name) and len(server.requests) == 4


@pytest.mark.parametrize("changes", [False, True])
def test_a_broken_download_installs_nothing_and_resumes_unless_the_file_changed(changes, server, model):
    server.files["/a.zip"], server.breaks_at = packed(model), 200_000
    with pytest.raises(InputError, match="again to resume"):
        install(f"{server.url}/a.zip")
    assert installed_models() == []
    if changes:
        server.files["/a.zip"] = packed(model, "gztar")
    assert works(
        install(f"{server.url}/a.zip", checksum=hashlib.sha1(server.files["/a.zip"]).hexdigest()).name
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
        (lambda whole: (whole, "0" * 32), "has the checksum"),
        (lambda whole: (whole[:1000], None), "damaged or cut short"),
        (lambda whole: (b"<html>", None), "damaged or cut short"),
        (lambda whole: (tar_of("../../escaped"), None), "outside its own folder"),
        (lambda whole: (tar_of("model.onnx", tarfile.SYMTYPE), None), "empty archive"),
        (lambda whole: (tar_of("readme"), None), "holds no model"),
    ],
)
def test_a_bad_archive_leaves_nothing_behind(change, message, server, model, tmp_path):
    publish(server, *change(packed(model)))
    with pytest.raises(InputError, match=message):
        install("vosk-model-tones")
    assert not [path for path in (tmp_path / "installed").rglob("*") if not path.is_dir()]
    assert installed_models() == [] and not list(tmp_path.rglob("escaped"))


@pytest.mark.parametrize(
    ("wanted", "options", "message"),
    [
        ("vosk-model-none", {}, "is not in Vosk's catalogue"),
        ("sherpa-onnx-none", {}, "answered 404"),
        ("file:///a.zip", {}, "is no web address"),
        ("vosk-model-tones", {"name": "../up"}, "cannot be installed as"),
        ("vosk-model-tones", {"name": "en-us"}, "cannot be installed as"),
        ("vosk-model-tones", {"checksum": "abc"}, "is no MD5"),
    ],
)
def test_wrong_requests(wanted, options, message, server):
    publish(server, b"")
    with pytest.raises(DecoderError, match=message):
        install(wanted, **options)
