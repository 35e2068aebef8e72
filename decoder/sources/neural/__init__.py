"""The neural acoustic models that we train as `tdnn`. Decoding with them needs no PyTorch."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from decoder.sources.folder import ModelFolder
    from decoder.sources.options import LoadOptions
    from decoder.sources.source import Source


def detect(folder: "ModelFolder") -> bool:
    return folder.source == "neural"


def load(folder: "ModelFolder", options: "LoadOptions") -> "Source":
    from decoder.sources.neural.source import load_neural_source

    return load_neural_source(folder, options)
