"""The scorer whose input is its costs already. A sample is one row of a matrix."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from typing import Any, NoReturn

import numpy as np

from decoder.acoustic.tokens import Tokens
from decoder.errors import InputError, OptionError, StrPath
from decoder.frontend.audio import Recording
from decoder.frontend.matrix import WORST, Matrix, as_costs, read_matrix
from decoder.frontend.reader import Converter, Piece
from decoder.sources.scorer import Scorer

NO_AUDIO = "with --tokens or --graph the input is a score matrix, such as a .npy file, and cannot be audio"
_LIVE_BLOCK = 0.1  # Seconds of a stream that are searched at a time.


class MatrixScorer(Scorer):
    """Passes on the scores that another program computed.

    `graph_width` is how many columns a foreign graph reads, or 0 if there is no such graph.
    """

    hop = 1

    def __init__(self, frame_rate: float, tokens: Tokens | None, graph_width: int = 0) -> None:
        self.sample_rate, self._tokens, self._graph_width = frame_rate, tokens, graph_width
        self.width = len(tokens.names) if tokens else graph_width

    @property
    def digest(self) -> str:
        return repr(self.sample_rate)

    @cached_property
    def reader(self) -> "_MatrixReader":
        return _MatrixReader(self._tokens, self._graph_width, self.width)

    def costs(self, samples: np.ndarray) -> list[np.ndarray]:
        return [samples]

    def start(self) -> "_Live":
        return _Live(max(1, round(_LIVE_BLOCK * self.frame_rate)))


class _Live:
    """Deals the rows out in blocks of one size, however they arrive."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._rows: list[np.ndarray] = []

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        rows, size = [*self._rows, *samples], self._size
        ready = len(rows) - len(rows) % size
        self._rows = rows[ready:]
        return [np.array(rows[first : first + size]) for first in range(0, ready, size)]

    def finish(self) -> list[np.ndarray]:
        return [np.array(self._rows)] if self._rows else []


class _MatrixReader:
    """Takes an array, a file that holds one, or a `Matrix`. Kernels trust the checks that are made here."""

    def __init__(self, tokens: Tokens | None, graph_width: int, width: int) -> None:
        self._tokens, self._graph_width, self._width = tokens, graph_width, width

    @property
    def audio_rate(self) -> NoReturn:
        raise OptionError(NO_AUDIO)

    def pieces(self, given: Any, sample_rate: int | None = None) -> Iterator[Piece]:
        """Yield the whole matrix as one piece, since a matrix is never cut."""
        yield Piece(0.0, self._costs(given))

    def converter(self, sample_rate: int | None) -> Converter:
        if sample_rate is not None:
            raise OptionError(NO_AUDIO)
        return lambda chunk: self._costs(np.zeros((0, 0)) if chunk is None else chunk)

    def check_bandwidth(self, name: StrPath, sample_rate: int) -> None:
        """Do nothing, since the audio is not known."""

    def ends_loud(self, samples: np.ndarray) -> bool:
        return False

    def noise(self) -> np.ndarray:
        return np.random.default_rng(0).uniform(0, 5, (4, self._width)).astype(np.float32)

    def _costs(self, given: Any) -> np.ndarray:
        if isinstance(given, Recording):
            raise InputError(given.name, NO_AUDIO)
        matrix = read_matrix(given) if isinstance(given, str | PathLike) else given
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        tokens, is_ctc = self._tokens, not self._graph_width
        with _blaming(matrix):
            costs = as_costs(
                matrix.values, normalize=is_ctc, padding=tokens.blank if tokens and is_ctc else -1
            )
            return self._fitted(costs) if len(costs) else np.zeros((0, self._width), np.float32)

    def _fitted(self, costs: np.ndarray) -> np.ndarray:
        tokens, needed, (frames, columns) = self._tokens, self._graph_width, costs.shape
        if tokens and sorted(tokens.names[columns:]) == ["</s>", "<s>"]:
            # Hugging Face's tokenizers add these two, though many a model has no columns for them.
            costs, columns = np.pad(costs, ((0, 0), (0, 2)), constant_values=costs.max() + WORST), columns + 2
        if tokens and columns != (count := len(tokens.names)):
            remedy = "transpose the matrix" if frames == count else "give this model's own tokens"
            if columns == count + 1:
                remedy += f", or --blank {count} if the last column is the blank"
            raise OptionError(
                f"the scores have {columns:,} columns, but there are {count:,} tokens; {remedy}"
            )
        if columns < needed:
            remedy = "give the graph of this model, and for a Kaldi HCLG its --transitions"
            raise OptionError(
                f"the scores have {columns:,} columns, but the graph reads {needed:,}; {remedy}"
            )
        return costs


@contextmanager
def _blaming(matrix: Matrix) -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        if matrix.name is None:
            raise
        raise InputError(matrix.name, str(error)) from None
