"""A model's own SentencePiece tokenizer, which says exactly how the model writes a word."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any

from decoder._base.cache import digest
from decoder._base.extras import from_extra
from decoder._base.files import read_bytes
from decoder.errors import InputError


class PieceModel:
    """A SentencePiece model, which cuts words into a network's tokens.

    Its file is opened when a word is first spelled, which a graph that is in the cache never needs.
    """

    def __init__(self, path: Path, names: Collection[str]) -> None:
        self._path, self._content, self._names = path, read_bytes(path), frozenset(names)

    def __repr__(self) -> str:
        """Cached graphs are kept under a digest of this."""
        return f"PieceModel({digest(self._content)})"

    def spelling(self, word: str) -> tuple[str, ...] | None:
        """The word's pieces, unless the model lacks one of its letters."""
        numbers = self._processor.encode(word)
        pieces = tuple(map(self._processor.id_to_piece, numbers))
        is_known = self._processor.unk_id() not in numbers and self._names.issuperset(pieces)
        return pieces if pieces and is_known else None

    @cached_property
    def _processor(self) -> Any:
        processor = from_extra("sentencepiece", "onnx", "a SentencePiece model").SentencePieceProcessor()
        try:
            processor.LoadFromSerializedProto(self._content)
        except (RuntimeError, OSError):
            raise InputError(self._path, "is no SentencePiece model, or is damaged; get it again") from None
        pieces = set(map(processor.id_to_piece, range(processor.get_piece_size())))
        if len(pieces & self._names) < 0.9 * min(len(pieces), len(self._names)) - 3:  # Special ones differ.
            raise InputError(
                self._path, "has other pieces than the model's tokens; give its own, or remove it"
            )
        return processor
