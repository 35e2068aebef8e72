"""The index of a collection of lattices, which is built on first use and then kept in the cache.

It is kept in parts, so that building needs little memory however large the collection is. A part is built
again when one of its files has another size or time. Where a part ends depends on the files' names and not on
their count, so a new utterance changes only the part that it falls in.
"""

import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base import cache, store
from decoder._base.progress import progress
from decoder.lattice.formats.collection import Collection, Entry
from decoder.lattice.search.phrases import Chain, ChainBuilder, Spans, merged
from decoder.lattice.search.spotting import Spotter, SpotterBuilder
from decoder.lattice.units import has_phones

_PARTS, _FEWEST_MEMBERS, _MOST_MEMBERS = 32, 8, 1024


class Hit(NamedTuple):
    """A place where a term may have been said. Times are in seconds into the recording."""

    id: str
    term: str
    start: float
    end: float
    score: float


class _Part(NamedTuple):
    ids: list[str]
    chain: Chain
    spotter: Spotter


class Index:
    """A searchable index of a collection's lattices.

    `scale` multiplies the costs, as in `posteriors`; by default it is the one that each utterance's
    recognizer had.
    """

    def __init__(self, collection: Collection, scale: float | None = None) -> None:
        self._parts: list[_Part] = []
        self.sources: list[tuple[str | None, ...]] = []
        """Each model, lexicon and language model that phone lattices were made with."""
        for stored in _stored_parts(collection, scale):
            self._parts.append(_Part(stored.meta["ids"], Chain(stored.arrays), Spotter(stored.arrays)))
            self.sources += [tuple(source) for source in stored.meta["sources"]]
        collection.require(any(part.ids for part in self._parts))
        self.phones = {phone for part in self._parts for phone in part.spotter.phones if phone}
        """The phones that occur in the phone lattices."""
        self.words = {word for part in self._parts for word in part.chain.words if word}
        """The folded words that occur in the word lattices."""

    def by_words(self, term: str, ways: Sequence[Sequence[str]], threshold: float) -> Iterator[Hit]:
        """Each of the `ways` to say the term is a string of folded words."""
        for part in self._parts:
            yield from _hits(part, term, part.chain.find(ways), threshold)

    def by_phones(
        self, term: str, ways: Sequence[Sequence[Sequence[str]]], threshold: float
    ) -> Iterator[Hit]:
        """Each of the `ways` to say the term has the phones of each of its words."""
        for part in self._parts:
            found = [part.spotter.find(way, threshold) for way in ways]
            spans = Spans(*map(np.concatenate, zip(*found, strict=True)))
            yield from _hits(part, term, merged(spans, add=False), threshold)


def _hits(part: _Part, term: str, spans: Spans, threshold: float) -> Iterator[Hit]:
    for owner, start, end, score in zip(*(column.tolist() for column in spans), strict=True):
        if (score := round(score, 5)) >= threshold:
            yield Hit(part.ids[owner], term, round(start, 3), round(end, 3), score)


def _stored_parts(collection: Collection, scale: float | None) -> Iterator[store.Stored]:
    """A part remembers the lattices that could not be read, so that every search reports them."""
    members, code = collection.members(), cache.code_digest(__name__)
    symbols = collection.symbols and collection.symbols.names
    choices = cache.digest(collection.id, collection.stage, collection.encoding, symbols, scale)
    with ExitStack() as stack:
        shown: list[Callable[[float], None]] = []  # The progress bar, once a part has to be built.

        def build(own: list[Path]) -> store.Stored:
            if not shown:
                title = "Indexing; later searches take the index from the cache"
                shown.append(stack.enter_context(progress(title, len(members))))
            return _built(collection, own, scale, shown[0])

        for own in _parted(members):
            known = len(collection.errors)
            if not (collection.path.is_dir() or collection.path.is_file()):
                yield build(own)  # A pipe can be read only once.
                continue
            key = cache.digest(code, os.path.realpath(collection.path), choices, list(map(_stamps, own)))
            stored = cache.cached("index", key, partial(build, own))
            for error in stored.meta["errors"][len(collection.errors) - known :]:
                collection.fail(error)
            yield stored


def _parted(members: Sequence[Path]) -> Iterator[list[Path]]:
    """A part ends after a name whose checksum is a multiple of the usual size, which is a power of two."""
    size = min(max(1 << (len(members) // _PARTS).bit_length(), _FEWEST_MEMBERS), _MOST_MEMBERS)
    part: list[Path] = []
    for member in members:
        part.append(member)
        if member is members[-1] or not zlib.crc32(os.fsencode(member.name)) % size or len(part) == 4 * size:
            yield part
            part = []


def _stamps(member: Path) -> str:
    """The name, size and time of the member, or of each of its files."""
    with suppress(OSError):
        try:
            stats = [(file.name, file.stat()) for file in os.scandir(member)]
        except NotADirectoryError:
            stats = [("", member.stat())]
        return member.name + "".join(
            sorted(f"/{name} {one.st_size} {one.st_mtime_ns}" for name, one in stats)
        )
    return ""


def _built(
    collection: Collection, members: Sequence[Path], scale: float | None, advance: Callable[[float], object]
) -> store.Stored:
    chain, spotter, ids = ChainBuilder(), SpotterBuilder(), []
    sources: dict[tuple, None] = {}
    known = len(collection.errors)

    def add(entry: Entry) -> None:
        in_phones = has_phones(entry.lattice)
        phones = entry.lattice if in_phones else entry.of_stage("phone") or entry.of_stage("triphone")
        chain.add(None if in_phones else entry.lattice, entry.scale if scale is None else scale)
        spotter.add(phones)
        ids.append(entry.id)
        if phones and entry.stages:
            sources[entry.stages.model, entry.stages.lexicon, entry.stages.lm] = None

    for _ in collection.each(add, members):
        advance(1)
    meta = {"ids": ids, "sources": list(sources), "errors": collection.errors[known:]}
    return store.Stored("index", 1, meta, chain.arrays() | spotter.arrays())
