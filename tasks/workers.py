"""Do many independent jobs on this machine's processors. It imports nothing of Prefect, and nor need they."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from threadpoolctl import threadpool_limits

from reserveflow.errors import OperationError

__all__ = ["Workers", "one_thread_each"]

FEWEST_FOR_PROCESSES = 16  # jobs; fewer are done in threads before a process could start
MOST_WORKERS = 8
ATTEMPTS = 3

Result = TypeVar("Result")

log = logging.getLogger("reserveflow")


class Workers:
    """Runs jobs for any number of threads: in processes where `jobs` are many or long, else in the caller."""

    def __init__(self, wanted: int | None, jobs: int, *, long_jobs: bool = False) -> None:
        self.count = wanted or min(os.cpu_count() or 1, MOST_WORKERS)
        in_processes = self.count > 1 and (long_jobs or jobs >= FEWEST_FOR_PROCESSES)
        self._pool, self._lock, self._closed = (
            self._start() if in_processes else None,
            threading.Lock(),
            False,
        )

    @property
    def callers(self) -> int:
        """The threads that keep them busy: a process should find its next job waiting."""
        return self.count * 2 if self._pool else self.count

    def run(self, work: Callable[[], Result]) -> Result:
        """When a process is lost, new ones take up the jobs that were under way."""
        for _ in range(ATTEMPTS):
            if self._closed:
                raise OperationError("The run was stopped.")
            if not (pool := self._pool):
                return work()
            try:
                return pool.submit(work).result()
            except BrokenProcessPool:
                with self._lock:
                    if self._pool is pool and not self._closed:
                        log.warning("A worker process was lost. Its work is being done again.")
                        pool.shutdown()
                        self._pool = self._start()
        raise OperationError(
            f"Worker processes were lost {ATTEMPTS} times, perhaps for want of memory. Lower execution.workers. "
            'A script that calls a flow needs the guard `if __name__ == "__main__":`.'
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def _start(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self.count, multiprocessing.get_context("spawn"), _end_with_parent)


def one_thread_each() -> None:
    """Jobs run side by side, where threads inside BLAS only contend, and can change a result's last digit."""
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threadpool_limits(1)


def _end_with_parent() -> None:
    """A worker would otherwise wait for ever for a parent that was killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    threading.Thread(target=wait, daemon=True).start()
