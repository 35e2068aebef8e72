"""Compiled results, kept under a digest of everything that they were made from."""

import hashlib
import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import platformdirs

from decoder._base import store
from decoder._base.files import reading
from decoder.errors import InputError, StrPath

log = logging.getLogger(__name__)

MAX_BYTES = 8 << 30
"""Past this, the entries that were used longest ago are removed."""
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"from (decoder[\w.]*) import (\([^)]*|[^\n#]*)")


def folder() -> Path:
    return Path(os.environ.get("DECODER_CACHE") or platformdirs.user_cache_dir("cascade-decoder"))


def file_digest(path: StrPath) -> str:
    """The digest of a file's content.

    A pipe is refused, since the digest would use up what its reader needs.
    """
    if str(path) == "-" or Path(path).is_fifo() or Path(path).is_char_device():
        raise InputError(path, "is a pipe or a device; save its content as a file, and give that")
    with reading(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[arg-type, call-overload, unused-ignore]


def digest(*parts: object) -> str:
    """A digest of arrays by their content, and of other values by their `repr`."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(f"{part.dtype}{part.shape}".encode())
            total.update(np.ascontiguousarray(part).data)
        else:
            total.update(repr(part).encode() + b"\0")
    return total.hexdigest()


@cache
def code_digest(*modules: str) -> str:
    """A digest of the code of these modules of ours, and of all that they import; or of all our code.

    A cache's key has that of the module that builds its entries, so that any edit which bears on them drops
    them. Imports inside functions count too.
    """
    if not modules:
        return digest(*(_module(file)[0] for file in sorted(_PACKAGE.rglob("*.py"))))
    waiting = [
        file for name in modules if name.startswith("decoder.") for file in _files_of(name, required=True)
    ]
    reached = set(waiting)
    while waiting:
        fresh = _module(waiting.pop())[1] - reached
        reached |= fresh
        waiting += fresh
    return digest(*(_module(file)[0] for file in sorted(reached, key=str)))


@cache
def _module(file: Path) -> tuple[str, set[Path]]:
    """The digest of a source file, and the files of ours that it imports."""
    code = file.read_bytes()
    names = set()
    for found in _IMPORT.finditer(code):
        if code.endswith(b">>> ", 0, found.start()):  # An example in a docstring.
            continue
        home = found[1].decode()
        names |= {home, *(f"{home}.{name}" for name in re.findall(r"\b[a-z_]\w*", found[2].decode()))}
    return hashlib.sha256(code).hexdigest(), {file for name in names for file in _files_of(name)}


@cache
def _files_of(module: str, *, required: bool = False) -> list[Path]:
    """The source file of a module or a package, if the name is that of one."""
    parent, _, name = module.rpartition(".")
    if not parent or (parent != "decoder" and [file.name for file in _files_of(parent)] != ["__init__.py"]):
        found = []
    else:
        path = _PACKAGE.joinpath(*module.split(".")[1:])
        found = [file for file in (path.with_name(f"{name}.py"), path / "__init__.py") if file.is_file()]
    if required and not found:
        raise ValueError(f"decoder has no module {module!r}")
    return found


def cached(kind: str, key: str, build: Callable[[], store.Stored]) -> store.Stored:
    """What `build` returns, opened by memory map. It runs only if no sound copy is kept under `key`."""
    path = folder() / f"{kind}-{key[:32]}"
    with suppress(InputError):  # Absent or damaged.
        stored = store.load(path, kind, 1)
        with suppress(OSError):
            path.touch()
        return stored
    built = build()._replace(kind=kind, version=1)
    try:
        store.save(path, built)
        _evict(keeping=path)
        return store.load(path, kind, 1)
    except InputError as error:
        log.warning("%s; set DECODER_CACHE to a writable folder, or every run builds it again", error)
    for array in built.arrays.values():
        array.flags.writeable = False
    return built


def _evict(*, keeping: Path) -> None:
    with suppress(OSError):  # Another process may be doing the same.
        entries = [(path.stat(), path) for path in keeping.parent.glob("*-" + "[0-9a-f]" * 32)]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > MAX_BYTES and path != keeping:
                with reading(path) as file:
                    ours = file.read(len(store.MAGIC)) == store.MAGIC
                if ours:
                    path.unlink()
