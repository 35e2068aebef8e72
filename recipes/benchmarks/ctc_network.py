"""Train a small CTC network on letters, and export it as sherpa-onnx publishes NeMo's models.

    python -m recipes.benchmarks ctc_network CORPUS... --out exp/ctc [--start CHECKPOINT] [--epochs N]

It gives the benchmark `ctc` real scores to decode, and is not meant for use. The network and the training
loop are those of `decoder train --acoustic tdnn`, on NeMo's features and without augmentation. `--start`
takes the checkpoint of such a run, whose layers then need only an epoch or two. It needs the extras `neural`
and `onnx`.
"""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import onnx
import torch

from decoder.corpus import Utterance, read_corpus
from decoder.sources.neural.features import BANDS, STEP, Normalizer, energies_of, filterbank
from decoder.sources.onnx.features import NetworkInput
from decoder.training.neural.augmentation import Heard
from decoder.training.neural.loop import Batch, Learner, Objective, torch_threads
from decoder.training.neural.model import Tdnn

RATE = 16000
NEMO = NetworkInput(family="nemo", normalize=True)
TOKENS = [" ", *ascii_lowercase, "'", "<blk>"]
_FRAMES_IN_BATCH = 4500
_UTTERANCES_IN_ROUND = 200
_HELD_OUT = 30
_EDGE = 12 * STEP  # Frames of features that the network can reach on either side.


class Letters(Tdnn):
    """It reads NeMo's 80 bands, through a linear map to the bands that a `Tdnn` takes."""

    def __init__(self) -> None:
        super().__init__(len(TOKENS))
        self.bands, self._is_started = torch.nn.Linear(NEMO.num_filters, BANDS), False

    def start_from(self, checkpoint: Path) -> None:
        layers = torch.load(checkpoint, "cpu", weights_only=True)[1]
        self.load_state_dict({k: v for k, v in layers.items() if not k.startswith("output")}, strict=False)
        self._is_started = True

    def fit_bands(self, utterances: Sequence[Utterance]) -> None:
        """Make the map give the features of `decoder train`, as nearly as least squares can."""
        ours, theirs = [], []
        for samples in (utterance.samples(RATE) for utterance in utterances):
            ours.append(Normalizer(filterbank(RATE))(energies_of(samples, filterbank(RATE)))[:-1])
            theirs.append(NEMO.of(samples)[1 : 1 + len(ours[-1])])
        weights = np.linalg.lstsq(
            np.pad(np.vstack(theirs), ((0, 0), (0, 1)), constant_values=1), np.vstack(ours)
        )[0]
        self.bands.load_state_dict(
            {"weight": torch.tensor(weights[:-1].T), "bias": torch.tensor(weights[-1])}
        )

    def adapt_to(self, features: torch.Tensor) -> None:
        if not self._is_started:
            super().adapt_to(self.bands(features).detach())

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return super().forward(self.bands(features))


class Ctc(Objective):
    """A batch is whole utterances end to end. Its targets have the frames and the tokens of each."""

    def batches(self, utterances: Sequence[Heard], random: np.random.Generator) -> list[Batch]:
        numbers = np.cumsum([len(heard.features) for heard in utterances]) // _FRAMES_IN_BATCH
        groups = [
            [heard for heard, n in zip(utterances, numbers, strict=True) if n == m]
            for m in sorted({*numbers})
        ]
        return [Batch(np.vstack([heard.features for heard in group]), _targets(group)) for group in groups]

    def forward(self, outputs: torch.Tensor, targets: np.ndarray) -> tuple[torch.Tensor, float]:
        frames, lengths, tokens = (
            targets[:, 0].tolist(),
            targets[:, 1].tolist(),
            torch.from_numpy(targets[:, 2:]),
        )
        scores = torch.nn.utils.rnn.pad_sequence(list(outputs.log_softmax(dim=1).split(frames)))
        total = torch.nn.functional.ctc_loss(scores, tokens, frames, lengths, len(TOKENS) - 1, "sum", True)
        return total / len(outputs), total.item() / len(outputs)


def _targets(group: Sequence[Heard]) -> np.ndarray:
    """A row for each utterance: its number of frames, its number of tokens, and those tokens."""
    texts = [
        [TOKENS.index(letter) for letter in " ".join(heard.words) if letter in TOKENS] for heard in group
    ]
    targets = np.zeros((len(group), 2 + max(map(len, texts))), np.int64)
    for row, heard, text in zip(targets, group, texts, strict=True):
        row[: 2 + len(text)] = len(heard.features) // STEP, len(text), *text
    return targets


@dataclass(frozen=True)
class PlainCourse:
    """Each round reads some utterances afresh, so nothing is kept on disk."""

    utterances: Sequence[Utterance]
    held_out: Sequence[Utterance]
    epochs: float

    @property
    def rounds(self) -> int:
        return math.ceil(self.epochs * len(self.utterances) / _UTTERANCES_IN_ROUND)

    def batches(self, number: int, objective: Objective) -> list[Batch]:
        places = range(number * _UTTERANCES_IN_ROUND, (number + 1) * _UTTERANCES_IN_ROUND)
        return self._batches([self.utterances[place % len(self.utterances)] for place in places], objective)

    def held_out_batches(self, objective: Objective) -> list[Batch]:
        return self._batches(self.held_out, objective)

    def _batches(self, utterances: Sequence[Utterance], objective: Objective) -> list[Batch]:
        pairs = ((NEMO.of(entry.samples(RATE)), (entry.text or "").lower().split()) for entry in utterances)
        heard = [Heard(values[: len(values) // STEP * STEP], [], tuple(words)) for values, words in pairs]
        return objective.batches(heard, np.random.default_rng(0))


class _AsNemo(torch.nn.Module):
    def __init__(self, network: Letters) -> None:
        super().__init__()
        self.network = network

    def forward(self, audio_signal: torch.Tensor, length: torch.Tensor) -> torch.Tensor:
        count = (length[0] + STEP - 1) // STEP
        frames = (torch.arange(STEP * count + 2 * _EDGE) - _EDGE).clamp(min=0).minimum(length[0] - 1)
        scores = self.network(audio_signal[0].T[frames])
        return scores[_EDGE // STEP : -_EDGE // STEP].log_softmax(dim=1)[None]


def export(network: Letters, folder: Path) -> None:
    path = folder / "model.onnx"
    torch.onnx.export(
        _AsNemo(network).eval(),
        (torch.zeros(1, NEMO.num_filters, 100), torch.tensor([100])),
        path,
        input_names=["audio_signal", "length"],
        output_names=["logprobs"],
        dynamic_axes={"audio_signal": {2: "frames"}, "logprobs": {1: "steps"}},
        dynamo=False,
    )
    model = onnx.load(path)
    metadata = {"model_type": "EncDecCTCModel", "normalize_type": "per_feature"}
    onnx.helper.set_model_props(
        model, metadata | {"vocab_size": str(len(TOKENS) - 1), "subsampling_factor": str(STEP)}
    )
    onnx.save(model, path)
    (folder / "tokens.txt").write_text("".join(f"{token} {n}\n" for n, token in enumerate(TOKENS)))


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpora", type=Path, nargs="+")
    parser.add_argument("--start", type=Path)
    parser.add_argument("--epochs", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=1)


def run(options: Namespace) -> Iterator[str]:
    corpus = [entry for entry in read_corpus(options.corpora) if entry.text]
    corpus = [corpus[place] for place in np.random.default_rng(0).permutation(len(corpus))]
    with torch_threads(options.jobs):
        torch.manual_seed(0)
        network = Letters()
        network.fit_bands(corpus[:_HELD_OUT])
        if options.start:
            network.start_from(options.start)
        course: Any = PlainCourse(corpus[_HELD_OUT:], corpus[:_HELD_OUT], options.epochs)
        Learner(network, Ctc(), options.out / "checkpoint").learn(course, options.jobs)
        export(network.cpu(), options.out)
    yield f"The model is in {options.out}."
