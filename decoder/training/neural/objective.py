"""Lattice-free MMI (Povey and others, 2016), with cross-entropy as a side loss."""

from collections.abc import Sequence

import numpy as np
import torch

from decoder.sources.neural.model import ENTRY, LOOP
from decoder.training.neural.augmentation import Heard
from decoder.training.neural.biphones import Biphones, frame_owners, phone_string
from decoder.training.neural.forward_backward import LANES, denominator, numerator, phone_graph
from decoder.training.neural.loop import Batch, Objective

CHUNK = 64
"""Frames of scores in each of a batch's `LANES` chunks."""
_TARGET = np.dtype([("begins", "i8"), ("entry", "i8"), ("loop", "i8"), ("cost", "f4"), ("known", "?")])
_CROSS_ENTROPY = 0.25
_RANGE = 30.0  # A score counts as no further than this below its frame's best.
_UNSEEN = 10.0  # The cost of a trigram that the graph lacks.


class LatticeFreeMmi(Objective):
    """The loss is the negative log-probability of the right phones among all phone strings, for each frame.

    The side loss reads the same outputs through a scale and biases of its own, and its targets are the
    posteriors of the right phones' paths. The network gives a frame of scores for every `step` of features.
    """

    def __init__(self, biphones: Biphones, step: int, *, side_loss: float = _CROSS_ENTROPY) -> None:
        super().__init__()
        self._step, self._side_loss = step, side_loss
        self._biphones, self._graph = biphones, phone_graph(biphones)
        self.scale = torch.nn.Parameter(torch.ones(1))
        self.biases = torch.nn.Parameter(torch.zeros(biphones.width))
        first, second, third, counts = biphones.trigrams.T
        totals = np.zeros((len(biphones.phones),) * 2)
        np.add.at(totals, (first, second), counts)
        self._costs = np.full((len(biphones.phones),) * 3, _UNSEEN, np.float32)
        self._costs[first, second, third] = np.log(totals[first, second] / counts)

    def batches(self, utterances: Sequence[Heard], random: np.random.Generator) -> list[Batch]:
        """The utterances end to end, cut into chunks that are dealt out at random.

        Too few chunks for a last batch are dropped, unless they are all that there is.
        """
        labelled = [
            (heard.features, own) for heard in utterances if (own := self._targets(heard)) is not None
        ]
        if not labelled:
            return []
        features, targets = (np.concatenate(column) for column in zip(*labelled, strict=True))
        count = max(len(targets) // (CHUNK * LANES), 1)
        starts = random.integers(len(targets)) + CHUNK * random.permutation(count * LANES)
        frames = (starts[:, None] + np.arange(CHUNK)).reshape(count, LANES, CHUNK) % len(targets)
        stacked = features.reshape(len(targets), -1)
        return [Batch(stacked[own].reshape(-1, features.shape[1]), targets[own]) for own in frames]

    def forward(self, outputs: torch.Tensor, targets: np.ndarray) -> tuple[torch.Tensor, float]:
        known = torch.from_numpy(targets["known"].reshape(-1, 1).astype(np.float32)).to(outputs.device)
        frames = max(int(targets["known"].sum()), 1)
        with torch.no_grad():
            scores = (outputs - outputs.amax(dim=1, keepdim=True)).clamp_(min=-_RANGE).mul_(known)
            likelihoods = scores.exp_().cpu().numpy().reshape(LANES, CHUNK, -1)
        right = np.zeros_like(likelihoods)
        columns = [np.ascontiguousarray(targets[name]) for name in ("begins", "entry", "loop")]
        log_right = sum(numerator(*chunk) for chunk in zip(*columns, likelihoods, right, strict=True))
        log_all, rivals = denominator(self._graph, np.ascontiguousarray(likelihoods.transpose(1, 2, 0)))
        wanted, found = (
            torch.from_numpy(posteriors.reshape(outputs.shape)).to(outputs.device).mul_(known)
            for posteriors in (right, rivals.transpose(2, 0, 1))
        )
        side = torch.addcmul(self.biases, outputs, self.scale).log_softmax(dim=1)
        surrogate = outputs.ravel() @ found.sub_(wanted).ravel() - self._side_loss * (
            side.ravel() @ wanted.ravel()
        )
        return surrogate / frames, (log_all - log_right + float(targets["cost"].sum())) / frames

    def _targets(self, heard: Heard) -> np.ndarray | None:
        biphones = self._biphones
        phones, starts, known = phone_string(heard.segments, biphones.numbers, biphones.silence)
        if (owners := frame_owners(starts, len(heard.features) // self._step)) is None:
            return None
        lefts = np.roll(phones, 1)
        targets = np.zeros(len(owners), _TARGET)
        targets["begins"], targets["known"] = np.diff(owners, prepend=0), known[owners]
        targets["entry"] = biphones.densities[lefts, phones, ENTRY][owners]
        targets["loop"] = biphones.densities[lefts, phones, LOOP][owners]
        targets["cost"] = self._costs[np.roll(lefts, 1), lefts, phones][owners] * targets["begins"]
        return targets
