"""Experiments on public corpora. docs/recipes.md describes them."""
