import itertools
import random

import numpy as np
import pytest

from decoder import Transcript, Word
from decoder.frontend.pauses import cut_at_pauses
from decoder.lattice import Hypothesis, best_words
from decoder.recognition.transcript import joined
from tests.corpus import fox


def cut(samples, size):
    return [
        piece[:2]
        for piece in cut_at_pauses(np.split(samples, range(size, len(samples), size)), fox.RATE, 160)
    ]


def test_36_seconds_stay_whole():
    assert [first for first, _ in cut(np.tile(fox.clip(), 12), 5000)] == [0]


def test_forty_minutes_are_cut_in_pauses_and_no_sample_moves():
    period = fox.clip(3.6)[:-7]
    samples = np.tile(period, 667)
    firsts, pieces = zip(*cut(samples, 1 << 17), strict=True)
    assert np.array_equal(np.concatenate(pieces), samples)
    assert list(firsts[1:]) == np.cumsum([len(piece) for piece in pieces[:-1]]).tolist()
    assert all(not 0.15 < first % len(period) / fox.RATE < 2.85 for first in firsts)
    assert [first for first, _ in cut(samples[: 100 * fox.RATE], 999)][:4] == list(firsts[:4])


@pytest.mark.parametrize("samples", [np.zeros(100 * fox.RATE, np.float32), fox.hiss(100)])
def test_audio_without_pauses_is_cut_all_the_same(samples):
    assert all(6 <= len(piece) / fox.RATE <= 36 for _, piece in cut(samples, 1 << 20))


def test_a_repeated_clip_keeps_its_times_nbest_and_lattice():
    once = fox.recognizer().transcribe(fox.clip(3.5), sample_rate=fox.RATE)
    whole = fox.recognizer().transcribe(
        np.tile(fox.clip(3.5), 20), sample_rate=fox.RATE, nbest=4, lattices=True
    )
    assert whole.text == " ".join([fox.WORDS] * 20)
    assert (whole.start, whole.end) == (0, 70)
    expected = [3.5 * turn + word.end for turn in range(20) for word in once.words]
    assert [word.end for word in whole.words] == pytest.approx(expected, abs=0.06)
    assert all(a.start < a.end <= b.start for a, b in itertools.pairwise(whole.words))
    assert whole.nbest[0].text == whole.text
    assert whole.lattices[-1].fault() is None
    best = best_words(whole.lattices[-1])
    assert (best.text, best.cost) == (whole.text, pytest.approx(whole.cost, abs=0.1))
    assert [word.end for word in best.words] == pytest.approx([word.end for word in whole.words])


@pytest.mark.parametrize("count", [1, 7, 500])
def test_nbest_of_pieces_agrees_with_enumeration(count):
    rng = random.Random(count)
    lists = [
        [Hypothesis([Word(f"{piece}.{rank}", 0, 0, 1)], cost) for rank, cost in enumerate(sorted(costs))]
        for piece, costs in enumerate([rng.random() for _ in range(4)] for _ in range(4))
    ]
    pieces = [Transcript(words=(), cost=0, partial=False, duration=1, nbest=tuple(each)) for each in lists]
    every = sorted(itertools.product(*lists), key=lambda choice: sum(each.cost for each in choice))
    expected = [" ".join(each.text for each in choice) for choice in every[:count]]
    assert [hypothesis.text for hypothesis in joined(pieces, count).nbest] == expected


def test_a_repeated_word_has_ordered_spans():
    word = fox.clip()[round(2.08 * fox.RATE) : round(2.51 * fox.RATE)]
    samples = np.concatenate([fox.hiss(0.2), word, word, word, fox.hiss(0.2)])
    words = fox.recognizer().transcribe(samples, sample_rate=fox.RATE).words
    assert [word.word for word in words] == ["lazy"] * 3
    assert [word.start for word in words] == pytest.approx([0.2, 0.63, 1.06], abs=0.08)
    assert all(a.end <= b.start for a, b in itertools.pairwise(words))
