import math

import numpy as np
import pytest

from decoder.alignment.frame_costs import PieceCosts
from decoder.alignment.viterbi import viterbi
from decoder.fst import Machine, best_paths, compose


def chain(costs):
    frames, labels = np.indices(costs.shape).reshape(2, -1)
    finals = np.append(np.full(len(costs), np.inf), 0)
    return Machine.from_arcs(frames, frames + 1, labels + 1, labels + 1, costs.ravel(), finals)


@pytest.mark.parametrize("seed", range(25))
def test_the_path_is_the_generic_joins_best(seed):
    random = np.random.default_rng(seed)
    ends, labels = random.integers(0, 6, (2, 11)), random.integers(1, 5, (2, 11))
    graph = Machine.from_arcs(*ends, *labels, random.random(11), random.choice([0.5, np.inf], 6))
    costs = random.random((random.integers(0, 80), 4)).astype(np.float32)
    path = viterbi(graph, PieceCosts(lambda _: costs).costs, len(costs), scale=0.5, beam=math.inf)
    best = list(best_paths(compose(chain(0.5 * costs), graph), 1))
    assert path.complete == bool(best)
    if best:
        assert path.cost == pytest.approx(best[0].weight)
        assert (path.scores + 1).tolist() == list(best[0].input)
        assert path.starts.tolist() == list(best[0].output)
        np.testing.assert_array_equal(path.acoustic, costs[np.arange(len(costs)), path.scores])


def test_a_long_path_survives_the_collection_of_dead_ends():
    random, states = np.random.default_rng(0), np.arange(1500)
    truth = np.repeat(states % 50, random.integers(1, 9, len(states)))
    labels = np.tile(states % 50 + 1, 2)
    arcs = np.append(states, states + 1), np.tile(states + 1, 2), labels, labels, 0 * labels
    graph = Machine.from_arcs(*arcs, np.append(np.full(len(states), np.inf), 0))
    costs = (np.arange(50) != truth[:, None]).astype(np.float32)
    path = viterbi(graph, PieceCosts(lambda _: costs).costs, len(costs), scale=1, beam=300)
    assert path.complete
    np.testing.assert_array_equal(path.scores, truth)
