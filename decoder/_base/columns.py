"""Tables for the terminal."""

from collections.abc import Container, Iterable, Sequence


def in_columns(rows: Iterable[Sequence[str]], *, left: Container[int] | None = None) -> list[str]:
    """A line for each row. The columns numbered in `left`, by default all, are set left, and others right."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    sides = [str.ljust if left is None or number in left else str.rjust for number in range(len(widths))]
    padded = (zip(sides, row, widths, strict=True) for row in table)
    return ["  ".join(side(cell, width) for side, cell, width in row).rstrip() for row in padded]
