"""What a layer can compute.

An operation takes one array of (frames, width) for each of the layer's taps, and the layer's parameters by
name. It returns a new array or one of its inputs, and changes none of them. Except for `sum` and `product`,
it treats its inputs as one, side by side.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

Inputs = Sequence[np.ndarray]


def append(inputs: Inputs) -> np.ndarray:
    return inputs[0] if len(inputs) == 1 else np.concatenate(inputs, axis=1)


def affine(inputs: Inputs, weights: np.ndarray, bias: np.ndarray | None = None) -> np.ndarray:
    """`weights` has a row for each input and a column for each output."""
    result = append(inputs) @ weights
    if bias is not None:
        result += bias
    return result


def scaled_sum(inputs: Inputs, scales: np.ndarray, bias: np.ndarray | None = None) -> np.ndarray:
    """`scales` has a row for each input, which multiplies it column by column."""
    result = inputs[0] * scales[0]
    for index in range(1, len(inputs)):
        result += inputs[index] * scales[index]
    if bias is not None:
        result += bias
    return result


def product(inputs: Inputs) -> np.ndarray:
    return reduce(np.multiply, inputs)


def columns(inputs: Inputs, chosen: np.ndarray) -> np.ndarray:
    return append(inputs).take(chosen, axis=1)


def relu(inputs: Inputs) -> np.ndarray:
    values = append(inputs)
    return np.maximum(values, np.zeros(values.shape[1], np.float32))  # A row is faster than a scalar.


def tanh(inputs: Inputs) -> np.ndarray:
    return np.tanh(append(inputs))


def sigmoid(inputs: Inputs) -> np.ndarray:
    return _logistic(append(inputs))


def log_softmax(inputs: Inputs) -> np.ndarray:
    values = append(inputs)
    values = values - values.max(axis=1, keepdims=True)
    values -= np.log(np.exp(values).sum(axis=1, keepdims=True))
    return values


def normalize(inputs: Inputs, scales: np.ndarray) -> np.ndarray:
    """Give each group of `len(scales)` columns a root mean square of 1, then multiply it by `scales`."""
    values = append(inputs)
    groups = values.reshape(len(values), -1, len(scales))
    power = np.maximum(np.square(groups).mean(axis=2, keepdims=True), np.float32(2.0**-66))
    return (groups / np.sqrt(power) * scales).reshape(values.shape)


def convolution(inputs: Inputs, patches: np.ndarray, weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Apply one affine map at several heights.

    The input is a row of cells, each as wide as the number of input filters. Row `h` of `patches` lists the
    cells that output height `h` reads, where -1 is a cell of zeros.
    """
    filters = len(weights) // patches.shape[1]
    frames = len(inputs[0])
    cells = np.concatenate([*inputs, np.zeros((frames, filters), np.float32)], axis=1)
    gathered = cells.reshape(frames, -1, filters).take(patches, axis=1)
    return affine([gathered.reshape(-1, len(weights))], weights, bias).reshape(frames, -1)


def attention(inputs: Inputs, sizes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Self-attention over a fixed window of frames (Povey, Hadian, Ghahremani, Li and Khudanpur, 2018).

    `sizes` are the number of frames in the window, the number of heads, and the widths of a key and a value.
    The input has each head's key and value at each frame of the window, and then each head's query, which is
    followed by a bias for each frame. A head gives the weighted mean of its values, and then the weights.
    """
    window, heads, key, value = sizes.tolist()
    columns, count = append(inputs), len(inputs[0])
    split = window * heads * (key + value)
    memory = columns[:, :split].reshape(count, window, heads, key + value).swapaxes(1, 2)
    queries = columns[:, split:].reshape(count, heads, key + window)
    logits = scale * (memory[..., :key] @ queries[..., :key, None])[..., 0] + queries[..., key:]
    weights = np.exp(logits - logits.max(axis=2, keepdims=True))
    weights /= weights.sum(axis=2, keepdims=True)
    means = (weights[:, :, None] @ memory[..., key:])[:, :, 0]
    return np.concatenate([means, weights], axis=2).reshape(count, heads * (value + window))


def lstm(inputs: Inputs, peepholes: np.ndarray) -> np.ndarray:
    """The gates of an LSTM with peepholes (Sak, Senior and Beaufays, 2014), without its matrices.

    The input has five equal parts: the sums for the input gate, the forget gate, the candidate and the output
    gate, and the previous cell. Three more columns, if present, scale the three gates. The result is the new
    cell followed by the output.
    """
    values, size = append(inputs), peepholes.shape[1]
    admit, forget, candidate, emit, before = (values[:, i * size : (i + 1) * size] for i in range(5))
    admit, forget = _logistic(admit + peepholes[0] * before), _logistic(forget + peepholes[1] * before)
    scales = values[:, 5 * size :].T[:, :, None] if values.shape[1] > 5 * size else np.ones(3, np.float32)
    cell = scales[1] * forget * before + scales[0] * admit * np.tanh(candidate)
    return np.concatenate([cell, scales[2] * _logistic(emit + peepholes[2] * cell) * np.tanh(cell)], axis=1)


def _logistic(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)  # Unlike the exponential, this cannot overflow.


OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    "affine": affine,
    "append": append,
    "attention": attention,
    "columns": columns,
    "convolution": convolution,
    "log_softmax": log_softmax,
    "lstm": lstm,
    "normalize": normalize,
    "product": product,
    "relu": relu,
    "sigmoid": sigmoid,
    "sum": scaled_sum,
    "tanh": tanh,
}
