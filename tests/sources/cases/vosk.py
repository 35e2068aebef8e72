import numpy as np

from tests.sources.cases import Case
from tests.sources.kaldi import tones


def case(folder, request):
    pause = np.random.default_rng(1).normal(0, 0.001, tones.RATE).astype(np.float32)
    return Case({"model": tones.write_model(folder)}, tones.spoken(tones.TEXT), tones.TEXT, pause, tones.RATE)
