"""What the benchmarks share: clocks, child processes, and tables."""

import os
import subprocess
import sys
import time
from argparse import ArgumentParser, RawTextHelpFormatter
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

_PEAK_UNITS = 1 << 20 if sys.platform == "darwin" else 1 << 10  # In a megabyte.


def command_line(description: str | None) -> ArgumentParser:
    """A script's parser, whose help is its docstring as it is laid out."""
    return ArgumentParser(description=description, formatter_class=RawTextHelpFormatter)


class Clock(defaultdict[str, float]):
    """CPU seconds of all threads, by what they were spent on."""

    def __init__(self) -> None:
        super().__init__(float)

    @contextmanager
    def on(self, name: str) -> Iterator[None]:
        started = time.process_time()
        yield
        self[name] += time.process_time() - started


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str


# A child starts with its parent's peak memory as its own, so a small process stands between the two.
_LAUNCHER = (
    "import resource, subprocess, sys, time; started = time.monotonic();"
    "subprocess.run(sys.argv[1:], check=True); used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(time.monotonic() - started, used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def run_decoder(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    """Run the command, and tell what it took."""
    return run_module("decoder", *arguments, environment=environment)


def run_module(
    module: str, *arguments: object, environment: Mapping[str, str] | None = None, stdin: str = ""
) -> Cost:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", module, *map(str, arguments)]
    variables = {**os.environ, **(environment or {})}
    *output, figures = subprocess.check_output(
        command, env=variables, input=stdin, encoding="utf-8"
    ).splitlines()
    seconds, cpu_seconds, peak = map(float, figures.split())
    return Cost(seconds, cpu_seconds, peak / _PEAK_UNITS, "\n".join(output))


def peak_megabytes() -> float:
    """The most memory that this process has held, or NaN where the system does not tell."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _PEAK_UNITS


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def table_of(rows: Sequence[Mapping[str, object]]) -> str:
    """A table in Markdown, whose header is the keys of the first row."""
    return table(list(rows[0]), (list(row.values()) for row in rows))
