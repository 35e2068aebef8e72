"""The objective against enumeration, the exported network against PyTorch's, and the augmentation."""

import itertools

import numpy as np
import pytest
import soundfile

from decoder.sources.network import Run
from decoder.training.neural import codecs, forward_backward
from decoder.training.neural.augmentation import Augmenter, plain
from decoder.training.neural.biphones import Biphones, frame_owners, phone_string
from decoder.training.neural.forward_backward import LANES, LEAK, TOLERANCE
from decoder.training.neural.shards import Clip
from tests.conftest import package
from tests.corpus import fox


def summed(paths, likelihoods):
    """The logarithm of the total, and the posteriors, of (weight, densities) paths."""
    posteriors, frames = np.zeros(likelihoods.shape), np.arange(len(likelihoods))
    for weight, densities in paths:
        posteriors[frames, densities] += weight * likelihoods[frames, densities].prod(dtype=float)
    return np.log(posteriors[0].sum()), posteriors / posteriors[0].sum()


def test_the_denominator_sums_over_every_phone_string():
    random, frames = np.random.default_rng(0), 4
    counts = {trigram: random.integers(1, 9) for trigram in itertools.product(range(2), repeat=3)}
    del counts[1, 1, 1]
    densities = np.array([[[0, 1], [2, 3]], [[4, 1], [2, 5]]])
    graph = forward_backward.phone_graph(
        Biphones(("a", "b"), 0, densities, np.array([(*key, count) for key, count in counts.items()]))
    )
    priors = dict(zip(itertools.product(range(2), repeat=2), graph.priors, strict=True))

    def paths(state, weight, read):
        if len(read) == frames:
            yield weight, read
            return
        total = sum(counts.get((*state, phone), 0) for phone in range(2))
        moves = [
            ((state[1], p), counts.get((*state, p), 0) / total, densities[state[1], p, 0]) for p in range(2)
        ]
        for target, share, density in [*moves, (state, 1, densities[state][1])]:
            yield from paths(target, weight * share, [*read, density])
            for other, prior in priors.items() if len(read) < frames - 1 else ():
                yield from paths(other, weight * share * LEAK * prior, [*read, density])

    every = [path for state, prior in priors.items() for path in paths(state, float(prior), [])]
    likelihoods = np.exp(random.normal(0, 2, (frames, 6, 1))).astype(np.float32).repeat(LANES, axis=2)
    likelihoods[..., 1] *= 2
    total, posteriors = forward_backward.denominator(graph, likelihoods)
    expected_total, expected = summed(every, likelihoods[..., 0])
    assert total == pytest.approx(LANES * expected_total + frames * np.log(2), rel=1e-5)
    np.testing.assert_allclose(posteriors, expected[..., None].repeat(LANES, axis=2), atol=1e-5)


@pytest.mark.parametrize("owners", [[0, 0, 0, 0, 1, 2, 2, 2, 2, 3], [0, 1, 2, 2, 2, 2, 2, 2], [0, 0, 0]])
def test_the_numerator_sums_over_the_timings_near_the_alignment(owners):
    owners = np.array(owners)
    likelihoods = np.exp(np.random.default_rng(1).normal(0, 2, (len(owners), 8))).astype(np.float32)
    paths = []
    for before, entered in itertools.product((-1, 0), itertools.product((0, 1), repeat=len(owners))):
        phones = before + np.cumsum(entered)
        if all(phone in owners[max(t - TOLERANCE, 0) : t + TOLERANCE + 1] for t, phone in enumerate(phones)):
            paths.append((1, 2 * phones + 1 - entered))
    posteriors = np.zeros_like(likelihoods)
    total = forward_backward.numerator(
        np.diff(owners, prepend=0), 2 * owners, 2 * owners + 1, likelihoods, posteriors
    )
    expected_total, expected = summed(paths, likelihoods)
    assert total == pytest.approx(expected_total)
    np.testing.assert_allclose(posteriors, expected, atol=1e-6)


def test_gaps_are_silence_unknown_words_are_not_learned_and_every_phone_has_a_frame():
    segments = [("a", 0.0, 0.4), ("b", 0.4, 3.0), ("", 4.0, 6.0), ("a", 6.0, 7.0), ("b", 7.0, 9.0)]
    phones, starts, known = phone_string(segments, {"sil": 0, "a": 1, "b": 2}, 0)
    assert phones.tolist() == [0, 1, 2, 0, 1, 2, 0] and known.tolist() == [1, 1, 1, 0, 0, 1, 1]
    assert frame_owners(starts, 9).tolist() == [0, 1, 2, 3, 3, 3, 4, 5, 6]
    assert frame_owners(starts, 6) is None


def test_the_exported_network_computes_what_pytorch_does():
    torch = package("torch")
    from decoder.training.neural.model import Tdnn

    torch.manual_seed(0)
    network, features = Tdnn(7, width=32, bottleneck=8, depth=3), torch.randn(300, 40) - 2
    torch.nn.init.normal_(network.output.weight)
    network.adapt_to(features)
    for _ in range(20):
        network(features)
    expected = network.eval()(features).detach().numpy()
    found = np.vstack([*Run(network.exported()).blocks(features.numpy())])
    np.testing.assert_allclose(found[5:-5], expected[5:-5], atol=1e-3)
    assert expected.std(axis=0).min() > 0.1


@pytest.mark.parametrize("shape", [(8, 40), (40, 8)])
def test_an_update_keeps_its_directions_and_evens_out_their_sizes(shape):
    torch = package("torch")
    from decoder.training.neural.optimizer import orthogonalized

    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    update = orthogonalized(torch.tensor(left * np.geomspace(1, 50, 8) @ right, dtype=torch.float32))
    sizes = left.T @ update.numpy() @ right.T
    np.testing.assert_allclose(sizes, np.eye(8), atol=0.35)


def test_codecs_and_the_telephone_change_the_sound_and_not_its_timing():
    samples, random = soundfile.read(fox.CLIP, dtype="float32")[0], np.random.default_rng(0)
    copies = [codecs.through_codec(samples, fox.RATE, random) for _ in range(12)]
    for copy in [*copies, codecs.through_telephone(samples, fox.RATE)]:
        assert 0.9 < np.corrcoef(samples, copy)[0, 1] < 0.9999


def test_the_labels_follow_the_sound_through_augmentation():
    samples = np.random.default_rng(0).normal(0, 30, 3 * fox.RATE)
    samples[fox.RATE : 2 * fox.RATE] *= 200
    clip = Clip(samples.astype(np.int16), np.zeros(0, np.int16), [("s", 1.0, 2.0)], ("s",))
    augmenter, errors, lengths = Augmenter([clip], fox.RATE, np.random.default_rng(0)), [], set()
    for heard in [plain(clip, fox.RATE), *(augmenter.speech(clip) for _ in range(40))]:
        loudness, (_, start, end) = np.exp(heard.features).mean(axis=1), *heard.segments
        near = max(round(3 * start) - 15, 0)
        errors.append(
            near + np.argmax(loudness[near:] > np.median(loudness[near + 20 : near + 40]) / 2) - 3 * start
        )
        lengths.add(round(end - start))
    assert np.quantile(np.abs(errors), 0.75) < 3 and len(lengths) > 6
    assert all(np.isfinite(augmenter.no_speech().features).all() for _ in range(40))
