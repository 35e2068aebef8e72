"""A and C, which are phone HMMs or the CTC topology and triphone context, and Gaussian densities."""

from decoder.acoustic.hmm_set import HmmSet
from decoder.acoustic.mixtures import Mixtures

__all__: list[str] = []  # The names above are for the other packages.
