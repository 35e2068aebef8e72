"""Text that is written as it comes, to standard output or to a file that counts only once it is whole."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from decoder._base.files import zipping
from decoder.errors import InputError


def is_replaceable(path: Path) -> bool:
    return not str(path.absolute()).startswith(("/dev/fd/", "/dev/std", "/proc/")) and (
        path.is_file() or not path.exists()
    )


def write_pieces(path: Path | None, texts: Iterable[str]) -> None:
    """A file grows as `NAME.partial`, and takes its name only when it is whole."""
    if path is None:
        _print(texts)
        return
    texts = iter(texts)
    if (first := next(texts, None)) is None:
        return
    target = path.resolve() if is_replaceable(path) else None
    draft = Path(f"{target}.partial") if target else path
    with writes_to(path):
        if not draft.parent.exists():
            draft.parent.mkdir(parents=True, exist_ok=True)
        file = draft.open("wb" if target else "ab")
    if target:
        with suppress(OSError):  # A file that was private stays so, and a resumed run can still write it.
            draft.chmod(stat.S_IMODE(target.stat().st_mode) | stat.S_IWUSR)
    out = zipping(file, path)
    try:
        for text in chain([first], texts):
            with writes_to(path):
                out.write(text.encode())
                out.flush()
        with writes_to(path):
            if out is not file:
                out.close()
            file.flush()
            if target:
                os.fsync(file.fileno())
                file.close()
                draft.replace(target)
    finally:
        for opened in out, file:
            with suppress(OSError):  # A write has reported it.
                opened.close()


def _print(texts: Iterable[str]) -> None:
    """A terminal is shared with the progress bar, so it gets whole lines."""
    terminal, held = sys.stdout.isatty(), ""
    for text in texts:
        held += text
        if terminal and not held.endswith("\n") and len(held) < 1000:
            continue
        with writes_to("standard output"):
            try:
                sys.stdout.write(held)
                sys.stdout.flush()
            except OSError:  # Python would try what is buffered again on exit, with a traceback.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                raise
        held = ""


@contextmanager
def writes_to(name: Path | str) -> Iterator[None]:
    """Turn a failure of the writes within, such as a full disk, into an error that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        problem = f"cannot be written: {error.strerror or error}"
        raise InputError(name, f"{problem}; put that right, and run the same command again") from None
