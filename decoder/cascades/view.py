"""How a cascade's search sees the frames of one utterance."""

import numpy as np

from decoder.lattice import Lattice


class FrameView:
    """Stands between the scores and the search. This plain one changes nothing.

    A cascade that shows the search other frames, or other words, than the user is to see has its own.
    """

    renames_words = False
    """Whether `restored` writes words that M does not have."""

    def seen(self, costs: np.ndarray) -> np.ndarray:
        """What the search is to take in place of the next (frames, scores) costs."""
        return costs

    def restored(self, lattice: Lattice, beam: float) -> Lattice:
        """A lattice of the frames seen so far, in the user's terms. New arcs lie within `beam` of the old."""
        return lattice
