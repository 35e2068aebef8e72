"""Muon (Jordan and others, 2024) for the hidden matrices, and AdamW for the other parameters.

Muon replaces a matrix's momentum by the nearest orthogonal matrix, so that rare directions learn as fast as
common ones. PyTorch's own does that in bfloat16, which most processors only emulate, and slowly.
"""

from collections.abc import Iterable

import torch

_RATE = 2e-3
_MOMENTUM = 0.95
_DECAY = 0.15
_QUINTIC = (3.4445, -4.775, 2.0315)  # A few rounds of this odd polynomial take singular values to about 1.


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[torch.Tensor]) -> None:
        super().__init__(matrices, {"lr": _RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for matrix in group["params"]:
            if not self.state[matrix]:
                self.state[matrix]["momentum"] = torch.zeros_like(matrix)
            momentum = self.state[matrix]["momentum"].lerp_(matrix.grad, 1 - _MOMENTUM)
            update = orthogonalized(matrix.grad.lerp(momentum, _MOMENTUM))
            size = 0.2 * max(matrix.shape) ** 0.5  # That of a typical step of Adam's.
            matrix.mul_(1 - group["lr"] * _DECAY).sub_(update, alpha=group["lr"] * size)


def orthogonalized(matrix: torch.Tensor) -> torch.Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalized(matrix.T).T
    linear, cubic, quintic = _QUINTIC
    gram = matrix @ matrix.T  # The rounds work on this, which is far smaller than a wide matrix.
    bound = gram.norm() + 1e-30
    gram = gram / bound
    identity = torch.eye(len(gram), device=gram.device)
    product = identity / bound.sqrt()
    for _ in range(4):
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic).add_(identity, alpha=linear)
        product, gram = factor @ product, factor @ gram @ factor
    return product @ matrix


def optimizers(matrices: list[torch.Tensor], others: list[torch.Tensor]) -> list[torch.optim.Optimizer]:
    return [Muon(matrices), torch.optim.AdamW(others, _RATE, betas=(0.9, 0.98), weight_decay=0.02)]


def set_rate(optimizers: Iterable[torch.optim.Optimizer], steps: int, done: float) -> None:
    """The rate rises over the first `steps`, holds, and falls to nothing as the share `done` reaches 1."""
    for optimizer in optimizers:
        optimizer.param_groups[0]["lr"] = _RATE * min((steps + 1) / 40, 1, ((1 - done) / 0.78) ** 1.5)
