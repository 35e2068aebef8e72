"""The training loop. It knows nothing of what the outputs mean: that is the objective's business.

The corpus is taken in rounds of a few shards. All that is random in a round follows from the seed and the
round's number, and checkpoints fall between rounds, so a resumed run goes on exactly as it would have.
"""

import logging
import math
import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from decoder._base.files import replacing
from decoder._base.jobs import in_order
from decoder.errors import DecoderError, InputError
from decoder.training.neural.augmentation import Augmenter, Heard, plain
from decoder.training.neural.model import Trainable
from decoder.training.neural.optimizer import optimizers, set_rate
from decoder.training.neural.shards import Shard

log = logging.getLogger(__name__)

_SHARDS_IN_ROUND = 4
_NO_SPEECH = 0.1  # Short sounds without speech for each utterance.
_SECONDS_BETWEEN_CHECKPOINTS = 120.0
_DIVERGED = 3.0  # Times the loss of the first round.


class Batch(NamedTuple):
    features: np.ndarray
    """(frames, bands): one sequence, made of many pieces."""
    targets: np.ndarray
    """Whatever the objective needs."""


class Objective(torch.nn.Module):
    """What a network is trained to do. It may have parameters of its own."""

    def batches(self, utterances: Sequence[Heard], random: np.random.Generator) -> list[Batch]:
        raise NotImplementedError

    def forward(self, outputs: torch.Tensor, targets: np.ndarray) -> tuple[torch.Tensor, float]:
        """A number whose gradient is to be descended, and the loss to report."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Course:
    """What is learned from, and for how long."""

    shards: Sequence[Shard]
    held_out: Shard
    sample_rate: int
    epochs: float
    seed: int

    @property
    def rounds(self) -> int:
        return math.ceil(self.epochs * len(self.shards) / _SHARDS_IN_ROUND)

    def held_out_batches(self, objective: Objective) -> list[Batch]:
        return objective.batches(self.heard_plain(), np.random.default_rng(self.seed))

    def batches(self, number: int, objective: Objective) -> list[Batch]:
        """Those of one round."""
        shards = []
        for position in range(number * _SHARDS_IN_ROUND, (number + 1) * _SHARDS_IN_ROUND):
            epoch, place = divmod(position, len(self.shards))
            order = np.random.default_rng([self.seed, 1, epoch]).permutation(len(self.shards))
            shards.append((epoch, self.shards[order[place]]))
        random = np.random.default_rng([self.seed, 2, number])
        heard = self.heard(shards, random)
        return objective.batches([heard[index] for index in random.permutation(len(heard))], random)

    def heard_plain(self) -> list[Heard]:
        """The held-out utterances, as a recognizer would hear them."""
        return [plain(clip, self.sample_rate) for clip in self.held_out.clips()]

    def heard(self, shards: Sequence[tuple[int, Shard]], random: np.random.Generator) -> list[Heard]:
        """The augmented utterances of these shards, each of which comes with the number of its epoch."""
        if not (clips := [clip for _, shard in shards for clip in shard.clips()]):
            return []
        augmenter = Augmenter(clips, self.sample_rate, random)
        heard = [*map(augmenter.speech, clips)]
        return heard + [augmenter.no_speech() for _ in range(random.binomial(len(clips), _NO_SPEECH))]


@contextmanager
def torch_threads(jobs: int) -> Iterator[None]:
    """Also count the tiniest numbers as zero meanwhile, since processors are very slow with them."""
    before = torch.get_num_threads()
    torch.set_num_threads(jobs)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(before)


class Learner:
    """A network and the state of its training, which is kept in the file `checkpoint`."""

    def __init__(self, network: Trainable, objective: Objective, checkpoint: Path) -> None:
        self._device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.network, self._objective = network.to(self._device), objective.to(self._device)
        self._checkpoint = checkpoint
        hidden, self._parameters = network.hidden_matrices(), [*network.parameters(), *objective.parameters()]
        self._optimizers = optimizers(hidden, [p for p in self._parameters if p not in set(hidden)])
        self._parts: list[Any] = [network, objective, *self._optimizers]
        self.rounds, self._steps, self._first_loss = 0, 0, math.inf
        if checkpoint.exists():
            self._restore()

    def learn(self, course: Course, jobs: int) -> None:
        """Go through the rounds that remain. The next is prepared while one is learned from."""
        if self.rounds:
            log.info("Resuming after round %d of %d", self.rounds, course.rounds)
        held_out = course.held_out_batches(self._objective)
        remaining, losses, saved = range(self.rounds, course.rounds), [], time.monotonic()
        for batches in in_order(lambda n: course.batches(n, self._objective), remaining, jobs, "Training"):
            if batches:
                torch.manual_seed(course.seed + self.rounds)
                losses.append(self._round(batches, course.rounds))
            self.rounds += 1
            due = time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS
            if losses and (due or self.rounds in (1, course.rounds)):
                loss = self._checked(self._loss(held_out)) if held_out else math.nan
                self._save()
                epoch = course.epochs * self.rounds / course.rounds
                log.info(
                    "Epoch %.1f of %g: loss %.3f, held out %.3f", epoch, course.epochs, np.mean(losses), loss
                )
                losses, saved = [], time.monotonic()

    def _round(self, batches: Sequence[Batch], rounds: int) -> float:
        if not self._steps:
            self.network.adapt_to(self._tensor(np.vstack([batch.features for batch in batches])))
        self.network.train()
        losses = []
        for number, batch in enumerate(batches):
            set_rate(self._optimizers, self._steps, (self.rounds + number / len(batches)) / rounds)
            features = self._tensor(batch.features)
            descended, loss = self._objective(self.network(features), batch.targets)
            (descended + self.network.restraint(features)).backward()
            norm = float(torch.nn.utils.clip_grad_norm_(self._parameters, 2.0))
            losses.append(self._checked(loss if math.isfinite(norm) else math.nan))
            for optimizer in self._optimizers:
                optimizer.step()
                optimizer.zero_grad()
            if not self._steps:
                self._first_loss = loss
            self._steps += 1
        return float(np.mean(losses))

    def _loss(self, batches: Sequence[Batch]) -> float:
        self.network.eval()
        with torch.no_grad():
            losses = [self._objective(self.network(self._tensor(b.features)), b.targets)[1] for b in batches]
        return float(np.mean(losses))

    def _checked(self, loss: float) -> float:
        if not loss < _DIVERGED * max(self._first_loss, 1):
            kept = (
                f"the last good checkpoint is {self._checkpoint}"
                if self._checkpoint.exists()
                else "none was good"
            )
            raise DecoderError(
                f"the loss diverged to {loss:.3g} in round {self.rounds + 1}, and {kept}; "
                "check that the transcripts fit the audio, or train with another --seed"
            )
        return loss

    def _tensor(self, features: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(features).to(self._device)

    def _save(self) -> None:
        with replacing(self._checkpoint) as file:
            progress = self.rounds, self._steps, self._first_loss
            torch.save([progress, *(part.state_dict() for part in self._parts)], file)

    def _restore(self) -> None:
        try:
            progress, *states = torch.load(self._checkpoint, self._device, weights_only=True)
            self.rounds, self._steps, self._first_loss = progress
            for part, state in zip(self._parts, states, strict=True):
                part.load_state_dict(state)
        except (OSError, EOFError, RuntimeError, ValueError, pickle.UnpicklingError):
            raise InputError(self._checkpoint, "is damaged; delete it to train the network again") from None
