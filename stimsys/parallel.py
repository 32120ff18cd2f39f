"""Running one job per participant on all the cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from threadpoolctl import threadpool_limits

from stimsys.errors import StimsysError

Job = TypeVar("Job")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Is told how many jobs are done, and of how many."""

_MOST_BY_DEFAULT = 4  # each holds a whole recording in memory


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], *, processes: int | None = 1, progress: Progress | None = None
) -> list[Result]:
    """Do `work` on each job, and return the results in order. `processes=None` chooses by the number of cores."""
    tell = progress or (lambda done, total: None)
    tell(0, len(jobs))
    count = min(processes or min(os.cpu_count() or 1, _MOST_BY_DEFAULT), len(jobs))
    if count <= 1:
        results = []
        for job in jobs:
            results.append(_on_one_thread(work, job))
            tell(len(results), len(jobs))
        return results
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _end_quietly_on_interrupt) as pool:
        futures = [pool.submit(_on_one_thread, work, job) for job in jobs]
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                tell(done, len(jobs))
        except BrokenProcessPool:
            raise StimsysError("A worker process died, perhaps for lack of memory. Try again with --jobs 1.") from None
        finally:
            pool.shutdown(cancel_futures=True)
        return [future.result() for future in futures]


def _on_one_thread(work: Callable[[Job], Result], job: Job) -> Result:
    """Threads gain little on matrices this small, and would make the last digits depend on the number of cores."""
    with threadpool_limits(1):
        return work(job)


def _end_quietly_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
