"""Run a benchmark, and print its results and save them as results.md in the --out folder.

    python -m recipes.benchmarks NAME [ARGUMENTS...]

`NAME --help` tells what a benchmark takes.
"""

import ast
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from decoder import OptionError
from recipes._experiment import reporting, write
from recipes._measure import command_line


def summaries() -> dict[str, str]:
    """Each benchmark's first line, by its name. None is imported, since some need other packages."""
    folder = Path(__file__).parent
    files = {path.stem: path for path in folder.glob("[!_]*.py")}
    files |= {path.parent.name: path for path in folder.glob("[!_]*/__init__.py")}
    return {
        name: (ast.get_docstring(ast.parse(files[name].read_text("utf-8"))) or "").partition("\n")[0]
        for name in sorted(files)
    }


def run(name: str, arguments: Sequence[str]) -> None:
    benchmark = importlib.import_module(f"recipes.benchmarks.{name}")
    parser = command_line(benchmark.__doc__)
    parser.prog = f"python -m recipes.benchmarks {name}"
    benchmark.add_options(parser)
    if parts := getattr(benchmark, "PARTS", None):
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts, help="run only these")
    parser.add_argument("--out", type=Path, default=Path("exp", "benchmarks", name))
    options, results = parser.parse_args(arguments), []
    options.out.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1, user_api="blas"):
        for result in benchmark.run(options):
            results.append(result.strip() + "\n")
            print(results[-1], flush=True)
            write(options.out / "results.md", "\n".join(results))


def main(arguments: Sequence[str]) -> None:
    known = summaries()
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        for name, summary in known.items():
            print(f"{name:<{max(map(len, known))}}  {summary}")
        return
    with reporting():
        if (name := arguments[0].replace("-", "_")) not in known:
            raise OptionError(f"there is no benchmark {name!r:.60}; choose from {', '.join(known)}")
        try:
            run(name, arguments[1:])
        except ModuleNotFoundError as error:
            if (error.name or "").partition(".")[0] in ("decoder", "recipes"):
                raise
            raise OptionError(f"{name} needs the module {error.name}; pip install '.[peers,test]'") from None


if __name__ == "__main__":
    main(sys.argv[1:])
