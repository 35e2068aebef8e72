"""Running each job in a fresh process, here or on a Dask worker, so that its measurements are its own."""

import json
import logging
import os
import subprocess
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from decoder._base.jobs import threads
from decoder.corpus.running.cluster import dask_client, failure
from decoder.errors import DecoderError

log = logging.getLogger(__name__)

Answer = dict[str, Any]
Start = Callable[[str], Callable[[], Answer]]
"""Starts a job, and returns the function that waits for it."""

_PROGRAM = "import sys; sys.path.append(sys.argv[1]); from decoder.comparison.trial import main; main()"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def in_fresh_process(job: str) -> Answer:
    """A job that had to compile kernels runs again, since its peak memory was partly the compiler's."""
    if not Path(folder := json.loads(job)["folder"]).is_dir():
        raise DecoderError(f"a worker cannot see {folder}; put the output folder on shared storage")
    answer = _answer(job)
    return _answer(job) if answer.get("compiled_kernels") and "peak_mb" in answer else answer


def _answer(job: str) -> Answer:
    done = subprocess.run(
        [sys.executable, "-P", "-c", _PROGRAM, Path(__file__).parents[2]],
        input=job.encode(),
        capture_output=True,
        env=os.environ | _ONE_THREAD,
    )
    if done.returncode == 0:
        return json.loads(done.stdout.splitlines()[-1])
    said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    return _failed(f"its process ended with status {done.returncode}: {said or 'memory may have run out'}")


def _failed(reason: str) -> Answer:
    return {"status": "failed", "reason": reason, "warnings": []}


@contextmanager
def here(jobs: int) -> Iterator[Start]:
    with threads(in_fresh_process, jobs, backlog=jobs) as workers:
        yield workers.submit


@contextmanager
def on_cluster(address: str) -> Iterator[Start]:
    def wait(future: Any) -> Answer:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return _failed("every worker that took it died; see their logs")
        except DecoderError:
            raise
        except Exception as error:
            raise failure(address, error, "see its logs") from None

    def start(job: str) -> Callable[[], Answer]:
        future = client.submit(in_fresh_process, job, key=f"compare-{uuid.uuid4().hex}")
        return lambda: wait(future)

    with dask_client(address) as client:
        if not client.nthreads():
            log.warning("the scheduler has no workers; waiting for `dask worker %s`", address)
        yield start
