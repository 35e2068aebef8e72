"""The three ways to train, and their options."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from decoder.errors import OptionError

MAX_ITERATIONS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class EM:
    """Expectation maximization. Runs are judged by the log-likelihood of the data."""

    iterations: int = 200
    tolerance: float = 1e-5
    """Stop early once the objective gains less than this fraction of itself."""

    def __post_init__(self) -> None:
        _check_count("iterations", self.iterations, 0, MAX_ITERATIONS)
        _check_range("tolerance", self.tolerance, 0, 1)


@dataclass(frozen=True, kw_only=True)
class VariationalBayes:
    """EM under Dirichlet priors. Runs are judged by the lower bound on the log evidence."""

    alpha: float | Sequence[float] = 1.0
    """The concentration for all machines, or for each. The supplied weights are the base distribution."""
    per_arc: bool = False
    """Take alpha as each arc's own prior count, whatever its supplied weight."""
    iterations: int = 200
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        _check_alpha(self.alpha)
        _check_count("iterations", self.iterations, 1, MAX_ITERATIONS)
        _check_range("tolerance", self.tolerance, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Gibbs:
    """Blocked Gibbs sampling. The weights come from the mean counts after burn-in.

    Runs are judged by the mean log probability of those samples. With `anneal`, the last sample stands alone.
    """

    alpha: float | Sequence[float] = 1.0
    """The concentration for all machines, or for each. The supplied weights are the base distribution."""
    per_arc: bool = False
    """Take alpha as each arc's own prior count, whatever its supplied weight."""
    iterations: int = 5000
    burn_in: int | None = None
    """The sweeps to leave out of the mean; by default, two in five."""
    anneal: tuple[float, float] | None = None
    """The first and the last temperature, with even steps between them."""
    em_iterations: int = 0
    """If not 0, start from the best derivations after this much EM, rather than from random ones."""
    corrected: bool = False
    """Accept each proposal only by the Metropolis-Hastings test, which makes the sampler exact."""

    def __post_init__(self) -> None:
        _check_alpha(self.alpha)
        _check_count("iterations", self.iterations, 1, MAX_ITERATIONS)
        _check_count("the iterations of EM", self.em_iterations, 0, MAX_ITERATIONS)
        if self.burn_in is not None:
            if self.anneal:
                raise OptionError("annealing keeps only the last sample, so it has no burn-in; drop one")
            _check_count("the burn-in", self.burn_in, 0, self.iterations - 1)
        if self.anneal is not None and len(_listed(self.anneal)) != 2:
            raise OptionError("annealing takes a first and a last temperature, such as 2 and 0.08")
        for temperature in self.anneal or ():
            _check_range("a temperature", temperature, 0.001, 1000)


Method = EM | VariationalBayes | Gibbs


def concentrations(alpha: float | Sequence[float], machines: int) -> list[float]:
    values = _listed(alpha)
    if len(values) not in (1, machines):
        raise OptionError(f"there are {len(values)} alphas; give one, or one for each machine ({machines})")
    return values * (machines // len(values))


def _listed(alpha: float | Sequence[float]) -> list[float]:
    return list(alpha) if hasattr(alpha, "__iter__") else [alpha]


def _check_alpha(alpha: float | Sequence[float]) -> None:
    for value in _listed(alpha):
        _check_range("alpha", value, 1e-50, 1e12)


def _check_count(name: str, value: int, least: int, most: int) -> None:
    _check_range(name, value, least, most)
    if not isinstance(value, Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}")


def _check_range(name: str, value: float, least: float, most: float) -> None:
    if not (isinstance(value, Real) and least <= value <= most):
        raise OptionError(f"{name} must be from {least:,.10g} to {most:,.10g}, not {value!r}")
