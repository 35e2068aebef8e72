"""A neural acoustic model and its file.

A phone is one HMM state with two densities: one for the frame that enters it, and one for each frame after
that. Both depend on the phone to the left.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from decoder._base import store
from decoder.acoustic.alphabet import PLACES
from decoder.acoustic.hmm_set import MAX_PHONES, HmmSet
from decoder.errors import InputError, StrPath
from decoder.frontend.audio import MAX_RATE, MIN_RATE
from decoder.sources.network import Network
from decoder.sources.neural.features import BANDS, STEP

ENTRY, LOOP = range(2)
_KIND, _VERSION = "neural acoustic model", 1


@dataclass(frozen=True, eq=False, kw_only=True)
class BiphoneNetwork:
    """A network and what its outputs stand for, whatever it reads."""

    network: Network
    phones: tuple[str, ...]
    silence: int
    densities: np.ndarray
    """(left phone, phone, `ENTRY` or `LOOP`): which output of the network scores it."""

    @cached_property
    def hmms(self) -> HmmSet:
        """Staying and leaving are equally likely, since the network has learned how long phones last."""
        size = len(self.phones)
        pairs, numbers = np.unique(self.densities.reshape(-1, 2), axis=0, return_inverse=True)
        lefts = np.append(self.silence, np.repeat(np.arange(size), PLACES))
        return HmmSet(
            phones=self.phones,
            silence=self.silence,
            noises=(),
            tying=np.broadcast_to(numbers.reshape(size, size, 1), (PLACES, size, size, 1)),
            neighbours=(lefts, np.zeros_like(lefts)),
            states=pairs[:, [ENTRY]],
            loops=pairs[:, [LOOP]],
            topologies=np.zeros(len(pairs), np.int32),
            transitions=np.full((1, 1, 2), 0.5),
        )

    def packed(self, **others: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The meta, with `others` in it, and the arrays of a stored file. Weight matrices are in 16 bits."""
        _, _, meta, parameters = self.network.stored()
        arrays = {
            name: array.astype(np.float16) if name.endswith("weights") else array
            for name, array in parameters.items()
        }
        meta |= others | {"phones": self.phones, "silence": self.silence}
        return meta, arrays | {"densities": self.densities.astype(np.int32)}

    @classmethod
    def unpacked(cls, stored: store.Stored, path: StrPath, **others: Any) -> Self:
        """Undo `packed`. `others` are the fields that a subclass adds, as the file has them."""
        network = Network.from_stored(stored, path)
        try:
            model = cls(
                network=network,
                phones=tuple(stored.meta["phones"]),
                silence=stored.meta["silence"],
                densities=stored.arrays["densities"].astype(np.int32, casting="equiv"),
                **others,
            )
            if model.fits_together():
                return model
        except (KeyError, TypeError, ValueError):
            pass
        raise InputError(path, "its parts do not fit together; train or copy the model again")

    def fits_together(self) -> bool:
        """Whether everything that kernels index with is in range, since they check no bounds."""
        size = len(self.phones)
        return (
            size <= MAX_PHONES
            and all(isinstance(phone, str) for phone in self.phones)
            and type(self.silence) is int
            and 0 <= self.silence < size
            and self.densities.shape == (size, size, 2)
            and 0 <= self.densities.min() <= self.densities.max() < self.network.width
            and all(np.isfinite(array).all() for array in self.network.stored().arrays.values())
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NeuralModel(BiphoneNetwork):
    """One that reads the energies of `features.py`."""

    sample_rate: int
    codewords: np.ndarray
    """The table that `codewords.py` describes."""

    def fits_together(self) -> bool:
        network = self.network
        return (
            super().fits_together()
            and type(self.sample_rate) is int
            and MIN_RATE <= self.sample_rate <= MAX_RATE
            and (network.input_width, network.step) == (BANDS, STEP)
            and np.shape(self.codewords) == (network.width, network.width)
            and self.codewords.dtype == np.uint8
        )


def write_neural(path: StrPath, model: NeuralModel) -> None:
    meta, arrays = model.packed(sample_rate=model.sample_rate)
    store.save(path, store.Stored(_KIND, _VERSION, meta, arrays | {"codewords": model.codewords}))


def read_neural(path: StrPath) -> NeuralModel:
    stored = store.load(path, _KIND, _VERSION)
    return NeuralModel.unpacked(
        stored, path, sample_rate=stored.meta.get("sample_rate"), codewords=stored.arrays.get("codewords")
    )
