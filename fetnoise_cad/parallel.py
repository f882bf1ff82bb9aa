"""Independent jobs on all cores, or on an executor that the caller passes."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    executor: Executor | None = None,
    workers: int | None = None,
) -> Iterator[Result]:
    """Results in the order of the jobs. One job or one worker runs in this process."""
    workers = min(workers or _usable_cores(), len(jobs))
    if executor is not None:
        yield from executor.map(function, jobs)
    elif workers <= 1:
        yield from map(function, jobs)
    else:
        pool = ProcessPoolExecutor(workers)
        try:
            yield from pool.map(function, jobs)
        finally:
            pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    """In a container or a cluster job these are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
