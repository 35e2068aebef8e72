"""Kaldi's "constant ARPA" files, such as the `rescore/G.carpa` of a large Vosk model.

Between Kaldi's tokens stand the numbers of `<s>`, `</s>` and `<unk>` and the order; the states, as 32-bit
numbers; each word's state; and the states that are too far away to be linked to. Those two lists count from
1, with 0 for none. A state is an n-gram's natural log probability, its back-off weight, and its number of
children. Then comes, for each child in order, its word and a link. An even link is the child's own log
probability. An odd one is 1 more than twice the distance to its state, or if negative, than twice its place
in the list of far ones.
"""

import mmap
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from decoder._base.cache import digest
from decoder._base.files import reading
from decoder.errors import InputError
from decoder.fst.machine import frozen
from decoder.language.table import LEVEL, Packed, Table
from decoder.language.trie import END, MAX_ORDER, START, UNKNOWN

MAGIC = b"\0B<ConstArpaLm> "


class _Cursor:
    """Each method raises ValueError if the file does not go on as it should."""

    def __init__(self, data: mmap.mmap) -> None:
        self.data, self.position = data, 0

    def expect(self, text: bytes) -> None:
        if self.data[self.position : self.position + len(text)] != text:
            raise ValueError
        self.position += len(text)

    def number(self, code: str = "<i") -> int:
        self.expect(bytes([size := struct.calcsize(code)]))
        self.position += size
        return struct.unpack_from(code, self.data, self.position - size)[0]

    def array(self, dtype: str, count: int) -> np.ndarray:
        if count < 0:
            raise ValueError
        array = np.frombuffer(self.data, dtype, count, self.position)
        self.position += array.nbytes
        return array


def read_carpa(path: Path, names: Sequence[str]) -> Table:
    """`names` are those of the model's `words.txt`. The states, which may be gigabytes, are not read yet."""
    with reading(path) as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError(
                path, "is no G.carpa of Kaldi's since 2015; make it again with arpa-to-const-arpa"
            )
        cursor = _Cursor(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    try:
        cursor.expect(MAGIC + b"<LmInfo> ")
        start, end, unknown, order = (cursor.number() for _ in range(4))
        cursor.expect(b"</LmInfo> <LmStates> ")
        size, origin = cursor.number("<q"), 8 * cursor.position
        cursor.array("<i4", size)
        cursor.expect(b"</LmStates> <LmUnigram> ")
        unigrams = cursor.array("<i8", cursor.number()) - 1
        cursor.expect(b"</LmUnigram> <LmOverflow> ")
        far = np.append(cursor.array("<i8", cursor.number()) - 1, 0)
        cursor.expect(b"</LmOverflow> </ConstArpaLm> ")
        if not (1 <= order <= MAX_ORDER and min(start, end) >= 0 and unigrams[[start, end]].min() >= 0):
            raise ValueError
        if max(unigrams.max(), far.max()) >= size:
            raise ValueError
    except (ValueError, IndexError, OverflowError, struct.error):
        raise InputError(path, "is damaged or cut short; copy the model again") from None
    if len(unigrams) > len(names):
        raise InputError(
            path, f"has {len(unigrams):,} words, but words.txt has {len(names):,}; take both from one model"
        )
    marks = {unknown: UNKNOWN, start: START, end: END}
    words = [
        marks.get(number, names[number]) if node >= 0 else "" for number, node in enumerate(unigrams.tolist())
    ]
    data = np.frombuffer(cursor.data, np.uint64, len(cursor.data) // 8)
    arrays = map(frozen, (data, np.zeros(0, LEVEL), np.zeros((0, 2, 0), np.float32), far, unigrams))
    status = path.stat()
    return Table(
        words, Packed._make([*arrays, origin, order]), digest(unigrams, status.st_size, status.st_mtime_ns)
    )
