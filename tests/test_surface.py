"""The public names, settings and flags, held against surface.txt, so that each change to them shows.

After an addition, write that file again:  python tests/test_surface.py
That cannot hide a break, since tests/released checks against the frozen copies of earlier releases.
"""

import dis
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from collections import defaultdict
from enum import EnumType
from importlib.metadata import version
from pathlib import Path
from typing import get_args

import typer

import decoder
from decoder.cli import _application

ROOT = Path(__file__).parent.parent
LISTING = ROOT / "tests" / "surface.txt"
PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
PRIVATE = set(re.findall(r"\w+(?:\.\w+|\(\))", PAGE.partition("## What is private")[2]))
"""Such as `Machine.pack`, or for a constructor `Recognizer()`."""


def packages():
    inner = (f"decoder.{module.name}" for module in pkgutil.iter_modules(decoder.__path__) if module.ispkg)
    return [decoder, *map(importlib.import_module, inner)]


def names(package):
    return sorted(getattr(package, "__all__", ()))


def signature(function):
    """Without annotations, whose spelling differs between versions of Python."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def members(kind):
    """Fields, properties, methods and operators, less what Python's own classes supply."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("decoder"):
            found |= dict.fromkeys(inspect.get_annotations(base)) | vars(base)
    if inspect.isfunction(kind.__init__):
        steps = dis.get_instructions(kind.__init__)
        found = dict.fromkeys(step.argval for step in steps if step.opname == "STORE_ATTR") | found
    for name, value in sorted(found.items()):
        is_ours = inspect.isfunction(value) and Path(value.__code__.co_filename).is_relative_to(
            *decoder.__path__
        )
        is_operator = (
            is_ours and name.endswith("__") and name not in ("__init__", "__post_init__", "__repr__")
        )
        if (is_operator or not name.startswith("_")) and f"{kind.__name__}.{name}" not in PRIVATE:
            is_method = isinstance(value, classmethod | staticmethod) or inspect.isfunction(value)
            yield name + (signature(getattr(kind, name)) if is_method else "")


def python_lines():
    for package in packages():
        for name in names(package):
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(value):
                is_plain_error = issubclass(value, Exception) and "__init__" not in vars(value)
                yield full + ("" if is_plain_error or f"{name}()" in PRIVATE else signature(value))
                if issubclass(value, Exception):
                    yield f"    is a {', '.join(base.__name__ for base in value.__bases__)}"
                yield from (f"    {member}" for member in members(value))
            else:
                yield full + (signature(value) if inspect.isfunction(value) else "")


def commands(command=None, name="decoder"):
    command = command or typer.main.get_command(_application())
    yield name, command
    for word, inner in sorted(getattr(command, "commands", {}).items()):
        yield from commands(inner, f"{name} {word}")


def is_option(parameter):
    return parameter.param_type_name == "option"


def value_of(command, option):
    """The option's metavar or its choices. Typer's own record of choices differs between its versions."""
    kinds = [inspect.signature(command.callback).parameters[option.name].annotation]
    for kind in kinds:
        if isinstance(kind, EnumType):
            return "|".join(kind)
        kinds += get_args(kind)
    return option.metavar


def usage(command, parameter):
    if not is_option(parameter):
        return parameter.metavar + "..." * (parameter.nargs < 0) + " (optional)" * (not parameter.required)
    words = [*sorted(parameter.opts, key=len, reverse=True), value_of(command, parameter)]
    words += ["(repeats)" * parameter.multiple, "(required)" * parameter.required]
    if not (parameter.is_flag or parameter.required or parameter.default is None):
        words.append(f"= {parameter.default}")
    return " ".join(filter(None, words))


def surface():
    lines = list(python_lines())
    for name, command in commands():
        lines += [name, *(f"    {usage(command, one)}" for one in command.params if not is_option(one))]
        lines += sorted(f"    {usage(command, one)}" for one in command.params if is_option(one))
    return lines


def test_the_surface_is_as_listed():
    listed = LISTING.read_text(encoding="utf-8").splitlines()
    assert surface() == listed, "if the change is meant, run: python tests/test_surface.py"


def test_docs_and_examples_import_only_public_names():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("egs/**/*.py")]:
        for module, imported in re.findall(r"from (decoder\S*) import ([\w, ]+)", path.read_text("utf-8")):
            public = names(importlib.import_module(module)) if module.count(".") < 2 else []
            if module == "decoder":
                public += [package.__name__.rpartition(".")[2] for package in packages() if names(package)]
            assert set(re.findall(r"\w+", imported)) <= set(public), path


def test_a_flag_is_explained_and_has_the_same_short_form_everywhere():
    spellings = defaultdict(set)
    for name, command in commands():
        for option in filter(is_option, command.params):
            assert option.help and (option.is_flag or value_of(command, option)), (name, option.opts)
            for flag in option.opts:
                spellings[flag].add((frozenset(option.opts), option.is_flag))
    assert [flag for flag, ways in spellings.items() if len(ways) > 1] == []


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "decoder", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "numba", "scipy"}


def test_version(cli):
    assert cli("--version").stdout == f"decoder {version('cascade-decoder')}\n"


if __name__ == "__main__":
    LISTING.write_text("".join(f"{line}\n" for line in surface()), encoding="utf-8")
