"""Scores that some other program computed, given as matrices. `--tokens` or `--graph` asks for this."""

from decoder.sources.folder import ModelFolder
from decoder.sources.options import LoadOptions
from decoder.sources.source import Source


def detect(folder: ModelFolder) -> bool:
    """No folder holds such a model, since the network is another program's."""
    return False


def load(folder: ModelFolder, options: LoadOptions) -> Source:
    from decoder.sources.matrix.source import load_matrix_source

    return load_matrix_source(options)
