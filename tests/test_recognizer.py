"""The front door in Python: what it takes, and the machines that it hands out."""

import array
import io
import math

import numpy as np
import pytest

from decoder import LimitError, OptionError, Profile, Recognizer
from decoder.corpus.running.records import pack_profile, unpack_profile
from decoder.fst import best_paths, compose_pruned
from decoder.language import read_ngram
from tests.conftest import ROOT
from tests.corpus import fox

UNPRUNED = {"beam": math.inf, "max_active": 10**9, "history_beam": math.inf}
THE_QUICK = fox.clip()[2000:11000]


def test_the_papers_formula_gives_what_the_search_does():
    recognizer = Recognizer.load(**fox.FILES, **UNPRUNED)
    O, A, C, D, M = recognizer.machines(THE_QUICK, sample_rate=fox.RATE)
    (best,) = best_paths(O @ A @ C @ D @ M)
    found = recognizer.transcribe(THE_QUICK, sample_rate=fox.RATE)
    assert found.words and list(best.output) == found.text.split()
    assert best.weight == pytest.approx(found.cost, abs=0.02)


def test_hard_codewords_stand_for_o():
    recognizer = Recognizer.load(**fox.FILES, **UNPRUNED, codeword_beam=0)
    samples = THE_QUICK[-3000:]
    codewords, densities = recognizer.quantize(samples, sample_rate=fox.RATE)
    O, A, C, D, M = recognizer.machines(samples, sample_rate=fox.RATE)
    assert codewords.is_acceptor and codewords.num_arcs == (O.num_states - 1) * 3 * 42
    (one,), (other,) = (best_paths(left @ (A @ C @ D @ M)) for left in (codewords @ densities, O))
    assert (one.output, one.weight) == (other.output, pytest.approx(other.weight, abs=0.02))
    assert recognizer.quantize(samples, sample_rate=fox.RATE, beam=2)[0].num_arcs > codewords.num_arcs


def test_the_machines_have_added_words_and_a_limit():
    amended = fox.recognizer().with_words({"foxy": "F AA K S IY"})
    assert "foxy" in amended.machines(THE_QUICK, sample_rate=fox.RATE)[-1].output_symbols
    for method in amended.machines, amended.quantize:
        with pytest.raises(LimitError, match="shorter"):
            method(fox.clip(100), sample_rate=fox.RATE)


def test_the_machines_for_scores():
    recognizer = Recognizer.load(tokens=["<blk>", "|", "a", "b"], grammar=["ab", "ba b"])
    scores = 5 * np.eye(4)[[3, 2, 1, 3, 0]]
    O, A, D, M = recognizer.machines(scores)
    (best,) = best_paths(compose_pruned(O, A @ D @ M, 10))
    assert (best.output, best.weight) == (("ba", "b"), pytest.approx(recognizer.transcribe(scores).cost))
    with pytest.raises(OptionError, match="cannot be audio"):
        recognizer.quantize(fox.CLIP)


def test_an_ngram_in_memory_is_as_its_file():
    in_memory = Recognizer.load("en-us", lexicon=fox.FILES["lexicon"], lm=read_ngram(fox.FILES["lm"]))
    assert in_memory.transcribe(fox.CLIP) == fox.recognizer().transcribe(fox.CLIP)


@pytest.mark.parametrize("factor", [0.92, 0.85])
def test_the_warp_follows_the_voice(factor):
    """Playing the clip slower lowers all its frequencies by that factor. Its voice is as high as any."""
    recognizer = Recognizer.load(**fox.FILES, adapt=True, warp=True)
    own, changed = (
        recognizer.profile([fox.clip()], sample_rate=round(fox.RATE * speed)) for speed in (1, factor)
    )
    assert changed.warp / own.warp == pytest.approx(factor, abs=0.045)
    options = {"sample_rate": round(fox.RATE * factor), "profile": unpack_profile(pack_profile(changed))}
    found = recognizer.transcribe(fox.clip(), **options)
    assert found.text == fox.WORDS
    assert found == recognizer.transcribe(fox.clip(), sample_rate=options["sample_rate"])


@pytest.mark.parametrize(
    "samples", [np.zeros(0), np.zeros(16000), fox.hiss(1)], ids=["none", "zeros", "hiss"]
)
def test_adapting_to_no_speech(samples):
    recognizer = Recognizer.load(**fox.FILES, adapt=True, warp=True, speaker_mean=True)
    assert recognizer.transcribe(samples, sample_rate=fox.RATE).text == ""


def test_the_encoding_is_not_for_the_models_own_files():
    model = ROOT / "tests" / "stored" / "trained-1"
    words = Recognizer.load(model, encoding="gb18030").machines(THE_QUICK, sample_rate=fox.RATE)[-1]
    assert "cé" in words.output_symbols


@pytest.mark.parametrize("form", [list, lambda values: array.array("h", values), np.int32, np.float64])
def test_sixteen_bit_values_in_any_container(form):
    samples = form((fox.clip() * 32767).astype(int).tolist())
    assert fox.recognizer().transcribe(samples, sample_rate=fox.RATE).text == fox.WORDS
    stream = fox.recognizer().stream()
    assert [phrase.text for phrase in stream.feed(samples) + stream.finish()] == [fox.WORDS]


@pytest.mark.parametrize(
    ("audio", "options", "message"),
    [
        (fox.CLIP, {"nbest": -1}, "nbest must be"),
        (fox.CLIP, {"nbest": 2.5}, "nbest must be"),
        (THE_QUICK, {}, "sample_rate"),
        (THE_QUICK, {"sample_rate": "16k"}, "sample rate must be"),
        (b"RIFF", {}, r"as io.BytesIO\(data\)"),
        (io.StringIO(), {}, "not open for reading bytes"),
        (ROOT / "egs" / "hello.wav", {"profile": Profile(mean=np.zeros(5))}, "another model"),
    ],
)
def test_wrong_calls(audio, options, message):
    with pytest.raises(OptionError, match=message):
        fox.recognizer().transcribe(audio, **options)
