"""The marks by which tokenizers show how their pieces join into words, rewritten as one.

Each convention says either which pieces begin a word or which end one. We put SentencePiece's `▁` on that
side of such a piece, and take every other mark away.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

WORD_EDGE = "▁"

_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_LETTER_OF = {byte: byte for byte in _PRINTABLE}
_LETTER_OF |= {byte: 256 + n for n, byte in enumerate(sorted(set(range(256)) - set(_PRINTABLE)))}
"""Byte-level tokenizers write each byte as a visible letter. The space becomes `Ġ`."""
_BYTE_OF = {letter: byte for byte, letter in _LETTER_OF.items()}


class Marks(NamedTuple):
    mark: str
    is_prefix: bool
    joins: bool
    """Whether the mark says that the word goes on at that side. Otherwise it says that the word stops."""
    least: int = 1
    """How many pieces must have the mark before we believe in it."""

    @property
    def of_bytes(self) -> bool:
        return self.mark == "Ġ"

    def piece(self, name: str) -> str:
        """A token with our mark in the place of its own."""
        bare = name.removeprefix(self.mark) if self.is_prefix else name.removesuffix(self.mark)
        if self.joins and not bare.strip(self.mark):  # A token of such signs alone is text.
            bare = name
        return self.at_edge(bare) if (bare == name) == self.joins else bare

    def at_edge(self, text: str) -> str:
        return WORD_EDGE + text if self.is_prefix else text + WORD_EDGE

    def encoded(self, word: str) -> str:
        """A word in the letters that the pieces have."""
        return (
            word.encode(errors="replace").decode("latin-1").translate(_LETTER_OF) if self.of_bytes else word
        )

    def decoded(self, text: str) -> str:
        if not self.of_bytes:
            return text
        return (
            text.translate(_BYTE_OF).encode("latin-1", "replace").decode(errors="replace").replace("\0", "")
        )


SENTENCEPIECE = Marks(WORD_EDGE, is_prefix=True, joins=False)
_KNOWN = (
    SENTENCEPIECE,
    Marks("Ġ", is_prefix=True, joins=False),  # Byte-level BPE.
    Marks("##", is_prefix=True, joins=True),  # WordPiece.
    Marks("@@", is_prefix=False, joins=True),  # subword-nmt and fastBPE.
    Marks("</w>", is_prefix=False, joins=False),  # Character BPE.
    Marks("_", is_prefix=True, joins=False, least=2),  # wav2letter.
)


def marks_of(names: Sequence[str]) -> Marks | None:
    """The convention of a list of tokens. A list of letters or of phones has none."""
    for marks in _KNOWN:
        mark = re.escape(marks.mark)
        if marks.mark == "_":
            marked = re.compile(r"_[^\W_][^_]*")
        else:
            marked = re.compile(f"{mark}.*[^#].*" if marks.is_prefix else f".*[^@].*{mark}")
        if sum(1 for name in names if marked.fullmatch(name)) >= marks.least:
            return marks
    return None
