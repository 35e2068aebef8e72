"""Networks with random weights in the layouts of Parakeet, SenseVoice, Dolphin, Omnilingual and MMS."""

import itertools
import json

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder.frontend import read_audio
from decoder.sources.onnx.published import SHERPA_MODELS, refusal_by_name
from tests.conftest import ROOT, package
from tests.sources.onnx.networks import PIECES, random_model, tone_model, tones, write_tokens
from tests.sources.onnx.test_families import nemo_features

TAGS = ["<|en|>", "<|NEUTRAL|>", "<|Speech|>", "<|woitn|>"]


@pytest.fixture(scope="module")
def speech():
    samples = read_audio(ROOT / "egs" / "weather.wav", 16000)
    return samples + np.random.default_rng(0).normal(0, 3e-3, len(samples)).astype("f4")


def write_linear(folder, inputs, weights, stride, metadata, first_rows=None):
    """It multiplies every `stride`th frame by `weights`. `inputs` are names with their types and shapes.

    A third and a fourth input are added to the first two columns' scores, so that their values show.
    """
    onnx = package("onnx")
    make, names = onnx.helper, [name for name, _, _ in inputs]
    constants = {"w": weights.astype("f4"), "0": [0], "1": [1], "end": [1 << 30], "stride": [stride]}
    nodes = [
        make.make_node("Slice", [names[0], "0", "end", "1", "stride"], ["frames"]),
        make.make_node("MatMul", ["frames", "w"], ["plain" if names[2:] else "logits"]),
    ]
    if names[2:]:
        constants |= {"rows": first_rows[None].astype("f4")}
        for column, name in enumerate(names[2:], 1):
            constants[f"{name} column"] = np.eye(weights.shape[1], dtype="f4")[column] / 4
            nodes.append(make.make_node("Cast", [name], [f"{name} real"], to=onnx.TensorProto.FLOAT))
            nodes.append(make.make_node("Mul", [f"{name} real", f"{name} column"], [f"{name} bias"]))
        nodes.append(make.make_node("Sum", ["plain", *(f"{name} bias" for name in names[2:])], ["told"]))
        nodes.append(make.make_node("Concat", ["rows", "told"], ["logits"], axis=1))
    outputs = [("logits", "FLOAT", ["N", "U", weights.shape[1]])]
    if names[1] == "x_len":
        nodes.append(make.make_node("Shape", ["logits"], ["shape"]))
        nodes.append(make.make_node("Gather", ["shape", "1"], ["n"]))
        outputs.append(("n", "INT64", ["N"]))
    ends = (
        [
            make.make_tensor_value_info(name, getattr(onnx.TensorProto, kind), shape)
            for name, kind, shape in side
        ]
        for side in (inputs, outputs)
    )
    tensors = [onnx.numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()]
    graph = make.make_graph(nodes, "test", *ends, tensors)
    model = make.make_model(graph, opset_imports=[make.make_opsetid("", 13)], ir_version=8)
    make.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    folder.mkdir(exist_ok=True)
    onnx.save(model, folder / "model.onnx")


def random_weights(bands, columns):
    return np.random.default_rng(0).normal(0, 3 / bands**0.5, (bands, columns))


def listed(values):
    return ",".join(map(str, values))


def best_text(scores, names):
    tokens = (names[best] for best, _ in itertools.groupby(scores.argmax(axis=1)))
    return " ".join("".join(token for token in tokens if token[0] != "<").replace("▁", " ").split())


def heard(folder, samples, **options):
    return Recognizer.load(folder, **options).transcribe(samples, sample_rate=16000, confidence=False).text


def heard_by_sherpa(kind, folder, samples, **options):
    files = {"model": str(folder / "model.onnx"), "tokens": str(folder / "tokens.txt")}
    peer = getattr(package("sherpa_onnx").OfflineRecognizer, f"from_{kind}")(**files, **options)
    stream = peer.create_stream()
    stream.accept_waveform(16000, samples)
    peer.decode_stream(stream)
    return " ".join(stream.result.text.split())


def write_hugging_face(folder, model_type, bands=80):
    names = ["<unk>", *PIECES, "<pad>"]
    inputs = [("input_features", "FLOAT", ["N", "T", bands]), ("attention_mask", "INT64", ["N", "T"])]
    write_linear(folder / "onnx", inputs, weights := random_weights(bands, len(names)), 8, {})
    tokenizer = {"model": {"type": "BPE", "vocab": {name: n for n, name in enumerate(names[:-1])}}}
    tokenizer["added_tokens"] = [{"id": 0, "content": "<unk>"}, {"id": len(names) - 1, "content": "<pad>"}]
    (folder / "tokenizer.json").write_text(json.dumps(tokenizer))
    if model_type:
        (folder / "config.json").write_text(json.dumps({"model_type": model_type}))
    return names, weights


@pytest.mark.parametrize("model_type", ["parakeet_ctc", None])
def test_hugging_faces_parakeet(tmp_path, speech, model_type):
    names, weights = write_hugging_face(tmp_path, model_type)
    expected = best_text(nemo_features(speech)[::8] @ weights, names)
    assert heard(tmp_path, speech) == expected and len(expected) > 15
    assert Recognizer.load(tmp_path)._engine.scorer.frame_rate == 12.5


@pytest.mark.parametrize(("model_type", "name"), [("wav2vec2-bert", "w2v-BERT"), ("lasr_ctc", "MedASR")])
def test_other_models_with_parakeets_inputs_are_refused_by_name(tmp_path, model_type, name):
    write_hugging_face(tmp_path, model_type, 160)
    with pytest.raises(InputError, match=f"is a {name} model, whose front end is not supported"):
        Recognizer.load(tmp_path)


def write_sensevoice(folder, **changes):
    names, random = ["<unk>", *PIECES, *TAGS], np.random.default_rng(1)
    weights = random_weights(560, len(names)) * (np.arange(len(names)) < len(names) - 4)
    inputs = [("x", "FLOAT", ["N", "T", 560])]
    inputs += [(name, "INT32", ["N"]) for name in ("x_length", "language", "text_norm")]
    metadata = {"model_type": "sense_voice_ctc", "vocab_size": len(names), "normalize_samples": 0}
    metadata |= {"lfr_window_size": 7, "lfr_window_shift": 6, "with_itn": 15, "without_itn": 1}
    metadata |= {f"lang_{name}": 4 * n for n, name in enumerate(["auto", "zh", "en", "yue", "ja", "ko"])}
    metadata["neg_mean"] = listed(-np.tile(np.linspace(13, 17, 80), 7))
    metadata["inv_stddev"] = listed(random.uniform(0.2, 0.4, 560))
    metadata = {key: value for key, value in (metadata | changes).items() if value is not None}
    write_linear(folder, inputs, weights, 1, metadata, 30 * np.eye(len(names))[-4:])
    write_tokens(folder, "sensevoice", names)
    return folder


def test_sensevoice_gives_sherpa_onnxs_text(tmp_path, speech):
    texts = set()
    for language, punctuate in ("auto", False), ("ko", False), ("auto", True):
        settings = f"language = '{language}'\npunctuate = {str(punctuate).lower()}"
        (write_sensevoice(tmp_path) / "model.toml").write_text(f"format = 1\n[front_end]\n{settings}")
        texts.add(text := heard(tmp_path, speech))
        assert text == heard_by_sherpa("sense_voice", tmp_path, speech, language=language, use_itn=punctuate)
    assert len(texts) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"comment": "Fun-ASR-Nano-2512"}, "is a Fun-ASR-Nano model"),
        ({"neg_mean": None, "model_type": None}, "is FunASR's own export of SenseVoice"),
        ({"neg_mean": "1,x"}, "has no neg_mean and inv_stddev for each"),
        ({"lang_auto": None}, "its languages are en, ja, ko, yue, zh"),
    ],
)
def test_sensevoices_relatives_are_refused_by_name(tmp_path, speech, changes, message):
    with pytest.raises(InputError, match=message):
        heard(write_sensevoice(tmp_path, **changes), speech)


def test_dolphin_takes_espnets_features(tmp_path, speech):
    librosa, names = package("librosa"), ["<blank>", "<zh>", *PIECES]
    mean, scale, weights = np.linspace(-6, -9, 80), np.linspace(0.2, 0.3, 80), random_weights(80, len(names))
    metadata = {"model_type": "dolphin-ctc", "vocab_size": len(names), "mean": listed(mean)}
    inputs = [("x", "FLOAT", ["N", "T", 80]), ("x_len", "INT64", ["N"])]
    write_linear(tmp_path, inputs, weights, 4, metadata | {"invstd": listed(scale)})
    write_tokens(tmp_path, "dolphin", names)
    options = {"n_fft": 512, "win_length": 400, "hop_length": 160, "n_mels": 80, "pad_mode": "reflect"}
    features = (np.log(librosa.feature.melspectrogram(y=speech, sr=16000, **options).T) - mean) * scale
    scorer = Recognizer.load(tmp_path)._engine.scorer
    np.testing.assert_allclose(scorer._front_end.of(speech), features, atol=2e-3)
    expected = best_text((features[::4] @ weights)[: -(-len(speech) // 640)], names)
    assert heard(tmp_path, speech) == expected and len(expected) > 15 and scorer.frame_rate == 25


def test_omnilingual_gives_sherpa_onnxs_text(tmp_path, speech):
    """Over half its tokens are Chinese. They are the same in the text, but for the spaces beside them."""
    names = ["<s>", "<pad>", "</s>", "<unk>", " ", *"abc|éжकก", *"我的很好手机你他她它是不在有人"]
    random_model(tmp_path, "wav2vec2", metadata={"model_type": "omnilingual-asr"})
    for name in ("vocab.json", "preprocessor_config.json"):
        (tmp_path / name).unlink()
    write_tokens(tmp_path, "omnilingual", names)
    theirs = (
        heard_by_sherpa("omnilingual_asr_ctc", tmp_path, speech).replace("<pad>", "").replace("<unk>", "")
    )
    assert heard(tmp_path, speech).replace(" ", "") == theirs.replace(" ", "") and len(theirs) > 20


def test_a_vocab_json_with_a_table_for_each_language(tmp_path):
    names = ["<pad>", *"|AB"]
    tables = {"abi": {"<pad>": 0, "|": 1, "x": 2, "y": 3}, "eng": {name: n for n, name in enumerate(names)}}
    (tone_model(tmp_path, names) / "vocab.json").write_text(json.dumps(tables))
    with pytest.raises(InputError, match=r"2 languages \(abi, eng\).*tokenizer_config.json.*target_lang"):
        Recognizer.load(tmp_path)
    (tmp_path / "tokenizer_config.json").write_text('{"target_lang": "eng"}')
    assert heard(tmp_path, tones(names, "AB|BA")) == "AB BA"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("zipformer-en-2023-06-26", "a transducer"),
        ("nemo-parakeet-tdt-0.6b-v3-int8", "a transducer"),
        ("nemo-fast-conformer-transducer-en-24500", "a transducer"),
        ("whisper-tiny.en", "an encoder-decoder"),
        ("paraformer-zh-2024-03-09", "an encoder-decoder"),
        ("streaming-zipformer-ctc-small-2024-03-18", "a streaming export"),
        ("nemo-ctc-giga-am-v2-russian-2025-04-19", "a GigaAM"),
        ("sense-voice-funasr-nano-int8-2025-12-17", "a Fun-ASR-Nano"),
        ("rk3588-10-seconds-sense-voice-zh-en-ja-ko-yue-2024-07-17", "no recognizer"),
    ],
)
def test_a_name_that_tells(name, reason):
    assert refusal_by_name(f"sherpa-onnx-{name}").startswith(f"is {reason}")


def test_the_rules_for_names_refuse_no_relative_of_a_listed_model():
    assert not any(refusal_by_name(f"{name}-v9") for name in SHERPA_MODELS)
