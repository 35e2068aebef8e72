"""Describing a network, layer by layer."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from decoder.sources.network.folding import fold
from decoder.sources.network.graph import Network, as_parameter
from decoder.sources.network.layers import Layer, Tap, output_width

Value = tuple[Tap, ...]
"""The outputs of some layers, side by side. `first + second` appends two values, at no cost."""


class Builder:
    """Collects layers. Offsets are always counted in input frames. Sizes that do not fit raise ValueError.

    >>> net = Builder(2)
    >>> hidden = net.apply("relu", net.affine(net.splice(net.input, [-1, 0, 1]), np.ones((4, 6))))
    >>> network = net.build(net.sum((0.5, hidden), (1.0, net.splice(hidden, [3]))), step=3)
    >>> network.width, network.left, network.right
    (4, 1, 4)
    """

    def __init__(self, input_width: int) -> None:
        self._layers = [Layer("input", input_width, (), {})]
        self.input: Value = (Tap(0),)

    def width(self, value: Value) -> int:
        return sum(self._layers[tap.source].width for tap in value)

    def splice(self, value: Value, offsets: Iterable[int]) -> Value:
        """The value at each of these offsets in time, side by side."""
        return tuple(tap._replace(offset=tap.offset + int(offset)) for offset in offsets for tap in value)

    def optional(self, value: Value) -> Value:
        """The value, or zeros at times before it can be computed."""
        return tuple(tap._replace(optional=True) for tap in value)

    def apply(self, operation: str, value: Value, **parameters: ArrayLike) -> Value:
        """Add a layer that computes one of `operations.OPERATIONS`, such as `relu` or `log_softmax`."""
        arrays = {name: as_parameter(np.asarray(array)) for name, array in parameters.items()}
        width = output_width(operation, [self._layers[tap.source].width for tap in value], arrays)
        if "bias" in arrays and operation != "convolution" and arrays["bias"].shape != (width,):
            raise ValueError(f"{operation} has {width} outputs, but a bias of {arrays['bias'].shape}")
        self._layers.append(Layer(operation, width, value, arrays))
        return (Tap(len(self._layers) - 1),)

    def affine(self, value: Value, weights: ArrayLike, bias: ArrayLike | None = None) -> Value:
        """`weights` has a row for each output, as in Kaldi and PyTorch."""
        return self.apply("affine", value, weights=np.asarray(weights, np.float32).T, **_biased(bias))

    def sum(self, *terms: tuple[ArrayLike, Value], bias: ArrayLike | None = None) -> Value:
        """The sum of `scale * value` over the terms. A scale is one number, or one for each column.

        With one term and a bias, this is a scale and offset, such as batch normalization after training.
        """
        taps = self._terms(value for _, value in terms)
        scales = [np.broadcast_to(np.asarray(scale, np.float32), self.width(taps[:1])) for scale, _ in terms]
        return self.apply("sum", taps, scales=scales, **_biased(bias))

    def product(self, *values: Value) -> Value:
        return self.apply("product", self._terms(values))

    def columns(self, value: Value, chosen: Iterable[int]) -> Value:
        return self.apply("columns", value, chosen=np.fromiter(chosen, np.int32))

    def constant(self, row: ArrayLike) -> Value:
        row = np.asarray(row, np.float32)
        return self.affine(self.optional(self.columns(self.input, [0])), np.zeros((len(row), 1)), row)

    def declare(self, width: int) -> Value:
        """A value that will be given to `define` later. A recurrence reads its past, as `optional`."""
        self._layers.append(Layer("append", width, (), {}))
        return (Tap(len(self._layers) - 1),)

    def define(self, declared: Value, value: Value) -> None:
        if self.width(value) != self.width(declared):
            raise ValueError(f"a value of width {self.width(value)} is read as {self.width(declared)} wide")
        self._layers[declared[0].source] = Layer("append", self.width(value), value, {})

    def build(self, output: Value, step: int = 1) -> Network:
        """The network that gives `output` at every `step`th frame, with its constants folded."""
        (last,) = self.apply("append", output)
        return Network(fold(self._layers, last.source), step)

    def _terms(self, values: Iterable[Value]) -> Value:
        taps = tuple((value if len(value) == 1 else self.apply("append", value))[0] for value in values)
        if len(widths := {self.width((tap,)) for tap in taps}) != 1:
            raise ValueError(f"values of widths {sorted(widths)} cannot be added or multiplied")
        return taps


def _biased(bias: ArrayLike | None) -> dict[str, np.ndarray]:
    return {} if bias is None else {"bias": np.asarray(bias, np.float32)}
