"""Train a head on Whisper's encoder that writes letters by CTC, 50 times a second as wav2vec 2.0 does.

    python -m recipes.benchmarks ctc_network CORPORA --out exp/ctc [--epochs N]

It gives the benchmark `ctc` the scores of a good model to decode, and is not meant for use. CORPORA, the
augmentation and the training loop are those of `decoder recipe english-whisper`.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch

from decoder._base import store
from decoder.lexicon import read_lexicon
from decoder.sources.folder import find_file
from decoder.sources.whisper.features import RATE
from decoder.sources.whisper.weights import load_encoder
from decoder.training.neural.augmentation import Heard
from decoder.training.neural.backgrounds import Backgrounds
from decoder.training.neural.labels import Labeller
from decoder.training.neural.loop import Batch, Learner, Objective, torch_threads
from decoder.training.neural.model import HeadTdnn
from decoder.training.neural.run import encoded_course
from decoder.training.vocabulary import Vocabulary
from recipes._corpora import part_of
from recipes.benchmarks._letters import ENCODER, FILE, ROWS, TOKENS
from recipes.english_whisper import divided

_FRAMES_IN_BATCH = 1500
_ROUNDED = 128  # A batch is filled up to a multiple of this, since PyTorch prepares for each new shape.


class Ctc(Objective):
    """A batch is whole utterances end to end. Its targets have the rows and the tokens of each."""

    def batches(self, utterances: Sequence[Heard], random: np.random.Generator) -> list[Batch]:
        whole = [heard for heard in utterances if heard.words or not heard.segments]
        numbers = np.cumsum([len(heard.features) for heard in whole]) // _FRAMES_IN_BATCH
        return [_batch([whole[n] for n in np.flatnonzero(numbers == one)]) for one in np.unique(numbers)]

    def forward(self, outputs: torch.Tensor, targets: np.ndarray) -> tuple[torch.Tensor, float]:
        rows, lengths, tokens = targets[:, 0].tolist(), targets[:, 1].tolist(), torch.tensor(targets[:, 2:])
        own = outputs.view(-1, len(TOKENS))[: sum(rows)].log_softmax(dim=1)
        scores = torch.nn.utils.rnn.pad_sequence(list(own.split(rows)))
        total = torch.nn.functional.ctc_loss(scores, tokens, rows, lengths, len(TOKENS) - 1, "sum", True)
        return total / len(own), total.item() / len(own)


def _batch(group: Sequence[Heard]) -> Batch:
    """The targets have a row for each utterance: its number of rows, its number of tokens, and those."""
    spelled = ("|".join(heard.words).lower() for heard in group)
    texts = [[TOKENS.index(letter) for letter in text if letter in TOKENS] for text in spelled]
    targets = np.zeros((len(group), 3 + max(map(len, texts))), np.int64)
    for row, heard, text in zip(targets, group, texts, strict=True):
        row[: 2 + len(text)] = ROWS * len(heard.features), len(text), *text
    features = np.vstack([heard.features for heard in group])
    return Batch(np.pad(features, ((0, -len(features) % _ROUNDED), (0, 0)), "wrap"), targets)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--epochs", type=float, default=1)
    parser.add_argument("--jobs", type=int, default=1)


def run(options: Namespace) -> Iterator[str]:
    lexicon, encoder = find_file("en-us", "lexicon"), load_encoder(ENCODER)
    course, _ = encoded_course(
        Vocabulary(divided(options.corpora)[0], read_lexicon(lexicon), lexicon).examples,
        Labeller("en-us-tdnn", lexicon),
        options.out / "work",
        encoder=encoder,
        backgrounds=Backgrounds.read(
            part_of(options.corpora, "noises"), part_of(options.corpora, "rooms"), RATE
        ),
        epochs=options.epochs,
        seed=0,
        jobs=options.jobs,
    )
    with torch_threads(options.jobs):
        torch.manual_seed(0)
        network = HeadTdnn(
            encoder.width, ROWS * len(TOKENS), width=512, bottleneck=128, depth=3, dropout=0.05
        )
        Learner(network, Ctc(), options.out / "work" / "network").learn(course, options.jobs)
    store.save(options.out / FILE, network.exported().stored())
    yield f"The model is in {options.out}."
