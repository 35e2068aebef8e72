"""Lattices: the hypotheses that survive a stage of the cascade, with their times and costs."""

from decoder.lattice.algorithms.alternatives import nbest
from decoder.lattice.algorithms.attribution import attribute
from decoder.lattice.algorithms.closest import Oracle, oracle
from decoder.lattice.algorithms.confusion import confusion_network, consensus
from decoder.lattice.algorithms.determinization import determinize, minimize
from decoder.lattice.algorithms.rescoring import rescore
from decoder.lattice.algorithms.weights import best_costs, best_path, posteriors, prune
from decoder.lattice.algorithms.words import Hypothesis, Word, best_words
from decoder.lattice.formats.files import read_lattices, write_lattices
from decoder.lattice.formats.stored import Stages, read_stages, write_stages
from decoder.lattice.lattice import Lattice, concatenate
from decoder.lattice.viewer.drawing import to_dot
from decoder.lattice.viewer.page import view

__all__ = [
    "Hypothesis",
    "Lattice",
    "Oracle",
    "Stages",
    "best_path",
    "best_words",
    "confusion_network",
    "consensus",
    "determinize",
    "minimize",
    "nbest",
    "oracle",
    "posteriors",
    "prune",
    "read_lattices",
    "read_stages",
    "rescore",
    "to_dot",
    "view",
    "write_lattices",
]
