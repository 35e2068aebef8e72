"""Kaldi's configuration files, which hold command-line options such as `--num-ceps=40`."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from decoder._base.text import MAX_SETTINGS, read_text
from decoder.errors import InputError

_TRUTH = dict.fromkeys(("true", "t", "1", ""), True) | dict.fromkeys(("false", "f", "0"), False)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number"}


def read_options(
    path: Path | None, defaults: Mapping[str, Any], unused: Iterable[str] = ()
) -> dict[str, Any]:
    """The `defaults`, changed by the file if there is one. Each option has the type of its default.

    Options named in `unused` have no bearing on our results. Any other is refused.
    """
    options = dict(defaults)
    for number, line in enumerate(read_text(path, limit=MAX_SETTINGS).split("\n") if path else (), 1):
        assert path
        for setting in line.partition("#")[0].replace("= ", "=").split():
            flag, _, text = setting.partition("=")
            name = flag.removeprefix("--").lower().replace("_", "-")
            if not flag.startswith("--"):
                raise InputError(path, f"write options as --name=value, not {setting!r:.60}", number)
            if name in defaults:
                options[name] = _parsed(text.strip("\"'"), type(defaults[name]))
                if options[name] is None:
                    raise InputError(path, f"--{name} must be {_KINDS[type(defaults[name])]}", number)
            elif name not in unused:
                problem = f"the option {flag:.60} is not supported; remove it if the model works without it"
                raise InputError(path, problem, number)
    return options


def _parsed(text: str, kind: type) -> Any:
    if kind is bool:
        return _TRUTH.get(text.lower())
    try:
        value = kind(text)
    except ValueError:
        return None
    return None if kind is float and math.isnan(value) else value
