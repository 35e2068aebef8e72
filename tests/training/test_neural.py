"""`--acoustic tdnn` from end to end, with a small network, on the made-up language."""

import itertools
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from decoder import Aligner, DecoderError, InputError, OptionError, Recognizer
from decoder.corpus import read_corpus
from decoder.sources.folder import UNFINISHED
from decoder.sources.network import Run
from decoder.sources.neural.model import read_neural
from decoder.training import train
from tests.conftest import package
from tests.training import tones
from tests.training.test_train import files, wer

package("torch")

from decoder.training.neural import augmentation, loop, objective, replica, run  # noqa: E402


@pytest.fixture(scope="module", autouse=True)
def small_network():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "Tdnn", partial(run.Tdnn, width=48, bottleneck=16, depth=2))
        patch.setattr(augmentation, "_BACKGROUND_SECONDS", 1)
        patch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
        yield


@pytest.fixture(scope="module")
def tdnn(corpus, small_network):
    train(corpus, corpus / "lexicon", corpus.parent / "tdnn", acoustic="tdnn", gaussians=2, epochs=30, jobs=1)
    return corpus.parent / "tdnn"


@pytest.fixture
def briefly(corpus, models):
    options = {"acoustic": "tdnn", "align_with": models / "gmm", "epochs": 1, "jobs": 1}
    return lambda out, given=corpus, **changes: train(given, corpus / "lexicon", out, **options | changes)


@pytest.mark.parametrize("order", ["integrated", "lazy", "staged", "(O(ACD))M"])
def test_it_recognizes_new_speakers_in_every_order(tdnn, held_out, order):
    assert wer(held_out, tdnn, order=order) == 0


def test_it_finds_the_true_boundaries(tdnn):
    words = ["ee", "cé", "aa", "dee", "bee"]
    samples, spans = tones.speak(words, np.random.default_rng(5))
    alignment = Aligner.load(tdnn).align(samples, words, sample_rate=tones.RATE)
    np.testing.assert_allclose([word[1:3] for word in alignment.words], spans, atol=0.1)


def test_the_folder_decodes_elsewhere_without_pytorch_and_training_says_what_to_install(
    tdnn, corpus, tmp_path
):
    moved = shutil.copytree(tdnn, tmp_path / "moved")
    assert not (moved / UNFINISHED).exists()
    program = "import sys; sys.modules['torch'] = None; from decoder.cli import main; main()"

    def without_torch(*arguments):
        return subprocess.run(
            [sys.executable, "-c", program, *arguments], capture_output=True, encoding="utf-8"
        )

    first = read_corpus(corpus)[0]
    assert without_torch("transcribe", first.audio, "--model", moved).stdout == f"{first.id} {first.text}\n"
    out = tmp_path / "new"
    done = without_torch("train", corpus, "--lexicon", corpus / "lexicon", "--out", out, "--acoustic", "tdnn")
    assert done.returncode and "[neural]" in done.stderr and not out.exists()


def test_a_run_that_is_stopped_goes_on_to_the_same_model(briefly, tmp_path, monkeypatch, caplog):
    briefly(tmp_path / "whole")
    forward, calls = objective.LatticeFreeMmi.forward, itertools.count(1)

    def unreliable(*arguments):
        if next(calls) % 5 == 0:
            raise KeyboardInterrupt
        return forward(*arguments)

    monkeypatch.setattr(objective.LatticeFreeMmi, "forward", unreliable)
    caplog.set_level("INFO", "decoder")
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            briefly(tmp_path / "stopped")
        with pytest.raises(InputError, match="not finished"):
            Recognizer.load(tmp_path / "stopped")
    briefly(tmp_path / "stopped")
    assert "Resuming after round 4 of 5" in caplog.text and "held out" in caplog.text
    assert files(tmp_path / "stopped") == files(tmp_path / "whole")
    with pytest.raises(InputError, match="give another folder"):
        briefly(tmp_path / "whole", epochs=2)


@pytest.mark.parametrize("rate", [1e4, np.nan])
def test_a_loss_that_diverges_stops_the_run_and_keeps_the_last_good_checkpoint(briefly, tmp_path, rate):
    def set_rate(optimizers, steps, done, usual=loop.set_rate):
        usual(optimizers, steps, done)
        if steps == 2:
            optimizers[1].param_groups[0]["lr"] = rate

    with pytest.MonkeyPatch.context() as patch, pytest.raises(DecoderError, match="diverged") as caught:
        patch.setattr(loop, "set_rate", set_rate)
        briefly(tmp_path / "model")
    (checkpoint,) = tmp_path.glob(f"model/{UNFINISHED}/*/network")
    assert str(checkpoint) in str(caught.value) and not (tmp_path / "model" / "model.toml").exists()
    briefly(tmp_path / "model")
    briefly(tmp_path / "whole")
    assert files(tmp_path / "model") == files(tmp_path / "whole")


def test_what_cannot_be_used_is_listed(briefly, corpus, tmp_path):
    data = shutil.copytree(corpus, tmp_path / "data")
    (data / "s0-00.wav").write_bytes(b"")
    lines = (data / "text").read_text(encoding="utf-8").splitlines()
    lines[1] += " aa bee" * 40
    lines[2] += " zzz"
    (data / "text").write_text("\n".join(lines), encoding="utf-8")
    trained = briefly(tmp_path / "model", data, epochs=0.2)
    assert trained.failed == ("s0-00",) and "does not fit" in trained.left_out["s0-01"]
    assert len(trained.left_out) == 2 and trained.missing_words == {"zzz": 1}
    with pytest.raises(DecoderError, match=r"fewer than two .* \(s0-00: its audio cannot be read"):
        briefly(tmp_path / "tiny", read_corpus(data)[:3])


@pytest.mark.parametrize("changes", [{"epochs": 0}, {"epochs": np.nan}, {"epochs": "3"}, {"acoustic": "gmm"}])
def test_bad_options_are_refused(briefly, tmp_path, changes):
    with pytest.raises(OptionError, match="epochs"):
        briefly(tmp_path / "model", **changes)


def test_a_replica_computes_what_the_stored_network_does(tdnn):
    network = read_neural(tdnn / "acoustic.bin").network
    features = np.random.default_rng(0).normal(size=(300, network.input_width)).astype(np.float32)
    expected = np.vstack(list(Run(network).blocks(features, last=True)))
    found = replica.Replica(network)(run.torch.from_numpy(features)).detach().numpy()
    np.testing.assert_allclose(found[10:-10], expected[10:-10], atol=1e-3)  # At the ends it wraps round.


def test_training_further_gives_a_whole_model_that_has_changed_and_not_forgotten(
    tdnn, held_out, models, tmp_path
):
    parent = shutil.copytree(tdnn, tmp_path / "parent")
    with (parent / "model.toml").open("a") as description:
        description.write("\n[presets.narrow]\nbeam = 9\n")
    speaker = tones.write_corpus(tmp_path / "own", 2, speakers=1, utterances=8)
    train(speaker, None, tmp_path / "model", from_model=parent, epochs=3, jobs=1)
    shutil.rmtree(parent)
    before, after = (
        read_neural(path / "acoustic.bin").network.layers[-2] for path in (tdnn, tmp_path / "model")
    )
    assert 0 < np.abs(after.parameters["weights"] - before.parameters["weights"]).max() < 0.1
    assert wer(held_out, tmp_path / "model") == 0
    assert Recognizer.load(tmp_path / "model", preset="narrow").settings.beam == 9
    with pytest.raises(OptionError, match="is no neural model of ours"):
        train(speaker, None, tmp_path / "other", from_model=models / "gmm")
    with pytest.raises(OptionError, match="give the pronunciations with --lexicon"):
        train(speaker, None, tmp_path / "other")
