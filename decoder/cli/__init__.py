"""The `decoder` command.

Each public module here is one subcommand: its `command` is a function, or a Typer group. A function may
come with a `PARSER`, its Typer class. These modules import the library inside their functions, so that
`--help` does not wait for numpy and numba.
"""

import atexit
import gc
import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from decoder.errors import DecoderError, OptionError


def main() -> None:
    """Exit with 0 when all is done, 1 when some input failed, and 2 for a wrong call."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # A job is one core; --jobs says how many.
    atexit.register(gc.freeze)  # Python would spend a tenth of a second freeing numba's objects one by one.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    log = logging.getLogger("decoder")
    log.addHandler(_StandardError())
    log.setLevel(logging.INFO)
    try:
        _run()
    except DecoderError as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, OptionError) else 1)
    except BrokenPipeError:  # The reader left, as `head` does. Shells give any such program this status.
        os._exit(141)
    except OSError as error:  # Such as a full disk behind standard output.
        log.error("%s: %s", error.filename or "input or output failed", error.strerror or error)
        sys.exit(1)
    except MemoryError:
        log.error("out of memory; give smaller files, a narrower beam or fewer --jobs")
        sys.exit(1)


def _run() -> None:
    try:
        _application(sys.argv[1:2])(prog_name="decoder")
    except SystemExit as ending:
        if isinstance(ending.__context__, BrokenPipeError):  # Typer turns that into a status of 1.
            raise ending.__context__ from None
        sys.stdout.flush()
        raise


class _StandardError(logging.Handler):
    """Looks `sys.stderr` up at each message, since a progress bar replaces it while it draws."""

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(f"{level}{record.getMessage()}", file=sys.stderr, flush=True)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"decoder {version('cascade-decoder')}")
        raise typer.Exit


def _common(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", is_eager=True, callback=_print_version),
    ] = False,
) -> None:
    """The options that stand before a subcommand."""


def _application(wanted: Sequence[str] = ()) -> typer.Typer:
    """It has only the `wanted` subcommand if there is such a one, since each takes time to set up."""
    application = typer.Typer(
        help="Speech recognition as a cascade of weighted finite-state machines.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        callback=_common,
    )
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    for name in [name for name in names if name in wanted] or names:
        found = importlib.import_module(f"{__name__}.{name}")
        if isinstance(found.command, typer.Typer):
            application.add_typer(found.command, name=name, no_args_is_help=True)
        else:
            application.command(name, cls=getattr(found, "PARSER", None))(found.command)
    return application
