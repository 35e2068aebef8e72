"""Online i-vectors: a short vector that describes the speaker and the channel heard so far.

Frames are shared out among the Gaussians of a background model. The i-vector is the most probable shift of
those Gaussians' means within a learned subspace (Dehak and others, 2011; Peddinti and others, 2015).
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest, file_digest
from decoder._base.jit import vectorized
from decoder.errors import InputError
from decoder.sources.kaldi.gaussians import Gaussians, read_mixture
from decoder.sources.kaldi.normalization import Normalization, Window, read_normalization
from decoder.sources.kaldi.options import read_options
from decoder.sources.kaldi.reader import opened
from decoder.sources.kaldi.transforms import projection
from decoder.sources.network import Network, Run

PERIOD = 24
"""The frames between two estimates, as in Vosk. The first estimate waits for twice as many."""
_SILENCE_WEIGHT = 0.001
_DEFAULTS = {"num-gselect": 5, "min-post": 0.025, "posterior-scale": 0.1, "max-count": 100.0}
_UNUSED = (
    *("splice-config", "cmvn-config", "lda-matrix", "global-cmvn-stats", "diag-ubm", "ivector-extractor"),
    *("ivector-period", "max-remembered-frames", "use-most-recent-ivector", "greedy-ivector-extractor"),
)


class Extractor(NamedTuple):
    normalization: Normalization
    projection: Network
    background: Gaussians
    linear: np.ndarray
    """For each Gaussian, the precision times the subspace: (Gaussians, features, width)."""
    quadratic: np.ndarray
    """For each Gaussian, the lower triangle of the subspace's transpose times `linear`."""
    offset: float
    """The prior's mean in the first dimension. It is 0 in the others, and its covariance is the identity."""
    options: dict

    @property
    def width(self) -> int:
        return self.linear.shape[2]

    def posteriors(self, frames: np.ndarray) -> np.ndarray:
        """(frames, Gaussians), with only each frame's few best Gaussians, scaled."""
        values, options = self.background.log_densities(frames), self.options
        count = min(options["num-gselect"], values.shape[1])
        rows, best = np.arange(len(values)), np.empty((count, len(values)), int)
        shares = np.empty(best.shape, np.float32)
        for rank in range(count):
            best[rank] = values.argmax(axis=1)
            shares[rank], values[rows, best[rank]] = values[rows, best[rank]], -np.inf
        shares = np.exp(shares - shares[0])
        shares[1:] *= shares[1:] >= options["min-post"] * (shares * (shares > options["min-post"])).sum(
            axis=0
        )
        values[:] = 0
        values[rows, best] = shares * (options["posterior-scale"] / shares.sum(axis=0))
        return values


class Estimate:
    """The i-vector of one recording, as its features arrive.

    Silence tells little about a speaker. Every frame counts at first, and `judge` takes silent ones out.
    """

    def __init__(self, extractor: Extractor) -> None:
        self._extractor, width = extractor, extractor.projection.input_width
        self._window = Window(extractor.normalization, width)
        self._normalized, self._plain = Run(extractor.projection), Run(extractor.projection)
        self._waiting = np.zeros((0, 2 * extractor.projection.width), np.float32)
        self._linear, self._quadratic = np.zeros(extractor.width), np.zeros(extractor.quadratic.shape[1])
        self._count, self._first = 0.0, 2 * PERIOD
        # Rows of projected features and their posteriors. Those to be taken out have negative posteriors.
        size = extractor.projection.width + len(extractor.quadratic)
        self._unjudged = self._silent = np.zeros((0, size), np.float32)

    def feed(self, features: np.ndarray, *, last: bool = False) -> np.ndarray:
        """The i-vector of each further frame whose period is complete."""
        extractor, normalized = self._extractor, self._window.feed(features)
        inputs = normalized, normalized if extractor.options["online-cmvn-iextractor"] else features
        projected = [
            run.feed(x, last=last) for run, x in zip((self._normalized, self._plain), inputs, strict=True)
        ]
        frames = np.concatenate([self._waiting, np.hstack(projected)])
        ends = list(range(self._first, len(frames) + (not last), PERIOD))
        ends += [len(frames)] * (last and len(frames) > 0)
        ready, self._waiting = np.split(frames, [ends[-1] if ends else 0])
        result = np.empty((len(ready), extractor.width), np.float32)
        if ends:
            for_posteriors, for_sums = np.hsplit(ready, 2)
            rows, self._first = np.hstack([for_sums, extractor.posteriors(for_posteriors)]), PERIOD
            self._unjudged = np.concatenate([self._unjudged, rows])
            for start, end in zip([0, *ends], ends, strict=False):
                result[start:end] = self._updated(np.concatenate([self._silent, rows[start:end]]))
                self._silent = rows[:0]
        return result

    def judge(self, is_silent: np.ndarray) -> None:
        """Tell which of the next frames, of those that have been given their i-vectors, were silent."""
        rows, self._unjudged = np.split(self._unjudged, [len(is_silent)])
        silent = rows[is_silent[: len(rows)]]
        silent[:, self._extractor.projection.width :] *= _SILENCE_WEIGHT - 1
        self._silent = np.concatenate([self._silent, silent])

    def _updated(self, rows: np.ndarray) -> np.ndarray:
        extractor = self._extractor
        frames, posteriors = np.hsplit(rows, [extractor.projection.width])
        used = np.flatnonzero(posteriors.any(axis=0))
        shares = posteriors[:, used]
        counts = shares.sum(axis=0)
        self._linear += _weighted_sum(extractor.linear, used, shares.T @ frames)
        self._quadratic += _weighted_sum(extractor.quadratic[:, None], used, counts.reshape(-1, 1))
        self._count += counts.sum()
        # Past the most frames that training saw, the prior grows with the data.
        most = extractor.options["max-count"]
        prior = max(1, self._count / most) if most else 1
        precision = self._quadratic.take(_unfolded(extractor.width))
        shifted = self._linear - extractor.offset * precision[0]
        precision.flat[:: extractor.width + 1] += prior
        return np.linalg.solve(precision, shifted)


@cache
def _unfolded(width: int) -> np.ndarray:
    """For each cell of a symmetric matrix, its place in the lower triangle."""
    rows, columns = np.tril_indices(width)
    places = np.empty((width, width), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


def _weighted_sum(tables: np.ndarray, used: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum of `weights[n] @ tables[used[n]]`, without the copy of those tables that numpy would make."""
    total = np.zeros(tables.shape[2], np.float32)
    _add_rows(tables, used, weights, total)
    return total


@vectorized
def _add_rows(tables: np.ndarray, used: np.ndarray, weights: np.ndarray, total: np.ndarray) -> None:
    for place in range(len(used)):
        for number in range(tables.shape[1]):
            row, weight = tables[used[place], number], weights[place, number]
            for column in range(len(total)):
                total[column] += weight * row[column]


def read_extractor(folder: Path, width: int, configuration: Path | None = None) -> Extractor:
    """Read Vosk's `ivector` folder or Kaldi's `extractor`, for features of this width."""

    def present(*names: str) -> Path | None:
        return next((folder / name for name in names if (folder / name).exists()), None)

    normalization = read_normalization(present("online_cmvn.conf"), folder / "global_cmvn.stats", width)
    lda = projection(
        present("splice.conf", "splice_opts") or folder / "splice.conf", folder / "final.mat", width
    )
    with opened(folder / "final.dubm", "a Kaldi mixture of Gaussians") as reader:
        background = read_mixture(reader)
    defaults = _DEFAULTS | {"online-cmvn-iextractor": bool(present("online_cmvn_iextractor"))}
    options = read_options(configuration, defaults, _UNUSED)
    is_sound = (
        options["num-gselect"] > 0 and 0 < options["posterior-scale"] <= 1 and options["max-count"] >= 0
    )
    if configuration and not is_sound:
        raise InputError(configuration, "--num-gselect, --posterior-scale or --max-count is out of range")
    path = folder / "final.ie"
    stored = cached("ivectors", digest(file_digest(path), code_digest(__name__)), lambda: _subspace(path))
    linear, quadratic = stored.arrays["linear"], stored.arrays["quadratic"]
    if linear.shape[:2] != (len(background.constants), lda.width) or background.dimensions != lda.width:
        raise InputError(
            folder, "final.ie, final.dubm and final.mat differ in size; take all from one extractor"
        )
    return Extractor(normalization, lda, background, linear, quadratic, stored.meta["offset"], options)


def _subspace(path: Path) -> store.Stored:
    with opened(path, "a Kaldi i-vector extractor") as reader:
        reader.expect("<IvectorExtractor>", "<w>")
        if reader.array().size:
            raise InputError(
                path, "weights that depend on the i-vector are not supported; give an online extractor"
            )
        reader.expect("<w_vec>")
        reader.vector()
        reader.expect("<M>")
        subspaces = [reader.matrix().astype(np.float64) for _ in range(reader.count())]
        reader.expect("<SigmaInv>")
        linear = [reader.symmetric() @ subspace for subspace in subspaces]
        reader.expect("<IvectorOffset>")
        offset = reader.real()
        reader.expect("</IvectorExtractor>")
        triangle = np.tril_indices(subspaces[0].shape[1])
        quadratic = [(subspace.T @ each)[triangle] for subspace, each in zip(subspaces, linear, strict=True)]
        arrays = {"linear": np.array(linear, np.float32), "quadratic": np.array(quadratic, np.float32)}
        if not all(abs(values).max() < 1e15 for values in (*arrays.values(), np.array(offset))):
            raise ValueError("it has numbers that are out of range")
    return store.Stored("", 1, {"offset": offset}, arrays)
