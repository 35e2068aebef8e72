"""A source that decoder does not have. Its folder is put beside the others, and nothing else is changed."""

from pathlib import Path

import numpy as np

from decoder import sources
from decoder.language import train_ngram
from tests.sources.cases import Case

RATE, PITCHES = 11025, {"a": 500, "b": 1000, "c": 2000}


def tones(text):
    """Each letter is a tone of 0.2 s, and a space is as much silence."""
    times = np.arange(RATE // 5) / RATE
    return np.concatenate([0.3 * np.sin(2 * np.pi * PITCHES.get(c, 0) * times) for c in text]).astype("f4")


def case(folder, request):
    added = str(Path(__file__).parent.parent / "added")
    sources.__path__.append(added)
    request.addfinalizer(lambda: sources.__path__.remove(added))
    (folder / "pitches").write_text(" ".join(map(str, PITCHES.values())))
    (folder / "lexicon").write_text("ab a b\ncab c a b\nbc b c\n")
    ngram = train_ngram([["ab", "cab"], ["bc", "ab"]], order=2)
    load = {"model": folder, "lexicon": folder / "lexicon", "lm": ngram}
    return Case(load, tones(" cab bc ab "), "cab bc ab", tones(" " * 5), RATE)
