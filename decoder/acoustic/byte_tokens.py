"""Tokens that stand for bytes of UTF-8, and not for whole characters.

SentencePiece falls back on tokens such as `<0xE5>` for a rare character. icefall's byte-level models write
every byte as a visible letter. We hold either kind as Python holds bytes that it cannot decode: a byte from
128 up is a lone surrogate, so a piece is still a string, and joining pieces joins their bytes.
"""

import re
import unicodedata
from collections.abc import Sequence

from decoder.acoustic.marks import WORD_EDGE

_FALLBACK = re.compile(r"<0x([0-9A-F]{2})>")
_WIDE_LEADS = range(0xDCE3, 0xDCEA)  # The first bytes of Chinese and Japanese characters.
_STABLE = [code for code in range(256, 423) if unicodedata.is_normalized("NFKC", chr(code))]
_ICEFALL = dict(zip(_STABLE, [*range(32), 127, *range(0xDC80, 0xDD00)], strict=True))
"""icefall keeps printable ASCII, and gives the other bytes the letters from 256 on that NFKC leaves alone."""


def is_icefall(pieces: Sequence[str]) -> bool:
    """Whether the pieces are in icefall's letters for bytes.

    That alphabet is told from a European language's by having both ends of the table.
    """
    letters = {ord(letter) for piece in pieces for letter in piece if not letter.isascii()} - {ord(WORD_EDGE)}
    return letters <= _ICEFALL.keys() and bool({_STABLE[-1], ord("Ƌ"), ord("ƌ")} & letters)


def with_bytes(pieces: Sequence[str]) -> tuple[str, ...]:
    """The pieces, with their bytes in our form."""
    if is_icefall(pieces):
        return tuple(piece.translate(_ICEFALL) for piece in pieces)
    bytes_ = (match and bytes.fromhex(match[1]) for match in map(_FALLBACK.fullmatch, pieces))
    return tuple(
        byte.decode("ascii", "surrogateescape") if byte and byte > b" " else piece
        for piece, byte in zip(pieces, bytes_, strict=True)
    )


def in_icefall_letters(text: str) -> str:
    """Text as such a model's SentencePiece takes it."""
    return as_bytes(text).translate({byte: letter for letter, byte in _ICEFALL.items()})


def as_bytes(text: str) -> str:
    return text.encode(errors="replace").decode("ascii", "surrogateescape")


def as_characters(text: str) -> str:
    return text.encode(errors="surrogateescape").decode(errors="replace")


def starts_wide(piece: str) -> bool:
    return ord(piece[0]) in _WIDE_LEADS
