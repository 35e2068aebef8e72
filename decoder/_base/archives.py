"""Unpacking a zip archive safely, and whole or not at all."""

import shutil
import uuid
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from decoder._base.files import BINARY_ALLOWANCE, MAX_EXPANSION, reading
from decoder._base.progress import progress
from decoder.errors import InputError, StrPath

MAX_MEMBERS = 100_000
_LITTER = ("__MACOSX", ".DS_Store")


def unpack_zip(path: StrPath, folder: Path) -> None:
    """Make `folder`, which must not exist, from the archive. A folder that holds all the rest is dropped.

    Only plain files are written, so a link becomes a file that holds its target's name.
    """
    draft = folder.with_name(f".{folder.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with reading(path) as file, zipfile.ZipFile(file) as archive:
            members = _members(archive, path)
            with progress(
                f"Unpacking {Path(path).name}", sum(m.file_size for m in members.values())
            ) as advance:
                for name, member in members.items():
                    (draft / name).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, (draft / name).open("wb") as target:
                        shutil.copyfileobj(source, target)
                    advance(member.file_size)
        root = draft
        while len(inside := list(root.iterdir())) == 1 and inside[0].is_dir():
            root = inside[0]
        root.rename(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        raise InputError(path, "is no zip archive, or is damaged or cut short; get it again") from None
    except (NotImplementedError, RuntimeError):
        raise InputError(path, "is encrypted, or packed in a rare way; unpack it yourself") from None
    except OSError as error:
        if not folder.is_dir():  # Otherwise another process has just unpacked it.
            raise InputError(
                path, f"cannot be unpacked into {folder.parent}: {error.strerror or error}"
            ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _members(archive: zipfile.ZipFile, path: StrPath) -> dict[PurePosixPath, zipfile.ZipInfo]:
    members = {}
    for member in archive.infolist():
        text = member.filename.replace("\\", "/")
        name = PurePosixPath(text)
        if name.is_absolute() or ".." in name.parts or ":" in text:
            raise InputError(path, f"has a member outside its own folder, {text!r:.80}; do not trust it")
        if not text.endswith("/") and not any(part in _LITTER for part in name.parts):
            members[name] = member
    if not members:
        raise InputError(path, "is an empty archive; get it again")
    size = sum(member.file_size for member in members.values())
    if len(members) > MAX_MEMBERS or size > BINARY_ALLOWANCE + MAX_EXPANSION * Path(path).stat().st_size:
        raise InputError(path, "unpacks to far more than its size; if you trust it, unpack it yourself")
    return members
