"""Forced alignment: the cascade with one known word string in place of M."""

from decoder.alignment.timing import Alignment, Span

__all__: list[str] = []  # Users get what they need of this from `decoder` itself.
