"""Our own lattice file, and the folder that holds every stage of an utterance."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.files import write_text
from decoder._base.text import read_text
from decoder.errors import InputError, StrPath
from decoder.fst import Symbols
from decoder.lattice.lattice import ARRAYS, Lattice

DESCRIPTION = "utterance.json"
_VERSION = 1
_FOLDER_VERSION = 1
_SETTINGS = {"lm_weight": float, "frame_rate": float, "stage": str, "partial": bool, "offset": float}
_STAGE_FILE = re.compile(r"([0-9]+)-.*\.lat")
_MAX_NAME = 200


def settings(lattice: Lattice) -> dict[str, float | str | bool]:
    return {name: kind(getattr(lattice, name)) for name, kind in _SETTINGS.items()}


def parse_settings(given: dict) -> dict:
    """Raises ValueError unless `given` holds what `settings` returns."""
    if not isinstance(given, dict) or any(
        type(given.get(name)) is not kind for name, kind in _SETTINGS.items()
    ):
        raise ValueError
    given["stage"].encode()
    return {name: given[name] for name in _SETTINGS}


def compact(lattice: Lattice) -> Lattice:
    """Without the symbols that no arc has."""
    used = np.bincount(lattice.labels, minlength=1) > 0
    used[0] = True
    symbols = Symbols(lattice.symbols[label] for label in np.flatnonzero(used).tolist())
    return replace(lattice, labels=(np.cumsum(used, dtype=np.int32) - 1)[lattice.labels], symbols=symbols)


def packed(lattice: Lattice) -> store.Stored:
    lattice = compact(lattice)
    arrays = {name: array for name in ARRAYS if (array := getattr(lattice, name)) is not None}
    arrays["symbols"] = store.pack_strings(lattice.symbols)
    return store.Stored("lattice", _VERSION, settings(lattice), arrays)


def save(lattice: Lattice, path: StrPath) -> None:
    store.save(path, packed(lattice))


def load(path: StrPath) -> Lattice:
    return _unpacked(store.load(path, "lattice", _VERSION), path)


def parse(data: bytes, name: StrPath) -> Lattice:
    return _unpacked(store.parse(data, name, "lattice", _VERSION), name)


def _unpacked(stored: store.Stored, path: StrPath) -> Lattice:
    try:
        arrays = dict(stored.arrays)
        symbols = Symbols(store.unpack_strings(arrays.pop("symbols")))
        if any(array.dtype != ARRAYS[name] for name, array in arrays.items()):
            raise ValueError
        lattice = Lattice(**arrays, symbols=symbols, **parse_settings(stored.meta))  # type: ignore[arg-type]
        fault = lattice.fault()
    except (KeyError, TypeError, ValueError):
        fault = "a part of it is missing or of the wrong type"
    if fault:
        raise InputError(path, f"is not a valid lattice: {fault}; make it again")
    return lattice


@dataclass(frozen=True, kw_only=True)
class Stages:
    """One utterance's folder, as `decoder transcribe --lattices` writes it."""

    id: str
    files: list[Path]
    """One lattice file a stage, in order."""
    audio: Path | None = None
    start: float = 0.0
    end: float | None = None
    """The utterance's span in the recording, in seconds."""
    reference: str | None = None

    def lattices(self) -> list[Lattice]:
        """Open the files."""
        return [load(file) for file in self.files]


def write_stages(
    root: StrPath,
    id: str,
    lattices: Sequence[Lattice],
    *,
    audio: StrPath | None = None,
    start: float | None = 0.0,
    end: float | None = None,
    reference: str | None = None,
) -> Path:
    """Write `root/<id>/<n>-<stage>.lat` and `utterance.json`, and return the utterance's folder.

    Any other stages that an earlier run left for this utterance are removed.
    """
    folder = Path(root) / safe_name(id)
    if _owner(folder) not in (None, id):  # Some file systems ignore letter case.
        folder = folder.with_name(f"{folder.name}%%{_digest(id)}")
    files = [folder / f"{n}-{safe_name(lattice.stage)}.lat" for n, lattice in enumerate(lattices, 1)]
    description = {
        "version": _FOLDER_VERSION,
        "id": id,
        "audio": None if audio is None else str(Path(audio).resolve()),
        "start": float(start or 0),
        "end": None if end is None else float(end),
        "reference": reference,
    }
    for lattice, file in zip(lattices, files, strict=True):
        save(lattice, file)
    write_text(folder / DESCRIPTION, json.dumps(description, indent=1) + "\n")
    for stale in set(_stage_files(folder)) - set(files):
        stale.unlink()
    return folder


def read_stages(folder: StrPath) -> Stages:
    """Read the description of one utterance's folder."""
    path = Path(folder) / DESCRIPTION
    text, number, nothing = (str,), (int, float), (type(None),)
    kinds = {"audio": text + nothing, "start": number + nothing, "end": number + nothing}
    kinds |= {"id": text, "reference": text + nothing}
    try:
        given = json.loads(read_text(path))
        if given["version"] > _FOLDER_VERSION:
            raise InputError(path, f"has format {given['version']}; upgrade decoder to open it")
        if any(type(given.get(name)) not in kind for name, kind in kinds.items()):
            raise ValueError
        if not all(0 <= (given.get(name) or 0) < 1e9 for name in ("start", "end")):
            raise ValueError
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(path, "is damaged; write it again with `decoder transcribe --lattices`") from None
    if not (files := _stage_files(Path(folder))):
        raise InputError(folder, "holds no lattices; write them with `decoder transcribe --lattices`")
    return Stages(
        id=given["id"],
        files=files,
        audio=Path(folder) / given["audio"] if given.get("audio") else None,
        start=given.get("start") or 0.0,
        end=given.get("end"),
        reference=given.get("reference"),
    )


def safe_name(text: str) -> str:
    """One file name for each text: anything but letters, digits, `_`, `-` and inner dots is %-escaped."""

    def escaped(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass"))

    name = re.sub(r"[^\w.-]|^\.|\.\Z", escaped, text)
    if not 0 < len(name.encode()) <= _MAX_NAME:
        return f"{name[: _MAX_NAME // 5]}%%{_digest(text)}"
    return name


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


def _owner(folder: Path) -> str | None:
    try:
        return read_stages(folder).id
    except InputError:
        return None


def _stage_files(folder: Path) -> list[Path]:
    numbered = [
        (int(found[1]), file) for file in folder.iterdir() if (found := _STAGE_FILE.fullmatch(file.name))
    ]
    return [file for _, file in sorted(numbered)]
