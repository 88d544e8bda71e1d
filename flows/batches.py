"""A task run for each segment, or in a large book for each batch of them: on this machine, or on Dask."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from reserveflow.errors import InputError, OperationError
from schemas.execution import ExecutionOptions
from schemas.manifest import SegmentRecord
from tasks.reserve import fit_and_simulate
from tasks.step import log
from tasks.store.pending import PendingSegment
from tasks.workers import Workers

__all__ = ["reserve_segments"]

MOST_TASK_RUNS = 50  # each costs time, and a burst of hundreds locks a Prefect server's SQLite database
BATCHES_PER_THREAD = 4  # at least, so that all are kept busy, and a lost one loses little
WAIT_FOR_WORKERS = 120  # seconds


def reserve_segments(segments: list[PendingSegment], execution: ExecutionOptions) -> list[SegmentRecord]:
    """Each segment's result, reused or computed, in the order given."""
    new = [each for each in segments if not each.is_known]
    known = [each for each in segments if each.is_known]
    workers, done = Workers(execution.workers, len(new)), dict[str, SegmentRecord]()
    with ThreadPoolTaskRunner[Any](workers.callers) as here, closing(workers), ExitStack() as stack:
        if execution.dask and new:
            cluster, threads = stack.enter_context(_dask(execution.dask))
            futures = _submit(cluster, new, threads, None)
        else:
            futures = _submit(here, new, workers.count, workers)
        futures += _submit(here, known, workers.count, workers)
        for future in as_completed(futures):
            done |= {record.name: record for record in future.result()}
            log.info(f"Fit and simulate: {len(done):,} of {len(segments):,} segments")
    return [done[each.name] for each in segments]


def _submit(
    runner: TaskRunner[Any], segments: list[PendingSegment], threads: int, workers: Workers | None
) -> list[PrefectFuture[list[SegmentRecord]]]:
    size = -(-len(segments) // max(MOST_TASK_RUNS, BATCHES_PER_THREAD * threads)) or 1
    batches = (segments[start : start + size] for start in range(0, len(segments), size))
    return [runner.submit(fit_and_simulate, {"segments": batch, "workers": workers}) for batch in batches]


@contextmanager
def _dask(address: str) -> Iterator[tuple[TaskRunner[Any], int]]:
    """The runner, and the number of its workers' threads."""
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError('execution.dask needs the extra "dask": pip install ".[dask]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        try:
            runner = stack.enter_context(DaskTaskRunner(address=address))
            runner.client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS)
        except (OSError, TimeoutError):
            raise OperationError(f"No Dask scheduler with a worker answers at {address}.") from None
        yield runner, sum(runner.client.nthreads().values())
