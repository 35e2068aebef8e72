"""The head on letters that `ctc_network` trains, and whose scores `ctc` decodes."""

from collections.abc import Callable
from pathlib import Path
from string import ascii_lowercase

import numpy as np
from scipy.special import log_softmax

from decoder._base import store
from decoder.sources.network import Network, Run
from decoder.sources.whisper.encoder import with_edges
from decoder.sources.whisper.features import HOP, RATE
from decoder.sources.whisper.weights import load_encoder

FILE, ENCODER = "letters.bin", "whisper-base"
TOKENS = ["|", *ascii_lowercase, "'", "<blk>"]
ROWS = 2
"""Rows of scores for each encoded frame. With one, quick speech would have more letters than rows."""
FRAME_RATE = ROWS * RATE / HOP


def load_letters(folder: Path) -> Callable[[np.ndarray], np.ndarray]:
    """What turns samples into (rows, tokens) log-probabilities."""
    network = Network.from_stored(store.load(folder / FILE, "network", 1), folder / FILE)
    encoder = load_encoder(ENCODER)

    def scores(samples: np.ndarray) -> np.ndarray:
        samples = with_edges(samples)
        frames = np.vstack(list(encoder.frames(samples, 0, len(samples) // HOP)))
        return log_softmax(Run(network).feed(frames, last=True).reshape(-1, len(TOKENS)), axis=1)

    return scores
