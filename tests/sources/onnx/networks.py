"""Small networks in each family's layout."""

import json

import numpy as np

from tests.conftest import package

LETTERS = [*"abcdefghijklmnopqrstuvwxyz'"]
PIECES = [*(f"▁{letter}" for letter in LETTERS[:12]), *LETTERS[12:]]
METADATA = {
    "nemo": {"model_type": "EncDecCTCModelBPE", "subsampling_factor": 4, "normalize_type": "per_feature"},
    "zipformer": {"model_type": "zipformer2_ctc"},
    "wenet": {"model_type": "wenet_ctc", "subsampling_factor": 4},
    "wav2vec2": {},
}
TOKENS = {
    "nemo": [*PIECES, "<blk>"],
    "zipformer": ["<blk>", *PIECES],
    "wenet": ["<blank>", *PIECES],
    "wav2vec2": ["<pad>", "|", *(letter.upper() for letter in LETTERS[:26])],
}


def write_network(path, family, weights, bias, *, stride, metadata=None, squared=False, more_inputs=0):
    """One convolution over time. If `squared`, its two halves are then squared and added, to give a power."""
    onnx = package("onnx")
    make, kinds, (width, bands, size) = onnx.helper, onnx.TensorProto, weights.shape
    width //= 1 + squared
    constants = {
        "w": weights.astype("f4"),
        "b": bias.astype("f4"),
        "one": np.array([1]),
        "tiny": np.float32(1e-3),
    }
    if family == "wav2vec2":
        inputs = [("input_values", kinds.FLOAT, ["N", "T"])]
        nodes = [make.make_node("Unsqueeze", ["input_values", "one"], ["in"])]
    elif family == "nemo":
        inputs = [("audio_signal", kinds.FLOAT, ["N", bands, "T"]), ("length", kinds.INT64, ["N"])]
        nodes = [make.make_node("Identity", ["audio_signal"], ["in"])]
    else:
        inputs = [("x", kinds.FLOAT, ["N", "T", bands]), ("x_lens", kinds.INT64, ["N"])]
        nodes = [make.make_node("Transpose", ["x"], ["in"], perm=[0, 2, 1])]
    inputs += [(f"cache_{number}", kinds.FLOAT, [1]) for number in range(more_inputs)]
    pads = [size // 2] * 2 if family == "nemo" else [0, 0]
    nodes.append(make.make_node("Conv", ["in", "w"], ["raw"], strides=[stride], pads=pads))
    if squared:
        nodes += [
            make.make_node("Mul", ["raw", "raw"], ["squares"]),
            make.make_node("Split", ["squares"], ["real", "imaginary"], axis=1),
            make.make_node("Sum", ["real", "imaginary", "tiny"], ["power"]),
        ]
    nodes += [
        make.make_node("Transpose", ["power" if squared else "raw"], ["rows"], perm=[0, 2, 1]),
        make.make_node("Add", ["rows", "b"], ["logits"]),
        make.make_node("LogSoftmax", ["logits"], ["log_probs"], axis=2),
    ]
    outputs = [("log_probs", kinds.FLOAT, ["N", "U", width])]
    if family in ("zipformer", "wenet"):
        nodes += [
            make.make_node("Shape", ["logits"], ["shape"]),
            make.make_node("Gather", ["shape", "one"], ["n"]),
        ]
        outputs.append(("n", kinds.INT64, ["N"]))
    tensors = [onnx.numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()]
    ends = ([make.make_tensor_value_info(*end) for end in side] for side in (inputs, outputs))
    graph = make.make_graph(nodes, "test", *ends, tensors)
    model = make.make_model(graph, opset_imports=[make.make_opsetid("", 13)], ir_version=8)
    properties = {"vocab_size": width, **METADATA[family], **(metadata or {})}
    make.set_model_props(model, {key: str(value) for key, value in properties.items() if value is not None})
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(model, path)


def write_tokens(folder, family, tokens):
    if family == "wav2vec2":
        (folder / "vocab.json").write_text(json.dumps({token: n for n, token in enumerate(tokens)}))
        (folder / "preprocessor_config.json").write_text('{"do_normalize": true, "sampling_rate": 16000}')
    else:
        (folder / "tokens.txt").write_text(
            "".join(f"{token} {n}\n" for n, token in enumerate(tokens)), "utf-8"
        )


def random_model(folder, family, name="model.onnx", **options):
    """Its weights are random, but smooth over time and frequency as a trained network's are."""
    random, width = np.random.default_rng(0), len(TOKENS[family])
    if family == "wav2vec2":
        weights, stride = random.normal(0, 0.3, (width, 1, 400)), 320
    else:
        shapes = random.normal(0, 1, (width, 6)) @ np.cos(
            np.outer(np.arange(1, 7), np.linspace(0, np.pi, 80))
        )
        weights, stride = (
            (shapes - shapes.mean(axis=1, keepdims=True))[:, :, None] * np.hanning(9)[1:-1] / 20,
            4,
        )
    write_network(folder / name, family, weights, np.zeros(width), stride=stride, **options)
    write_tokens(folder, family, TOKENS[family])
    return folder


def tone_model(folder, tokens, family="wav2vec2"):
    """It hears token n in a tone of n × 200 Hz, and the blank, which is the first, in anything faint."""
    waves = np.hanning(400) * np.exp(
        2j * np.pi * np.outer(200 * np.arange(len(tokens)), np.arange(400)) / 16000
    )
    weights = (
        0.2
        * np.vstack([waves.real, waves.imag])[:, None]
        * np.tile(np.arange(len(tokens)) > 0, 2)[:, None, None]
    )
    write_network(
        folder / "model.onnx", family, weights, 14.0 * (np.arange(len(tokens)) == 0), stride=320, squared=True
    )
    write_tokens(folder, family, tokens)
    (folder / "preprocessor_config.json").write_text('{"do_normalize": false}')
    return folder


def tones(tokens, said, *, rest=0.04):
    """Each of the tokens `said` for 80 ms, with a `rest` after it."""
    times, quiet = np.arange(1280) / 16000, np.zeros(round(rest * 16000))
    sounds = [np.append(0.3 * np.sin(2 * np.pi * 200 * tokens.index(token) * times), quiet) for token in said]
    return np.concatenate(sounds).astype("f4")
