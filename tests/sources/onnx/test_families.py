"""Each family's input, scores and tokens beside independent code, and beside sherpa-onnx's."""

import itertools
import re

import numpy as np
import pytest

from decoder import Recognizer
from decoder.frontend import read_audio
from tests.conftest import ROOT, package
from tests.sources.onnx import networks

# As sherpa-onnx computes WeNet's features. WeNet's own code, which we follow, differs in these.
AS_SHERPA = "format = 1\n[front_end]\nsnip_edges = false\nhigh_frequency = -400"


@pytest.fixture(scope="module")
def speech():
    samples = read_audio(ROOT / "egs" / "weather.wav", 16000)
    return samples + np.random.default_rng(0).normal(0, 3e-3, len(samples)).astype("f4")


def scorer_of(folder, family, **options):
    return Recognizer.load(networks.random_model(folder, family, **options))._engine.scorer


def kaldi_filter_banks(samples, *, snip_edges, high):
    reference = package("kaldi_native_fbank")
    options = reference.FbankOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, snip_edges
    options.mel_opts.num_bins, options.mel_opts.high_freq = 80, high
    bank = reference.OnlineFbank(options)
    bank.accept_waveform(16000, samples)
    bank.input_finished()
    return np.array([bank.get_frame(frame) for frame in range(bank.num_frames_ready)])


def nemo_features(samples):
    librosa = package("librosa")
    emphasized = np.append(samples[0], samples[1:] - 0.97 * samples[:-1])
    padded = np.pad(emphasized, 256)
    frames = [padded[at + 56 : at + 456] * np.hanning(400) for at in range(0, len(samples) - 159, 160)]
    mels = np.log(
        abs(np.fft.rfft(frames, 512)) ** 2 @ librosa.filters.mel(sr=16000, n_fft=512, n_mels=80).T + 2**-24
    )
    return (mels - mels.mean(axis=0)) / (mels.std(axis=0, ddof=1) + 1e-5)


REFERENCES = {
    "nemo": nemo_features,
    "zipformer": lambda samples: kaldi_filter_banks(samples, snip_edges=False, high=-400),
    "wenet": lambda samples: kaldi_filter_banks(32768 * samples, snip_edges=True, high=0),
    "wav2vec2": lambda samples: (samples - samples.mean()) / samples.std(),
}


@pytest.mark.parametrize("family", REFERENCES)
def test_the_network_gets_its_familys_input(family, speech, tmp_path):
    scorer = scorer_of(tmp_path, family)
    np.testing.assert_allclose(scorer._front_end.of(speech), REFERENCES[family](speech), atol=2e-3)
    assert scorer.frame_rate == (50 if family == "wav2vec2" else 25)


@pytest.mark.parametrize("family", REFERENCES)
def test_the_scores_and_tokens_are_those_of_the_familys_own_front_end(family, speech, tmp_path):
    """The reference runs the same network on independent features, and takes the best token of each frame."""
    recognizer, names = Recognizer.load(networks.random_model(tmp_path, family)), networks.TOKENS[family]
    session = package("onnxruntime").InferenceSession(tmp_path / "model.onnx")
    features = REFERENCES[family](speech).astype("f4")
    inputs = (features.T if family == "nemo" else features)[None], np.array([len(features)])
    theirs = session.run(None, {end.name: inputs[n] for n, end in enumerate(session.get_inputs())})[0][0]
    np.testing.assert_allclose(-recognizer._engine.scorer.matrix(speech), theirs, atol=1e-3)
    tokens = [names[best] for best, _ in itertools.groupby(theirs.argmax(axis=1))]
    words = re.sub("[▁|]", " ", re.sub(r"<\w+>", "", "".join(tokens))).split()
    assert len(tokens) > 20
    assert recognizer.transcribe(speech, sample_rate=16000, confidence=False).text.split() == words


@pytest.mark.parametrize(
    ("family", "description"), [("zipformer", ""), ("wenet", AS_SHERPA), ("wav2vec2", "")]
)
def test_the_best_tokens_are_those_of_sherpa_onnx(family, description, speech, tmp_path):
    """NeMo is left out, since sherpa-onnx centres its frames 5 ms later than NeMo's own code does."""
    peers, names = package("sherpa_onnx").OfflineRecognizer, networks.TOKENS[family]
    if description:
        (tmp_path / "model.toml").write_text(description)
    recognizer = Recognizer.load(networks.random_model(tmp_path, family))
    names = [{"<pad>": "<blk>", "|": "▁"}.get(name, name) for name in names]
    networks.write_tokens(tmp_path, "nemo", names)
    kind = "omnilingual_asr" if family == "wav2vec2" else family  # Those are wav2vec 2.0 networks.
    peer = getattr(peers, f"from_{kind}_ctc")(
        model=str(tmp_path / "model.onnx"), tokens=str(tmp_path / "tokens.txt")
    )
    stream = peer.create_stream()
    stream.accept_waveform(16000, speech)
    peer.decode_stream(stream)
    theirs = " ".join(stream.result.text.replace("▁", " ").split())
    ours = recognizer.transcribe(speech, sample_rate=16000, confidence=False).text
    assert len(theirs) > 20 and ours == theirs


def test_a_bare_nemo_export_is_known_by_its_inputs(speech, tmp_path):
    described = scorer_of(tmp_path / "described", "nemo")
    folder = networks.random_model(tmp_path, "nemo", metadata=dict.fromkeys(networks.METADATA["nemo"]))
    (folder / "tokens.txt").unlink()
    (folder / "vocab.txt").write_text("\n".join(networks.PIECES), "utf-8")  # It lacks the blank.
    bare = Recognizer.load(folder)._engine.scorer
    assert bare.hop == 640
    np.testing.assert_array_equal(bare.matrix(speech), described.matrix(speech))


def test_model_toml_overrides_what_the_files_say(speech, tmp_path):
    networks.random_model(tmp_path, "zipformer", "first.onnx", metadata={"model_type": "mine"})
    networks.random_model(tmp_path, "zipformer", "second.onnx")
    (tmp_path / "tokens.txt").rename(tmp_path / "symbols")
    front_end = "family = 'wenet'\nblank = 3\nframe_rate = 12.5\nlow_frequency = 100"
    (tmp_path / "model.toml").write_text(
        f"format = 1\n[files]\nnetwork = 'first.onnx'\ntokens = 'symbols'\n[front_end]\n{front_end}\n"
        "[settings]\nbeam = 9"
    )
    recognizer = Recognizer.load(tmp_path)
    scorer = recognizer._engine.scorer
    assert (scorer._front_end.family, scorer._front_end.low_frequency) == ("wenet", 100)
    assert (scorer._tokens.blank, scorer.frame_rate, recognizer.settings.beam) == (3, 12.5, 9)
    assert Recognizer.load(tmp_path / "second.onnx")._engine.scorer._network.path.name == "second.onnx"


@pytest.mark.parametrize("family", networks.TOKENS)
def test_very_short_and_silent_input_does_no_harm(family, speech, tmp_path):
    recognizer = Recognizer.load(networks.random_model(tmp_path, family))
    for length, signal in itertools.product((0, 1, 300, 700, 3000), (speech[8000:], np.zeros(9000, "f4"))):
        found = recognizer.transcribe(signal[:length], sample_rate=16000)
        assert all(word.start < found.duration for word in found.words) and (signal.any() or not found.words)
