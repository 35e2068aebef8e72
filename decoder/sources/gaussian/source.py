"""A Gaussian model as a source of scores."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from decoder.cascades.settings import Settings
from decoder.errors import InputError, OptionError, StrPath
from decoder.sources.folder import ModelFolder
from decoder.sources.gaussian.model import GaussianModel
from decoder.sources.gaussian.scorer import GaussianScorer
from decoder.sources.gaussian.sphinx import read_sphinx
from decoder.sources.gaussian.stored import read_acoustic
from decoder.sources.source import HmmSource


class GaussianSource(HmmSource):
    for_alignment: Mapping[str, Any] = {"variance_scale": 1.0}

    def __init__(self, name: StrPath, model: GaussianModel) -> None:
        super().__init__(name, model.hmms)
        self.model = model

    def scorer(self, settings: Settings) -> GaussianScorer:
        return GaussianScorer(self.model.widened(settings.variance_scale), settings)

    def describe(self) -> dict[str, str]:
        books, codewords, _ = self.model.mixtures.codebooks.means.shape
        return {
            "kind": "Gaussian mixtures",
            "phones": str(len(self.hmms.phones)),
            "codebooks": f"{books:,} of {codewords:,} Gaussians",
        }


def read_model(folder: ModelFolder) -> GaussianModel:
    """The folder's acoustic model, with the changes that its `model.toml` makes to the front end."""
    path = folder.files.get("acoustic", folder.path)
    model = read_sphinx(path) if path.is_dir() else read_acoustic(path)
    try:
        front_end = replace(model.front_end, **folder.front_end)
        if front_end.dimensions != model.front_end.dimensions:
            raise OptionError(f"the acoustic model needs {model.front_end.dimensions} features")
        return replace(model, front_end=front_end)
    except (TypeError, OverflowError, OptionError) as error:
        raise InputError(folder.path / "model.toml", f"correct the [front_end] table: {error}") from None
