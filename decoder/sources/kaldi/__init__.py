"""Vosk's models and Kaldi's experiments, read and run without Kaldi. docs/kaldi-models.md describes them."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from decoder.sources.folder import ModelFolder
    from decoder.sources.options import LoadOptions
    from decoder.sources.source import Source

_SIGNS = (
    "am/final.mdl",
    "conf/model.conf",
    "final.mdl",
    "HCLG.fst",
    "HCLr.fst",
    "graph/HCLG.fst",
    "graph/HCLr.fst",
)


def detect(folder: "ModelFolder") -> bool:
    """Whether the folder is Kaldi's or Vosk's.

    One sign is enough, so that the user of an incomplete folder is told what it lacks.
    """
    return any((folder.path / sign).exists() or (folder.path / sign).is_symlink() for sign in _SIGNS)


def load(folder: "ModelFolder", options: "LoadOptions") -> "Source":
    from decoder.sources.kaldi.source import KaldiSource

    return KaldiSource(folder, options)
