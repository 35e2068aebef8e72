"""A neural acoustic model and its file.

A phone is one HMM state with two densities: one for the frame that enters it, and one for each frame after
that. Both depend on the phone to the left.
"""

from dataclasses import dataclass
from functools import cached_property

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
class NeuralModel:
    network: Network
    sample_rate: int
    phones: tuple[str, ...]
    silence: int
    densities: np.ndarray
    """(left phone, phone, `ENTRY` or `LOOP`): which output of the network scores it."""
    codewords: np.ndarray
    """The table that `codewords.py` describes."""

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


def write_neural(path: StrPath, model: NeuralModel) -> None:
    """Write the model to a file, with its weight matrices in 16 bits."""
    _, _, meta, parameters = model.network.stored()
    meta |= {"sample_rate": model.sample_rate, "phones": model.phones, "silence": model.silence}
    arrays = {
        name: array.astype(np.float16) if name.endswith("weights") else array
        for name, array in parameters.items()
    }
    arrays |= {"densities": model.densities.astype(np.int32), "codewords": model.codewords}
    store.save(path, store.Stored(_KIND, _VERSION, meta, arrays))


def read_neural(path: StrPath) -> NeuralModel:
    stored = store.load(path, _KIND, _VERSION)
    network = Network.from_stored(stored, path)
    try:
        model = NeuralModel(
            network=network,
            sample_rate=stored.meta["sample_rate"],
            phones=tuple(stored.meta["phones"]),
            silence=stored.meta["silence"],
            densities=stored.arrays["densities"].astype(np.int32, casting="equiv"),
            codewords=stored.arrays["codewords"].astype(np.uint8, casting="equiv", copy=False),
        )
        if _fits_together(model):
            return model
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(path, "its parts do not fit together; train or copy the model again")


def _fits_together(model: NeuralModel) -> bool:
    """Whether everything that kernels index with is in range, since they check no bounds."""
    size, network = len(model.phones), model.network
    return (
        size <= MAX_PHONES
        and all(isinstance(phone, str) for phone in model.phones)
        and type(model.silence) is type(model.sample_rate) is int
        and 0 <= model.silence < size
        and MIN_RATE <= model.sample_rate <= MAX_RATE
        and (network.input_width, network.step) == (BANDS, STEP)
        and model.densities.shape == (size, size, 2)
        and model.codewords.shape == (network.width, network.width)
        and 0 <= model.densities.min() <= model.densities.max() < network.width
        and all(np.isfinite(array).all() for array in network.stored().arrays.values())
    )
