"""Decoding one corpus in several association orders, and telling what each costs and loses."""

from decoder.comparison.results import Comparison
from decoder.comparison.rows import Row
from decoder.comparison.run import compare

__all__ = ["Comparison", "Row", "compare"]
