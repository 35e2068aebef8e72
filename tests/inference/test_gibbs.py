import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from decoder.inference import EM, Gibbs, Trainer, VariationalBayes, gibbs
from decoder.inference.gibbs import Chain

TAGS = '2 (0 (0 *e* "A" .3) (1 *e* "B" .7)) (1 (0 *e* "A" .5) (1 *e* "B" .2) (2 *e* *e* .3))'
WORDS = '0 (0 (0 "A" "x" .6) (0 "A" "y" .4) (0 "B" "x" .3) (0 "B" "y" .7))'
PAIRS = [((), ("x", "x", "x", "x")), ((), ("y", "x"))]
ALPHA = [0.8, 0.5]


def distance_from_posterior(cascade, oracle, *, corrected, temperature=1.0):
    """The total variation between the sampler and enumeration. A sample is known by its probability."""
    truth, exact = oracle(cascade), Counter()
    for first, second in product(*(truth.of(*pair) for pair in PAIRS)):
        chance = truth.evidence(first + second, ALPHA)
        exact[round(math.log(chance), 6)] += chance ** (1 / temperature)
    problem, seen = Trainer(cascade, PAIRS)._problem, Counter()
    chain = Chain(problem, problem.choices.priors(ALPHA), np.random.default_rng(0))
    for _ in range(30_000):
        chain.sweep(temperature, corrected=corrected)
        seen[round(chain.log_probability, 6)] += 1
    assert seen.keys() <= exact.keys() and len(exact) > 10
    return sum(abs(seen[key] / seen.total() - exact[key] / exact.total()) for key in exact) / 2


def test_corrected_frequencies_match_the_exact_posterior(carmel, oracle):
    cascade = carmel(TAGS, WORDS)
    assert distance_from_posterior(cascade, oracle, corrected=True) < 0.025
    assert distance_from_posterior(cascade, oracle, corrected=True, temperature=2) < 0.025
    assert distance_from_posterior(cascade, oracle, corrected=False) > 0.05


@pytest.mark.parametrize("seed", range(6))
def test_averaging_approaches_the_posterior_mean_counts(random_task, oracle, seed):
    cascade, pairs = random_task(seed)
    truth, alpha = oracle(cascade), [2.0] * len(cascade.stages)
    counts, total = Counter(), 0.0
    for first, second in product(*(truth.of(*pair) for pair in pairs[:2])):
        total += (chance := truth.evidence(first + second, alpha))
        for row in first + second:
            counts[row] += chance
    masses = {row: 2 * base + counts[row] / total for row, base in truth.normalized(truth.weights).items()}
    run = Trainer(cascade, pairs[:2]).train(Gibbs(alpha=2, iterations=4000, burn_in=50, corrected=True))
    assert oracle(run.cascade).weights == pytest.approx(truth.normalized(masses), abs=0.02)
    assert run.objective == pytest.approx(np.mean(run.history[50:]))


def test_loops_are_sampled_however_long_they_get(carmel, weights, monkeypatch):
    monkeypatch.setattr(gibbs, "_ROOM_FOR_LOOPS", 0)
    trainer = Trainer(carmel('1 (0 (0 *e* *e* .95) (1 *e* "x" .05))'), ["x"] * 50)
    run = trainer.train(Gibbs(alpha=1e9, iterations=200))
    loops = (run.objective / 50 - math.log(0.05)) / math.log(0.95)
    assert loops == pytest.approx(19, abs=1)


def test_annealing_ends_at_the_likeliest_derivation(carmel, oracle):
    cascade = carmel(TAGS, WORDS)
    truth = oracle(cascade)
    best = max(truth.evidence(a + b, ALPHA) for a, b in product(*(truth.of(*pair) for pair in PAIRS)))
    run = Trainer(cascade, PAIRS).train(
        Gibbs(alpha=ALPHA, iterations=300, anneal=(2, 0.02), corrected=True), restarts=5
    )
    assert run.objective == run.history[-1] == pytest.approx(math.log(best))


def test_a_start_from_em_is_its_best_derivation(carmel):
    """With so small a concentration, the sampler never leaves the words that it starts with."""
    cascade = carmel('1 (0 (1 *e* "A" .45) (1 *e* "B" .55))', '0 (0 (0 "A" "x") (0 "B" "x"))')
    trainer = Trainer(cascade, ["x"] * 40)
    assert trainer.derivations(trainer.train(EM()).cascade)[0] == (("B",), ("x",))
    for seed in range(3):
        run = trainer.train(Gibbs(alpha=1e-9, iterations=1, em_iterations=3), seed=seed)
        assert run.objective == pytest.approx(math.log(0.55))
        assert trainer.train(Gibbs(alpha=1e-9, iterations=1), seed=seed).objective < -20


def test_a_cascade_with_nothing_to_choose(carmel):
    trainer = Trainer(carmel('0 (0 (0 "a" "x" .5!))'), [("a a", "x x")])
    for method in (EM(), Gibbs(iterations=3), Gibbs(iterations=3, em_iterations=1)):
        assert trainer.train(method).objective == pytest.approx(math.log(0.25))


@pytest.mark.parametrize("kind", [Gibbs, VariationalBayes])
def test_alpha_as_each_arcs_own_count(carmel, weights, kind):
    """The derivation is forced, so the result is the prior counts plus two x, one y and no z."""
    trainer = Trainer(
        carmel('0 (0 (0 "a" "x" .1) (0 "a" "y" .2) (0 "a" "z" .7))'), [(tuple("aaa"), tuple("xyx"))]
    )
    for per_arc, priors in (True, [0.5, 0.5, 0.5]), (False, [0.05, 0.1, 0.35]):
        counts = np.add(priors, [2, 1, 0])
        run = trainer.train(kind(alpha=0.5, per_arc=per_arc, iterations=5))
        assert weights(run.cascade) == pytest.approx(counts / counts.sum())
