"""What cannot be run is refused in one line that names the cause."""

import sys
from contextlib import suppress

import numpy as np
import pytest

from decoder import DecoderError, InputError, Recognizer
from tests.conftest import package
from tests.sources.onnx.networks import TOKENS, random_model, write_tokens


def refusal(folder):
    with pytest.raises(InputError) as caught:
        Recognizer.load(folder)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["encoder-epoch-99.onnx", "decoder-epoch-99.onnx", "joiner-epoch-99.onnx"], "is a transducer"),
        (["encoder-model.onnx", "decoder_joint-model.onnx"], "is a transducer"),
        (["tiny.en-encoder.onnx", "tiny.en-decoder.int8.onnx"], "is an encoder-decoder model"),
        (["onnx/encoder_model.onnx", "onnx/decoder_model_merged.onnx"], "is an encoder-decoder model"),
        (["one.onnx", "two.onnx"], "has several networks (one.onnx, two.onnx)"),
    ],
)
def test_other_kinds_of_folder(names, message, tmp_path):
    for name in names:
        random_model(tmp_path, "zipformer", name)
    assert message in refusal(tmp_path)


def test_of_several_copies_the_whole_one_at_full_precision_is_run(tmp_path):
    for name in ("model.int8.onnx", "model-streaming.onnx", "model_fp16.onnx", "silero_vad.onnx"):
        (tmp_path / name).write_text("not read")
    assert Recognizer.load(random_model(tmp_path, "wenet")).sample_rate == 16000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metadata": {"model_type": "zipformer2"}}, "is a transducer ('zipformer2')"),
        ({"metadata": {"model_type": "EncDecRNNTBPEModel"}}, "is a transducer"),
        ({"metadata": {"pred_rnn_layers": 1}}, "is the encoder of a transducer"),
        ({"metadata": {"model_type": "whisper-tiny"}}, "is an encoder-decoder model"),
        (
            {"metadata": {"model_type": "novel_ctc"}},
            "model_type 'novel_ctc', which is not supported",
        ),
        ({"metadata": {"model_type": "telespeech_ctc"}}, "is a TeleSpeech model"),
        ({"metadata": {"model_type": None}}, "has no model_type"),
        ({"metadata": {"is_giga_am": 1}}, "GigaAM"),
        ({"metadata": {"normalize_type": "all_features"}}, "normalize_type 'all_features'"),
        ({"more_inputs": 3}, "streaming export"),
    ],
)
def test_other_kinds_of_network(options, message, tmp_path):
    assert message in refusal(random_model(tmp_path, "zipformer", **options))


@pytest.mark.parametrize("family", TOKENS)
@pytest.mark.parametrize("change", [-2, 1])
def test_a_token_list_of_the_wrong_size(family, change, tmp_path):
    tokens = TOKENS[family]
    write_tokens(random_model(tmp_path, family), family, [*tokens, "é"][: len(tokens) + change])
    assert f"has {len(tokens) + change} tokens, but model.onnx writes {len(tokens)} scores" in refusal(
        tmp_path
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("family = 'whisper'", "there is no family 'whisper'"),
        ("family = 'wav2vec2'", "does not take the input of a wav2vec2 model"),
        ("bands = 3", "[front_end] has no 'bands'"),
        ("num_filters = 'many'", "num_filters cannot be 'many'"),
        ("num_filters = 64", "failed to run"),
        ("high_frequency = 9000", "high_frequency is out of range"),
        ("frame_rate = 0", "frame_rate must be"),
        ("blank = 'nothing'", "the blank 'nothing' is no token"),
    ],
)
def test_wrong_overrides(line, message, tmp_path):
    (random_model(tmp_path, "zipformer") / "model.toml").write_text(f"format = 1\n[front_end]\n{line}")
    assert message in refusal(tmp_path)


def test_damaged_networks_give_only_our_errors(tmp_path, capfd):
    path, random = random_model(tmp_path, "zipformer") / "model.onnx", np.random.default_rng(0)
    sound = path.read_bytes()
    for content in (b"", b"text", sound[: len(sound) // 2], b"location" + sound):
        path.write_bytes(content)
        assert "model.onnx: is no ONNX network, or is damaged" in refusal(tmp_path)
    path.write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\n")
    assert "git lfs pull" in refusal(tmp_path)
    for _ in range(60):
        data = np.frombuffer(sound, np.uint8).copy()
        data[random.integers(-400, 400, size=2)] = random.integers(256, size=2)
        path.write_bytes(data.tobytes())
        with suppress(DecoderError):
            Recognizer.load(tmp_path).transcribe(random.normal(size=8000), sample_rate=16000)
    assert not capfd.readouterr().err


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    random_model(tmp_path, "nemo")
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(DecoderError, match=r"needs the package onnxruntime; .*cascade-decoder\[onnx\]"):
        Recognizer.load(tmp_path)


@pytest.mark.parametrize(
    "place", ["weights", "../outside", "{}/outside", "inner/../../outside", "link", "absent"]
)
def test_external_weights_must_lie_inside_the_folder(place, tmp_path):
    onnx, path = package("onnx"), random_model(tmp_path / "model", "nemo") / "model.onnx"
    samples = np.random.default_rng(0).normal(size=8000)
    expected = Recognizer.load(path.parent).transcribe(samples, sample_rate=16000).text
    onnx.save(onnx.load(path), path, save_as_external_data=True, location="weights")
    (tmp_path / "outside").write_bytes((path.parent / "weights").read_bytes())
    (path.parent / "link").symlink_to(tmp_path / "outside")
    model = onnx.load(path, load_external_data=False)
    for entry in (entry for tensor in model.graph.initializer for entry in tensor.external_data):
        entry.value = place.format(tmp_path) if entry.key == "location" else entry.value
    path.write_bytes(model.SerializeToString())
    if place == "weights":
        assert Recognizer.load(path.parent).transcribe(samples, sample_rate=16000).text == expected
    else:
        assert ("which is missing" if place == "absent" else "outside its folder") in refusal(path.parent)
