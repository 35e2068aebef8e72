"""Where the encoder is found, with a tiny one in the place of whisper-base and a hub on loopback."""

import shutil
import sys

import pytest
from huggingface_hub import constants

from decoder import DecoderError, InputError, OptionError, get_model
from decoder._base.cache import file_digest
from decoder.sources.folder import installed_models
from decoder.sources.whisper.weights import PUBLISHED, get_encoder, lasting_name, load_encoder
from tests.server import serving
from tests.sources.whisper.encoders import write_tiny

NAME, REVISION = "whisper-base", "0" * 40
ABSENT = "^the encoder whisper-base is not installed; run: decoder models get en-us-whisper$"


@pytest.fixture(autouse=True)
def tiny(tmp_path, monkeypatch):
    folder = write_tiny(tmp_path / "tiny")
    published = PUBLISHED[NAME]._replace(
        revision=REVISION,
        checksum=file_digest(folder / "model.bin"),
        size=(folder / "model.bin").stat().st_size,
        small_files=("config.json", "vocabulary.json"),
        packages=("tiny-one", "tiny-two"),
    )
    monkeypatch.setitem(PUBLISHED, NAME, published)
    monkeypatch.setenv("DECODER_MODELS", str(tmp_path / "installed"))
    monkeypatch.setenv("DECODER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    return folder


@pytest.fixture(autouse=True)
def hub(tiny, monkeypatch):
    with serving() as server:
        monkeypatch.setenv("HF_ENDPOINT", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        server.root = f"/{PUBLISHED[NAME].repository}/resolve/{REVISION}"
        server.files |= {f"{server.root}/{file.name}": file.read_bytes() for file in tiny.iterdir()}
        yield server


def damage(path):
    path.write_bytes(path.read_bytes()[:-99] + 99 * b"?")


def test_it_is_downloaded_only_when_asked_for_and_only_once(hub):
    with pytest.raises(DecoderError, match=ABSENT):
        load_encoder(NAME)
    with pytest.raises(OptionError, match="leave out --name"):
        get_model("en-us-whisper", name="mine")
    assert not hub.requests
    assert get_model("en-us-whisper").name == "en-us-whisper"
    assert load_encoder(NAME).bands == 128 and not installed_models()
    hub.requests.clear()
    assert get_encoder(NAME) == load_encoder(NAME).folder and not hub.requests


def test_a_download_with_another_checksum_is_not_kept_and_a_damaged_copy_is_replaced(hub, tiny):
    right = hub.files[address := f"{hub.root}/model.bin"]
    hub.files[address] = right[::-1]
    with pytest.raises(InputError, match="has the checksum"):
        get_encoder(NAME)
    hub.files[address] = right
    damage(get_encoder(NAME) / "model.bin")
    with pytest.raises(DecoderError, match=ABSENT):
        load_encoder(NAME)
    assert (get_encoder(NAME) / "model.bin").read_bytes() == right


def test_it_is_found_by_its_checksum_in_the_hubs_cache(tiny, tmp_path):
    damage(shutil.copytree(tiny, tmp_path / "hub" / "models--a--fake" / "snapshots" / "1") / "model.bin")
    sound = shutil.copytree(tiny, tmp_path / "hub" / "models--any--mirror" / "snapshots" / "2")
    assert load_encoder(NAME).folder == sound


def test_it_is_joined_from_the_data_packages_which_are_not_imported(tiny, tmp_path, monkeypatch):
    files = {file.name: file.read_bytes() for file in tiny.iterdir()}
    weights, site = files.pop("model.bin"), tmp_path / "site"
    halves = {"one": files | {"model.bin.part1": weights[:999]}, "two": {"model.bin.part2": weights[999:]}}
    for half, own in halves.items():
        for name, content in (own | {"__init__.py": b"raise SystemExit"}).items():
            (site / f"tiny_{half}").mkdir(parents=True, exist_ok=True)
            (site / f"tiny_{half}" / name).write_bytes(content)
        (info := site / f"tiny_{half}-1.dist-info").mkdir()
        (info / "RECORD").write_text("".join(f"tiny_{half}/{name},,\n" for name in own))
    monkeypatch.syspath_prepend(site)
    damage(load_encoder(NAME).folder / "model.bin")
    assert (load_encoder(NAME).folder / "model.bin").read_bytes() == weights
    assert not {"tiny_one", "tiny_two"} & sys.modules.keys()


def test_a_folder_is_known_by_name_if_it_is_a_published_encoder(tiny, tmp_path):
    other = write_tiny(tmp_path / "other", seed=1)
    assert [lasting_name(load_encoder(folder)) for folder in (tiny, other)] == [NAME, str(other)]


def test_what_is_no_encoder_is_refused_by_name(tiny, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"whisper-bass: has no model\.bin; give .* or whisper-base"):
        load_encoder("whisper-bass")
    whole = (tiny / "model.bin").read_bytes()
    for content in b"", whole[: len(whole) // 2], b"version https://git-lfs.github.com/spec/v1\n":
        (tiny / "model.bin").write_bytes(content)
        with pytest.raises(InputError, match="tiny: is no Whisper in CTranslate2's format"):
            load_encoder(tiny)
    monkeypatch.setitem(sys.modules, "ctranslate2", None)
    with pytest.raises(DecoderError, match=r"cascade-decoder\[whisper\]"):
        load_encoder(NAME)
