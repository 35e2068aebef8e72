"""Telling a network's family and front end from its metadata, its inputs and the files beside it."""

from dataclasses import fields
from typing import Any

from decoder.errors import InputError, OptionError
from decoder.sources.folder import ModelFolder
from decoder.sources.onnx.features import FAMILIES, NetworkInput
from decoder.sources.onnx.layout import CTC_ONLY, configuration
from decoder.sources.onnx.runtime import OnnxNetwork

OTHER_KEYS = ("blank", "frame_rate")
"""What `[front_end]` may set besides the fields of `NetworkInput`."""

_BY_MODEL_TYPE = {
    "EncDecCTCModel": "nemo",
    "EncDecCTCModelBPE": "nemo",
    "EncDecHybridRNNTCTCModel": "nemo",
    "EncDecHybridRNNTCTCBPEModel": "nemo",
    "zipformer2_ctc": "zipformer",
    "zipformer_ctc": "zipformer",
    "wenet_ctc": "wenet",
    "wav2vec2": "wav2vec2",
    "omnilingual-asr": "wav2vec2",
}
_BY_INPUT = {"audio_signal": "nemo", "input_values": "wav2vec2"}
_TRANSDUCERS = ("rnnt", "tdt", "transducer", "zipformer", "lstm", "conformer")
_ENCODER_DECODERS = ("whisper", "moonshine", "paraformer", "multitask", "canary", "aed")
_USUAL: dict[str, dict[str, Any]] = {
    "nemo": {"normalize": True},
    "zipformer": {"low_frequency": 20.0, "high_frequency": -400.0},
    "wenet": {"low_frequency": 20.0, "snip_edges": True},
    "wav2vec2": {"normalize": True},
}


def network_input(network: OnnxNetwork, folder: ModelFolder) -> NetworkInput:
    """The family's usual front end, changed by what the files say, and then by `model.toml`."""
    own = {name: value for name, value in folder.front_end.items() if name not in OTHER_KEYS}
    names = [*(field.name for field in fields(NetworkInput)), *OTHER_KEYS]
    if unknown := sorted(own.keys() - names):
        problem = f"[front_end] has no {unknown[0]!r:.60}; choose from {', '.join(names)}"
        raise InputError(folder.path / "model.toml", problem)
    if len(network.inputs) > 2:
        problem = f"takes {len(network.inputs)} inputs, as a streaming export or another kind of model does"
        raise InputError(network.path, f"{problem}; give the non-streaming export of a CTC model")
    family = own.pop("family", None) or _family(network)
    try:
        stated = _stated(network, folder, family) if family in FAMILIES else {}
        found = NetworkInput(family=family, **stated | own)
    except OptionError as error:
        path = folder.path / "model.toml" if folder.front_end else folder.path
        raise InputError(path, f"{error}; correct that under [front_end] in model.toml") from None
    if not network.inputs or len(network.inputs[0].shape) != (2 if family == "wav2vec2" else 3):
        raise InputError(network.path, f"does not take the input of a {family} model; is its family right?")
    return found


def _family(network: OnnxNetwork) -> str:
    kind = network.metadata.get("model_type", "")
    remedy = (
        f"if it is a CTC model of one of {', '.join(FAMILIES)}, give `family` under [front_end] in model.toml"
    )
    if network.metadata.get("is_giga_am", "0") != "0":
        raise InputError(
            network.path, "is a GigaAM model, whose front end is not supported; use another model"
        )
    if "pred_rnn_layers" in network.metadata:
        raise InputError(network.path, f"is the encoder of a transducer; {CTC_ONLY}")
    if kind in _BY_MODEL_TYPE:
        return _BY_MODEL_TYPE[kind]
    for words, name in ((_ENCODER_DECODERS, "an encoder-decoder model"), (_TRANSDUCERS, "a transducer")):
        if "ctc" not in kind.lower() and any(word in kind.lower() for word in words):
            raise InputError(network.path, f"is {name} ({kind!r:.60}); {CTC_ONLY}")
    if kind:
        raise InputError(network.path, f"has the model_type {kind!r:.60}, which is not supported; {remedy}")
    if network.inputs and network.inputs[0].name in _BY_INPUT:
        return _BY_INPUT[network.inputs[0].name]
    raise InputError(network.path, f"has no model_type in its metadata; {remedy}")


def _stated(network: OnnxNetwork, folder: ModelFolder, family: str) -> dict[str, Any]:
    stated, metadata = dict(_USUAL[family]), network.metadata
    if family == "wav2vec2":
        return stated | _preprocessing(folder)
    shape = network.inputs[0].shape if network.inputs else ()
    if len(shape) == 3 and isinstance(bands := shape[1 if family == "nemo" else 2], int):
        stated["num_filters"] = bands
    if metadata.get("sample_rate", "").isdecimal():
        stated["sample_rate"] = int(metadata["sample_rate"])
    if (method := metadata.get("normalize_type")) is not None and "normalize" not in folder.front_end:
        if method not in ("per_feature", "", "NA", "None"):
            raise InputError(
                network.path, f"has normalize_type {method!r:.60}; only per_feature is supported"
            )
        stated["normalize"] = method == "per_feature"
    return stated


def _preprocessing(folder: ModelFolder) -> dict[str, Any]:
    """Newer versions of Hugging Face's library keep the same table inside another file."""
    table: Any = configuration(folder, "preprocessor_config.json")
    table = table or configuration(folder, "processor_config.json").get("feature_extractor")
    names = {"do_normalize": "normalize", "sampling_rate": "sample_rate"}
    return {
        ours: table[theirs] for theirs, ours in names.items() if isinstance(table, dict) and theirs in table
    }
