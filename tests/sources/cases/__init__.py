"""One module for each source. Its `case(folder, request)` gives a `Case`, and may write files in `folder`."""

from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    load: dict
    """The arguments of `Recognizer.load`."""
    clip: np.ndarray
    """An utterance: samples, or rows of scores."""
    text: str
    """What the model hears in it."""
    pause: np.ndarray
    """One second in which nothing is said."""
    rate: int | None = None
    """The sample rate, if the input is audio."""
    orders: tuple[str, ...] = ("lazy", "integrated", "staged")
    aligns: bool = True
