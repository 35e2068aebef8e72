"""The model that is used when none is named."""

import numpy as np
import pytest
import soxr
from scipy import signal

from decoder import Aligner, DecoderError, Recognizer
from decoder.corpus import read_corpus, score
from decoder.frontend import read_audio
from decoder.sources.folder import find_file, find_model
from decoder.training.neural.codecs import through_telephone
from tests.corpus import fox
from tests.test_english import CLIP, SAID

RATE = 16000
SMALL = {"lexicon": fox.FILES["lexicon"], "lm": fox.FILES["lm"]}


@pytest.fixture(scope="module")
def default():
    return Recognizer.load()


@pytest.fixture(scope="module")
def unheard(corpora):
    """Speakers that it was not trained on, as low-rate MP3."""
    return read_corpus(corpora / "librispeech/mp3-100")[::3]


def wer(utterances, hear):
    return score({u.id: u.text for u in utterances}, {u.id: hear(u.samples(RATE)) for u in utterances}).wer


def test_it_is_the_small_neural_model_with_the_dictionary_of_en_us_and_our_ngram(default):
    own, sphinx = find_model("en-us-tdnn").files, find_model("en-us").files
    assert (
        default.settings == Recognizer.load("en-us-tdnn").settings and own["acoustic"].stat().st_size < 10e6
    )
    assert (own["lexicon"], own["lm"]) == (sphinx["lexicon"], find_file("english", "lm"))
    assert own["lm"].stat().st_size <= 25e6 and sphinx["lm"].name == "en-us.lm.bin"


def test_every_word_of_the_ngram_can_be_said(default):
    stage = default._engine.pipeline.stages[0]
    assert stage.note is None and {"kubernetes", "podcasts", "api"} <= set(stage.symbols)


def test_english_names_an_ngram_unless_the_user_has_such_a_file(tmp_path, monkeypatch):
    with pytest.raises(DecoderError, match="give it with --lm"):
        Recognizer.load("english")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "english").write_bytes(fox.FILES["lm"].read_bytes())
    assert find_file("english", "lm").resolve() == (tmp_path / "english").resolve()


def test_word_errors_in_a_file_in_a_stream_and_by_telephone(default, unheard):
    def whole(samples):
        return default.transcribe(samples, sample_rate=RATE, confidence=False).text

    def streamed(samples):
        stream = default.stream(RATE, confidence=False)
        return " ".join(phrase.text for phrase in [*stream.feed(samples), *stream.finish()])

    band = signal.firwin(401, [300, 3400], pass_zero=False, fs=RATE).astype(np.float32)
    assert wer(unheard, whole) < 17
    assert wer(unheard, streamed) < 18
    assert wer(unheard, lambda s: whole(through_telephone(signal.convolve(s, band, "same"), RATE))) < 22


def test_the_level_the_rate_and_digital_silence_do_not_matter(default):
    samples = read_audio(CLIP, RATE)
    for changed, rate in (
        (1e-4 * samples, RATE),
        (np.pad(samples, 10 * RATE), RATE),
        (soxr.resample(samples, RATE, 44100), 44100),
    ):
        assert default.transcribe(changed, sample_rate=rate).text == SAID


def test_a_clip_that_is_trimmed_into_its_first_sound_is_heard(corpora):
    """Many of these have lost most of their F. With no silence assumed before them, a third are "nine"."""
    fives = [u for u in read_corpus(corpora / "fsdd") if u.id[0] == "5" and 5 <= int(u.id.split("_")[2]) < 25]
    recognizer = Recognizer.load(grammar=["one", "five", "nine"])
    heard = [recognizer.transcribe(utterance.audio).text for utterance in fives]
    assert heard.count("nine") < 8 and heard.count("five") > 60


def test_noise_and_tones_are_no_words_even_to_the_network_alone():
    recognizer, seconds = Recognizer.load(ignore_steady=False), np.arange(4 * RATE) / RATE
    tone, noise = np.sin(2 * np.pi * 440 * seconds), np.random.default_rng(0).normal(size=len(seconds))
    for sound in (0 * tone, 0.3 * tone, 0.3 * tone * (seconds % 1 < 0.5), 0.1 * noise, 1e-4 * noise):
        assert recognizer.transcribe(sound.astype(np.float32), sample_rate=RATE).text == ""


def test_the_calls_that_were_made_for_gaussians_still_work(caplog):
    gaussian = {"adapt": True, "warp": True, "speaker_mean": True, "variance_scale": 1.1, "codebook_reach": 9}
    recognizer = Recognizer.load(**SMALL, **gaussian, codeword_beam=0)
    assert "adapt, codebook_reach, speaker_mean, variance_scale, warp: ignored" in caplog.text
    for maker in (recognizer, Recognizer.load(**fox.FILES, speaker_mean=True)):
        assert recognizer.transcribe(fox.CLIP, profile=maker.profile([fox.CLIP])).text == fox.WORDS
    codewords, densities = recognizer.quantize(fox.CLIP)
    assert (codewords @ densities).num_arcs == recognizer.machines(fox.CLIP)[0].num_arcs
    assert Recognizer.load("en-us", tokens=["<blk>", "a"]).transcribe(9 * np.eye(2)[[0, 1, 0]]).text == "a"


def test_weights_that_were_chosen_for_en_us_suit_it():
    assert Recognizer.load(beam=14, lm_weight=9, codeword_beam=4).transcribe(CLIP).text == SAID


def test_in_alignment_a_right_text_fits_and_a_wrong_one_does_not(unheard):
    aligner = Aligner.load("en-us-tdnn")
    one, other = sorted(unheard, key=lambda entry: len(entry.text))[-2:]
    assert not aligner.align(other.audio, other.text).misfits
    with pytest.raises(DecoderError, match="none of the text"):
        aligner.align(other.audio, one.text)
