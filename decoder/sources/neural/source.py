"""A neural model as a source of scores."""

import math
from collections.abc import Mapping
from typing import Any

from decoder.cascades.settings import Settings
from decoder.errors import InputError, StrPath
from decoder.sources.folder import ModelFolder
from decoder.sources.neural.model import NeuralModel, read_neural
from decoder.sources.neural.scorer import NeuralScorer
from decoder.sources.options import LoadOptions
from decoder.sources.source import HmmSource


class NeuralSource(HmmSource):
    defaults = Settings(
        lm_weight=8.0,
        word_penalty=1.0,
        silence_cost=0.5,
        transition_scale=0.0,
        history_beam=6.0,
        codeword_beam=math.inf,
        posterior_scale=0.45,
    )
    for_grammars: Mapping[str, Any] = {
        "order": "integrated",
        "lm_weight": 7.5,
        "word_penalty": 0.4,
        "max_active": 5000,
        "beam": 30,
        "rejection": 200,
        "allowance": 5.0,
        "lattice_beam": 10,
        "posterior_scale": 0.3,
    }
    # At this weight a right text and a wrong one lie on the two sides of alignment's threshold for a misfit.
    for_alignment: Mapping[str, Any] = {"lm_weight": 16.0}

    def __init__(self, name: StrPath, model: NeuralModel) -> None:
        super().__init__(name, model.hmms)
        self.model = model

    def scorer(self, settings: Settings) -> NeuralScorer:
        return NeuralScorer(self.model, settings.codeword_beam)

    def describe(self) -> dict[str, str]:
        network = self.model.network
        return {
            "kind": "neural network (TDNN-F)",
            "phones": str(len(self.hmms.phones)),
            "parameters": f"{network.parameter_count:,}",
        }


def load_neural_source(folder: ModelFolder, options: LoadOptions) -> NeuralSource:
    description, acoustic = folder.path / "model.toml", folder.acoustic_file()
    if folder.front_end:
        raise InputError(description, "a neural model's front end cannot be changed; remove [front_end]")
    return NeuralSource(options.model, read_neural(acoustic))
