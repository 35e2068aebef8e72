"""The texts of the English written model: those that it learns from, and those that are held out."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from recipes._texts import Document, KeptOut, documents, files_of

WORDS = {
    "changelog": 13_000_000,
    "books": 26_000_000,
    "wiki": 6_000_000,
    "briefings": 3_000_000,
    "speeches": 1_000_000,
    "sgd": 400_000,
}
"""The most words that are taken from each source."""
_PARTS = 25  # One of so many episodes or authors is for tests, and one for tuning.
_FROM_A_BOOK = 120_000  # Characters. A little of many books teaches more than the whole of a few.
_VERSE = re.compile(r"[a-z,;] (?:And|The|Of|To|With|In|That|But|For|A) ")
_WORD = re.compile(r"[a-z']+")


def part_of(source: str, file: Path) -> str:
    """train, dev or test. Podcasts are parted by episode, books by author, and Wikipedia by file."""
    if source not in ("changelog", "books", "wiki"):
        return "train"
    name = f"{file.parent.name}/{file.name}" if source == "wiki" else file.name.partition("___")[0]
    return {0: "test", 1: "dev"}.get(zlib.crc32(name.encode()) % _PARTS, "train")


def texts_of(
    texts: Path, source: str, part: str, words: int, kept_out: KeptOut | None = None
) -> Iterator[list[str]]:
    """The paragraphs of each document, from files in a fixed random order, up to about so many words."""
    files = [file for file in files_of(texts, source) if part_of(source, file) == part]
    for document in documents(source, sorted(files, key=lambda file: zlib.crc32(file.name[::-1].encode()))):
        paragraphs = _prose(document) if source == "books" else document.paragraphs
        text = " ".join(paragraphs)
        if paragraphs and not (kept_out and kept_out.shares_run(_WORD.findall(text.lower()))):
            yield paragraphs
            if (words := words - text.count(" ")) <= 0:
                return


def _prose(book: Document) -> list[str]:
    """A stretch from a tenth of the way in, without verse and headings."""
    taken, size = [], 0
    for paragraph in book.paragraphs[len(book.paragraphs) // 10 :]:
        is_verse = len(_VERSE.findall(paragraph)) > max(1, len(paragraph) / 250)
        if paragraph.rstrip("\"'”’)")[-1:] in ".?!:-" and not is_verse:
            taken.append(paragraph)
        if (size := size + len(paragraph)) > _FROM_A_BOOK:
            break
    return taken if 2 * sum(map(len, taken)) > size else []
