"""The neural source: its features, its stream, its codewords and its file."""

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder._base import store
from decoder.fst import best_paths
from decoder.sources.neural.codewords import estimate_table, through_codewords
from decoder.sources.neural.features import FIRST_FRAMES, Normalizer, filterbank
from decoder.sources.neural.model import read_neural, write_neural
from decoder.sources.neural.scorer import LIVE_FRAMES, NeuralScorer
from tests.conftest import ROOT
from tests.training import tones

MODEL = ROOT / "tests" / "stored" / "neural-1"
FILE = MODEL / "acoustic.bin"
FRONT_END = filterbank(16000)
WORDS = ["dee", "aa", "cé"]
CLIP = tones.speak(WORDS, np.random.default_rng(9))[0]


@pytest.fixture(scope="module")
def scorer():
    return NeuralScorer(read_neural(FILE))


def streamed(scorer, chunks):
    live = scorer.start()
    return np.vstack([*(block for chunk in chunks for block in live.feed(chunk)), *live.finish()])


def test_a_model_of_format_1_still_recognizes():
    assert Recognizer.load(MODEL).transcribe(CLIP, sample_rate=tones.RATE).text.split() == WORDS


def test_neither_the_level_nor_digital_silence_changes_the_features():
    energies = np.exp(np.random.default_rng(0).normal(10, 3, (300, 40)))
    expected = Normalizer(FRONT_END)(energies)
    np.testing.assert_allclose(Normalizer(FRONT_END)(1e-8 * energies), expected, atol=1e-3)
    padded = Normalizer(FRONT_END)(np.pad(energies, ((5000, 0), (0, 0))))
    np.testing.assert_allclose(padded[5000:], expected, atol=1e-4)
    assert np.isfinite(padded).all()


def test_the_running_mean_forgets_an_earlier_channel():
    energies = np.exp(np.random.default_rng(0).normal(10, 1, (6000, 40)))
    normalize = Normalizer(FRONT_END)
    normalize(energies[:300] * np.geomspace(0.1, 10, 40))
    differences = np.abs(normalize(energies) - Normalizer(FRONT_END)(energies)).mean(axis=1)
    assert differences[0] > 0.5 > 0.15 > differences[-1]


@pytest.mark.parametrize("length", [0, 239, 240, 441, 5000, 11000])
def test_a_stream_that_ends_before_its_first_mean_has_a_files_costs(scorer, length):
    samples = np.resize(CLIP, length)
    expected = scorer.matrix(samples)
    assert expected.shape == (length // scorer.hop, scorer.width)
    found = [*(live := scorer.start()).feed(samples), *live.finish()]
    np.testing.assert_allclose(np.vstack([expected[:0], *found]), expected, atol=1e-2)


def test_a_stream_does_not_depend_on_its_chunks_and_keeps_to_its_look_ahead(scorer):
    samples = np.resize(CLIP, 5 * tones.RATE + 77)
    expected = streamed(scorer, [samples])
    assert len(expected) == len(samples) // scorer.hop
    np.testing.assert_array_equal(streamed(scorer, np.array_split(samples, 333)), expected)
    live, given, hop = scorer.start(), 0, scorer.front_end.hop
    for frames, chunk in enumerate(samples[:-77].reshape(-1, hop), 1):
        given += sum(map(len, live.feed(chunk)))
        assert frames < FIRST_FRAMES + 2 or frames - 3 * given <= scorer.model.network.right + LIVE_FRAMES + 2


def test_the_table_holds_each_densitys_mean_likelihood_given_a_codeword():
    costs = -np.log([[1, 0.5, 0.1], [1, 0.25, 0.02], [0.2, 1, 0.2]], dtype=np.float32)
    table = estimate_table([costs], 3)  # Each codeword also counts one frame of only its own density.
    expected = [[1, 0.25, 0.04], [0.1, 1, 0.1], [0, 0, 1]]
    np.testing.assert_allclose(
        np.exp(-through_codewords(1 - np.eye(3, dtype="f4"), table, 0)), expected, 0.07, 1e-9
    )


@pytest.mark.parametrize("beam", [0, 3])
def test_codewords_stand_for_o(beam):
    recognizer = Recognizer.load(MODEL, codeword_beam=beam)
    codewords, densities = recognizer.quantize(CLIP, sample_rate=tones.RATE, beam=beam)
    O, A, C, D, M = recognizer.machines(CLIP, sample_rate=tones.RATE)
    assert codewords.is_acceptor and (codewords.num_arcs == O.num_states - 1) == (beam == 0)
    (one,), (other,) = (best_paths(left @ (A @ C @ D @ M)) for left in (codewords @ densities, O))
    assert (list(one.output), one.weight) == (WORDS, pytest.approx(other.weight, abs=0.01))


def test_saving_again_changes_nothing(tmp_path):
    write_neural(tmp_path / "copy", read_neural(FILE))
    assert (tmp_path / "copy").read_bytes() == FILE.read_bytes()


def test_parts_that_do_not_fit_are_refused(tmp_path):
    stored = store.load(FILE, "neural acoustic model", 1)
    densities, weights = stored.arrays["densities"], next(n for n in stored.arrays if n.endswith("weights"))
    for meta, arrays in [
        ({"silence": 99}, {}),
        ({"sample_rate": "8000"}, {}),
        ({"phones": None}, {}),
        ({"step": 2}, {}),
        ({}, {"densities": densities + 1}),
        ({}, {"densities": densities[1:]}),
        ({}, {"codewords": stored.arrays["codewords"][1:]}),
        ({}, {weights: stored.arrays[weights] * np.nan}),
        ({}, {weights: stored.arrays[weights][1:]}),
    ]:
        store.save(tmp_path / "bad", stored._replace(meta=stored.meta | meta, arrays=stored.arrays | arrays))
        with pytest.raises(InputError, match="again"):
            read_neural(tmp_path / "bad")
    store.save(tmp_path / "later", stored._replace(version=2))
    with pytest.raises(InputError, match="upgrade"):
        read_neural(tmp_path / "later")


def test_a_lone_vowel_keeps_its_formant_and_a_lasting_one_is_taken_for_the_channel():
    energies = np.where(np.arange(40) == 20, 20.0, 1.0)[None]
    lone, lasting = (Normalizer(FRONT_END)(energies.repeat(frames, axis=0))[0] for frames in (25, 200))
    assert lone[20] - lone[22] > 2 and np.abs(lasting).max() < 0.01
