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
    workers = min(workers or os.cpu_count() or 1, len(jobs))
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
