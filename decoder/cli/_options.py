"""Options that several commands share, so that each is spelled and explained once."""

import re
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from decoder._base.files import ending
from decoder.errors import OptionError

Format = TypeVar("Format", bound=StrEnum)


def option(metavar: str, help: str, *flags: str, **more: Any) -> Any:
    """An option that takes a value. A count is N, a cost is COST, and any other number is X."""
    return typer.Option(*flags, metavar=metavar, help=help, **more)


def nbest_option(help: str, **limits: int) -> Any:
    return option("N", help, "--nbest", "-n", **{"min": 1} | limits)


def jobs_option(help: str) -> Any:
    return option("N", help, "--jobs", "-j", min=1)


def output_option(metavar: str, help: str) -> Any:
    """The option -o. Given as `-o -`, it reaches the command as no -o at all."""
    return option(metavar, help, "--output", "-o", callback=_unless_standard)


def _unless_standard(path: Path | None) -> Path | None:
    return None if str(path) == "-" else path


AllowCommands = Annotated[
    bool, typer.Option("--allow-commands", help="Run the shell commands that a listing gives for audio.")
]
Channel = Annotated[
    str | None, option("N|each", "Take one channel, counted from 0, or each apart.  [default: a mix of all]")
]
Encoding = Annotated[
    str | None, option("NAME", "Encoding of text inputs that are not UTF-8, such as latin-1.")
]
Jobs = Annotated[int | None, jobs_option("Cores to use.  [default: all]")]
Json = Annotated[bool, typer.Option("--json", help="Print each result as a line of JSON.")]
Output = Annotated[Path | None, output_option("FILE", "Write here, not to standard output.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler's workers.")]
Seed = Annotated[int, option("N", "The same seed gives the same result.", min=0)]


def channel_of(given: str | None) -> Any:
    """The value of --channel, as `read_corpus` takes it."""
    if given not in (None, "each") and not re.fullmatch("[0-9]{1,9}", given or ""):
        raise OptionError(f"--channel takes a number from 0 up, or each, not {given!r}")
    return int(given) if given and given != "each" else given


def format_of(output: Path | None, default: Format) -> Format:
    """The format of `default`'s kind that the ending of -o names."""
    return type(default).__members__.get(ending(output).removeprefix(".").replace("jsonl", "json"), default)


def protect_inputs(output: Path | None, inputs: Iterable[Path | str | None]) -> None:
    if (
        output
        and output.exists()
        and any(name and Path(name).is_file() and output.samefile(name) for name in inputs)
    ):
        raise OptionError(f"{output} is an input; give -o another name")
