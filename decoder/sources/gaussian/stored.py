"""Our own file for a Gaussian model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from decoder._base import store
from decoder.acoustic.alphabet import POSITIONS
from decoder.acoustic.hmm_set import MAX_PHONES, HmmSet
from decoder.acoustic.mixtures import MAX_STREAMS, MIN_WEIGHT, Mixtures
from decoder.errors import InputError, StrPath
from decoder.frontend import Codebooks, FrontEnd
from decoder.sources.gaussian.model import GaussianModel

MAX_HMM_STATES = 32
_KIND, _VERSION = "acoustic model", 1
_TABLES = ("tying", "states", "topologies")


def write_acoustic(path: StrPath, model: GaussianModel) -> None:
    store.save(path, store.Stored(_KIND, _VERSION, *pack(model)))


def read_acoustic(path: StrPath) -> GaussianModel:
    """Open a file that `write_acoustic` or `decoder train` wrote."""
    stored = store.load(path, _KIND, _VERSION)
    return unpack(stored.meta, stored.arrays, path)


def pack(model: GaussianModel) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """JSON data and arrays for a stored file that holds this model."""
    meta = {
        "front_end": dataclasses.asdict(model.front_end),
        "phones": model.hmms.phones,
        "silence": model.hmms.silence,
        "noises": model.hmms.noises,
        "widths": model.mixtures.codebooks.widths,
    }
    arrays = {name: getattr(model.hmms, name).astype(np.int32) for name in _TABLES}
    arrays["transitions"] = model.hmms.transitions.astype(np.float64)
    for prefix, mixtures in {"": model.mixtures, "adapted.": model.adapted}.items():
        if mixtures is not None:
            arrays[prefix + "means"] = mixtures.codebooks.means.astype(np.float32)
            arrays[prefix + "variances"] = mixtures.codebooks.variances.astype(np.float32)
            arrays[prefix + "weights"] = mixtures.weights.astype(np.float32)
            arrays[prefix + "books"] = mixtures.books.astype(np.int32)
    return meta, arrays


def unpack(meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray], name: StrPath) -> GaussianModel:
    """Undo `pack`. A fault is an `InputError` about the file `name`."""
    try:
        widths = tuple(meta["widths"])
        tables: dict[str, Any] = {key: arrays[key].astype(np.int32, casting="equiv") for key in _TABLES}
        model = GaussianModel(
            front_end=FrontEnd(**{key: _tupled(value) for key, value in meta["front_end"].items()}),
            mixtures=_mixtures(arrays, "", widths),
            adapted=_mixtures(arrays, "adapted.", widths) if "adapted.means" in arrays else None,
            hmms=HmmSet(
                phones=tuple(meta["phones"]),
                silence=meta["silence"],
                noises=tuple(meta["noises"]),
                transitions=arrays["transitions"].astype(np.float64, casting="equiv"),
                **tables,
            ),
        )
        _check(model)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError):
        raise InputError(name, "its parts do not fit together; train or copy the model again") from None
    return model


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value


def _mixtures(arrays: Mapping[str, np.ndarray], prefix: str, widths: tuple[int, ...]) -> Mixtures:
    means, variances, weights = (
        arrays[prefix + name].astype(np.float32, casting="equiv")
        for name in ("means", "variances", "weights")
    )
    books = arrays[prefix + "books"].astype(np.int32, casting="equiv")
    _require(
        1 <= len(widths) <= MAX_STREAMS and all(type(width) is int and width > 0 for width in widths),
        means.shape == variances.shape and means.shape[2:] == (sum(widths),) and means.size > 0,
        books.ndim == 1 and weights.shape == (len(widths), means.shape[1], len(books)),
        _within(books, len(means)) and (np.diff(books) >= 0).all(),
        (np.abs(means) < 1e9).all() and (variances > 1e-9).all() and (variances < 1e18).all(),
        (weights >= np.float32(MIN_WEIGHT)).all() and (weights < 2).all(),
    )
    return Mixtures(Codebooks(means, variances, widths), books, weights)


def _check(model: GaussianModel) -> None:
    """Check everything that kernels index with, since they check no bounds."""
    size, (hmms, length) = len(model.hmms.phones), model.hmms.states.shape
    _require(
        size <= MAX_PHONES and all(isinstance(phone, str) for phone in model.hmms.phones),
        all(type(phone) is int and 0 <= phone < size for phone in (model.hmms.silence, *model.hmms.noises)),
        model.hmms.tying.shape == (len(POSITIONS), size, size, size) and _within(model.hmms.tying, hmms),
        length <= MAX_HMM_STATES and _within(model.hmms.states, model.mixtures.num_states),
        model.hmms.topologies.shape == (hmms,)
        and _within(model.hmms.topologies, len(model.hmms.transitions)),
        model.hmms.transitions.shape[1:] == (length, length + 1),
        ((model.hmms.transitions >= 0) & (model.hmms.transitions <= 1)).all(),
        model.front_end.dimensions == sum(model.mixtures.codebooks.widths),
        model.adapted is None or model.adapted.num_states == model.mixtures.num_states,
    )


def _within(indices: np.ndarray, size: int) -> bool:
    return bool(indices.min() >= 0 and indices.max() < size)


def _require(*conditions: bool | np.bool_) -> None:
    if not all(conditions):
        raise ValueError
