"""The one reader of text files: gzip, byte-order marks, UTF-16, and any line ends."""

import codecs
import io
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import Any

from decoder._base.files import MAX_HELD, check_size, reading, unzipped
from decoder.errors import InputError, OptionError, StrPath

MAX_LINE = 1 << 26
"""The most characters on a line."""
MAX_SETTINGS = 1 << 14
"""The most characters in a file of settings."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")
_FOREIGN = re.compile("[^\0-\x7f]")
_BEYOND_CHANCE, _SURELY = 12, 1000  # Characters outside ASCII that are all valid UTF-8.
_PACKED = re.compile(rb"PK\x03\x04|BZh\d1AY&SY|\xfd7zXZ\0|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b")
_DOCUMENT = re.compile(rb"%PDF-\d|\{\\rtf1|\xd0\xcf\x11\xe0\xa1\xb1")
_WITHOUT_PARTS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th", "ı": "i", "ħ": "h", "ʻ": "'"}
)
"""Letters that Unicode does not take apart into a plain letter and an accent."""
_HANGUL = re.compile("[\u1100-\u11ff\u3131-\u318e가-힣]")
_ACCENTS = re.compile("[\u0300-\u036f]")  # Not the marks of Indic scripts, which are vowels.


def read_lines(
    path: StrPath, encoding: str | None = None, *, limit: int | None = MAX_HELD
) -> Iterator[tuple[int, str]]:
    """Yield each line's number and its text without the line end. The path `-` is standard input.

    A byte-order mark decides the encoding; otherwise it is `encoding`, or UTF-8. Since one `encoding`
    serves all of a command's files, it does not hold for one that is plainly UTF-8. `limit` is in bytes,
    and None is for a file that is worked through without being kept.
    """
    source: Any = nullcontext(sys.stdin.buffer) if str(path) == "-" else reading(path)
    name, size = "standard input" if str(path) == "-" else path, 0
    with source as file:
        if limit and str(path) != "-":
            check_size(name, os.fstat(file.fileno()).st_size, limit)
        for number, line in decode_lines(file, name, encoding):
            if limit and (size := size + len(line) + 1) > limit:  # It was zipped, or is a pipe.
                check_size(name, size, limit)
            yield number, line


def read_text(path: StrPath, encoding: str | None = None, *, limit: int = MAX_LINE) -> str:
    """The whole file, each line ending in a line feed. It may have `limit` characters."""
    text = io.StringIO()
    for _, line in read_lines(path, encoding):
        if text.tell() + len(line) >= limit:
            raise InputError(path, f"has over {limit:,} characters, too many for its kind; check the path")
        text.write(f"{line}\n")
    return text.getvalue()


def read_fields(
    path: StrPath, encoding: str | None = None, *, limit: int | None = MAX_HELD
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the space-separated fields of each line that has any."""
    for number, line in read_lines(path, encoding, limit=limit):
        if fields := line.split():
            yield number, fields


def decode_lines(file: Any, name: StrPath, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """`read_lines` for an open binary file, which errors call `name`. The file stays open."""
    if encoding and _is_plainly_utf8(file, name, _known(encoding)):
        encoding = None
    buffered = unzipped(file, name)
    head = buffered.peek(256)[:256]
    if _PACKED.match(head) or _DOCUMENT.match(head):
        raise InputError(name, "is an archive or a document; unpack it, or save it as plain text")
    number, text = 0, None
    try:
        encoding = _encoding_of(head, encoding)
        text = io.TextIOWrapper(buffered, encoding, errors="surrogateescape")
        while line := text.readline(MAX_LINE + 1):
            number += 1
            if len(line) > MAX_LINE:
                raise InputError(name, f"a line has over {MAX_LINE:,} characters; split it", number)
            if "\0" in line or not line.isascii():
                if _NOT_TEXT.search(line):
                    raise _not_text(name, encoding, number)
                line = line.removeprefix("\ufeff")  # Files that were joined keep their marks.
            yield number, line.removesuffix("\n")
    except UnicodeError:
        raise _not_text(name, encoding or "utf-8", number + 1) from None
    finally:
        if text is not None and not text.closed:
            text.detach()


def fold(word: str) -> str:
    """The form under which spellings of one word match: letter case and the apostrophe's shape go."""
    if word.isascii():
        return word.lower()
    return unicodedata.normalize("NFC", word.casefold()).replace("’", "'").replace("ʼ", "'")


def unaccented(folded: str) -> str:
    """A lower-case word without its accents, and with ligatures and full-width letters in plain forms."""
    if folded.isascii():
        return folded
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", folded)).translate(_WITHOUT_PARTS)
    return unicodedata.normalize("NFC", plain)


def is_wide(text: str) -> bool:
    """Whether it starts in a script that is written without spaces: that of Chinese or Japanese."""
    return not text.isascii() and unicodedata.east_asian_width(text[0]) == "W" and not _HANGUL.match(text)


def unspaced(words: Iterable[str]) -> str:
    """The words with spaces between them, except beside Chinese or Japanese characters and punctuation."""
    parts: list[str] = []
    for word in words:
        edges = parts[-1][-1:] + word[:1] if parts else ""
        is_close = any(is_wide(edge) or "\uff01" <= edge <= "\uff9f" for edge in edges)  # Or in full width.
        parts += [word] if is_close or not parts else [" ", word]
    return "".join(parts)


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise OptionError(f"unknown encoding {encoding!r}; try utf-8, latin-1, gb18030 or big5") from None
    return encoding


def _is_plainly_utf8(file: Any, name: StrPath, given: str) -> bool:
    """Whether the file is valid UTF-8, and hardly by chance. A pipe cannot be looked through."""
    if not file.seekable():
        return False
    place, decoder, foreign, wide = file.tell(), codecs.getincrementaldecoder("utf-8")(), 0, False
    try:
        source = unzipped(file, name)
        while foreign < _SURELY and (data := source.read(1 << 16)):
            if "\0" in (text := decoder.decode(data)):
                return False
            if not text.isascii():
                foreign, wide = foreign + len(_FOREIGN.findall(text)), wide or max(text) >= "\u0800"
        decoder.decode(b"", final=foreign < _SURELY)
    except UnicodeDecodeError:
        return False
    finally:
        file.seek(place)
    if len("aa".encode(given)) - len("a".encode(given)) > 1:  # UTF-16 and UTF-32 would have NULs.
        return True
    # A few Chinese characters may well be valid UTF-8, as two-byte letters.
    return wide or foreign >= (_BEYOND_CHANCE if "中".encode(given, "ignore") else 1)


def _encoding_of(head: bytes, given: str | None) -> str:
    for mark, marked in _MARKS:
        if head.startswith(mark):
            return marked
    if given:
        return given
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 32:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _not_text(name: StrPath, encoding: str, line: int) -> InputError:
    problem = f"not {encoding.upper()} text; save it as UTF-8, or name its encoding with --encoding"
    return InputError(name, f"{problem} (such as latin-1, gb18030 or big5)", line)
