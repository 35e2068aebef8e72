import numpy as np

from decoder.language import train_ngram
from tests.sources.cases import Case

TOKENS = ["<blk>", *"|acehkstz"]


def logits(frames):
    """Scores that spell these tokens, one a frame, with `_` for the blank."""
    columns = [max(0, "_|acehkstz".index(token)) for token in frames]
    return (12 * np.eye(len(TOKENS))[columns] + np.random.default_rng(0).normal(size=len(TOKENS))).astype(
        "f4"
    )


def case(folder, request):
    ngram = train_ngram([["the", "cat", "sat"], ["the", "hat"], ["a", "cat"]], order=2)
    clip = logits("___tt_h_ee_|__c_aa__t_|_ss_a_tt__|___")
    return Case({"tokens": TOKENS, "lm": ngram, "frame_rate": 25}, clip, "the cat sat", logits("_" * 25))
