"""Finding the source that reads a model folder."""

import importlib
import pkgutil
from contextlib import suppress
from types import ModuleType

from decoder import sources
from decoder.errors import DecoderError
from decoder.sources.folder import ModelFolder, find_model

_MOST_FOLDERS = 200


def kind_of(folder: ModelFolder) -> ModuleType | None:
    """The package that `model.toml` names, or else the first one whose `detect` knows the folder's files."""
    for module in pkgutil.iter_modules(sources.__path__):
        if module.ispkg and folder.source in (None, module.name):
            package = importlib.import_module(f"{sources.__name__}.{module.name}")
            if hasattr(package, "detect") and (folder.source or package.detect(folder)):
                return package
    return None


def located(folder: ModelFolder) -> ModelFolder:
    """The folder itself, or if it is no model, the only one that lies one or two folders below it."""
    if kind_of(folder) or (folder.path / "model.toml").exists():
        return folder
    for pattern in ("[!.]*/", "[!.]*/[!.]*/"):
        found = []
        for path in sorted(folder.path.glob(pattern))[:_MOST_FOLDERS]:
            with suppress(DecoderError, OSError):
                found += [inner] if kind_of(inner := find_model(path)) else []
        if found:
            return found[0] if len(found) == 1 else folder
    return folder
