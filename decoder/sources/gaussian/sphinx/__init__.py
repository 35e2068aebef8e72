"""Reading CMU Sphinx model folders: phonetically tied, semi-continuous and continuous."""

from pathlib import Path

import numpy as np

from decoder._base.text import read_fields
from decoder.acoustic import HmmSet
from decoder.acoustic.mixtures import MAX_STREAMS, MIN_WEIGHT, Mixtures
from decoder.errors import InputError, StrPath
from decoder.frontend import Codebooks
from decoder.sources.gaussian.model import GaussianModel
from decoder.sources.gaussian.sphinx.arrays import read_array, read_gaussians, read_sendump
from decoder.sources.gaussian.sphinx.definition import Definition, read_definition
from decoder.sources.gaussian.sphinx.settings import read_front_end

_MIN_VARIANCE = 1e-4
_MIN_TRANSITION = 1e-4


def read_sphinx(folder: StrPath) -> GaussianModel:
    folder = Path(folder)
    definition = read_definition(folder / "mdef")
    codebooks = _read_codebooks(folder)
    front_end = read_front_end(folder)
    if front_end.dimensions != sum(codebooks.widths):
        sizes = f"{front_end.dimensions} features, but the means have {sum(codebooks.widths)}"
        raise _misfit(folder / "feat.params", f"describes {sizes}")
    weights = _read_weights(folder, codebooks, definition.num_states)
    books = _books(folder, definition, len(codebooks.means))
    order = np.argsort(books, kind="stable")  # States are renumbered so that a codebook's lie together.
    return GaussianModel(
        front_end=front_end,
        mixtures=Mixtures(codebooks, books[order], np.take(weights, order, axis=2)),
        hmms=HmmSet(
            phones=definition.phones,
            silence=definition.silence,
            noises=_noises(folder, definition),
            tying=definition.tying(),
            states=np.argsort(order).astype(np.int32)[definition.states],
            topologies=definition.topologies,
            transitions=_read_transitions(folder / "transition_matrices", definition),
        ),
    )


def _misfit(path: Path, problem: str) -> InputError:
    return InputError(path, f"{problem}; are all the files from one model?")


def _read_codebooks(folder: Path) -> Codebooks:
    means, widths = read_gaussians(folder / "means")
    variances, variance_widths = read_gaussians(folder / "variances")
    if (means.shape, widths) != (variances.shape, variance_widths):
        raise _misfit(folder / "variances", "differs in size from the means")
    if len(widths) > MAX_STREAMS:
        raise InputError(
            folder / "means", f"has {len(widths)} streams; use a model with at most {MAX_STREAMS}"
        )
    return Codebooks(means, np.maximum(variances, np.float32(_MIN_VARIANCE)), widths)


def _read_weights(folder: Path, codebooks: Codebooks, num_states: int) -> np.ndarray:
    shape = len(codebooks.widths), codebooks.means.shape[1], num_states
    if (folder / "sendump").exists() and not (folder / "mixture_weights").exists():
        weights = read_sendump(folder / "sendump", shape)
    else:
        counts = read_array(folder / "mixture_weights").transpose(1, 2, 0)
        if counts.shape != shape:
            raise _misfit(folder / "mixture_weights", f"has {counts.shape} weights where {shape} are needed")
        weights = _normalized(counts, axis=1)
    return np.maximum(weights, np.float32(MIN_WEIGHT), dtype=np.float32)


def _read_transitions(path: Path, definition: Definition) -> np.ndarray:
    counts = read_array(path)
    size = definition.states.shape[1]
    if counts.shape[1:] != (size, size + 1) or len(counts) <= definition.topologies.max():
        raise _misfit(path, f"has matrices of shape {counts.shape}, which do not fit mdef")
    floored = np.where(counts > 0, np.maximum(_normalized(counts, axis=2), _MIN_TRANSITION), 0)
    return _normalized(floored, axis=2)


def _normalized(counts: np.ndarray, axis: int) -> np.ndarray:
    counts = np.maximum(counts, 0, dtype=np.float64)
    return counts / np.maximum(counts.sum(axis=axis, keepdims=True), 1e-30)


def _books(folder: Path, definition: Definition, num_books: int) -> np.ndarray:
    """Which codebook each tied state has. Their number tells the kind of model."""
    if num_books == definition.num_states:
        return np.arange(num_books, dtype=np.int32)
    books = np.zeros(definition.num_states, np.int32)
    if num_books == len(definition.phones):
        books[definition.states[definition.hmms]] = definition.contexts[:, 2:3]
    elif num_books != 1:
        raise _misfit(folder / "means", f"has {num_books} codebooks: not one, one a phone, or one a state")
    return books


def _noises(folder: Path, definition: Definition) -> tuple[int, ...]:
    """The fillers that `noisedict` lets the recognizer insert."""
    path = folder / "noisedict"
    named = {phone for _, fields in read_fields(path) for phone in fields[1:]} if path.exists() else set()
    phones = enumerate(definition.phones)
    return tuple(index for index, phone in phones if phone in named and index != definition.silence)
