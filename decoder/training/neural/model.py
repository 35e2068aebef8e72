"""A factorized time-delay network (TDNN-F; Povey and others, 2018), as PyTorch trains it."""

import numpy as np
import torch
from torch import nn

from decoder.sources.network import Builder, Network, Value
from decoder.sources.neural.features import BANDS, STEP

_BYPASS = 0.7
_LAST_BOTTLENECK = 160


class Tdnn(nn.Module):
    """Reads (frames, bands) features, and writes a row of `outputs` scores for every `STEP` frames.

    A batch is one long sequence whose end wraps round to its start. A chunk's neighbours in the batch stand
    in for its context, so nothing is computed for frames that are not learned from.
    """

    mean: torch.Tensor
    whitening: torch.Tensor

    def __init__(self, outputs: int, *, width: int = 384, bottleneck: int = 96, depth: int = 9) -> None:
        super().__init__()
        inputs = 3 * STEP * BANDS
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("whitening", torch.eye(inputs))
        self.first, self.activation = nn.Linear(inputs, width), _Activation(width)
        self.blocks = nn.Sequential(*(_Block(width, bottleneck) for _ in range(depth)))
        self.last = nn.Linear(width, _LAST_BOTTLENECK, bias=False)
        self.output = nn.Linear(_LAST_BOTTLENECK, outputs)
        nn.init.zeros_(self.output.weight)

    def hidden_matrices(self) -> list[torch.Tensor]:
        return [*(matrix for matrix in self.blocks.parameters() if matrix.ndim == 2), self.last.weight]

    def adapt_to(self, features: torch.Tensor) -> None:
        """Partly whiten the inputs, whose bands and frames are so alike that learning would be slow."""
        spliced = _spliced(features)
        variances, directions = torch.linalg.eigh(torch.cov(spliced.T))
        scales = (variances.clamp(min=0) + 0.02 * variances.mean() + 1e-6) ** -0.4
        self.mean, self.whitening = spliced.mean(dim=0), directions * scales @ directions.T

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        values = self.activation(self.first((_spliced(features) - self.mean) @ self.whitening))
        return self.output(self.last(self.blocks(values)))

    def exported(self) -> Network:
        """The same function for the runner that decoding uses."""
        net = Builder(BANDS)
        weights = _array(self.first.weight @ self.whitening)
        bias = _array(self.first.bias) - weights @ _array(self.mean)
        values = net.affine(net.splice(net.input, range(-STEP, 2 * STEP)), weights, bias)
        for part in (self.activation, *self.blocks):
            values = part.export(net, values)
        values = net.affine(values, _array(self.last.weight))
        return net.build(net.affine(values, *map(_array, self.output.parameters())), step=STEP)


class _Block(nn.Module):
    """Narrows a frame and the one before it, widens the result and the one after it, and adds its input."""

    def __init__(self, width: int, bottleneck: int) -> None:
        super().__init__()
        self.narrowing = nn.Parameter(0.04 * torch.randn(bottleneck, 2 * width))
        self.widening = nn.Parameter(0.04 * torch.randn(2 * width, bottleneck))
        self.bias, self.activation = nn.Parameter(torch.zeros(width)), _Activation(width)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        # Frames are shifted only where they are narrow, which spares copying.
        earlier, present = nn.functional.linear(values, torch.cat(self.narrowing.chunk(2, 1))).chunk(2, 1)
        narrowed = earlier.roll(1, 0) + present
        spliced = torch.cat([narrowed, narrowed.roll(-1, 0)], dim=1)
        widened = nn.functional.linear(spliced, self.widening.view(len(self.bias), -1), self.bias)
        return self.activation(widened).add_(values, alpha=_BYPASS)

    def export(self, net: Builder, values: Value) -> Value:
        narrowed = net.affine(net.splice(values, (-STEP, 0)), _array(self.narrowing))
        weights = _array(self.widening.view(len(self.bias), -1))
        widened = net.affine(net.splice(narrowed, (0, STEP)), weights, _array(self.bias))
        return net.sum((_BYPASS, values), (1, self.activation.export(net, widened)))


class _Activation(nn.BatchNorm1d):
    """A rectifier, and then batch normalization."""

    def __init__(self, width: int) -> None:
        super().__init__(width, affine=False, momentum=0.03, eps=1e-3)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return super().forward(values.relu_())

    def export(self, net: Builder, values: Value) -> Value:
        mean, variance, _ = map(_array, self.buffers())
        scale = (variance + self.eps) ** -0.5
        return net.sum((scale, net.apply("relu", values)), bias=-scale * mean)


def _spliced(features: torch.Tensor) -> torch.Tensor:
    stacked = features.reshape(-1, STEP * BANDS)
    return torch.cat([stacked.roll(1, 0), stacked, stacked.roll(-1, 0)], dim=1)


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy()
