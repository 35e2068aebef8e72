"""Rewriting a network so that it computes the same with less work.

Layers that only copy are bypassed. A scale and offset, such as batch normalization, is merged into a
neighbouring matrix or sum. Two matrices in a row are multiplied if their product is the smaller. The part of
a recurrent matrix that does not depend on the recurrence is taken out of it, to be applied to many frames at
once.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from decoder.sources.network.layers import Layer, Tap

_TERMWISE = ("sum", "product")


def fold(layers: list[Layer], output: int) -> list[Layer]:
    """The layers that `output` needs, simplified, in an order in which they can be computed."""
    layers = _ordered([*layers, Layer("append", layers[output].width, (Tap(output),), {})], len(layers))
    readers = Counter(tap.source for layer in layers for tap in layer.taps)
    for index in range(1, len(layers)):
        for _ in layers:  # A loop of copies could be bypassed for ever.
            simpler = _simplified(layers, index, readers)
            if simpler is None:
                break
            before, layers[index] = layers[index], simpler
            readers.update(tap.source for tap in simpler.taps)
            _release(layers, before, readers)
    output = len(layers) - 1
    _hoist(layers)
    return _ordered(layers, output)


def _release(layers: list[Layer], layer: Layer, readers: Counter[int]) -> None:
    for tap in layer.taps:
        readers[tap.source] -= 1
        if not readers[tap.source]:
            _release(layers, layers[tap.source], readers)


def _simplified(layers: list[Layer], index: int, readers: Counter[int]) -> Layer | None:
    """The layer with one of its sources merged into it, or None if none can be."""
    layer = layers[index]
    for place, tap in enumerate(layer.taps):
        source = layers[tap.source]
        # Where an optional tap reads zeros, its source's offset or taps would give something else.
        if tap.optional or not 0 < tap.source < index:
            continue
        inner = tuple(t._replace(offset=t.offset + tap.offset) for t in source.taps)
        taps = layer.taps[:place] + inner + layer.taps[place + 1 :]
        if source.operation == "append" and (len(inner) == 1 or layer.operation not in _TERMWISE):
            return layer._replace(taps=taps)
        alone = len(layer.taps) == 1 and readers[tap.source] == 1
        if _is_scaling(source) and layer.operation == "sum":
            scales = layer.parameters["scales"].copy()
            bias = _bias(layer) + scales[place] * _bias(source)
            scales[place] *= source.parameters["scales"][0]
            return _layer("sum", taps, scales=scales, bias=bias)
        if _is_scaling(source) and layer.operation == "affine":
            start = sum(layers[t.source].width for t in layer.taps[:place])
            weights = layer.parameters["weights"].copy()
            rows = weights[start : start + source.width]
            bias = _bias(layer) + _bias(source) @ rows
            rows *= source.parameters["scales"].T
            return _layer("affine", taps, weights=weights, bias=bias)
        if alone and source.operation == "affine" and (merged := _after_affine(source, layer, taps)):
            return merged
    return None


def _after_affine(first: Layer, second: Layer, taps: tuple[Tap, ...]) -> Layer | None:
    weights = first.parameters["weights"]
    if _is_scaling(second):
        scales = second.parameters["scales"][0]
        return _layer("affine", taps, weights=weights * scales, bias=_bias(first) * scales + _bias(second))
    if second.operation == "affine":
        following = second.parameters["weights"]
        if len(weights) * second.width <= weights.size + following.size:
            bias = _bias(first) @ following + _bias(second)
            return _layer("affine", taps, weights=weights.astype(np.float64) @ following, bias=bias)
    return None


def _hoist(layers: list[Layer]) -> None:
    """Split each matrix in a recurrence into the part that reads the recurrence and the rest."""
    ancestors = _ancestors(layers, lambda tap: True)
    for index, layer in enumerate(layers[:]):
        inside = [bool(ancestors[tap.source] >> index & 1) for tap in layer.taps]
        if layer.operation == "affine" and any(inside) and not all(inside):
            rows = np.repeat(inside, [layers[tap.source].width for tap in layer.taps])
            for part, bias in ((False, _bias(layer)), (True, np.zeros(1))):
                taps = tuple(tap for tap, flag in zip(layer.taps, inside, strict=True) if flag == part)
                layers.append(
                    _layer("affine", taps, weights=layer.parameters["weights"][rows == part], bias=bias)
                )
            parts = Tap(len(layers) - 2), Tap(len(layers) - 1)
            layers[index] = _layer("sum", parts, scales=np.ones((2, layer.width)), bias=np.zeros(1))


def _ordered(layers: list[Layer], output: int) -> list[Layer]:
    """Sources come before their readers, and the layers of each recurrence stand together.

    A layer has more ancestors than any of its sources, unless the two are in one recurrence, where they have
    the same. Within a recurrence, the same holds once the taps that close it are ignored.
    """
    every, direct = _ancestors(layers, lambda tap: True), _ancestors(layers, lambda tap: not tap.may_loop)
    used = [index for index in range(1, len(layers)) if every[output] >> index & 1]
    order = [0, *sorted(used, key=lambda i: (every[i].bit_count(), every[i], direct[i].bit_count()))]
    numbers = {old: new for new, old in enumerate(order)}
    return [
        layers[old]._replace(taps=tuple(tap._replace(source=numbers[tap.source]) for tap in layers[old].taps))
        for old in order
    ]


def _ancestors(layers: list[Layer], follows: Callable[[Tap], bool]) -> list[int]:
    """For each layer, itself and those that it depends on, as a set of bits."""
    sets, before = [1 << index for index in range(len(layers))], None
    while sets != before:
        before = sets[:]
        for index, layer in enumerate(layers):
            for tap in filter(follows, layer.taps):
                sets[index] |= sets[tap.source]
    return sets


def _is_scaling(layer: Layer) -> bool:
    return layer.operation == "sum" and len(layer.taps) == 1


def _bias(layer: Layer) -> np.ndarray:
    return layer.parameters.get("bias", np.zeros(layer.width)).astype(np.float64)


def _layer(operation: str, taps: tuple[Tap, ...], *, bias: np.ndarray, **matrix: np.ndarray) -> Layer:
    (width,) = (array.shape[1] for array in matrix.values())
    parameters = matrix | ({"bias": bias} if bias.any() else {})
    return Layer(
        operation, width, taps, {k: np.ascontiguousarray(v, np.float32) for k, v in parameters.items()}
    )
