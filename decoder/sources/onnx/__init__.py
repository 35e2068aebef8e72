"""CTC models in ONNX, of the families that `features.FAMILIES` names. They need the extra `onnx`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from decoder.sources.folder import ModelFolder
    from decoder.sources.options import LoadOptions
    from decoder.sources.source import Source


def detect(folder: "ModelFolder") -> bool:
    return (
        "network" in folder.files or any(folder.path.glob("*.onnx")) or any(folder.path.glob("onnx/*.onnx"))
    )


def load(folder: "ModelFolder", options: "LoadOptions") -> "Source":
    from decoder.sources.onnx.source import OnnxSource

    return OnnxSource(folder)
