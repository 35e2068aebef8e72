"""Importing what only an extra installs."""

import importlib
from types import ModuleType

from decoder.errors import DecoderError


def from_extra(package: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError:
        remedy = f"install it with: pip install 'cascade-decoder[{extra}]'"
        raise DecoderError(f"{purpose} needs the package {package}; {remedy}") from None
