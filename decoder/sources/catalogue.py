"""Getting a published model by its name or address, and installing it for `--model NAME`."""

import os
import re
import shutil
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from decoder._base.cache import digest
from decoder._base.download import Remote, download, download_unpacked, fetch_json
from decoder.errors import InputError, OptionError
from decoder.sources.folder import find_model, installed_folder, ready_models
from decoder.sources.kinds import kind_of
from decoder.sources.onnx.layout import chosen_network

_ADDRESSES = {
    "DECODER_VOSK_CATALOGUE": "https://alphacephei.com/vosk/models/model-list.json",
    "DECODER_SHERPA_RELEASE": "https://github.com/k2-fsa/sherpa-onnx/releases/download/asr-models",
    "HF_ENDPOINT": "https://huggingface.co",
}
"""Where models are published, by the environment variable that names a mirror."""
_NAME = re.compile(r"\w[\w.+-]{0,200}", re.ASCII)
_ARCHIVE = re.compile(r"(\.zip|\.tgz|\.tar(\.gz|\.bz2|\.xz)?)$")
_SMALL_FILES = (".json", ".txt", ".model", ".md")


class Listed(NamedTuple):
    """A model in Vosk's catalogue."""

    name: str
    language: str
    size: str
    is_obsolete: bool
    remote: Remote


def vosk_models() -> list[Listed]:
    """Its models for recognition. It has others, for telling speakers apart and for synthesis."""
    address = _address("DECODER_VOSK_CATALOGUE")
    try:
        return [
            Listed(
                entry["name"],
                _printable(entry.get("lang_text") or entry.get("lang")),
                _printable(entry.get("size_text")),
                str(entry.get("obsolete")).lower() == "true",
                Remote(str(entry["url"]), str(entry["md5"]) if entry.get("md5") else None),
            )
            for entry in fetch_json(address)
            if _NAME.fullmatch(entry["name"]) and entry.get("type") not in ("spk", "tts")
        ]
    except (KeyError, TypeError, AttributeError):
        raise InputError(address, "is not a catalogue of Vosk's; give the model's own address") from None


def install(wanted: str, *, name: str | None = None, checksum: str | None = None) -> Path:
    """Install the model of a name, a Hugging Face repository or an address, whole or not at all."""
    is_address = "://" in wanted
    name = name or _ARCHIVE.sub(
        "", unquote(urlsplit(wanted).path if is_address else wanted).rpartition("/")[2]
    )
    if not _NAME.fullmatch(name) or name in ready_models():
        raise OptionError(f"a model cannot be installed as {name!r:.80}; give it another --name")
    if (target := installed_folder() / name).exists():
        raise OptionError(f"{name} is installed already; delete {target} first, or give another --name")
    work = installed_folder() / f".{digest(wanted)[:16]}"  # It is kept after a failure, so as to resume.
    draft = work / "model"
    if "/" in wanted and not is_address:
        if checksum is not None:
            raise OptionError("--checksum is for an archive; a repository's files bring their own")
        _get_repository(wanted, draft)
    elif not draft.exists():
        download_unpacked(_archive_of(wanted, checksum), draft)
    try:
        if kind_of(find_model(draft)) is None:
            raise InputError(wanted, "holds no model of a kind that is known, so it was not installed")
        draft.rename(target)
    finally:
        shutil.rmtree(work)
    return target


def _archive_of(wanted: str, checksum: str | None) -> Remote:
    if "://" in wanted:
        return Remote(wanted, checksum)
    if wanted.startswith("sherpa-onnx-"):
        return Remote(f"{_address('DECODER_SHERPA_RELEASE')}/{_ARCHIVE.sub('', wanted)}.tar.bz2", checksum)
    for model in vosk_models():
        if model.name == _ARCHIVE.sub("", wanted):
            return Remote(model.remote.url, checksum or model.remote.checksum)
    raise InputError(wanted, "is not in Vosk's catalogue; see `decoder models list --available`")


def _get_repository(repository: str, draft: Path) -> None:
    """Of a repository's many copies of a network, only the one that would be run is fetched."""
    endpoint = _address("HF_ENDPOINT")
    if len(parts := repository.split("/")) != 2 or not all(map(_NAME.fullmatch, parts)):
        raise OptionError(f"{repository!r:.80} is no name, address, or Hugging Face repository as OWNER/NAME")
    address = f"{endpoint}/api/models/{repository}/tree/main?recursive=true"
    try:
        files = {
            PurePosixPath(entry["path"]): entry["lfs"]["oid"] if entry.get("lfs") else None
            for entry in fetch_json(address)
            if entry["type"] == "file" and all(map(_NAME.fullmatch, entry["path"].split("/")))
        }
    except (KeyError, TypeError, AttributeError):
        raise InputError(address, "is no list of a repository's files; check the name") from None
    networks = [path for path in files if path.suffix == ".onnx" and str(path.parent) in (".", "onnx")]
    if not networks:
        raise InputError(
            repository, "has no .onnx file; give a repository with an ONNX export of a CTC model"
        )
    network = chosen_network(networks, repository)
    for path, checksum in files.items():
        is_weights = path.parent == network.parent and path.name.startswith(network.name)
        if is_weights or (len(path.parts) == 1 and path.suffix in _SMALL_FILES):
            download(
                Remote(f"{endpoint}/{repository}/resolve/main/{quote(str(path))}", checksum), draft / path
            )


def _address(variable: str) -> str:
    return (os.environ.get(variable) or _ADDRESSES[variable]).rstrip("/")


def _printable(value: Any) -> str:
    return "".join(filter(str.isprintable, str(value or "")))[:60]
