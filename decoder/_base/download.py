"""Downloads that resume, show their progress, and are checked. Nothing is downloaded unasked."""

import hashlib
import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import requests

from decoder._base.archives import BadArchiveError, unpack_archive
from decoder._base.progress import progress
from decoder.errors import InputError, OptionError

log = logging.getLogger(__name__)

_TIMEOUT = 60  # Seconds without a byte.
_CHUNK = 1 << 16
_MAX_LISTING = 16 << 20
_ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256"}  # By the length of a digest in hexadecimal.


class Remote(NamedTuple):
    url: str
    checksum: str | None = None
    """An MD5, SHA-1 or SHA-256 digest in hexadecimal."""


def download(remote: Remote, path: Path) -> None:
    """Make the file `path`, whole or not at all, unless it is there with the right checksum.

    What has arrived is kept beside it under the ending `.part`, and the next call goes on from there.
    A whole file with another checksum is kept too, since it may be the checksum that is wrong.
    """
    expected = None if remote.checksum is None else remote.checksum.rpartition(":")[2].lower()
    if expected is not None and not (re.fullmatch("[0-9a-f]+", expected) and len(expected) in _ALGORITHMS):
        raise OptionError(f"{remote.checksum!r:.80} is no MD5, SHA-1 or SHA-256 checksum in hexadecimal")
    part = path.with_name(path.name + ".part")
    stamp = path.with_name(path.name + ".stamp")
    path.parent.mkdir(parents=True, exist_ok=True)

    def found() -> str | None:
        return checksum_of(path, _ALGORITHMS[len(expected)]) if expected else None

    if path.exists() and found() == expected:
        return
    _receive(remote.url, part, stamp)
    part.replace(path)
    stamp.unlink(missing_ok=True)
    if (checksum := found()) != expected:
        remedy = "correct the checksum, or try again to download it anew"
        raise InputError(remote.url, f"has the checksum {checksum}, not {expected}; {remedy}")


def download_unpacked(remote: Remote, folder: Path, *, keep_archive: bool = False) -> None:
    """Make `folder`, whole or not at all, from an archive. After a failure, a sound archive is kept."""
    path = folder.with_name(f".{folder.name}.archive")
    download(remote, path)
    if remote.checksum is None:
        log.warning("no checksum is known to check %s by; its SHA-256 is %s", remote.url, checksum_of(path))
    try:
        unpack_archive(path, folder)
    except BadArchiveError as error:
        path.unlink()
        raise InputError(remote.url, error.problem) from None
    if not keep_archive:
        path.unlink()


def fetch_json(url: str) -> Any:
    content = b""
    with _response(url, {}) as response:
        for chunk in response.iter_content(_CHUNK):
            if len(content := content + chunk) > _MAX_LISTING:
                break
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(url, "did not answer with a list in JSON; check the address") from None


def _receive(url: str, part: Path, stamp: Path) -> None:
    """Download into `part`, going on from what it already holds.

    `stamp` keeps the server's name for this version of the file, lest parts of two be joined.
    """
    have = part.stat().st_size if part.exists() and stamp.exists() else 0
    headers = {"Accept-Encoding": "identity"}
    if have:  # One byte is asked for again, since a range that is empty would be refused.
        headers |= {"Range": f"bytes={have - 1}-", "If-Range": stamp.read_text()}
    with _response(url, headers) as response:
        resumed = response.headers.get("Content-Range", "").startswith(f"bytes {have - 1}-")
        if response.status_code == requests.codes.partial_content and not resumed:
            part.unlink(missing_ok=True)
            raise InputError(url, "sent another part than was asked for; try again")
        stamp.unlink(missing_ok=True)
        if version := response.headers.get("ETag") or response.headers.get("Last-Modified"):
            stamp.write_text(version)
        length = response.headers.get("Content-Length", "")
        title = f"Downloading {url.rpartition('/')[2]}"
        with part.open("ab") as file, progress(title, int(length) if length.isdecimal() else None) as advance:
            file.truncate(have - 1 if resumed else 0)
            for chunk in response.iter_content(_CHUNK):
                advance(file.write(chunk))


@contextmanager
def _response(url: str, headers: dict[str, str]) -> Iterator[requests.Response]:
    if not re.match(r"(?i)https?://", url):
        raise InputError(url, "is no web address; give one that starts with https://")
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
            if not response.ok:
                raise InputError(
                    url, f"the server answered {response.status_code}; check the name or address"
                )
            yield response
    except requests.RequestException as error:
        problem = f"could not be downloaded ({type(error).__name__})"
        raise InputError(
            url, f"{problem}; check the connection, and run the command again to resume"
        ) from None


def checksum_of(path: Path, algorithm: str = "sha256") -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()
