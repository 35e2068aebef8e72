"""Corpora of score matrices: .npy and .npz files, Kaldi archives and their .scp lists, and folders."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from decoder.corpus.listings.kaldi import kaldi_file, read_entries
from decoder.corpus.listings.paths import locate, walk
from decoder.corpus.listings.texts import read_texts
from decoder.corpus.utterance import Faulty, Utterance, as_id
from decoder.errors import InputError
from decoder.frontend.matrix import Matrix, Place, list_matrices, read_matrix

MATRIX_SUFFIXES = (".npy", ".npz", ".ark")
_AT_OFFSET = re.compile(r"(.+):(\d{1,18})")
_RANGE = r"\s*(?:(\d{1,10}):(\d{1,10})|:)\s*"
_IN_RANGE = re.compile(rf"(.+)\[{_RANGE}(?:,{_RANGE})?\]")
_ROWS_TO_SPARE = 2  # Kaldi lets a range end so far past the last row, since times round up to frames.
_USAGE = "write: ID archive:offset, or ID file, and for a part add [first:last]; no command is run"


@dataclass(frozen=True, kw_only=True)
class Scored(Utterance):
    """An utterance whose `audio` file holds its scores."""

    place: Place = None
    rows: range | None = None
    columns: range | None = None
    """The part of the matrix to take, if not all."""

    @contextmanager
    def open(self) -> Iterator[Any]:
        yield self._part(read_matrix(self.audio, self.place))

    def samples(self, sample_rate: int) -> NoReturn:
        raise InputError(self.audio, "holds scores, not audio; give the recordings")

    def _duration(self) -> float:
        """Zero, since a matrix is never cut into pieces."""
        return 0.0

    def _part(self, matrix: Matrix) -> Matrix:
        values = matrix.values
        for axis, (part, spare) in enumerate([(self.rows, _ROWS_TO_SPARE), (self.columns, 0)]):
            if part is None:
                continue
            size = values.shape[axis] if values.ndim == 2 else 0
            if not part.start < min(size, part.stop) or part.stop > size + spare:
                problem = f"a matrix of shape {matrix.values.shape} has no part {part.start}:{part.stop - 1}"
                raise InputError(self.audio, f"{problem}; correct the range in the list")
            values = values.take(range(part.start, min(size, part.stop)), axis)
        return matrix._replace(values=values)


def read_matrices(path: Path, encoding: str | None) -> list[Utterance]:
    """An utterance for each score matrix in a file or a folder.

    Their transcripts are those in a Kaldi `text` file that lies in the folder, or beside the file.
    """
    utterances = _entries(path, encoding)
    if (text := kaldi_file(path if path.is_dir() else path.parent, "text")) is None:
        return utterances
    texts = read_texts(text, encoding)
    return [replace(entry, text=texts.get(entry.id)) for entry in utterances]


def _entries(path: Path, encoding: str | None) -> list[Utterance]:
    if path.is_dir():
        files = [file for files in walk(path) for file in files if file.suffix.lower() in MATRIX_SUFFIXES]
        if not files:
            raise InputError(path, "holds no .npy, .npz or .ark files; check the path")
        return [utterance for file in files for utterance in _held(file)]
    if path.name.lower().endswith((".scp", ".scp.gz")):
        return [_listed(path, *entry) for entry in read_entries(path, encoding)]
    return _held(path)


def _held(path: Path) -> list[Utterance]:
    """An utterance for each matrix in a file.

    A file that cannot be used gives one utterance, which fails in its turn.
    """
    try:
        places = [(None, None)] if path.suffix.lower() == ".npy" else list_matrices(path)
    except InputError as error:
        return [Faulty(as_id(path.stem), path, fault=error.problem)]
    return [Scored(as_id(id or path.stem), path, place=place) for id, place in places]


def _listed(listing: Path, number: int, id: str, source: str) -> Utterance:
    rows = columns = None
    if part := _IN_RANGE.fullmatch(source):
        source = part[1]
        rows, columns = (range(int(part[n]), int(part[n + 1]) + 1) if part[n] else None for n in (2, 4))
    if not source or source.endswith(("|", "]")):
        return Faulty(id, listing, line=number, fault=_USAGE)
    name, place = (at[1], int(at[2])) if (at := _AT_OFFSET.fullmatch(source)) else (source, None)
    return Scored(id, locate(name, listing), place=place, rows=rows, columns=columns)
