"""`decoder recipe`: the scripts in `recipes/`, run from wherever decoder is installed."""

import ast
import runpy
import sys
from pathlib import Path
from typing import Annotated

import typer

from decoder.cli._options import Jobs, option
from decoder.errors import OptionError

_PACKAGE = Path(__file__).parent.parent
_HOME = _PACKAGE / "_recipes" if (_PACKAGE / "_recipes").is_dir() else _PACKAGE.parent
"""The folder that holds `recipes`: inside the wheel, or else the checkout."""


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Without it, the recipes are listed.")
    ] = None,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="CORPUS", help="The corpus's folder. After --, the recipe's own options."),
    ] = None,
    *,
    out: Annotated[Path | None, option("DIR", "For models and results.md.  [default: exp/NAME]")] = None,
    download: Annotated[
        bool, typer.Option("--download", help="Without CORPUS, download the corpus without asking.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Run an experiment on a public corpus, from the download to a table of results."""
    recipes = {path.stem: path for path in sorted((_HOME / "recipes").glob("[!_]*.py"))}
    if name is None:
        for stem, path in recipes.items():
            summary = (ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "").partition("\n")[0]
            print(f"{stem:<{max(map(len, recipes))}}  {summary}")
        print(f"\nTheir source is in {_HOME / 'recipes'}")
        return
    if (name := name.replace("-", "_")) not in recipes:
        raise OptionError(f"there is no recipe {name!r:.60}; choose from {', '.join(recipes)}")
    flags = [f"--{flag}={value}" for flag, value in {"out": out, "jobs": jobs}.items() if value is not None]
    sys.path.insert(0, str(_HOME))
    sys.argv = [f"decoder recipe {name}", *flags, *["--download"] * download, *(arguments or [])]
    runpy.run_module(f"recipes.{name}", run_name="__main__")
