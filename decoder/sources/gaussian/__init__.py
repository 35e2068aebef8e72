"""Gaussian mixtures and codebooks: CMU Sphinx's models, and those that we train as `gmm` or `vq`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from decoder.sources.folder import ModelFolder
    from decoder.sources.options import LoadOptions
    from decoder.sources.source import Source


def detect(folder: "ModelFolder") -> bool:
    return "acoustic" in folder.files or (folder.path / "mdef").exists()


def load(folder: "ModelFolder", options: "LoadOptions") -> "Source":
    from decoder.sources.gaussian.source import GaussianSource, read_model

    return GaussianSource(options.model, read_model(folder))
