"""Downloading a public corpus."""

from pathlib import Path

from decoder._base.locks import one_at_a_time
from decoder.errors import StrPath


def download_corpus(url: str, folder: StrPath, *, checksum: str | None = None) -> None:
    """Download a zip or tar archive and unpack it as `folder`, unless that folder exists.

    The folder appears whole or not at all, and a download that broke off goes on at the next call.
    `checksum` is the archive's SHA-256, SHA-1 or MD5 in hexadecimal. An outer folder that holds all the
    archive's files is left out.
    """
    from decoder._base.download import Remote, download_unpacked  # Most runs need no web client.

    if (folder := Path(folder)).exists():
        return
    with one_at_a_time(folder.parent, "download"):
        if not folder.exists():
            download_unpacked(Remote(url, checksum), folder)
