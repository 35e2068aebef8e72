"""Our own lattice file, and the folder that holds every stage of an utterance."""

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder._base import store
from decoder._base.files import write_text
from decoder._base.text import read_text
from decoder.errors import InputError, StrPath
from decoder.fst import Symbols
from decoder.lattice.formats import packing
from decoder.lattice.lattice import ARRAYS, Lattice

DESCRIPTION = "utterance.json"
_VERSION = 2
_FOLDER_VERSION = 1
_SETTINGS = {"lm_weight": float, "frame_rate": float, "stage": str, "partial": bool, "offset": float}
_STAGE_FILE = re.compile(r"([0-9]+)-.*\.lat")
_MAX_NAME = 200
_MAX_DESCRIPTION = 1 << 26
_FIELDS: dict[str, tuple[type, ...]] = {
    "id": (str,),
    "start": (int, float),
    "end": (int, float),
    "reference": (str,),
    "speaker": (str,),
    "channel": (int,),
    "scale": (int, float),
    "model": (str,),
    "lexicon": (str,),
    "lm": (str,),
    "pronunciations": (dict,),
}
"""The types of the fields that a folder's description shares with `Stages`."""


def settings(lattice: Lattice) -> dict[str, float | str | bool]:
    return {name: kind(getattr(lattice, name)) for name, kind in _SETTINGS.items()}


def parse_settings(given: dict) -> dict:
    """The lattice's settings in `given`. Raises ValueError unless it holds what `settings` returns."""
    if not isinstance(given, dict) or any(
        type(given.get(name)) is not kind for name, kind in _SETTINGS.items()
    ):
        raise ValueError
    given["stage"].encode()
    return {name: given[name] for name in _SETTINGS}


def compact(lattice: Lattice) -> Lattice:
    """The lattice without the symbols that no arc has."""
    used = np.bincount(lattice.labels, minlength=1) > 0
    used[0] = True
    symbols = Symbols(lattice.symbols[label] for label in np.flatnonzero(used).tolist())
    return replace(lattice, labels=(np.cumsum(used, dtype=np.int32) - 1)[lattice.labels], symbols=symbols)


def packed(lattice: Lattice) -> store.Stored:
    layout, stream = packing.pack(compact(lattice))
    return store.Stored("lattice", _VERSION, {**settings(lattice), "columns": layout}, {"stream": stream})


def save(lattice: Lattice, path: StrPath) -> None:
    store.save(path, packed(lattice))


def load(path: StrPath) -> Lattice:
    return _unpacked(store.load(path, "lattice", _VERSION), path)


def parse(data: bytes, name: StrPath) -> Lattice:
    return _unpacked(store.parse(data, name, "lattice", _VERSION), name)


def _unpacked(stored: store.Stored, path: StrPath) -> Lattice:
    try:
        arrays = dict(stored.arrays)
        if stored.version > 1:
            arrays = packing.unpack(stored.meta["columns"], arrays["stream"], path)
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
    """With `start`, the utterance's span in the recording, in seconds."""
    reference: str | None = None
    speaker: str | None = None
    channel: int | None = None
    """The channel of the recording that was decoded, counted from 0, unless all were mixed."""
    scale: float | None = None
    """The recognizer's `posterior_scale`."""
    model: str | None = None
    lexicon: str | None = None
    lm: str | None = None
    """With `lexicon`, any file that took the place of the `model`'s own. It is empty if M was a grammar."""
    pronunciations: Mapping[str, Sequence[str]] | None = None
    """The phones of each word of the reference that is in the vocabulary, by its lower-case spelling."""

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
    **more: Any,
) -> Path:
    """Write `root/<id>/<n>-<stage>.lat` and `utterance.json`, and return the utterance's folder.

    `more` are further fields of `Stages`. Any other stages that an earlier run left for this utterance are
    removed.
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
    if audio is not None:
        with suppress(ValueError):  # On Windows no relative path leads to another drive.
            description["relative_audio"] = os.path.relpath(Path(audio).resolve(), folder.resolve())
    description |= {name: value for name, value in more.items() if value is not None}
    for lattice, file in zip(lattices, files, strict=True):
        save(lattice, file)
    write_text(folder / DESCRIPTION, json.dumps(description, indent=1) + "\n")
    for stale in set(_stage_files(folder)) - set(files):
        stale.unlink()
    return folder


def rewrite_stages(root: StrPath, stages: Stages, lattices: Sequence[Lattice]) -> Path:
    """`write_stages` with all that is known of an utterance which was read before."""
    known = {name: getattr(stages, name) for name in _FIELDS}
    return write_stages(root, lattices=lattices, audio=stages.audio, **known)


def read_stages(folder: StrPath) -> Stages:
    """Read the description of one utterance's folder.

    If the recording is no longer where it was, it is looked for at the same place relative to the folder,
    and then by its name in the folder and in the two above it.
    """
    path = Path(folder) / DESCRIPTION
    try:
        given = json.loads(read_text(path, limit=_MAX_DESCRIPTION))
        if given["version"] > _FOLDER_VERSION:
            raise InputError(path, f"has format {given['version']}; upgrade decoder to open it")
        known = _checked_fields(given)
        audio = _found_audio(Path(folder), given["audio"], given) if given.get("audio") else None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(path, "is damaged; write it again with `decoder transcribe --lattices`") from None
    if not (files := _stage_files(Path(folder))):
        raise InputError(folder, "holds no lattices; write them with `decoder transcribe --lattices`")
    return Stages(files=files, audio=audio, **known)


def _checked_fields(given: dict[str, Any]) -> dict[str, Any]:
    known = {name: given[name] for name in _FIELDS if given.get(name) is not None}
    if "id" not in known or any(type(value) not in _FIELDS[name] for name, value in known.items()):
        raise ValueError
    if not all(0 <= known.get(name, 0) < 1e9 for name in ("start", "end", "channel")):
        raise ValueError
    if not 0 < known.get("scale", 1) < 1e9:
        raise ValueError
    for ways in known.get("pronunciations", {}).values():
        if type(ways) is not list or any(type(way) is not str for way in ways):
            raise ValueError
    return known


def _found_audio(folder: Path, written: str, given: dict[str, Any]) -> Path:
    places = [folder / written, folder / given.get("relative_audio", written)]
    places += [folder / up / Path(written).name for up in (".", "..", "../..")]
    return next((place for place in places if os.path.isfile(place)), places[0])  # noqa: PTH113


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
