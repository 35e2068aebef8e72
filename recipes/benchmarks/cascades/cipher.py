"""A letter substitution cipher, solved with a fixed letter bigram."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from string import ascii_lowercase, ascii_uppercase

import numpy as np

from decoder.inference import Cascade, Example
from recipes.benchmarks.cascades.task import Strings, Task, accuracy, stage, transcripts

LETTERS = 414
SPACE = "_"


def prepare(folder: Path, passage: int = 0) -> Task:
    """Encipher the `passage`th run of 414 letters in dev-clean. The bigram is from the other transcripts."""
    words = [word for utterance in transcripts(folder / "dev-clean") for word in utterance]
    letters = np.array(list(SPACE.join(words)))
    first, last = np.flatnonzero(letters != SPACE)[[passage * LETTERS, (passage + 1) * LETTERS - 1]]
    plain = letters[first : last + 1].tolist()
    shuffled = np.random.default_rng(passage).permutation(list(ascii_uppercase)).tolist()
    key = dict(zip(ascii_lowercase + SPACE, [*shuffled, SPACE], strict=True))

    others = [part for part in sorted(folder.glob("train-*")) if part.is_dir()] or [folder / "train-clean-5"]
    english = SPACE.join(word for part in others for utterance in transcripts(part) for word in utterance)
    counts, alphabet = Counter(pairwise(english)), SPACE + ascii_lowercase
    table = np.array([[counts[a, b] + 0.1 for b in alphabet] for a in alphabet])
    table /= table.sum(axis=1, keepdims=True)
    bigrams = [(a, b, "", alphabet[b], float(table[a, b])) for a, b in np.ndindex(table.shape)]
    source = stage("english.wfsa", bigrams, dict.fromkeys(range(len(alphabet)), 1.0), locked=True)
    swaps = [(0, 0, a, b, 1.0) for a in ascii_lowercase for b in ascii_uppercase]
    channel = stage("key.wfst", [*swaps, (0, 0, SPACE, SPACE, 1.0)], {0: 1.0})
    return Task(
        Cascade([source, channel]),
        [Example((), tuple(key[letter] for letter in plain))],
        (1e-2,),
        [plain],
        _letter_accuracy,
        f"{LETTERS} letters and {plain.count(SPACE)} spaces; a bigram from {len(english):,} characters",
    )


def _letter_accuracy(found: Strings, truth: Strings) -> float:
    """The spaces are given, so they earn nothing."""
    return accuracy(*([[s for s in string if s != SPACE] for string in side] for side in (found, truth)))
