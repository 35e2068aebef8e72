import numpy as np

from decoder.language import train_ngram
from tests.sources.cases import Case
from tests.sources.onnx.networks import tone_model, tones

TOKENS = ["<pad>", *"|ACEHKSTZ"]


def case(folder, request):
    ngram = train_ngram([["the", "cat", "sat"], ["the", "hat"], ["a", "cat"]], order=2)
    clip = tones(TOKENS, ["<pad>", *"THE|CAT|SAT|", "<pad>"])
    load = {"model": tone_model(folder, TOKENS), "lm": ngram}
    return Case(load, clip, "the cat sat", np.zeros(16000, "f4"), 16000)
