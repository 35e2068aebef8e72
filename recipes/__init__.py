"""Experiments on public corpora. docs/recipes.md describes them."""

from pathlib import Path

# A benchmark also runs as `python -m recipes.NAME`, which is how the first release's manual gives it.
__path__.append(str(Path(__file__).with_name("benchmarks")))
