"""The network of `decoder.written.model` in PyTorch, and the loop that trains it."""

import logging
import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from decoder._base.files import replacing
from decoder._base.progress import progress
from decoder.training.neural.model import has_bfloat16
from decoder.training.neural.optimizer import Muon
from decoder.training.written.batches import Batch, Batches
from decoder.written.labels import OUTPUTS, Mark
from decoder.written.model import ENDINGS, FEATURE_STEP, FEATURES, LAYERS, UNKNOWN, WIDTH

log = logging.getLogger(__name__)

_EMBEDDED = 17_000  # So many of the commonest words have a vector of their own.
_RATE, _EMBEDDING_RATE = 4e-3, 0.1
_WARM_STEPS, _COOLING_SHARE = 20, 0.6
_STEPS_BETWEEN_SAVES = 200


class _Convolution(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.inner, self.outer = nn.Linear(3 * WIDTH, 2 * WIDTH), nn.Linear(2 * WIDTH, WIDTH)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        padded = functional.pad(rows, (0, 0, 0, 0, 1, 1))
        return self.outer(self.inner(torch.cat([padded[:-2], padded[1:-1], padded[2:]], -1)).relu_())


class _Recurrence(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.lstm, self.outer = nn.LSTM(WIDTH, WIDTH, bidirectional=True), nn.Linear(2 * WIDTH, WIDTH)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return self.outer(self.lstm(rows)[0])


class WordTagger(nn.Module):
    def __init__(self, features: np.ndarray) -> None:
        super().__init__()
        self.features = torch.from_numpy(features) * FEATURE_STEP
        self.words = nn.Embedding(min(len(features), _EMBEDDED), WIDTH, sparse=True)
        self.endings = nn.Embedding(ENDINGS, WIDTH, sparse=True)
        self.counted, self.last = nn.Linear(FEATURES, WIDTH), nn.Linear(WIDTH, sum(OUTPUTS))
        self.layers = nn.ModuleList(
            _Recurrence() if number % 2 else _Convolution() for number in range(LAYERS)
        )
        for table in (self.words, self.endings):
            nn.init.normal_(table.weight, std=0.05)

    def forward(self, numbers: torch.Tensor, endings: torch.Tensor) -> torch.Tensor:
        counted = self.counted(self.features[numbers])
        own = self.words(torch.where(numbers < self.words.num_embeddings, numbers, UNKNOWN))
        rows = counted + (own + self.endings(endings)).to(counted.dtype)
        for layer in self.layers:
            rows = rows + layer(functional.layer_norm(rows, [WIDTH]))
        return self.last(functional.layer_norm(rows, [WIDTH]))

    def loss(self, batch: Batch) -> torch.Tensor:
        numbers, endings, *targets = map(torch.from_numpy, batch)
        with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16(numbers.device)):
            scores = self(numbers, endings).flatten(0, 1)
        marks, cases, roles = (part.log_softmax(0) for part in scores.T.float().contiguous().split(OUTPUTS))
        marks = torch.cat(
            [marks, marks[Mark.COMMA :].logsumexp(0, keepdim=True)]
        )  # That row is for `EITHER`.
        losses = [
            functional.nll_loss(chances[None], labels.reshape(1, -1), reduction="sum")
            for chances, labels in zip((marks, cases, roles), targets, strict=True)
        ]
        return (losses[0] + 0.5 * losses[1] + losses[2]) / numbers.numel()

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights, under the names that the model's file gives them."""
        found = {name: value.numpy() for name, value in self.state_dict().items()}
        for number in range(1, len(self.layers), 2):
            name = f"layers.{number}"
            ways = [
                [found.pop(f"{name}.lstm.{part}_l0{way}") for way in ("", "_reverse")]
                for part in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
            ]
            found[f"{name}.inner.weight"], found[f"{name}.loop.weight"] = map(np.vstack, ways[:2])
            found[f"{name}.inner.bias"] = np.hstack(ways[2]) + np.hstack(ways[3])
        return found


class _RowAdagrad(torch.optim.Optimizer):
    """Adagrad with one sum for each row of a table, so that a step touches only the batch's words."""

    def __init__(self, tables: list[torch.Tensor]) -> None:
        super().__init__(tables, {"lr": _EMBEDDING_RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for table in group["params"]:
            sums = self.state[table].setdefault("sums", torch.full([len(table)], 1e-10))
            gradient = table.grad.coalesce()
            (rows,), values = gradient.indices(), gradient.values()
            sums[rows] += values.square().mean(1)
            table.index_add_(0, rows, values * (-group["lr"] * sums[rows].rsqrt()[:, None]))


def trained_arrays(
    batches: Batches, features: np.ndarray, steps: int, seed: int, checkpoint: Path, key: str
) -> dict[str, np.ndarray]:
    """Train, or go on from the `checkpoint` if a run with the same `key` left it."""
    torch.manual_seed(seed)
    network = WordTagger(features)
    matrices = [weight for weight in network.layers.parameters() if weight.ndim == 2]
    tables = [network.words.weight, network.endings.weight]
    others = [
        weight for weight in network.parameters() if not any(weight is one for one in matrices + tables)
    ]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), fused=True)
    rates = {Muon(matrices): _RATE, adam: _RATE, _RowAdagrad(tables): _EMBEDDING_RATE}
    parts, first, losses = [network, *rates], 0, []
    with suppress(OSError, RuntimeError, EOFError, pickle.UnpicklingError):
        if (saved := torch.load(checkpoint, weights_only=True))["key"] == key:
            for part, state in zip(parts, saved["states"], strict=True):
                part.load_state_dict(state)
            log.info("Resuming after step %d of %d", first := saved["steps"], steps)
    with progress("Training", steps - first) as advance:
        for step in range(first, steps):
            (loss := network.loss(batches[step])).backward()
            share = min((step + 1) / _WARM_STEPS, 1, (1 - step / steps) / _COOLING_SHARE)
            for optimizer, rate in rates.items():
                optimizer.param_groups[0]["lr"] = rate * share
                optimizer.step()
                optimizer.zero_grad()
            losses.append(loss.item())
            advance(1)
            if (step + 1) % _STEPS_BETWEEN_SAVES == 0:
                log.info("Step %d: loss %.4f", step + 1, np.mean(losses[-_STEPS_BETWEEN_SAVES:]))
                with replacing(checkpoint) as file:
                    torch.save(
                        {"key": key, "steps": step + 1, "states": [p.state_dict() for p in parts]}, file
                    )
    return network.arrays()
