"""Finding the files that a listing names, and those in a tree of folders."""

import os
from collections.abc import Iterator
from pathlib import Path

from decoder.errors import InputError


def locate(name: str, listing: Path) -> Path:
    """A listing's relative path starts at its folder, the working folder, or a folder above the listing."""
    beside = listing.parent / name
    if not os.access(beside, os.F_OK):
        for root in (Path(), *listing.absolute().parents[1:]):
            if os.access(root / name, os.F_OK):
                return root / name
    return beside


def walk(top: Path) -> Iterator[list[Path]]:
    """Each folder's files. Links are followed, once; hidden names are left out."""

    def refuse(error: OSError) -> None:
        raise InputError(error.filename, f"cannot be read: {error.strerror}")

    seen = set()
    for folder, inner, names in os.walk(top, onerror=refuse, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            inner.clear()
            continue
        seen.add(real)
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
