"""Starting a server: its socket, and what it needs of the process."""

import gc
import logging
import socket
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from decoder._base.extras import from_extra
from decoder.errors import DecoderError, OptionError
from decoder.server.access import check_exposure
from decoder.server.limits import SAMPLE_RATES, Limits

if TYPE_CHECKING:
    from decoder.recognition.recognizer import Recognizer

log = logging.getLogger(__name__)

_PACKAGES = ("starlette", "uvicorn", "websockets", "python_multipart", "prometheus_client")
_SWITCH_INTERVAL = 0.001  # Python's own 5 ms would be lost after every kernel while a grammar is compiled.
_OPEN_FILES = 1 << 16
# They would tell of every client's words and mistakes.
_CHATTY = (
    "decoder.cascades",
    "decoder.search",
    "decoder.frontend",
    "decoder.language",
    "decoder.written",
    "decoder._base.progress",
)
_CHATTY_OTHERS = ("uvicorn.error", "python_multipart")


def serve(
    recognizer: "Recognizer",
    *,
    host: str = "127.0.0.1",
    port: int = 2700,
    token: str | None = None,
    sample_rate: int = 8000,
    jobs: int | None = None,
    limits: Limits | None = None,
) -> None:
    """Serve the recognizer until SIGTERM or Ctrl-C, and then finish the phrases that are under way.

    Any `host` but loopback needs a `token`. With the `port` 0 a free one is taken, and logged. `sample_rate`
    is that of a WebSocket whose client does not tell it. `jobs` threads decode, by default one a core.
    """
    from decoder._base.blas import one_blas_thread
    from decoder._base.jobs import count_jobs
    from decoder.recognition.recognizer import engine_of

    check_options(host, port, token, sample_rate)
    _ = recognizer.sample_rate  # A recognizer of score matrices has none, and says so.
    from decoder.server.running import Server
    from decoder.server.service import Service

    service = Service(engine_of(recognizer), limits or Limits(), count_jobs(jobs), sample_rate)
    with closing(service), _bound(host, port) as listener, one_blas_thread, _for_many_clients():
        service.warm_up()
        server = Server(service, token)
        service.memory.release()
        gc.freeze()  # Or every full collection would go through the model's words, while all streams wait.
        listener.listen(server.config.backlog)
        name = f"[{host}]" if listener.family == socket.AF_INET6 else host
        log.info("Serving %s at http://%s:%d", service.name, name, listener.getsockname()[1])
        server.run([listener])


def check_options(host: str, port: int, token: str | None, sample_rate: int) -> None:
    """Refuse what `serve` would, without waiting for a model to load."""
    check_exposure(host, token)
    if not 0 <= port < 1 << 16:
        raise OptionError(f"the port must be from 0 to 65,535, not {port}")
    if not SAMPLE_RATES[0] <= sample_rate <= SAMPLE_RATES[1]:
        raise OptionError("the sample rate must be from {:,} to {:,}".format(*SAMPLE_RATES))
    for package in _PACKAGES:
        from_extra(package, "server", "serving")


@contextmanager
def _bound(host: str, port: int) -> Iterator[socket.socket]:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
        try:
            listener.bind((host.strip("[]"), port))
        except OSError as error:
            problem = f"cannot listen on port {port} of {host}: {error.strerror}"
            raise DecoderError(f"{problem}; give another --port or --host") from None
        yield listener


@contextmanager
def _for_many_clients() -> Iterator[None]:
    """Set the process up for serving, and afterwards put it back."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < (wanted := _OPEN_FILES if hard < 0 else min(hard, _OPEN_FILES)):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    levels = {logger: logger.level for logger in map(logging.getLogger, _CHATTY + _CHATTY_OTHERS)}
    interval = sys.getswitchinterval()
    for logger in levels:
        logger.setLevel(logging.ERROR)
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
        for logger, level in levels.items():
            logger.setLevel(level)
