"""A stored network as PyTorch trains it further. Only the changes to its weights are learned.

Two things keep it from forgetting. The optimizers' weight decay draws it back to where it began, and it is
asked to score other voices as it did before.
"""

from functools import reduce

import numpy as np
import torch
from torch import nn

from decoder.errors import OptionError
from decoder.sources.network import Network
from decoder.sources.network.layers import Layer, Tap
from decoder.sources.neural.features import BANDS
from decoder.training.neural.model import Trainable

_PACE = 5.0
"""A learned change is multiplied by this, and by the typical size of the weights that it is added to."""
_KEPT = 0.9
"""The share of the change that the new model gets. The rest would gain little, and cost other speech most."""
_STRETCH, _RESTRAINT = (0.12, 0.35), 4.0
_OPERATIONS = ("affine", "append", "relu", "sum")


class Replica(Trainable):
    """Any of the networks that our own training makes."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self._network, layers = network, network.layers[1:]
        for layer in layers:
            is_whole = all(
                not tap.optional and (not tap.source or tap.offset % network.step == 0) for tap in layer.taps
            )
            if layer.operation not in _OPERATIONS or not is_whole:
                raise OptionError(
                    f"a network with a layer such as {layer.operation} cannot be trained further"
                )
        self.parts = nn.ModuleList(_Part(layer) for layer in layers)

    def hidden_matrices(self) -> list[torch.Tensor]:
        return [change for change in self.parameters() if change.ndim == 2]

    def restraint(self, features: torch.Tensor) -> torch.Tensor | float:
        """How far the scores of another voice have moved.

        That voice is this one, on a stretched frequency axis.
        """
        if (
            self._network.input_width != BANDS
        ):  # An encoder's output has no such axis, and tells little of the voice.
            return 0.0
        stretch = float(torch.empty(1).uniform_(*_STRETCH)) * (-1) ** int(torch.randint(2, ()))
        other = features[: len(features) // 2] @ torch.from_numpy(_stretching(stretch)).to(features.device)
        with torch.no_grad():
            before = self(other, 0.0).log_softmax(dim=1)
        return _RESTRAINT * nn.functional.kl_div(
            self(other).log_softmax(dim=1), before, reduction="batchmean", log_target=True
        )

    def forward(self, features: torch.Tensor, share: float = 1.0) -> torch.Tensor:
        """The scores, with this `share` of what was learned."""
        values, step = [features], self._network.step

        def read(tap: Tap) -> torch.Tensor:
            if not tap.source:
                return features.roll(-tap.offset, 0)[::step]
            return values[tap.source].roll(-tap.offset // step, 0) if tap.offset else values[tap.source]

        for part, layer in zip(self.parts, self._network.layers[1:], strict=True):
            values.append(part([read(tap) for tap in layer.taps], share))
        return values[-1]

    def exported(self) -> Network:
        first, *layers = self._network.layers
        changed = (
            layer._replace(parameters=part.arrays()) for part, layer in zip(self.parts, layers, strict=True)
        )
        return Network([first, *changed], self._network.step)


def _stretching(logarithm: float) -> np.ndarray:
    """The matrix that moves each mel band's value up in frequency, by a factor with this logarithm."""
    centres, bands = np.geomspace(760, 8300, BANDS + 2)[1:-1] - 700, np.arange(BANDS)
    origins = np.interp(centres / np.exp(logarithm), centres, bands)
    return np.maximum(1 - np.abs(bands[:, None] - origins), 0).astype(np.float32)


class _Part(nn.Module):
    """One layer. Only an affine one changes."""

    def __init__(self, layer: Layer) -> None:
        super().__init__()
        self._operation = layer.operation
        self.changes, self._sizes = nn.ParameterDict(), {}
        for name, array in layer.parameters.items():
            self.register_buffer(name, torch.tensor(array), persistent=False)
            if layer.operation == "affine":
                self.changes[name] = nn.Parameter(torch.zeros(array.shape))
                self._sizes[name] = _PACE * float(np.sqrt(np.square(array).mean()))

    def forward(self, inputs: list[torch.Tensor], share: float) -> torch.Tensor:
        own = self._changed(share)
        if self._operation == "sum":
            result = reduce(torch.add, map(torch.mul, inputs, own["scales"]))
        else:
            result = torch.cat(inputs, dim=1) if len(inputs) > 1 else inputs[0]
        if self._operation == "relu":
            return result.relu()
        result = result @ own["weights"] if "weights" in own else result
        return result + own["bias"] if "bias" in own else result

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: tensor.detach().cpu().numpy() for name, tensor in self._changed(_KEPT).items()}

    def _changed(self, share: float) -> dict[str, torch.Tensor]:
        return {
            name: tensor.add(self.changes[name], alpha=share * self._sizes[name])
            if name in self.changes
            else tensor
            for name, tensor in self.named_buffers()
        }
