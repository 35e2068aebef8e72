"""EM and variational Bayes EM, which differ only in how expected counts become weights."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decoder.errors import LimitError
from decoder.inference._kernels import Work, expect
from decoder.inference.blocks import Blocks, Forced
from decoder.inference.choices import FLOOR, Choices, normalized
from decoder.inference.methods import EM, VariationalBayes

Advance = Callable[[float], None]


class Problem(NamedTuple):
    """The cascade's choices and the data's lattices, which all runs of one training share."""

    choices: Choices
    blocks: Blocks
    forced: Forced

    def work(self) -> Work:
        return Work.of(self.blocks, len(self.choices.base) + self.choices.contexts.max() + 1)

    def event_counts(self, arc_counts: np.ndarray) -> np.ndarray:
        counts = self.forced.counts.copy()
        for events in self.blocks.factors.T[::2]:
            counts += np.bincount(events, arc_counts, len(counts))
        counts[0] = 0
        return counts

    def log_evidence(self, priors: np.ndarray, counts: np.ndarray) -> float:
        """The log probability of a sequence of events with these counts, all weights integrated out."""
        from scipy.special import gammaln

        totals, prior_totals = (np.bincount(self.choices.contexts, values) for values in (counts, priors))
        above = (gammaln(priors + counts) - gammaln(priors)).sum()
        return float(above - (gammaln(prior_totals + totals) - gammaln(prior_totals)).sum())


class Outcome(NamedTuple):
    probabilities: np.ndarray
    objective: float
    history: list[float]


def converged_sum(value: float) -> float:
    if math.isnan(value):
        raise LimitError(
            "the derivations go round a cycle whose probability is about 1 or more, so their sum diverges; "
            "lower the weights of epsilon loops, or a temperature that is above 1"
        )
    return value


def expectation(problem: Problem, work: Work, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The expected count of each event, and the logarithm of the sum over all derivations."""
    masses = weights.clip(FLOOR, out=work.masses[: len(weights)])
    arc_counts = np.zeros(len(work.flows))
    total = converged_sum(expect(problem.blocks, work, arc_counts))
    met = np.flatnonzero(problem.forced.counts)
    total += float(problem.forced.counts[met] @ np.log(masses[met])) - problem.forced.cost
    return problem.event_counts(arc_counts), total


def starting_point(choices: Choices, random: np.random.Generator | None) -> np.ndarray:
    """The supplied weights, or random ones, normalized and tied."""
    return choices.estimate(choices.base if random is None else 1 - random.random(len(choices.base)))


def run_em(problem: Problem, method: EM, start: np.ndarray, advance: Advance) -> Outcome:
    work, probabilities = problem.work(), start
    counts, likelihood = expectation(problem, work, probabilities)
    history = [likelihood]
    while len(history) <= method.iterations and not _settled(history, method.tolerance):
        probabilities = problem.choices.estimate(counts, probabilities)
        counts, likelihood = expectation(problem, work, probabilities)
        history.append(likelihood)
        advance(1)
    advance(method.iterations + 1 - len(history))
    return Outcome(probabilities, likelihood, history)


def run_variational(
    problem: Problem, method: VariationalBayes, priors: np.ndarray, start: np.ndarray, advance: Advance
) -> Outcome:
    """Weights are `exp(E[log probability])` while training, and the posterior means at the end."""
    from scipy.special import digamma

    work, contexts = problem.work(), problem.choices.contexts
    expected = expectation(problem, work, start)[0]
    history: list[float] = []
    while len(history) < method.iterations and not _settled(history, method.tolerance):
        counts = expected
        logs = digamma(priors + counts) - digamma(np.bincount(contexts, priors + counts))[contexts]
        expected, total = expectation(problem, work, np.exp(logs))
        divergence = counts @ logs - problem.log_evidence(priors, counts)
        history.append(float(total - divergence))
        advance(1)
    advance(method.iterations - len(history))
    return Outcome(normalized(priors + counts, contexts), history[-1], history)


def _settled(history: list[float], tolerance: float) -> bool:
    return len(history) > 1 and abs(history[-1] - history[-2]) <= tolerance * abs(history[-1])
