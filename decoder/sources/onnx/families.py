"""Telling a network's family and front end from its metadata, its inputs and the files beside it."""

import re
from dataclasses import fields, replace
from typing import Any

import numpy as np

from decoder.errors import InputError, OptionError
from decoder.sources.folder import ModelFolder
from decoder.sources.onnx.features import FAMILIES, STACK_SHIFT, STACKED, NetworkInput
from decoder.sources.onnx.layout import configuration
from decoder.sources.onnx.published import CTC_ONLY, SEE_THE_LIST, other_front_end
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
    "parakeet_ctc": "parakeet",
    "sense_voice_ctc": "sensevoice",
    "dolphin-ctc": "dolphin",
}
_BY_INPUT = {"audio_signal": "nemo", "input_values": "wav2vec2"}
_TRANSDUCERS = ("rnnt", "tdt", "transducer", "zipformer", "lstm", "conformer")
_ENCODER_DECODERS = ("whisper", "moonshine", "paraformer", "multitask", "canary", "aed")
_STATISTICS = {"sensevoice": ("neg_mean", "inv_stddev"), "dolphin": ("mean", "invstd")}
"""The keys of the metadata under which a family keeps its `NetworkInput.statistics`."""
_USUAL: dict[str, dict[str, Any]] = {
    "nemo": {"normalize": True},
    "zipformer": {"low_frequency": 20.0, "high_frequency": -400.0},
    "wenet": {"low_frequency": 20.0, "snip_edges": True},
    "wav2vec2": {"normalize": True},
    "parakeet": {"normalize": True},
    "sensevoice": {"snip_edges": True, "low_frequency": 20.0},
    "dolphin": {},
}


def network_input(network: OnnxNetwork, folder: ModelFolder) -> NetworkInput:
    """The family's usual front end, changed by what the files say, and then by `model.toml`."""
    own = {name: value for name, value in folder.front_end.items() if name not in OTHER_KEYS}
    names = [*(field.name for field in fields(NetworkInput) if field.name != "statistics"), *OTHER_KEYS]
    if unknown := sorted(own.keys() - names):
        problem = f"[front_end] has no {unknown[0]!r:.60}; choose from {', '.join(names)}"
        raise InputError(folder.path / "model.toml", problem)
    _refuse_other_front_ends(network)
    if len(network.inputs) > 2 and not _is_sensevoice(network):
        problem = f"takes {len(network.inputs)} inputs, as a streaming export or another kind of model does"
        raise InputError(network.path, f"{problem}; give the non-streaming export of a CTC model")
    family = own.pop("family", None) or _family(network, folder)
    try:
        stated = _stated(network, folder, family) if family in FAMILIES else {}
        found = NetworkInput(family=family, **stated | own)
    except OptionError as error:
        path = folder.path / "model.toml" if folder.front_end else folder.path
        raise InputError(path, f"{error}; correct that under [front_end] in model.toml") from None
    if not network.inputs or len(network.inputs[0].shape) != (2 if family == "wav2vec2" else 3):
        raise InputError(network.path, f"does not take the input of a {family} model; is its family right?")
    if (family == "sensevoice") != _is_sensevoice(network):
        raise InputError(network.path, f"does not take the inputs of a {family} model; is its family right?")
    return replace(found, statistics=_statistics(network, found)) if family in _STATISTICS else found


def further_inputs(network: OnnxNetwork, front_end: NetworkInput, frames: int) -> list[np.ndarray]:
    """What the network takes after the features: their length or a mask, and SenseVoice's instructions."""
    has_mask = len(network.inputs[-1].shape) == 2
    inputs = [np.ones((1, frames)) if has_mask else np.array([frames])]
    if front_end.family == "sensevoice":
        for key in (f"lang_{front_end.language}", "with_itn" if front_end.punctuate else "without_itn"):
            if not re.fullmatch("[0-9]{1,9}", network.metadata.get(key, "")):
                languages = ", ".join(
                    name[5:] for name in sorted(network.metadata) if name.startswith("lang_")
                )
                raise InputError(network.path, f"has no {key!r:.60}; its languages are {languages:.200}")
            inputs.append(np.array([int(network.metadata[key])]))
    return inputs[: len(network.inputs) - 1]


def _is_sensevoice(network: OnnxNetwork) -> bool:
    return len(network.inputs) == 4 and network.inputs[2].name == "language"


def _refuse_other_front_ends(network: OnnxNetwork) -> None:
    metadata = network.metadata
    kind = "giga-am" if metadata.get("is_giga_am", "0") != "0" else metadata.get("model_type", "")
    if kind == "sense_voice_ctc" and "Nano" in metadata.get("comment", ""):
        kind = "funasr-nano"
    if problem := other_front_end(kind):
        raise InputError(network.path, problem)
    if _is_sensevoice(network) and "neg_mean" not in metadata:
        problem = "is FunASR's own export of SenseVoice, which lacks the statistics of its features"
        raise InputError(network.path, f"{problem}; get sherpa-onnx-sense-voice-zh-en-ja-ko-yue-2024-07-17")


def _statistics(network: OnnxNetwork, front_end: NetworkInput) -> tuple[tuple[float, ...], ...]:
    keys, is_stacked = _STATISTICS[front_end.family], front_end.family == "sensevoice"
    try:
        table = np.array([network.metadata[key].split(",") for key in keys], float)
    except (KeyError, ValueError):
        table = np.zeros(0)
    if (
        table.shape != (2, front_end.num_filters * (STACKED if is_stacked else 1))
        or not np.isfinite(table).all()
    ):
        problem = f"its metadata has no {keys[0]} and {keys[1]} for each of its features"
        raise InputError(network.path, f"{problem}; get sherpa-onnx's export of the model")
    table[0] *= -1 if is_stacked else 1
    return tuple(map(tuple, table.tolist()))


def _family(network: OnnxNetwork, folder: ModelFolder) -> str:
    kind = network.metadata.get("model_type", "")
    remedy = (
        f"if it is a CTC model of one of {', '.join(FAMILIES)}, give `family` under [front_end] in model.toml"
    )
    inputs = [each.name for each in network.inputs]
    if not kind and inputs[:1] == ["input_features"]:  # Hugging Face's exports have no metadata.
        is_like_parakeet = inputs[1:] == ["attention_mask"] and network.inputs[0].shape[2:] == [80]
        kind = str(configuration(folder, "config.json").get("model_type", "parakeet_ctc" * is_like_parakeet))
        if problem := other_front_end(kind):
            raise InputError(network.path, problem)
    if not kind and network.metadata.keys() >= set(_STATISTICS["dolphin"]):
        return "dolphin"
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
        return stated | _preprocessing(folder, do_normalize="normalize", sampling_rate="sample_rate")
    shape = network.inputs[0].shape if network.inputs else ()
    if family == "parakeet":
        stated |= _preprocessing(folder, feature_size="num_filters", sampling_rate="sample_rate")
    if len(shape) == 3 and isinstance(bands := shape[1 if family == "nemo" else 2], int):
        stated["num_filters"] = bands // (STACKED if family == "sensevoice" else 1)
    if family == "sensevoice" and metadata.get("lfr_window_shift", str(STACK_SHIFT)) != str(STACK_SHIFT):
        raise InputError(network.path, f"stacks its frames unlike SenseVoiceSmall; {SEE_THE_LIST}")
    if metadata.get("sample_rate", "").isdecimal():
        stated["sample_rate"] = int(metadata["sample_rate"])
    if (method := metadata.get("normalize_type")) is not None and "normalize" not in folder.front_end:
        if method not in ("per_feature", "", "NA", "None"):
            raise InputError(
                network.path, f"has normalize_type {method!r:.60}; only per_feature is supported"
            )
        stated["normalize"] = method == "per_feature"
    return stated


def _preprocessing(folder: ModelFolder, **names: str) -> dict[str, Any]:
    """Newer versions of Hugging Face's library keep the same table inside another file."""
    table: Any = configuration(folder, "preprocessor_config.json")
    table = table or configuration(folder, "processor_config.json").get("feature_extractor")
    return {
        ours: table[theirs] for theirs, ours in names.items() if isinstance(table, dict) and theirs in table
    }
