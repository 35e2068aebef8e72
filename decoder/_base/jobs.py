"""How many cores to work on."""

import os

from decoder.errors import OptionError


def count_jobs(jobs: int | None) -> int:
    """`jobs`, or by default all the cores that this process may use."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise OptionError(f"the number of jobs must be at least 1, not {jobs}")
    return jobs
