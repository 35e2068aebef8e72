"""HLS playlists that are still being written. FFmpeg would skip to their last segments, and then wait."""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from decoder.errors import InputError, StrPath

log = logging.getLogger(__name__)

_START, _END = b"#EXTM3U", b"#EXT-X-ENDLIST"
_LARGEST, _MOST_PLAYLISTS = 1 << 26, 100
_ADDRESS = re.compile(rb'^[^#\s][^\r\n]*|(?<=URI=")[^"\r\n]+', re.MULTILINE)


@contextmanager
def ended(path: Path, name: StrPath) -> Iterator[Path]:
    """The file itself, or if it is a live playlist or names one, a copy that says where it ends."""
    playlists = {path: content} if (content := _playlist(path)) else {}
    if b"#EXTINF" not in content:  # It lists the playlists of a stream's variants.
        named = (_resolved(found, path) for found in _ADDRESS.findall(content)[:_MOST_PLAYLISTS])
        playlists |= {each: inner for each in named if (inner := _playlist(each))}
    if not any(map(_is_live, playlists.values())):
        yield path
        return
    if not any(b"#EXTINF" in inner for inner in playlists.values()):
        raise InputError(name, "is a live playlist that has no segments yet; try again later")
    log.warning("%s is a live playlist, with no %s; only what it lists now is read", name, _END.decode())
    with tempfile.TemporaryDirectory() as folder:
        copies = {each: Path(folder, f"{number}.m3u8") for number, each in enumerate(playlists)}
        for each, inner in playlists.items():

            def moved(found: re.Match[bytes], home: Path = each) -> bytes:
                target = _resolved(found[0], home)
                return found[0] if b"://" in found[0] else bytes(copies.get(target, target))

            copies[each].write_bytes(_ADDRESS.sub(moved, inner) + (b"\n" + _END + b"\n") * _is_live(inner))
        yield copies[path]


def _playlist(path: Path) -> bytes:
    """The content of a file if it is a playlist, and otherwise nothing."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return _START + file.read(_LARGEST) if file.read(len(_START)) == _START else b""
    return b""


def _is_live(content: bytes) -> bool:
    has_segments = b"#EXT-X-TARGETDURATION" in content or b"#EXT-X-MEDIA-SEQUENCE" in content
    return has_segments and not re.search(rb"(?m)^" + _END, content)


def _resolved(address: bytes, playlist: Path) -> Path:
    return playlist.parent / address.strip().decode(errors="surrogateescape")
