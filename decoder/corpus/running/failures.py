"""What becomes of the inputs that fail in a run."""

import logging
from pathlib import Path

from decoder._base.files import write_text
from decoder._base.wording import about
from decoder.corpus.utterance import Utterance
from decoder.errors import DecoderError, InputError

log = logging.getLogger(__name__)


def stop(utterance: Utterance, error: DecoderError) -> None:
    """The `on_error` that ends the run."""
    raise error


class Failures:
    """Logs each failure and keeps a line for it, so that the run can go on."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def input(self, error: InputError) -> None:
        log.error("%s", error)
        self.lines.append(f"-\t{error}\n")

    def utterance(self, utterance: Utterance, error: DecoderError) -> None:
        log.error("%s", about(utterance.id, error))
        self.lines.append(f"{utterance.id}\t{error}\n")

    def save(self, path: Path | None) -> str:
        """List them at `path`, and return the end of a sentence that says so."""
        if path and self.lines:
            write_text(path, "".join(self.lines).encode(errors="backslashreplace").decode())
            return f", listed in {path}"
        if path:
            path.unlink(missing_ok=True)
        return ""
