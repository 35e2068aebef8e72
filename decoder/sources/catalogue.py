"""Getting a published model by its name or address, and installing it for `--model NAME`."""

import os
import re
import shutil
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import numpy as np

from decoder._base.cache import digest
from decoder._base.download import Remote, download_unpacked, fetch_json
from decoder._base.files import read_bytes, write_text
from decoder._base.locks import one_at_a_time
from decoder.errors import DecoderError, InputError, OptionError
from decoder.sources.folder import find_model, installed_folder, ready_models
from decoder.sources.kinds import kind_of, located
from decoder.sources.onnx.layout import chosen_network
from decoder.sources.onnx.published import refusal_by_name
from decoder.sources.onnx.runtime import weight_files
from decoder.sources.options import LoadOptions
from decoder.sources.whisper.weights import PUBLISHED, get_encoder

_ADDRESSES = {
    "DECODER_VOSK_CATALOGUE": "https://alphacephei.com/vosk/models/model-list.json",
    "DECODER_SHERPA_RELEASE": "https://github.com/k2-fsa/sherpa-onnx/releases/download/asr-models",
}
"""Where models are published, by the environment variable that names a mirror."""
_NAME = re.compile(r"\w[\w.+-]{0,200}", re.ASCII)
_ARCHIVE = re.compile(r"(\.zip|\.tgz|\.tar(\.gz|\.bz2|\.xz)?)$")
_SMALL_FILES = (".json", ".txt", ".model", ".md")
_ORIGIN = ".origin"
"""The file in an installed model that has a digest of what was asked for, and then any checksum given."""


class Listed(NamedTuple):
    """A model in Vosk's catalogue."""

    name: str
    language: str
    size: str
    is_obsolete: bool
    remote: Remote


def vosk_models() -> list[Listed]:
    """The models for recognition in Vosk's catalogue, which has others for speakers and for synthesis."""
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


def get_model(model: str, *, name: str | None = None, checksum: str | None = None) -> Path:
    """Download a model and install it, unless that is done already, and return its folder.

    `model` is a name of Vosk's or sherpa-onnx's, a Hugging Face repository as OWNER/NAME, or the address of
    an archive, whose SHA-256, SHA-1 or MD5 is `checksum`. `Recognizer.load` then takes the folder, or the
    `name`, which is by default the model's own. The model is installed whole, and only if it runs. What a
    failed call downloaded is kept for the next. Processes that call this at once take turns.

    For the ready model en-us-whisper, it downloads the encoder that the model needs.
    """
    if encoder := next((key for key, one in PUBLISHED.items() if one.ready_model == model), None):
        if name is not None or checksum is not None:
            raise OptionError(f"{model} has its own name and checksum; leave out --name and --checksum")
        get_encoder(encoder)
        return find_model(model).path
    is_address = "://" in model
    is_repository = "/" in model and not is_address
    own = _ARCHIVE.sub("", unquote(urlsplit(model).path if is_address else model).rpartition("/")[2])
    if problem := refusal_by_name(own):
        raise InputError(model, problem)
    name = name or own
    if not _NAME.fullmatch(name) or name in ready_models():
        raise OptionError(f"a model cannot be installed as {name!r:.80}; give it another --name")
    if is_repository and checksum is not None:
        raise OptionError("--checksum is for an archive; a repository's files bring their own")
    target, work = installed_folder() / name, installed_folder() / f".{digest(model)[:16]}"
    origin = f"{digest(model)}\n" + (f"{checksum.lower()}\n" if checksum else "")
    if _is_installed(target, origin):
        return target
    with one_at_a_time(installed_folder(), "download"):
        if _is_installed(target, origin):
            return target
        draft = work / "model"
        if is_repository:
            _get_repository(model, draft)
        else:
            shutil.rmtree(draft, ignore_errors=True)
            download_unpacked(_archive_of(model, checksum), draft, keep_archive=True)
        try:
            _try_out(draft, name)
        except DecoderError as error:
            problem = str(error).replace(f"{draft}{os.sep}", "").replace(f"{draft}:", "it")
            kept = f"Its files are kept in {work}, which you may delete"
            raise InputError(model, f"was not installed: {problem}. {kept}") from None
        write_text(draft / _ORIGIN, origin)
        draft.rename(target)
        shutil.rmtree(work)
    return target


def _try_out(path: Path, name: str) -> None:
    """Load the model, and have it score a second of noise."""
    folder = located(find_model(path))
    if (kind := kind_of(folder)) is None:
        raise InputError(path, "holds no model of a kind that is known, or holds several")
    source = kind.load(folder, LoadOptions(model=name))
    scorer = source.scorer(source.defaults.changed(folder.settings))
    scorer.matrix(np.random.default_rng(0).normal(0, 0.01, int(scorer.sample_rate)).astype(np.float32))


def _is_installed(target: Path, origin: str) -> bool:
    """Whether the model is at `target`. It is an error if a different one is."""
    if not target.exists():
        return False
    if (target / _ORIGIN).is_file() and read_bytes(target / _ORIGIN).startswith(origin.encode()):
        return True
    raise OptionError(f"{target.name} is installed already; delete {target} first, or give another --name")


def _archive_of(wanted: str, checksum: str | None) -> Remote:
    if "://" in wanted:
        return Remote(wanted, checksum)
    if wanted.startswith("sherpa-onnx-"):
        return Remote(f"{_address('DECODER_SHERPA_RELEASE')}/{_ARCHIVE.sub('', wanted)}.tar.bz2", checksum)
    for model in vosk_models():
        if model.name == _ARCHIVE.sub("", wanted):
            return Remote(model.remote.url, checksum or model.remote.checksum)
    raise InputError(wanted, "is not in Vosk's catalogue; see `decoder models list --available`")


def _get_repository(name: str, draft: Path) -> None:
    """Download a repository's model. Of its many copies of a network, only the one to be run is fetched."""
    from decoder.sources.hub import Repository  # Its client is slow to import.

    if len(parts := name.split("/")) != 2 or not all(map(_NAME.fullmatch, parts)):
        raise OptionError(f"{name!r:.80} is no name, address, or Hugging Face repository as OWNER/NAME")
    repository = Repository(name)
    files = {
        PurePosixPath(path): checksum
        for path, checksum in repository.files().items()
        if all(map(_NAME.fullmatch, path.split("/")))
    }
    networks = [path for path in files if path.suffix == ".onnx" and str(path.parent) in (".", "onnx")]
    if not networks:
        raise InputError(name, "has no .onnx file; give a repository with an ONNX export of a CTC model")
    network = chosen_network(networks, name)
    for path, checksum in files.items():
        if path == network or (len(path.parts) == 1 and path.suffix in _SMALL_FILES):
            repository.download(str(path), draft, checksum)
    for path in (network.parent / file for file in weight_files(draft / network)):
        if path in files:  # Otherwise loading says what is missing.
            repository.download(str(path), draft, files[path])


def _address(variable: str) -> str:
    return (os.environ.get(variable) or _ADDRESSES[variable]).rstrip("/")


def _printable(value: Any) -> str:
    return "".join(filter(str.isprintable, str(value or "")))[:60]
