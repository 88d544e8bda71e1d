"""What makes a function a step of a flow: a Prefect task that logs, and is tried again after a passing fault."""

import errno
import logging
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

from reserveflow.errors import cause_of
from tasks.workers import one_thread_each

__all__ = ["log", "run_log", "step"]

PAUSES = [1.0, 10.0]  # seconds before each further try
# How a network drive, or a file that another program holds, fails for a while
PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNABORTED}
PASSING |= {errno.ECONNRESET, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENETRESET, errno.ENETUNREACH}

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger("reserveflow")
"""Progress for the terminal. Its warnings also reach Prefect."""

run_log = logging.Logger("reserveflow.run", logging.INFO)
"""What each step did, for Prefect alone."""

for _logger, _level in ((log, logging.WARNING), (run_log, logging.INFO)):
    _logger.addHandler(_handler := APILogHandler(_level))
    _handler.addFilter(lambda _: bool(FlowRunContext.get() or TaskRunContext.get()))


def step(
    name: str, *, run_name: Callable[..., str] | None = None, retried: bool = True
) -> Callable[[Callable[P, R]], Task[P, R]]:
    """A step that is `retried` must be safe to repeat. Prefect neither caches nor stores its result."""

    def decorate(function: Callable[P, R]) -> Task[P, R]:
        @wraps(function)
        def announced(*args: P.args, **kwargs: P.kwargs) -> R:
            log.info(name)
            one_thread_each()
            try:
                return function(*args, **kwargs)
            except Exception as error:
                run_log.error(cause_of(error))
                raise

        return Task(
            announced,
            name=name,
            task_run_name=run_name or name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(PAUSES) * retried,
            retry_delay_seconds=PAUSES,
            retry_condition_fn=_may_pass,
        )

    return decorate


def _may_pass(task: Task[..., Any], task_run: object, state: State[Any]) -> bool:
    """Bad input and faults of the program do not. A reader reports a lost drive or database as bad input."""
    error = state.data
    while isinstance(error, BaseException):
        if getattr(error, "errno", None) in PASSING or getattr(error, "connection_invalidated", False):
            log.warning(f"{task.name} met a fault that may pass, and will be tried again.")
            return True
        error = error.__cause__ or error.__context__
    return False
