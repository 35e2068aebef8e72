"""The components of Kaldi's nnet3 networks: how each is written, and what it computes once it is trained."""

from collections.abc import Callable
from typing import Any

import numpy as np

from decoder.sources.kaldi.reader import Reader
from decoder.sources.network import Builder, Value

Fields = dict[str, Any]
Component = Callable[[Builder, Value, Fields], Value]

MAX_WIDTH = 1 << 16
_READERS: dict[str, Callable[[Reader], Any]] = {
    **dict.fromkeys(("Dim", "BlockDim", "InputDim", "OutputDim"), Reader.integer),
    **dict.fromkeys(("NumFiltersIn", "HeightIn", "HeightOut", "HeightSubsampleOut"), Reader.integer),
    **dict.fromkeys(("NumHeads", "KeyDim", "ValueDim", "TimeStride"), Reader.integer),
    **dict.fromkeys(("NumLeftInputs", "NumRightInputs", "NumLeftInputsRequired"), Reader.integer),
    **dict.fromkeys(("Epsilon", "TargetRms", "Scale", "DropoutProportion", "KeyScale"), Reader.real),
    **dict.fromkeys(("TimeOffsets", "RequiredTimeOffsets", "ColumnMap"), Reader.integers),
    **dict.fromkeys(("LinearParams", "Params", "BiasParams", "Bias", "Scales", "Offsets"), Reader.array),
    **dict.fromkeys(("StatsMean", "StatsVar", "Output"), Reader.array),
    **dict.fromkeys(("AddLogStddev", "OutputContext"), Reader.flag),
}
"""The fields that matter after training. The others are passed over."""


class UnsupportedError(Exception):
    """The network has something that we cannot compute. The message names it."""


def read_component(reader: Reader) -> tuple[str, Fields]:
    kind = reader.token().strip("<>")
    if kind not in COMPONENTS:
        if not (kind.isalpha() and kind.endswith("Component")):
            raise ValueError("a component is missing")
        raise UnsupportedError(f"the component {kind:.60}")
    fields: Fields = {}
    while (name := reader.token().strip("<>")) != f"/{kind}":
        if name == "Offsets" and "ConvolutionModel" in fields:
            fields[name] = reader.integers(2)
        else:
            fields[name] = _READERS.get(name, _pass_over)(reader)
        if name in _READERS and isinstance(fields[name], int) and not 0 <= fields[name] <= MAX_WIDTH:
            raise ValueError(f"<{name}> is out of range")
    return kind, fields


def output_width(kind: str, fields: Fields) -> int:
    """Needed ahead of its input for a component that a recurrence reads."""
    if kind == "LstmNonlinearityComponent":
        return 2 * fields["Params"].shape[1]
    if kind == "TimeHeightConvolutionComponent":
        return fields["HeightOut"] * len(fields["BiasParams"])
    if kind == "RestrictedAttentionComponent":
        window = fields["NumLeftInputs"] + 1 + fields["NumRightInputs"]
        return fields["NumHeads"] * (fields["ValueDim"] + window * fields["OutputContext"])
    for name in ("OutputDim", "Dim", "InputDim"):
        if name in fields:
            return fields[name]
    return len(
        next(value for value in fields.values() if isinstance(value, np.ndarray) and value.dtype.kind == "f")
    )


def _pass_over(reader: Reader) -> None:
    while (
        first := reader.data[reader.position : reader.position + 1] if reader.binary else reader.peek()[:1]
    ) not in (b"<", "<"):
        if reader.at_array():
            reader.array(finite=False)
        elif first in (b"T", b"F"):
            reader.flag()
        elif reader.binary:
            reader.real()
        else:
            reader.token()


def _affine(net: Builder, value: Value, fields: Fields) -> Value:
    weights = np.atleast_2d(fields["LinearParams" if "LinearParams" in fields else "Params"])
    bias = fields.get("BiasParams", ())
    return net.affine(net.splice(value, fields.get("TimeOffsets", [0])), weights, bias if len(bias) else None)


def _scaled(net: Builder, value: Value, scales: Any, offsets: Any = 0.0) -> Value:
    """Scales and offsets that are narrower than the value are repeated along it."""
    scales, offsets = (np.tile(part, net.width(value) // np.size(part)) for part in (scales, offsets))
    return net.sum((scales, value), bias=offsets)


def _batch_norm(net: Builder, value: Value, fields: Fields) -> Value:
    scales = fields["TargetRms"] / np.sqrt(np.maximum(fields["StatsVar"], 0.0) + fields["Epsilon"])
    return _scaled(net, value, scales, -fields["StatsMean"] * scales)


def _scale_and_offset(net: Builder, value: Value, fields: Fields) -> Value:
    scales = fields["Scales"]  # Kaldi keeps them away from zero.
    return _scaled(net, value, np.where(scales < 0, -1, 1) * np.maximum(abs(scales), 1e-4), fields["Offsets"])


def _normalize(net: Builder, value: Value, fields: Fields) -> Value:
    if fields.get("AddLogStddev"):
        raise UnsupportedError("the component NormalizeComponent with add-log-stddev")
    size = fields.get("BlockDim", net.width(value))
    return net.apply("normalize", value, scales=np.full(size, fields.get("TargetRms", 1.0)))


def _convolution(net: Builder, value: Value, fields: Fields) -> Value:
    times, steps = fields["Offsets"].T
    distinct, places = np.unique(times, return_inverse=True)
    size = fields["HeightIn"]
    if net.width(value) != size * fields["NumFiltersIn"]:
        raise ValueError("a convolution does not fit its input")
    heights = np.arange(fields["HeightOut"])[:, None] * fields["HeightSubsampleOut"] + steps
    patches = np.where((heights >= 0) & (heights < size), places * size + heights, -1)
    if len(distinct) != len(fields["RequiredTimeOffsets"]):
        raise UnsupportedError("a TimeHeightConvolutionComponent that pads in time (required-time-offsets)")
    weights, bias = np.atleast_2d(fields["LinearParams"]).T, fields["BiasParams"]
    return net.apply("convolution", net.splice(value, distinct), patches=patches, weights=weights, bias=bias)


def _attention(net: Builder, value: Value, fields: Fields) -> Value:
    """Each head's part of the input is its key, its value and its query."""
    heads, key, size, stride = (fields[name] for name in ("NumHeads", "KeyDim", "ValueDim", "TimeStride"))
    steps = range(-fields["NumLeftInputs"], fields["NumRightInputs"] + 1)
    if net.width(value) != heads * (2 * key + size + len(steps)):
        raise ValueError("an attention layer does not fit its input")
    parts = np.arange(net.width(value)).reshape(heads, -1)
    memory, queries = (net.columns(value, part.ravel()) for part in np.split(parts, [key + size], axis=1))
    window: Value = ()
    for step in steps:
        frame = net.splice(memory, [step * stride])
        window += frame if step >= -fields["NumLeftInputsRequired"] else net.optional(frame)
    sizes = len(steps), heads, key, size
    result = net.apply("attention", window + queries, sizes=sizes, scale=fields["KeyScale"])
    means = np.arange(net.width(result)).reshape(heads, -1)[:, :size]
    return result if fields["OutputContext"] else net.columns(result, means.ravel())


def _blocks(net: Builder, value: Value, fields: Fields) -> list[Value]:
    size = fields["OutputDim"]
    return [net.columns(value, range(start, start + size)) for start in range(0, net.width(value), size)]


def _mask(net: Builder, _: Value, fields: Fields) -> Value:
    kept = 1.0 if "Continuous" in fields else 1 - fields["DropoutProportion"]
    return net.constant(np.full(fields["OutputDim"], kept))


def _plain(operation: str) -> Component:
    return lambda net, value, _: net.apply(operation, value)


COMPONENTS: dict[str, Component] = {
    **dict.fromkeys(("AffineComponent", "NaturalGradientAffineComponent", "FixedAffineComponent"), _affine),
    **dict.fromkeys(("LinearComponent", "TdnnComponent"), _affine),
    **dict.fromkeys(("NoOpComponent", "ClipGradientComponent"), _plain("append")),
    **dict.fromkeys(("GeneralDropoutComponent", "SpecAugmentTimeMaskComponent"), _plain("append")),
    "RectifiedLinearComponent": _plain("relu"),
    "SigmoidComponent": _plain("sigmoid"),
    "TanhComponent": _plain("tanh"),
    "LogSoftmaxComponent": _plain("log_softmax"),
    "BatchNormComponent": _batch_norm,
    "NormalizeComponent": _normalize,
    "ScaleAndOffsetComponent": _scale_and_offset,
    "TimeHeightConvolutionComponent": _convolution,
    "RestrictedAttentionComponent": _attention,
    "DropoutMaskComponent": _mask,
    "ConstantComponent": lambda net, _, f: net.constant(f["Output"]),
    "DropoutComponent": lambda net, x, f: _scaled(net, x, 1 - f["DropoutProportion"]),
    "BackpropTruncationComponent": lambda net, x, f: _scaled(net, x, f.get("Scale", 1.0)),
    "FixedScaleComponent": lambda net, x, f: _scaled(net, x, f["Scales"]),
    "PerElementScaleComponent": lambda net, x, f: _scaled(net, x, f["Params"]),
    "NaturalGradientPerElementScaleComponent": lambda net, x, f: _scaled(net, x, f["Params"]),
    "FixedBiasComponent": lambda net, x, f: _scaled(net, x, 1.0, f["Bias"]),
    "PerElementOffsetComponent": lambda net, x, f: _scaled(net, x, 1.0, f["Offsets"]),
    "PermuteComponent": lambda net, x, f: net.columns(x, f["ColumnMap"]),
    "ElementwiseProductComponent": lambda net, x, f: net.product(*_blocks(net, x, f)),
    "SumBlockComponent": lambda net, x, f: net.sum(*((f["Scale"], part) for part in _blocks(net, x, f))),
    "LstmNonlinearityComponent": lambda net, x, f: net.apply("lstm", x, peepholes=f["Params"]),
}
