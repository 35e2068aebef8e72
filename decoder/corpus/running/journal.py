"""Finished work, kept so that a run that was killed can resume.

After a heading, each line is `CHECKSUM KEY JSON`. A key is a digest of all that its result depends on, so
a result made from other audio or with other settings is never found. Lines are only ever appended, and
one that is cut short or damaged fails its checksum and is done again.
"""

import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from decoder._base.growing import writes_to
from decoder.errors import InputError

_NAME, _VERSION = b"decoder journal ", 1
_HEADING = b"%s%d\n" % (_NAME, _VERSION)
_MAX_LINE = 1 << 30


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[str, int] = {}
        self._added = 0
        with writes_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
        try:
            with writes_to(path):
                self._lock()
                self._index()
        except InputError:
            self._file.close()
            raise

    def __len__(self) -> int:
        """How many results earlier runs left."""
        return len(self._places)

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def __getitem__(self, key: str) -> Any:
        self._file.seek(self._places[key])
        return json.loads(self._file.readline().split(b" ", 2)[2])

    def add(self, key: str, value: Any) -> None:
        body = f"{key} {json.dumps(value, separators=(',', ':'))}\n".encode()
        with writes_to(self.path):
            heading = b"" if self._file.seek(0, 2) else _HEADING
            self._file.write(b"%s%08x %s" % (heading, zlib.crc32(body), body))
            self._file.flush()
        self._added += 1

    def close(self, *, keep: bool = True) -> None:
        if not keep or not (self._places or self._added):
            self.path.unlink(missing_ok=True)
        with suppress(OSError):  # `add` has reported it.
            self._file.close()

    def _lock(self) -> None:
        from filelock import lock_descriptor  # Only a run that writes to a file needs it.

        with suppress(OSError):  # Some network file systems have no locks.
            if not lock_descriptor(self._file.fileno(), blocking=False):
                raise InputError(self.path, "another run is writing this output; wait, or write elsewhere")

    def _index(self) -> None:
        self._file.seek(0)
        heading = self._file.readline(100)
        if not _HEADING.startswith(heading):
            kind = (
                "is from another version of decoder"
                if heading.startswith(_NAME)
                else "is not a run's journal"
            )
            raise InputError(self.path, f"{kind}; move it away, or write elsewhere")
        place = len(heading) if heading == _HEADING else 0
        while (line := self._file.readline(_MAX_LINE)).endswith(b"\n"):
            if line[:9] == b"%08x " % zlib.crc32(line[9:]):
                self._places[line.split(b" ", 2)[1].decode(errors="replace")] = place
            place += len(line)
        self._file.truncate(place)
