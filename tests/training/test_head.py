"""`--encoder` from end to end on the made-up language, with a tiny random encoder of 128 bands."""

import itertools
import shutil
from functools import partial

import numpy as np
import pytest
import soundfile

from decoder import Aligner, InputError, OptionError, Recognizer
from decoder.sources.network import Run
from decoder.sources.whisper.encoder import Encoder
from decoder.sources.whisper.features import RATE
from decoder.training import train
from decoder.training.neural.backgrounds import Backgrounds
from decoder.training.neural.scenes import Director
from decoder.training.neural.shards import Clip
from tests.conftest import package
from tests.sources.whisper.encoders import write_tiny
from tests.training import tones
from tests.training.test_train import files, wer

torch = package("torch")

from decoder.training.neural import augmentation, loop, model, objective, run, scenes  # noqa: E402


@pytest.fixture(scope="module", autouse=True)
def small_head():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "HeadTdnn", partial(run.HeadTdnn, width=48, bottleneck=16, depth=2))
        patch.setattr(run, "_MOST_TAKES", 4)
        patch.setattr(augmentation, "_BACKGROUND_SECONDS", 1)
        patch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
        yield


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    return write_tiny(tmp_path_factory.mktemp("encoder") / "tiny")


@pytest.fixture(scope="module")
def train_head(corpus, models, encoder, small_head):
    options = {"acoustic": "tdnn", "encoder": encoder, "align_with": models / "gmm", "epochs": 1, "jobs": 1}
    return lambda out, **changes: train(corpus, corpus / "lexicon", out, **options | changes)


@pytest.fixture(scope="module")
def head(train_head, corpus):
    train_head(corpus.parent / "head", epochs=30)
    return corpus.parent / "head"


def test_it_recognizes_new_speakers_and_finds_the_true_boundaries(head, held_out):
    assert wer(held_out, head) < 5  # One word of 23; the rounding differs by processor.
    words = ["ee", "cé", "aa", "dee", "bee"]
    samples, spans = tones.speak(words, np.random.default_rng(5))
    alignment = Aligner.load(head).align(samples, words, sample_rate=tones.RATE)
    np.testing.assert_allclose([word[1:3] for word in alignment.words], spans, atol=0.1)


def test_the_model_refuses_another_encoder_and_finds_its_own_where_it_is_told(head, encoder, tmp_path):
    moved = shutil.copytree(head, tmp_path / "moved")
    text = (moved / "model.toml").read_text()
    (moved / "model.toml").write_text(text.replace(str(encoder), "ears"))
    with pytest.raises(InputError, match=r"ears: has no model\.bin; put the encoder back"):
        Recognizer.load(moved)
    write_tiny(moved / "ears", seed=1)
    with pytest.raises(InputError, match="ears: is not the encoder that the model was trained with"):
        Recognizer.load(moved)
    shutil.copytree(encoder, moved / "ears", dirs_exist_ok=True)
    Recognizer.load(moved)
    (moved / "model.toml").write_text(text.replace("encoder =", "window ="))
    with pytest.raises(InputError, match=r"model\.toml: the \[front_end\] table must have `encoder"):
        Recognizer.load(moved)


def test_a_run_that_is_stopped_encodes_nothing_twice_and_ends_the_same(train_head, tmp_path, monkeypatch):
    windows, window, forward = [], Encoder.window, objective.LatticeFreeMmi.forward
    monkeypatch.setattr(Encoder, "window", lambda *given: windows.append(1) or window(*given))
    train_head(tmp_path / "whole", epochs=1.5)
    once, calls = len(windows), itertools.count(1)

    def unreliable(*arguments):
        if next(calls) == 8:
            raise KeyboardInterrupt
        return forward(*arguments)

    monkeypatch.setattr(objective.LatticeFreeMmi, "forward", unreliable)
    with pytest.raises(KeyboardInterrupt):
        train_head(tmp_path / "stopped", epochs=1.5)
    train_head(tmp_path / "stopped", epochs=1.5)
    assert len(windows) == 2 * once and files(tmp_path / "stopped") == files(tmp_path / "whole")
    with pytest.raises(InputError, match="give another folder"):
        train_head(tmp_path / "whole", epochs=1.5, encoder=write_tiny(tmp_path / "other", seed=1))


def test_bad_options_are_refused_before_any_work(train_head, corpus, tmp_path, cli):
    with pytest.raises(OptionError, match="give an encoder"):
        train_head(tmp_path / "model", encoder=None, noises=corpus)
    with pytest.raises(InputError, match="has no recordings"):
        train_head(tmp_path / "model", rooms=tmp_path)
    options = "--lexicon", corpus / "lexicon", "--out", tmp_path / "model", "--encoder", "whisper-base"
    assert "give --acoustic tdnn" in cli("train", corpus, *options, status=2).stderr
    assert not (tmp_path / "model").exists()


def test_the_exported_head_computes_what_was_trained(monkeypatch):
    monkeypatch.setattr(model, "has_bfloat16", lambda device: False)
    torch.manual_seed(0)
    network, frames = model.HeadTdnn(12, 7, width=32, bottleneck=8, depth=3), 3 * torch.randn(96, 12) + 1
    network.adapt_to(frames)
    torch.nn.init.normal_(network.output.weight)
    assert not torch.equal(network(frames), network(frames))  # Dropout.
    expected = network.eval()(frames).detach().numpy()
    found = Run(network.exported()).feed(frames.numpy(), last=True)
    np.testing.assert_allclose(found[3:-3], expected[3:-3], atol=1e-3)


def test_scenes_keep_the_times_of_their_phones_in_recorded_rooms_and_noise(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    for name, sound in {
        "noises": random.normal(0, 0.1, RATE),
        "rooms": np.eye(1, RATE // 2, 4000)[0],
    }.items():
        (tmp_path / name / "kind").mkdir(parents=True)
        soundfile.write(tmp_path / name / "kind" / "one.wav", sound, RATE)
    beep = 20_000 * np.sin(0.4 * np.arange(2 * RATE)) * (abs(np.arange(2 * RATE) / RATE - 1.2) < 0.1)
    clip = Clip(beep.astype(np.int16), beep[:0], [("A", 1.1, 1.3)], ("a",))
    backgrounds = Backgrounds.read(tmp_path / "noises", tmp_path / "rooms", RATE)
    monkeypatch.setattr(scenes, "_BESIDE_A_SOUND", 0.4)
    found, gains = list(Director(60 * [clip], backgrounds, 1.0, random).scenes()), []
    for samples, segments, _ in found:
        for _, start, _ in segments:
            first = round(RATE * start)
            before, after = samples[max(first - 800, 0) : first - 160], samples[first + 160 : first + 800]
            gains.append(after.std() > 1.5 * before.std())
    assert len(gains) == 60 and np.mean(gains) > 0.9
    assert {len(scene.segments) for scene in found} == {0, 1, 2}
