"""Unpacking a zip or tar archive safely, and whole or not at all."""

import lzma
import shutil
import tarfile
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from gzip import BadGzipFile
from pathlib import Path, PurePosixPath
from typing import IO, BinaryIO

from decoder._base.files import BINARY_ALLOWANCE, MAX_EXPANSION, reading
from decoder._base.progress import progress
from decoder.errors import InputError, StrPath

MAX_MEMBERS = 1_000_000
_LITTER = ("__MACOSX", ".DS_Store")
_CHUNK = 1 << 20
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    ValueError,
)
_DAMAGED = "is no zip or tar archive, or is damaged or cut short; get it again"


class BadArchiveError(InputError):
    """The archive is damaged or hostile, so it is of no use to keep it."""


def unpack_archive(path: StrPath, folder: Path) -> None:
    """Make `folder`, which must not exist, from the archive. A folder that holds all the rest is dropped.

    Only plain files are written. A tar's links are left out, and a zip's hold their targets' names.
    """
    draft = folder.with_name(f".{folder.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with reading(path) as file, progress(f"Unpacking {folder.name}"):
            _write_members(file, path, draft)
        if not draft.is_dir():
            raise BadArchiveError(path, "is an empty archive; get it again")
        root = draft
        while len(inside := list(root.iterdir())) == 1 and inside[0].is_dir():
            root = inside[0]
        root.rename(folder)
    except OSError as error:
        if not folder.is_dir():  # Otherwise another process has just unpacked it.
            raise InputError(path, f"cannot be unpacked into {folder.parent}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_members(file: BinaryIO, path: StrPath, draft: Path) -> None:
    allowance = BINARY_ALLOWANCE + MAX_EXPANSION * Path(path).stat().st_size
    try:
        for count, (text, size, source) in enumerate(_members(file)):
            name = PurePosixPath(text := text.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts or ":" in text:
                raise BadArchiveError(
                    path, f"has a member outside its own folder, {text!r:.80}; do not trust it"
                )
            if (allowance := allowance - size) < 0 or count > MAX_MEMBERS:
                raise InputError(
                    path, "unpacks to far more than its size; if you trust it, unpack it yourself"
                )
            is_litter = name.name.startswith("._") or any(part in _LITTER for part in name.parts)  # Of macOS.
            if not text.endswith("/") and not is_litter:
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with (draft / name).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except InputError:
        raise
    except _DAMAGE:
        raise BadArchiveError(path, _DAMAGED) from None
    except (NotImplementedError, RuntimeError):
        raise InputError(path, "is encrypted, or packed in a rare way; unpack it yourself") from None
    except OSError as error:
        if not error.errno:  # bzip2 reports damage in this way.
            raise BadArchiveError(path, _DAMAGED) from None
        raise InputError(path, f"cannot be unpacked into {draft.parent}: {error.strerror}") from None


def _members(file: BinaryIO) -> Iterator[tuple[str, int, IO[bytes]]]:
    """The name, the size and the content of each file."""
    is_zip = file.read(2) == b"PK"
    file.seek(0)
    if is_zip:
        with zipfile.ZipFile(file) as zipped:
            for entry in zipped.infolist():
                with zipped.open(entry) as source:
                    yield entry.filename, entry.file_size, source
        return
    with tarfile.open(fileobj=file) as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, member.size, content
        archive.fileobj.read(_CHUNK)  # Past the padding comes the compressor's checksum.
