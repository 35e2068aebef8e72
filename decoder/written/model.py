"""A written model: its file, and its network, which scores each word's punctuation, letter case and role.

A word enters as the sum of three vectors: its own, if it is common; one for its last letters; and one made
from its counts in the training text. Convolutions over three words alternate with LSTMs that read in both
directions. Each layer reads normalized rows, and adds its output to them. Weights are kept in 8 bits.
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from decoder._base import store
from decoder._base.blas import one_blas_thread
from decoder._base.jit import step, vectorized
from decoder._base.text import fold
from decoder.errors import InputError, StrPath
from decoder.written.labels import OUTPUTS, Mark

KIND, VERSION = "written model", 1
UNKNOWN, EDGE, FIRST_WORD = range(3)
"""The numbers of a word that the model lacks, of either end of a recording, and of the commonest word."""
FEATURES, FEATURE_STEP = 32, 1 / 24
ENDINGS = 2048
LAYERS, WIDTH = 5, 128
"""The odd layers are the LSTMs."""

_TABLES = ("words.weight", "endings.weight")
_MOST_WORD_BYTES = 1 << 24


class Language(NamedTuple):
    """What a model knows of its language, besides its words."""

    english: bool
    """Only English has rules for numerals."""
    fillers: Sequence[str]
    glyphs: str
    """The signs of a comma, a full stop and a question mark, and any that opens a question."""
    spellings: Mapping[str, str]
    """The spellings of `Case.OWN` that are not all capitals, by their folded forms."""


class Scores(NamedTuple):
    """Log probabilities, with a row for each word and a column for each `Mark`, `Case` or `Role`."""

    marks: np.ndarray
    cases: np.ndarray
    roles: np.ndarray


def ending_of(word: str) -> int:
    return zlib.crc32(word.lower()[-3:].encode(errors="replace")) % ENDINGS


def save_model(
    path: StrPath,
    language: Language,
    words: Sequence[str],
    features: np.ndarray,
    weights: Mapping[str, np.ndarray],
) -> None:
    names = np.frombuffer(zlib.compress("\n".join(words).encode(), 9), np.uint8)
    arrays = {"vocabulary": names, "features": features}
    for name, values in weights.items():
        if values.ndim == 2:
            arrays[f"{name}.steps"] = steps = (np.abs(values).max(axis=1, keepdims=True) + 1e-12) / 127
            values = np.round(values / steps).astype(np.int8)
        arrays[name] = values
    store.save(path, store.Stored(KIND, VERSION, language._asdict(), arrays))


class WrittenModel:
    def __init__(self, path: StrPath) -> None:
        stored = store.load(path, KIND, VERSION)
        self._arrays = arrays = stored.arrays
        try:
            self.language = Language(**stored.meta)
            words = (
                zlib.decompressobj()
                .decompress(arrays["vocabulary"].data, _MOST_WORD_BYTES)
                .decode()
                .split("\n")
            )
            self.numbers = dict(zip(words, range(FIRST_WORD, FIRST_WORD + len(words)), strict=True))
            """The number of each folded word. Common words come first."""
            self._weights = {name: self._rows(name, slice(None)) for name in _shapes()}
            shapes = _shapes() | {
                "features": (FIRST_WORD + len(words), FEATURES),
                _TABLES[1]: (ENDINGS, WIDTH),
            }
            is_sound = all(arrays[name].shape == shape for name, shape in shapes.items())
            is_sound &= all(self._rows(name, [EDGE, -1]).shape == (2, WIDTH) for name in _TABLES)
            is_sound &= all(arrays[f"{name}.steps"].shape == (len(arrays[name]), 1) for name in _TABLES)
            is_sound &= len(self.language.glyphs) >= len(Mark) - 1
        except (KeyError, TypeError, ValueError, IndexError, zlib.error):
            is_sound = False
        if not is_sound:
            raise InputError(path, "is no sound written model; train it again")
        for name in [name for name in self._weights if ".loop." in name]:
            ways = self._weights[name].reshape(2, -1, WIDTH)
            self._weights[name] = np.ascontiguousarray(ways.transpose(0, 2, 1))

    @one_blas_thread
    def scores(self, words: Sequence[str], *, opens: bool, closes: bool) -> Scores:
        """The scores of words in a row. `opens` and `closes` say that no word comes before or after them."""
        numbers = np.array(
            [EDGE] * opens + [self.numbers.get(fold(w), UNKNOWN) for w in words] + [EDGE] * closes
        )
        endings = [0] * opens + list(map(ending_of, words)) + [0] * closes
        rows = self._linear("counted", self._arrays["features"][numbers] * np.float32(FEATURE_STEP))
        rows += self._rows(_TABLES[0], np.where(numbers < len(self._arrays[_TABLES[0]]), numbers, UNKNOWN))
        rows += self._rows(_TABLES[1], endings)
        for number in range(LAYERS):
            layer, name = self._recurrence if number % 2 else self._convolution, f"layers.{number}"
            rows += self._linear(f"{name}.outer", layer(name, _normalized(rows)))
        last = self._linear("last", _normalized(rows[opens : len(rows) - closes]))
        parts = np.split(last, np.cumsum(OUTPUTS[:-1]), axis=1)
        return Scores(*(part - np.logaddexp.reduce(part, axis=1, keepdims=True) for part in parts))

    def _rows(self, name: str, which: Any) -> np.ndarray:
        rows = self._arrays[name][which].astype(np.float32)
        if rows.ndim == 2:
            rows *= self._arrays[f"{name}.steps"][which]
        return rows

    def _linear(self, name: str, rows: np.ndarray) -> np.ndarray:
        return rows @ self._weights[f"{name}.weight"].T + self._weights[f"{name}.bias"]

    def _convolution(self, name: str, rows: np.ndarray) -> np.ndarray:
        spliced = np.zeros((len(rows), 3, WIDTH), np.float32)
        spliced[1:, 0], spliced[:, 1], spliced[:-1, 2] = rows[:-1], rows, rows[1:]
        return np.maximum(self._linear(f"{name}.inner", spliced.reshape(len(rows), -1)), 0)

    def _recurrence(self, name: str, rows: np.ndarray) -> np.ndarray:
        gates = self._linear(f"{name}.inner", rows).reshape(len(rows), 2, 4 * WIDTH)
        states = np.empty((len(rows), 2, WIDTH), np.float32)
        _lstm(gates, self._weights[f"{name}.loop.weight"], np.zeros((2, WIDTH), np.float32), states)
        return states.reshape(len(rows), -1)


def _shapes() -> dict[str, tuple[int, ...]]:
    """The shapes of the weights, but for the two tables of vectors."""
    sizes = {"counted": (WIDTH, FEATURES), "last": (sum(OUTPUTS), WIDTH)}
    for number in range(LAYERS):
        sizes[f"layers.{number}.inner"] = (8 * WIDTH, WIDTH) if number % 2 else (2 * WIDTH, 3 * WIDTH)
        sizes[f"layers.{number}.outer"] = WIDTH, 2 * WIDTH
    shapes: dict[str, tuple[int, ...]] = {
        f"layers.{n}.loop.weight": (8 * WIDTH, WIDTH) for n in range(1, LAYERS, 2)
    }
    for name, size in sizes.items():
        shapes |= {f"{name}.weight": size, f"{name}.bias": size[:1]}
    return shapes


def _normalized(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=1, keepdims=True) + 1e-5)


@step
def _sigmoid(value: float) -> float:
    return 1 / (1 + math.exp(-max(value, -30.0)))


@step
def _tanh(value: float) -> float:
    return 2 * _sigmoid(2 * value) - 1


@vectorized
def _lstm(gates: np.ndarray, loops: np.ndarray, cells: np.ndarray, states: np.ndarray) -> None:
    """Fill `states`, forward and then backward. `gates` come with the inputs' share, and are used up."""
    length, _, width = states.shape
    for way in range(2):
        cell, before = cells[way], 0
        for count in range(length):
            place = length - 1 - count if way else count
            gate = gates[place, way]
            for source in range(width if count else 0):
                state, loop = states[before, way, source], loops[way, source]
                for target in range(len(gate)):
                    gate[target] += state * loop[target]
            for unit in range(width):
                fresh = _sigmoid(gate[unit]) * _tanh(gate[2 * width + unit])
                cell[unit] = _sigmoid(gate[width + unit]) * cell[unit] + fresh
                states[place, way, unit] = _sigmoid(gate[3 * width + unit]) * _tanh(cell[unit])
            before = place
