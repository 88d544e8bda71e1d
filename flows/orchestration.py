"""Make Prefect ready for a flow that this process is about to call."""

import logging
import os
import urllib.parse
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from flows.privacy import keep_private
from flows.server import local_server
from reserveflow.errors import InputError, OperationError

__all__ = ["orchestration", "require_server", "server_address"]

log = logging.getLogger("reserveflow")


@contextmanager
def orchestration(before: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Use the server at `PREFECT_API_URL`, or else start an embedded one. Import flows only inside.

    `before` runs while the server starts, so that a mistake that it finds is reported without the wait.
    """
    keep_private()
    log.info("Starting Prefect")
    if os.environ.get("PREFECT_API_URL"):
        before()
        require_server()
        with _in_touch():
            yield
        return
    with local_server() as server:
        before()
        import_module("great_expectations")  # seconds of work that would otherwise follow the wait
        with _in_touch():
            server.wait_until_ready()
            yield


def require_server() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise InputError(
                f"No Prefect server answers at {server_address()} ({type(error).__name__}). "
                "Start it, or unset PREFECT_API_URL to use the embedded one."
            )


def server_address() -> str:
    """The address of the server's UI, without any login that `PREFECT_API_URL` holds."""
    url = urllib.parse.urlsplit(os.environ["PREFECT_API_URL"])
    return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path.rstrip('/').removesuffix('/api')}"


@contextmanager
def _in_touch() -> Iterator[None]:
    """Explain a lost server, and send Prefect's queued events and logs while it is still there to take them."""
    from httpx import HTTPError
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    logging.getLogger("EventsWorker").setLevel(logging.CRITICAL)
    try:
        yield
    except HTTPError as error:
        raise OperationError(
            f"Prefect's server at {server_address()} was lost ({type(error).__name__}). `reserveflow runs` "
            "shows whether the run was recorded. Running it again is safe, and repeats no mail."
        ) from None
    finally:
        with ThreadPoolExecutor(1) as thread:  # under a notebook's event loop Prefect would not wait
            for worker in (EventsWorker, APILogWorker):
                thread.submit(worker.drain_all, timeout=5).result()
