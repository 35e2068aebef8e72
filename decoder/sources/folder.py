"""Model folders: where a model's files are, and the settings tuned for it.

A folder has a `model.toml`, or only the files of a kind of model that some source knows.
The ready models are such folders too.
"""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import platformdirs

from decoder._base import cache
from decoder._base.archives import unpack_archive
from decoder._base.files import READY, write_text
from decoder._base.text import MAX_SETTINGS, read_text
from decoder.cascades.settings import Settings
from decoder.errors import InputError, OptionError, StrPath

FORMAT = 1
UNFINISHED = "unfinished-training"
"""The subfolder in which `decoder train` keeps its work until the model is whole."""
NO_ACOUSTIC = 'the [files] table must give paths, among them `acoustic = "..."`'
_FILES = ("acoustic", "network", "tokens", "lexicon", "lm", "written")
_TABLES = ("files", "front_end", "settings", "presets")
_SETTINGS = frozenset(setting.name for setting in fields(Settings))


@dataclass(frozen=True)
class ModelFolder:
    """What a model's `model.toml` says. A folder without one has only its `path`."""

    path: Path
    files: Mapping[str, Path] = field(default_factory=dict)
    """Its files: `acoustic`, or an ONNX `network` and its `tokens`; `lexicon`; `lm`; and `written`."""
    front_end: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the front end that the acoustic model describes."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    source: str | None = None
    """The package in `decoder.sources` that reads the model, if it is not to be told from the files."""

    def acoustic_file(self) -> Path:
        if "acoustic" not in self.files:
            raise InputError(self.path / "model.toml", NO_ACOUSTIC)
        return self.files["acoustic"]


def ready_models() -> list[str]:
    return sorted(path.parent.name for path in READY.glob("*/model.toml"))


def ready_ngrams() -> list[str]:
    """The n-grams that belong to no acoustic model."""
    return sorted(path.stem for path in READY.glob("*/*.ngram"))


def installed_folder() -> Path:
    """Where `decoder models get` puts models."""
    return Path(os.environ.get("DECODER_MODELS") or platformdirs.user_data_path("cascade-decoder") / "models")


def installed_models() -> list[str]:
    return sorted(path.name for path in installed_folder().glob("[!.]*") if path.is_dir())


def find_model(name: StrPath) -> ModelFolder:
    """The ready model of this name, the folder, zip or network at this path, or an installed model."""
    folder = READY / name if name in ready_models() else Path(name)
    if not folder.exists() and name in installed_models():
        folder = installed_folder() / name
    if folder.is_file() and folder.suffix.lower() == ".onnx":
        beside = find_model(folder.parent)
        return replace(beside, files={**beside.files, "network": folder})
    if folder.is_file() and folder.suffix.lower() == ".zip":
        folder = _unpacked(folder)
    if (folder / "model.toml").exists():
        return _read_description(folder / "model.toml")
    if (folder / UNFINISHED).is_dir():
        raise InputError(name, "its training is not finished; run `decoder train` again to resume it")
    if not folder.exists() and name in ready_ngrams():
        raise InputError(name, "is an n-gram, and no acoustic model; give it with --lm")
    if not folder.exists():
        known = ", ".join([*ready_models(), *installed_models()])
        remedy = f"give a model's folder, or one of: {known}; `decoder models get` downloads others"
        raise InputError(name, f"no such model; {remedy}")
    return ModelFolder(folder)


def find_file(name: StrPath, kind: str) -> Path:
    """A path to a `lexicon` or an `lm`, for which a ready model's name may stand, or a ready n-gram's."""
    if kind == "lm" and name in ready_ngrams() and not Path(name).is_file():
        return _ready_ngram(str(name))
    return find_model(name).files[kind] if name in ready_models() else Path(name)


def _ready_ngram(name: str) -> Path:
    return READY / name / f"{name}.ngram"


def own_description(name: StrPath) -> Path:
    """The `model.toml` of a model that may be changed."""
    if name in ready_models() or not (path := find_model(name).path / "model.toml").exists():
        raise OptionError(f"{name} has no model.toml of yours to save settings in; give them with --set")
    return path


def save_settings(name: StrPath, changes: Mapping[str, float]) -> None:
    """Change numbers in the model's [settings] table, and leave the rest of its description as it is."""
    import tomlkit  # It keeps comments and layout. Reading is left to tomllib, which starts sooner.

    path = own_description(name)
    description = tomlkit.parse(read_text(path))
    description.setdefault("settings", {}).update(changes)
    write_text(path, description.as_string())


def _named_file(root: Path, name: str, kind: str) -> Path:
    """The path of a file that `model.toml` names.

    A ready model's name stands for its lexicon or its n-gram, unless the folder has such a file.
    """
    if kind == "lm" and name in ready_ngrams() and not (root / name).is_file():
        return _ready_ngram(name)
    is_borrowed = kind in ("lexicon", "lm") and name in ready_models() and not (root / name).is_file()
    return find_file(name, kind) if is_borrowed else root / name


def _unpacked(archive: Path) -> Path:
    folder = cache.folder() / "unpacked" / cache.file_digest(archive)[:16] / archive.stem
    if not folder.is_dir():
        unpack_archive(archive, folder)
    return folder


def _read_description(path: Path) -> ModelFolder:
    try:
        description = tomllib.loads(read_text(path, limit=MAX_SETTINGS))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"correct the TOML: {error}") from None
    version = description.get("format")
    if not isinstance(version, int):
        raise InputError(path, f"has no format number; start it with `format = {FORMAT}`")
    if version > FORMAT:
        raise InputError(path, f"has model format {version}; upgrade decoder to open it")
    for name, value in description.items():
        if isinstance(value, dict) and name not in _TABLES:
            raise InputError(path, f"there is no table {name!r:.60}; choose from {', '.join(_TABLES)}")
        if name in _SETTINGS:
            raise InputError(path, f"{name} is a setting; move it under the line [settings]")
    tables = [description.get(name, {}) for name in _TABLES]
    files = tables[0]
    if not all(isinstance(table, dict) for table in tables) or not all(
        isinstance(p, dict) for p in tables[3].values()
    ):
        raise InputError(path, "files, front_end, settings and each of the presets must be tables")
    if not all(isinstance(value, str) for value in files.values()):
        raise InputError(path, NO_ACOUSTIC)
    if unknown := sorted(files.keys() - {*_FILES, "package"}):
        raise InputError(path, f"[files] has no {unknown[0]!r:.60}; choose from {', '.join(_FILES)}")
    root = path.parent
    if "package" in files:
        try:
            root = Path(str(metadata.distribution(files["package"]).locate_file("")))
        except (metadata.PackageNotFoundError, ValueError):
            raise InputError(
                path, f"its files are in the package {files['package']!r}; install that"
            ) from None
    if not isinstance(source := description.get("source"), str | None):
        raise InputError(path, "source must be a name in quotes")
    paths = {kind: _named_file(root, files[kind], kind) for kind in _FILES if kind in files}
    return ModelFolder(path.parent, paths, tables[1], tables[2], tables[3], source)
