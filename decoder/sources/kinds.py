"""Finding the source that reads a model folder."""

import importlib
import pkgutil
from types import ModuleType

from decoder import sources
from decoder.sources.folder import ModelFolder


def kind_of(folder: ModelFolder) -> ModuleType | None:
    """The package that `model.toml` names, or else the first one whose `detect` knows the folder's files."""
    for module in pkgutil.iter_modules(sources.__path__):
        if module.ispkg and folder.source in (None, module.name):
            package = importlib.import_module(f"{sources.__name__}.{module.name}")
            if hasattr(package, "detect") and (folder.source or package.detect(folder)):
                return package
    return None
