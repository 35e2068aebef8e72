"""A lexicon's entries in the cache, so that looking a few words up does not mean reading all of them."""

import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest
from decoder._base.text import fold
from decoder.lexicon import Pronunciation


class CachedEntries:
    """A lexicon's entries, kept in the cache so that a word is found at once.

    `read` is called only if nothing is kept under `key`, which is a digest of what it reads.

    Entries are kept as a JSON list for each checksum of a folded spelling, in the order of the checksums.
    """

    def __init__(self, read: Callable[[], Iterable[Pronunciation]], key: str) -> None:
        self.key = digest(key, code_digest(__name__))
        self._arrays = cached("entries", self.key, lambda: _stored(read())).arrays

    def get(self, folded: str, default: Iterable[Pronunciation]) -> Iterable[Pronunciation]:
        checksums, offsets, text = self._arrays.values()
        place = int(np.searchsorted(checksums, checksum := np.uint32(_checksum(folded))))
        if place == len(checksums) or checksums[place] != checksum:
            return default
        entries = json.loads(text[offsets[place] : offsets[place + 1]].tobytes())
        return [Pronunciation(word, tuple(phones), p) for word, phones, p in entries if fold(word) == folded]


def _checksum(folded: str) -> int:
    return zlib.crc32(folded.encode(errors="surrogatepass"))


def _stored(pronunciations: Iterable[Pronunciation]) -> store.Stored:
    groups = defaultdict(list)
    for entry in pronunciations:
        groups[_checksum(fold(entry.word))].append(entry)
    checksums = sorted(groups)
    texts = [json.dumps(groups[checksum]).encode() for checksum in checksums]
    arrays = {"checksums": np.array(checksums, np.uint32), "offsets": np.cumsum([0, *map(len, texts)])}
    return store.Stored("entries", 1, {}, arrays | {"text": np.frombuffer(b"".join(texts), np.uint8)})
