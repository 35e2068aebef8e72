"""A factorized time-delay network (TDNN-F; Povey and others, 2018), as PyTorch trains it."""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from decoder.sources.network import Builder, Network, Value
from decoder.sources.neural.features import BANDS, STEP

_BYPASS = 0.7
_LAST_BOTTLENECK = 160
_SPLICED = 3 * STEP * BANDS
_DROPPED_TOGETHER = 16  # Frames.
_Layer = Callable[[torch.Tensor], torch.Tensor]


class Trainable(nn.Module):
    """What the training loop needs of a network."""

    def hidden_matrices(self) -> list[torch.Tensor]:
        """The parameters that Muon updates."""
        raise NotImplementedError

    def adapt_to(self, features: torch.Tensor) -> None:
        """Look at the first round's features, before anything is learned."""

    def restraint(self, features: torch.Tensor) -> torch.Tensor | float:
        """What is added to the loss of a batch, to keep the network from changing."""
        return 0.0

    def exported(self) -> Network:
        """The same function for the runner that decoding uses."""
        raise NotImplementedError


class Tdnn(Trainable):
    """Reads (frames, bands) features, and writes a row of `outputs` scores for every `STEP` frames.

    A batch is one long sequence whose end wraps round to its start. A chunk's neighbours in the batch stand
    in for its context, so nothing is computed for frames that are not learned from.
    """

    mean: torch.Tensor
    whitening: torch.Tensor

    def __init__(
        self, outputs: int, *, width: int = 384, bottleneck: int = 96, depth: int = 9, inputs: int = _SPLICED
    ) -> None:
        super().__init__()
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
        self.mean, self.whitening = _whitening(_spliced(features))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        values = self.activation(self.first((_spliced(features) - self.mean) @ self.whitening))
        return self.output(self.last(self.blocks(values)))

    def exported(self) -> Network:
        net = Builder(BANDS)
        weights = _array(self.first.weight @ self.whitening)
        bias = _array(self.first.bias) - weights @ _array(self.mean)
        values = net.affine(net.splice(net.input, range(-STEP, 2 * STEP)), weights, bias)
        for part in (self.activation, *self.blocks):
            values = part.export(net, values)
        values = net.affine(values, _array(self.last.weight))
        return net.build(net.affine(values, *map(_array, self.output.parameters())), step=STEP)


class HeadTdnn(Tdnn):
    """Reads the frames of Whisper's encoder, each of `inputs` numbers, and writes a row of scores for each.

    It would soon learn its few stored takes by heart, so it is trained with dropout.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        *,
        width: int = 640,
        bottleneck: int = 160,
        depth: int = 5,
        dropout: float = 0.15,
    ) -> None:
        super().__init__(outputs, width=width, bottleneck=bottleneck, depth=depth, inputs=inputs)
        self.mean, self.whitening = torch.zeros(inputs // 2), torch.eye(inputs // 2)
        self._dropout = dropout

    def adapt_to(self, features: torch.Tensor) -> None:
        """The two halves of a frame are frames of the encoder's own, and are whitened alike."""
        self.mean, self.whitening = _whitening(features.view(-1, len(self.mean)))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16(features.device)):
            whitened = ((features.view(-1, len(self.mean)) - self.mean) @ self.whitening).view_as(features)
            values = self.activation(self.first(self._dropped(whitened)))
            for block in self.blocks:
                values = block(values, self._dropped)
            return self.output(self.last(values)).float()

    def exported(self) -> Network:
        net = Builder(self.first.in_features)
        weights = _array(self.first.weight @ torch.block_diag(self.whitening, self.whitening))
        bias = _array(self.first.bias) - weights @ _array(self.mean.repeat(2))
        values = self.activation.export(net, net.affine(net.input, weights, bias))
        for block in self.blocks:
            values = block.export(net, values, 1)
        values = net.affine(values, _array(self.last.weight))
        return net.build(net.affine(values, *map(_array, self.output.parameters())))

    def _dropped(self, values: torch.Tensor) -> torch.Tensor:
        """Neighbouring frames lose the same columns, or each would stand in for the other."""
        if not self.training or len(values) % _DROPPED_TOGETHER:
            return values
        runs = values.view(-1, _DROPPED_TOGETHER, values.shape[1])
        kept = torch.rand(len(runs), 1, values.shape[1], device=values.device) > self._dropout
        return (runs * (kept / (1 - self._dropout)).to(values.dtype)).view_as(values)


class _Block(nn.Module):
    """Narrows a frame and the one before it, widens the result and the one after it, and adds its input."""

    def __init__(self, width: int, bottleneck: int) -> None:
        super().__init__()
        self.narrowing = nn.Parameter(0.04 * torch.randn(bottleneck, 2 * width))
        self.widening = nn.Parameter(0.04 * torch.randn(2 * width, bottleneck))
        self.bias, self.activation = nn.Parameter(torch.zeros(width)), _Activation(width)

    def forward(self, values: torch.Tensor, dropout: _Layer | None = None) -> torch.Tensor:
        # Frames are shifted only where they are narrow, which spares copying.
        earlier, present = nn.functional.linear(values, torch.cat(self.narrowing.chunk(2, 1))).chunk(2, 1)
        narrowed = earlier.roll(1, 0) + present
        spliced = torch.cat([narrowed, narrowed.roll(-1, 0)], dim=1)
        widened = nn.functional.linear(spliced, self.widening.view(len(self.bias), -1), self.bias)
        activated = self.activation(widened)
        return (dropout(activated) if dropout else activated).add_(values, alpha=_BYPASS)

    def export(self, net: Builder, values: Value, step: int = STEP) -> Value:
        narrowed = net.affine(net.splice(values, (-step, 0)), _array(self.narrowing))
        weights = _array(self.widening.view(len(self.bias), -1))
        widened = net.affine(net.splice(narrowed, (0, step)), weights, _array(self.bias))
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


def _whitening(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The rows' mean, and a symmetric matrix that partly whitens them."""
    variances, directions = torch.linalg.eigh(torch.cov(rows.T))
    scales = (variances.clamp(min=0) + 0.02 * variances.mean() + 1e-6) ** -0.4
    return rows.mean(dim=0), directions * scales @ directions.T


def has_bfloat16(device: torch.device) -> bool:
    """Whether the processor multiplies such numbers itself. Where they are emulated, they are slower."""
    found: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return device.type == "cpu" and bool(found.get("amx_bf16") or found.get("avx512_bf16"))


def _spliced(features: torch.Tensor) -> torch.Tensor:
    stacked = features.reshape(-1, STEP * BANDS)
    return torch.cat([stacked.roll(1, 0), stacked, stacked.roll(-1, 0)], dim=1)


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy()
