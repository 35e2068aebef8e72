"""Workers on other machines, through Dask. They are sent paths and settings, never audio or graphs."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from decoder._base.jobs import Attempt, Workers, attempt
from decoder.errors import DecoderError, OptionError
from decoder.recognition.engine import Engine
from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_COUNTS = 5
_TASKS_A_THREAD = 16
_ENGINES_KEPT = 4

_loaded: dict[str, Engine] = {}  # On a worker, by fingerprint.
_loading = threading.Lock()


@contextmanager
def connect(address: str, function: Callable[..., Any], engine: Engine) -> Iterator[Workers]:
    if callable(engine.options.rescore):
        raise OptionError(
            "a function that rescores cannot be sent to workers; give an n-gram's file, or no scheduler"
        )
    with dask_client(address) as client:
        cluster = _Cluster(client, address, function, engine)
        yield Workers(cluster.submit, cluster.backlog)


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise OptionError("a scheduler needs Dask; run: pip install 'cascade-decoder[cluster]'") from None
    try:
        if not address.startswith("inproc://"):  # A client that fails on its address takes long to close.
            distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (ValueError, TypeError, AttributeError, ImportError):
        raise OptionError(
            f"{address!r} is no scheduler's address; give one such as tcp://HOST:8786"
        ) from None
    except OSError:
        raise DecoderError(f"no scheduler answers at {address}; start one with `dask scheduler`") from None
    dask_log = logging.getLogger("distributed.client")
    dask_log.addFilter(_has_no_traceback)
    try:
        yield client
    finally:
        client.close()
        dask_log.removeFilter(_has_no_traceback)


def failure(address: str, error: Exception, remedy: str) -> DecoderError:
    """What Dask raised, in one line."""
    problem = f"{type(error).__name__}: {error}".partition("\n")[0][:200]
    return DecoderError(f"the cluster at {address} failed ({problem}); {remedy}")


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs its attempts to reach a lost scheduler at length. The loss is reported in one line here."""
    return not record.exc_info


class _Cluster:
    def __init__(self, client: Any, address: str, function: Callable[..., Any], engine: Engine) -> None:
        self._client, self._address = client, address
        self._job = function, engine.options.absolute(), engine.fingerprint
        self._threads, self._counted = -1, -float("inf")

    def submit(self, task: Any) -> Callable[[], Attempt]:
        future = self._start(task)
        return lambda: self._wait(future, task)

    def backlog(self) -> int:
        """How many tasks keep the cluster busy.

        Its threads are counted anew, since workers may come and go.
        """
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            with self._connected():
                threads = sum(self._client.nthreads().values())
            if not threads and self._threads:
                log.warning("the scheduler has no workers; waiting for `dask worker %s`", self._address)
            self._threads, self._counted = threads, time.monotonic()
        return _TASKS_A_THREAD * max(self._threads, 1)

    def _start(self, task: Any) -> Any:
        with self._connected():
            return self._client.submit(_Call(*self._job, task), key=f"decoder-{uuid.uuid4().hex}")

    def _wait(self, future: Any, task: Any, *, again: bool = True) -> Attempt:
        """Wait for a task's result.

        Dask gives up on a task that was on several workers as they died, although it may have been a
        bystander.
        """
        from distributed import KilledWorker

        try:
            with self._connected():
                while True:
                    try:
                        return future.result(_SECONDS_BETWEEN_COUNTS)
                    except TimeoutError:
                        self.backlog()
        except KilledWorker:
            if again:
                return self._wait(self._start(task), task, again=False)
            return None, DecoderError(
                "every worker that took it died; see their logs, or give them more memory"
            )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except (DecoderError, KilledWorker):
            raise
        except Exception as error:
            remedy = "check that the scheduler runs, and that all machines have the same version of decoder"
            raise failure(self._address, error, remedy) from None


class _Call:
    """One task. As an object that Dask does not know, it is sent as it is, not searched for futures."""

    def __init__(
        self, function: Callable[..., Any], options: LoadOptions, fingerprint: str, task: Any
    ) -> None:
        self._function, self._options, self._fingerprint, self._task = function, options, fingerprint, task

    def __call__(self) -> Attempt:
        return attempt(self._function, _engine(self._options, self._fingerprint), self._task)


def _engine(options: LoadOptions, fingerprint: str) -> Engine:
    with _loading:
        if fingerprint not in _loaded:
            try:
                engine = Engine(options)
            except DecoderError as error:
                raise DecoderError(f"on a worker: {error} (models must be on shared storage)") from None
            if engine.fingerprint != fingerprint:
                raise DecoderError(
                    "a worker has other model files or another decoder; install the same on all"
                )
            if len(_loaded) == _ENGINES_KEPT:
                del _loaded[next(iter(_loaded))]
            _loaded[fingerprint] = engine
            log.info("loaded %s", options.model)
        return _loaded[fingerprint]
