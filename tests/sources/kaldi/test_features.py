import kaldi_native_fbank as reference
import numpy as np
import pytest
import soundfile

from decoder import InputError
from decoder.sources.kaldi.features import DEFAULTS, Framer, FrontEnd, read_front_end
from decoder.sources.kaldi.normalization import Normalization, Window
from tests.conftest import ROOT

SAMPLES = soundfile.read(ROOT / "egs/hello.wav", dtype="float32")[0][8000:20011]
THEIR_NAMES = {
    "sample-frequency": "samp_freq",
    "frame-length": "frame_length_ms",
    "frame-shift": "frame_shift_ms",
    "preemphasis-coefficient": "preemph_coeff",
    "num-mel-bins": "num_bins",
}


def theirs(kind, changes, samples):
    options = reference.MfccOptions() if kind == "mfcc" else reference.FbankOptions()
    for name, value in changes.items():
        name = THEIR_NAMES.get(name, name.replace("-", "_"))
        setattr(
            next(x for x in (options, options.frame_opts, options.mel_opts) if hasattr(x, name)), name, value
        )
    online = (reference.OnlineMfcc if kind == "mfcc" else reference.OnlineFbank)(options)
    online.accept_waveform(options.frame_opts.samp_freq, samples * 32768)
    online.input_finished()
    return np.array([online.get_frame(frame) for frame in range(online.num_frames_ready)])


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("mfcc", {}),
        ("mfcc", {"use-energy": False, "num-mel-bins": 40, "num-ceps": 40, "high-freq": -400.0}),
        ("mfcc", {"htk-compat": True, "use-energy": False, "window-type": "hamming", "cepstral-lifter": 0.0}),
        ("mfcc", {"htk-compat": True, "raw-energy": False, "energy-floor": 1e7, "window-type": "blackman"}),
        (
            "mfcc",
            {"sample-frequency": 22050.0, "snip-edges": False, "frame-length": 20.0, "frame-shift": 7.5},
        ),
        (
            "fbank",
            {"num-mel-bins": 80, "snip-edges": False, "remove-dc-offset": False, "window-type": "sine"},
        ),
        (
            "fbank",
            {"use-energy": True, "use-power": False, "preemphasis-coefficient": 0.0, "low-freq": 300.0},
        ),
        ("fbank", {"use-energy": True, "htk-compat": True, "window-type": "hanning"}),
        ("fbank", {"use-log-fbank": False, "window-type": "rectangular", "round-to-power-of-two": False}),
    ],
)
def test_features_are_kaldis_however_the_samples_arrive(kind, changes):
    changes = changes | {"dither": 0.0}
    front_end, expected = FrontEnd(DEFAULTS[kind] | changes), theirs(kind, changes, SAMPLES)
    np.testing.assert_allclose(front_end.features(SAMPLES), expected, atol=0.01, rtol=1e-3)
    framer, pieces = Framer(front_end), np.split(SAMPLES, [0, 1, 150, 170, 401, 5000, 5001, 12000])
    streamed = [*map(framer.feed, pieces), framer.feed(SAMPLES[:0], last=True)]
    np.testing.assert_allclose(np.concatenate(streamed), expected, atol=0.01, rtol=1e-3)


def test_digital_silence_has_the_power_of_kaldis_dither():
    changes, zeros = {"dither": 1.0, "use-log-fbank": False}, np.zeros(160_000, np.float32)
    ours = FrontEnd(DEFAULTS["fbank"] | changes).features(zeros[:400])
    np.testing.assert_allclose(ours[0], theirs("fbank", changes, zeros).mean(axis=0), rtol=0.2)


def test_online_normalization_is_by_a_window_that_the_prior_fills_up():
    rng = np.random.default_rng(0)
    frames, training = rng.normal(3, 2, (40, 2)), rng.normal(size=(5, 2))
    prior = np.array([[*training.sum(axis=0), 5], [*(training**2).sum(axis=0), 0]])
    window = Window(Normalization(True, True, 12, prior, 5), 2)
    found = np.concatenate([window.feed(piece) for piece in np.split(frames, [1, 4, 4, 30])])
    for time, frame in enumerate(frames):
        own = frames[max(0, time - 11) : time + 1]
        weights, both = [1] * len(own) + [min(12 - len(own), 5) / 5] * 5, np.vstack([own, training])
        mean = np.average(both, axis=0, weights=weights)
        deviation = np.average((both - mean) ** 2, axis=0, weights=weights) ** 0.5
        np.testing.assert_allclose(found[time], (frame - mean) / deviation, atol=1e-5)


def test_a_configuration_is_read_as_people_write_it(tmp_path):
    text = "# Wide.\r\n--use_energy=FALSE   # no\r\n\r\n--num-ceps=20 --snip-edges\r\n--allow-upsample=true"
    (tmp_path / "mfcc.conf").write_text(text, encoding="utf-16")
    expected = DEFAULTS["mfcc"] | {"use-energy": False, "num-ceps": 20}
    assert read_front_end(tmp_path / "mfcc.conf").options == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--num-ceps=many", "mfcc.conf:2: --num-ceps must be a whole number"),
        ("num-ceps=13", "mfcc.conf:2: write options as --name=value"),
        ("--num-ceps=24", "--num-ceps must be from 1 to --num-mel-bins"),
        ("--high-freq=9000", "--high-freq"),
        ("--window-type=round", "--window-type must be one of povey"),
        ("--frame-shift=0", "--frame-shift"),
        ("--subtract-mean=true", "the option --subtract-mean is not supported"),
    ],
)
def test_a_bad_option_is_named(tmp_path, line, message):
    (tmp_path / "mfcc.conf").write_text(f"--dither=0\n{line}\n")
    with pytest.raises(InputError, match=message):
        read_front_end(tmp_path / "mfcc.conf")
