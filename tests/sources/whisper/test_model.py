"""A stored head, and the ready model."""

import shutil

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder._base import store
from decoder.frontend import read_audio
from decoder.sources.folder import find_model
from decoder.sources.whisper.features import HOP, RATE
from decoder.sources.whisper.head import read_head
from decoder.sources.whisper.scorer import LOOK_AHEAD, STEP, WhisperScorer
from recipes.benchmarks.commands import no_speech
from tests.conftest import ROOT
from tests.corpus import fox
from tests.sources.whisper.encoders import base
from tests.training import tones

STORED = ROOT / "tests" / "stored" / "whisper-1"
WEATHER = "the weather will be cold and windy tomorrow morning"


@pytest.fixture(scope="module")
def english():
    base()
    return Recognizer.load("en-us-whisper", ignore_steady=False)


def test_a_head_of_format_1_still_recognizes():
    base()
    words = ["dee", "aa", "cé"]
    clip = tones.speak(words, np.random.default_rng(9))[0]
    assert Recognizer.load(STORED).transcribe(clip, sample_rate=tones.RATE).text.split() == words


@pytest.mark.parametrize("changes", [{"encoder_checksum": None}, {"encoder_checksum": "ab"}, {"silence": 99}])
def test_a_head_whose_parts_do_not_fit_is_refused(tmp_path, changes):
    folder = shutil.copytree(STORED, tmp_path / "model")
    stored = store.load(STORED / "acoustic.bin", "head for Whisper's encoder", 1)
    store.save(folder / "acoustic.bin", stored._replace(meta=stored.meta | changes))
    with pytest.raises(InputError, match=r"acoustic\.bin: its parts do not fit"):
        Recognizer.load(folder)


@pytest.mark.parametrize("length", [0, HOP - 1, HOP, 3 * HOP + 5, 37 * HOP, 64 * HOP - 1])
def test_a_file_and_a_stream_have_a_row_for_each_whole_frame(length):
    scorer, samples = WhisperScorer(base(), read_head(STORED / "acoustic.bin").network), fox.clip()[:length]
    live, whole = scorer.start(), scorer.matrix(samples)
    early = sum(map(len, live.feed(samples)))
    assert len(whole) == early + sum(map(len, live.finish())) == length // HOP and np.isfinite(whole).all()
    assert early > length // HOP - STEP - LOOK_AHEAD - scorer.network.right


def test_the_ready_model_is_small_and_holds_no_encoder():
    assert sum(path.stat().st_size for path in find_model("en-us-whisper").path.iterdir()) < 10e6


def test_it_hears_a_quiet_talker_after_a_loud_one(english):
    quiet = read_audio(ROOT / "egs" / "weather.wav", RATE) / 30
    found = english.transcribe(np.concatenate([fox.clip(), quiet]), sample_rate=RATE)
    assert " ".join(word.word for word in found.words if word.start > 3) == WEATHER


def test_silence_noise_and_tones_give_no_words(english):
    for sound in np.zeros(2 * RATE, np.float32), np.concatenate(list(no_speech(20, seed=1))):
        assert english.transcribe(sound, sample_rate=RATE).text == ""
