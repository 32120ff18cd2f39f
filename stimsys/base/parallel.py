"""Running one job per participant, on this computer's cores or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib.metadata import version
from typing import NoReturn, TypeVar

from threadpoolctl import threadpool_limits

from stimsys.base.errors import InputError, StimsysError, missing_extra
from stimsys.base.garbage import collect_seldom
from stimsys.base.spawning import admit_interrupts, interrupts_held_back

log = logging.getLogger(__name__)

Job = TypeVar("Job")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""A function that is told how many jobs are done, and of how many."""

KILLED = "The process that worked on it died, perhaps for lack of memory."

_MOST_BY_DEFAULT = 4  # each holds a whole recording in memory
_CONNECTING = 10.0


class _Pool(ProcessPoolExecutor):
    def __init__(self, size: int) -> None:
        super().__init__(size, multiprocessing.get_context("spawn"), _prepare_worker)
        self._others = set(multiprocessing.active_children())

    def terminate(self) -> None:
        for process in set(multiprocessing.active_children()) - self._others:
            process.terminate()


_KEPT: ContextVar[dict[int, _Pool] | None] = ContextVar("kept", default=None)
"""The idle pools by their size, within `kept_workers`."""


@contextmanager
def kept_workers() -> Iterator[None]:
    """Let one `run_jobs` hand its processes on to the next, which spares them seconds of imports."""
    pools: dict[int, _Pool] = {}
    token = _KEPT.set(pools)
    try:
        yield
    finally:
        _KEPT.reset(token)
        for pool in pools.values():
            pool.shutdown()


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    processes: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    if_killed: Callable[[Job], Result] | None = None,
) -> list[Result]:
    """Do `work` on each job, and return the results in order. `processes=None` chooses by the number of cores.

    With `if_killed`, a job whose process dies is tried again. If it dies again, `if_killed` gives the job's result.
    """
    tell = progress or ignore_progress
    tell(0, len(jobs))
    single_threaded = partial(_on_one_thread, work)
    if not processes:
        processes = min(os.cpu_count() or 1, _MOST_BY_DEFAULT)
    count = min(processes, len(jobs))
    finished: Iterator[tuple[int, Result]]
    if scheduler:
        finished = _on_cluster(single_threaded, jobs, scheduler, if_killed or _give_up)
    elif count > 1:
        finished = _in_processes(single_threaded, jobs, count, if_killed)
    else:
        finished = enumerate(map(single_threaded, jobs))
    results = {}
    for index, result in finished:
        results[index] = result
        tell(len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]


def ignore_progress(done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def _in_processes(
    work: Callable[[Job], Result], jobs: Sequence[Job], count: int, if_killed: Callable[[Job], Result] | None
) -> Iterator[tuple[int, Result]]:
    left = dict(enumerate(jobs))

    def attempt(indices: list[int]) -> Iterator[tuple[int, Result]]:
        size = min(count, len(indices))
        kept = _KEPT.get()
        pool = kept.pop(size) if kept and size in kept else _Pool(size)
        try:
            with interrupts_held_back():
                futures = {pool.submit(work, left[index]): index for index in indices}
            for future in as_completed(futures):
                if not isinstance(future.exception(), BrokenProcessPool):
                    del left[futures[future]]
                    yield futures[future], future.result()
        except KeyboardInterrupt:  # one that came during its imports has not reached a process
            pool.terminate()
            raise
        finally:
            if kept is None or left.keys() & indices:
                pool.shutdown(cancel_futures=True)
            else:
                kept[size] = pool

    while left:
        yield from attempt(list(left))
        # One death breaks the whole pool. The jobs that were under way go again alone, which shows the culprit.
        for index in list(left)[:count]:
            if if_killed is None:
                _give_up(left[index])
            yield from attempt([index])
            if index in left:
                yield index, if_killed(left.pop(index))


def _on_cluster(
    work: Callable[[Job], Result], jobs: Sequence[Job], address: str, if_killed: Callable[[Job], Result]
) -> Iterator[tuple[int, Result]]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "Dask distributed", "cluster") from None
    try:
        client = distributed.Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). Give the address that "dask scheduler" printed.'
        ) from None
    with client:
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. Waiting for one; Ctrl-C stops.")
        try:
            theirs = set(client.run(version, "stimsys").values())
        except ImportError:
            theirs = {"none"}
        if others := theirs - {version("stimsys")}:
            raise InputError(
                f"This is stimsys {version('stimsys')}, but workers at {address} have {', '.join(sorted(others))}. "
                "Install the same version there."
            )
        futures = {client.submit(work, job, pure=False): index for index, job in enumerate(jobs)}
        for future in distributed.as_completed(futures, loop=client.loop):
            index = futures.pop(future)
            try:
                yield index, future.result()
            except distributed.KilledWorker:
                yield index, if_killed(jobs[index])
            except distributed.CancelledError:
                raise StimsysError(f"The scheduler at {address} is gone. Start it, and repeat the command.") from None
            future.release()


def _on_one_thread(work: Callable[[Job], Result], job: Job) -> Result:
    """Threads gain little on matrices this small, and would make the last digits depend on the number of cores."""
    with threadpool_limits(1):
        return work(job)


def _give_up(_: object) -> NoReturn:
    raise StimsysError("A worker process died, perhaps for lack of memory. Try again with --jobs 1.")


def _prepare_worker() -> None:
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C ends it quietly
    admit_interrupts()
