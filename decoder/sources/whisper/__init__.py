"""A frozen encoder of Whisper's, and a head of ours that turns its output into the scores of phones."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from decoder.sources.folder import ModelFolder
    from decoder.sources.options import LoadOptions
    from decoder.sources.source import Source


def detect(folder: "ModelFolder") -> bool:
    return folder.source == "whisper"


def load(folder: "ModelFolder", options: "LoadOptions") -> "Source":
    from decoder.sources.whisper.source import load_whisper_source

    return load_whisper_source(folder, options)
