import librosa
import numpy as np
import pocketsphinx
import pytest

from decoder import OptionError
from decoder.frontend import FrontEnd, read_audio
from decoder.sources.folder import find_model
from decoder.sources.gaussian.sphinx.settings import read_front_end
from tests.conftest import ROOT

SAMPLES = read_audio(ROOT / "egs" / "hello.wav", 16000)
NOISY = SAMPLES + np.random.default_rng(0).integers(-20, 21, len(SAMPLES)).astype("f4") / 32768


def pocketsphinx_cepstra(model, folder, **settings):
    (folder / "empty.dict").touch()
    options = {"lm": None, "dict": str(folder / "empty.dict"), "mfclogdir": str(folder), "loglevel": "FATAL"}
    peer = pocketsphinx.Decoder(hmm=str(model), **options)
    for name, value in settings.items():  # feat.params overrides what the constructor is given.
        peer.config[name] = value
    peer.reinit_feat()
    peer.set_align_text("<sil>")
    peer.start_utt()
    peer.process_raw((NOISY * 32768).astype("<i2").tobytes(), full_utt=True, no_search=True)
    peer.end_utt()
    return np.fromfile(next(folder.glob("*.mfc")), ">f4")[1:].reshape(-1, 13)


def test_english_cepstra_agree_with_pocketsphinx(tmp_path):
    model = find_model("en-us").files["acoustic"]
    ours, silent = read_front_end(model).cepstra(NOISY)
    assert not silent.any()
    assert ours == pytest.approx(pocketsphinx_cepstra(model, tmp_path), abs=1e-3)


@pytest.mark.parametrize("name", ["an4_ci_cont", "tidigits/hmm"])
def test_other_front_ends_agree_with_pocketsphinx(name, sphinx_data, tmp_path):
    ours, _ = read_front_end(sphinx_data / name).cepstra(NOISY)
    assert ours == pytest.approx(pocketsphinx_cepstra(sphinx_data / name, tmp_path, dither=False), abs=1e-3)


def test_mel_energies_agree_with_librosa():
    front_end = FrontEnd(window=0.032, preemphasis=0, round_filters=False)
    expected = librosa.feature.melspectrogram(
        y=NOISY * 32768,
        sr=16000,
        n_fft=512,
        hop_length=160,
        window=np.hamming(512),
        center=False,
        n_mels=40,
        fmin=front_end.low_frequency,
        fmax=front_end.high_frequency,
        htk=True,
    )
    assert front_end.energies(NOISY)[0] == pytest.approx(expected.T, rel=1e-2)


def test_differences_of_a_parabola():
    time = np.arange(20.0)[:, None]
    values = FrontEnd(num_cepstra=1, columns=(0, 1, 2, 3)).differences(time**2)
    inner = time[4:-4]
    assert values == pytest.approx(np.hstack([inner**2, 8 * inner, 16 + 0 * inner, 16 * inner]))


def test_digital_silence_leaves_the_other_frames_alone():
    front_end = FrontEnd(remove_noise=True)
    plain = front_end.features(NOISY)
    padded = front_end.features(np.pad(NOISY, 16000))
    assert padded.silent[:99].all()
    assert padded.silent[-99:].all()
    assert np.abs(padded.values[110:380] - plain.values[10:280]).mean() < 0.01


@pytest.mark.parametrize("samples", [np.zeros(0), np.ones(100), np.zeros(9000), np.full(9000, 0.3)])
def test_no_signal_gives_finite_silent_frames(samples):
    features = FrontEnd(remove_noise=True).features(samples.astype("f4"))
    assert features.silent.all()
    assert not features.values.any()


@pytest.mark.parametrize("changes", [{"high_frequency": 9000}, {"fft_size": 256}, {"columns": (52,)}])
def test_impossible_settings_are_refused(changes):
    with pytest.raises(OptionError, match=next(iter(changes))):
        FrontEnd(**changes)
