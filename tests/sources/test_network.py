from functools import cache

import numpy as np
import pytest

from decoder._base import store
from decoder.errors import InputError
from decoder.sources.network import Builder, LiveRun, Network, Run, feed_runs, operations
from decoder.sources.network.products import Panels


def random_network(rng, frames, step):
    """A network, and a function of time that computes the same from its definition."""
    net = Builder(3)
    made = [(net.input, lambda t: frames[min(max(t, 0), len(frames) - 1)].astype(float))]
    for _ in range(rng.integers(1, 9)):
        made.append(random_layer(rng, net, made))
    return net.build(made[-1][0], step), made[-1][1]


def random_layer(rng, net, made):
    value, at = made[-1]
    width, kind = net.width(value), rng.integers(6)
    if kind <= 1:
        offsets = rng.integers(-4, 5, rng.integers(1, 4))
        weights = rng.normal(size=(rng.integers(1, 6), width * len(offsets))) / 2
        bias = rng.normal(size=len(weights))
        layer = net.affine(net.splice(value, offsets), weights, bias)
        return layer, cache(lambda t: weights @ np.concatenate([at(t + o) for o in offsets]) + bias)
    if kind == 2:
        return net.apply("relu", value), lambda t: np.maximum(at(t), 0)
    if kind == 3:
        scale, bias = rng.normal(size=(2, width))
        return net.sum((scale, value), bias=bias), lambda t: scale * at(t) + bias
    other, other_at = made[rng.integers(len(made))]
    if kind == 4 and net.width(other) == width:
        layer = net.sum((0.66, net.splice(other, [-1])), (1, value))
        return layer, cache(lambda t: 0.66 * other_at(t - 1) + at(t))
    return value + other, cache(lambda t: np.concatenate([at(t), other_at(t)]))


def in_pieces(network, frames, rng):
    run = Run(network)
    pieces = np.split(frames, np.sort(rng.integers(0, len(frames) + 1, 8)))
    return np.concatenate([*map(run.feed, pieces), run.finish()])


@pytest.mark.parametrize("seed", range(150))
def test_a_network_computes_its_definition_however_the_frames_arrive(seed):
    rng = np.random.default_rng(seed)
    frames, step = rng.normal(size=(rng.choice([1, 2, 30, 31, 420]), 3)), int(rng.integers(1, 5))
    network, at = random_network(rng, frames, step)
    expected = [at(t) for t in range(0, len(frames), step)]
    np.testing.assert_allclose(np.concatenate(list(Run(network).blocks(frames))), expected, atol=1e-3)
    np.testing.assert_allclose(in_pieces(network, frames, rng), expected, atol=1e-3)


def together(network, recordings, size):
    """Each recording's outputs, when each starts a block after the one before and all share their blocks."""
    runs, found = [LiveRun(network) for _ in recordings], [[] for _ in recordings]
    for turn in range(len(recordings) + max(map(len, recordings))):
        due = {n: own[(turn - n) * size :][:size] for n, own in enumerate(recordings) if turn >= n}
        due = {n: frames for n, frames in due.items() if len(frames)}
        for n, outputs in zip(due, feed_runs([runs[n] for n in due], list(due.values())), strict=True):
            found[n].append(outputs)
    lasts = feed_runs(runs, [own[:0] for own in recordings], last=True)
    return [np.concatenate([*own, last]) for own, last in zip(found, lasts, strict=True)]


def check_sharing(network, recordings, size):
    for frames, found in zip(recordings, together(network, recordings, size), strict=True):
        np.testing.assert_array_equal(found, together(network, [frames], size)[0])
        np.testing.assert_allclose(found, Run(network).feed(frames, last=True), atol=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_streams_that_share_a_network_get_to_the_last_bit_what_they_get_alone(seed):
    rng = np.random.default_rng(seed)
    recordings = [rng.normal(size=(length, 3)) for length in (60, 2, 47, 60, 31)]
    network, _ = random_network(rng, recordings[0], step := int(rng.integers(1, 5)))
    check_sharing(network, recordings, int(rng.choice([2 * step, 7])))


def test_streams_share_a_recurrence_too():
    rng, net = np.random.default_rng(0), Builder(3)
    state = net.declare(2)
    past = net.optional(net.splice(state, [-3]))
    net.define(state, net.apply("tanh", net.affine(net.input + past, rng.normal(size=(2, 5)))))
    check_sharing(net.build(state, 3), list(rng.normal(size=(4, 50, 3))), 6)


@pytest.mark.parametrize(("depth", "width"), [(1, 1), (257, 40), (768, 96), (160, 930)])
def test_a_rows_product_is_right_and_does_not_depend_on_the_other_rows(depth, width):
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(37, depth)).astype("f4"), rng.normal(size=(depth, width)).astype("f4")
    whole = rows @ (panels := Panels(weights))
    np.testing.assert_allclose(whole, rows.astype(float) @ weights, atol=1e-3)
    for count in range(18):
        np.testing.assert_array_equal(rows[3 : 3 + count] @ panels, whole[3 : 3 + count])


@pytest.mark.parametrize(("delay", "step"), [(1, 1), (1, 3), (3, 3), (6, 3), (2, 3)])
def test_a_recurrence_starts_from_zeros(delay, step):
    rng = np.random.default_rng(0)
    frames, weights, bias = rng.normal(size=(40, 3)), rng.normal(size=(2, 5)), rng.normal(size=2)
    net = Builder(3)
    state = net.declare(2)
    past = net.optional(net.splice(state, [-delay]))
    net.define(state, net.apply("tanh", net.affine(net.input + past, weights, bias)))
    network = net.build(net.splice(state, [-2, 1]), step)

    @cache
    def at(t):
        before = at(t - delay) if t - delay >= -2 else np.zeros(2)
        return np.tanh(weights @ np.concatenate([frames[min(max(t, 0), 39)], before]) + bias)

    expected = [np.concatenate([at(t - 2), at(t + 1)]) for t in range(0, 40, step)]
    np.testing.assert_allclose(in_pieces(network, frames, rng), expected, atol=1e-4)


def test_a_layer_cannot_read_its_own_future():
    net = Builder(1)
    state = net.declare(1)
    net.define(state, net.sum((1, net.input), (1, net.optional(net.splice(state, [1])))))
    with pytest.raises(ValueError, match="bidirectional"):
        net.build(state)


def small_network():
    rng, net = np.random.default_rng(0), Builder(4)
    value = net.affine(net.splice(net.input, [-1, 0, 1]), rng.normal(size=(12, 12)))
    value = net.apply("relu", net.affine(value, rng.normal(size=(8, 12))))
    value = net.affine(net.splice(net.sum((2, value), bias=np.ones(8)), [-3, 0, 3]), rng.normal(size=(5, 24)))
    return net.build(net.apply("log_softmax", net.sum((3, value))), step=3)


def test_constants_are_folded_and_only_the_needed_frames_are_computed_once(monkeypatch):
    network, rows = small_network(), []
    assert [x.operation for x in network.layers] == [
        "input",
        "affine",
        "relu",
        "affine",
        "log_softmax",
        "append",
    ]
    assert (network.left, network.right) == (4, 4)

    def counting(inputs, **parameters):
        rows.append(len(inputs[0]))
        return operations.affine(inputs, **parameters)

    monkeypatch.setitem(operations.OPERATIONS, "affine", counting)
    run = Run(network)
    assert [len(run.feed(np.ones((1, 4)))) for _ in range(30)] == [0] * 4 + [1, 0, 0] * 8 + [1, 0]
    assert len(run.finish()) == 1
    assert sum(rows) == 12 + 10


def test_a_stored_network_runs_from_its_memory_map(tmp_path):
    network, frames = small_network(), np.random.default_rng(0).normal(size=(20, 4))
    store.save(tmp_path / "net", network.stored())
    stored = store.load(tmp_path / "net", "network", 1)
    opened = Network.from_stored(stored, "net")
    assert np.shares_memory(opened.layers[1].parameters["weights"], stored.arrays["layer1.weights"])
    np.testing.assert_array_equal(Run(opened).feed(frames), Run(network).feed(frames))
    with pytest.raises(InputError, match="net: holds a damaged network"):
        Network.from_stored(
            stored._replace(arrays={**stored.arrays, "layer1.weights": np.ones((3, 3))}), "net"
        )
