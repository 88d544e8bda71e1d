"""Serve a configuration's deployments until told to stop, and leave no process behind."""

import asyncio
import signal
import time
from collections.abc import Callable
from contextlib import suppress

import psutil
from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterName
from prefect.runner import Runner

from deployments.definitions import deployments_of
from deployments.fixes import announce
from deployments.watch import Watch
from flows.server import Server
from reserveflow.errors import InputError, OperationError, listed
from schemas.config import Config
from schemas.request import Request
from tasks.mail import notify_on_failure

__all__ = ["register", "serve"]

POLL_SECONDS = 3
GRACE_SECONDS = 10


def register(config: Config, request: Request, *, shared: bool) -> Runner:
    """Create its deployments, and remove those of its schedules that it no longer has.

    One run goes at a time. Schedules stay active while nothing serves them, so a missed run starts late.
    On a `shared` server, another configuration's deployments are never touched.
    """
    deployments = deployments_of(config, request)
    ours = DeploymentFilter(name=DeploymentFilterName(like_=f"{config.schedule.name}-"))
    with get_client(sync_client=True) as client:
        for old in client.read_deployments(deployment_filter=ours):
            theirs, kept = old.parameters.get("config"), old.name in {each.name for each in deployments}
            if kept and shared and theirs != str(request.source):
                raise InputError(
                    f"On this Prefect server, {old.name} belongs to {theirs}. Set another schedule.name, "
                    "or delete that deployment."
                )
            if not kept and (theirs == str(request.source) or not shared):
                client.delete_deployment(old.id)
    runner = Runner(config.schedule.name, POLL_SECONDS, prefetch_seconds=0, limit=1, pause_on_shutdown=False)
    for deployment in deployments:
        runner.add_deployment(deployment)
    return runner


def serve(runner: Runner, config: Config, server: Server | None, say: Callable[[str], None]) -> None:
    """Returns on Ctrl-C or SIGTERM. If the local server dies it raises, so that a service manager restarts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job started in the background ignores it
    try:
        with notify_on_failure(config, "service"), suppress(KeyboardInterrupt):
            asyncio.run(_serve(runner, config, server, say))
    finally:
        _end_runs(spare=server.process.pid if server else None)


async def _serve(runner: Runner, config: Config, server: Server | None, say: Callable[[str], None]) -> None:
    watch = Watch(config.files() if config.schedule.watch else (), config.schedule.settle_seconds)
    polling = asyncio.create_task(runner.start())
    await asyncio.sleep(0)  # the runner sets its own handler, which exits without waiting for a run
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    while not polling.done():
        await asyncio.sleep(0.5)
        if server and server.process.poll() is not None:
            raise OperationError(f"Prefect's server has stopped. Its log is {server.log}.")
        if changed := watch.changed(time.monotonic()):
            reason = f"{listed(path.name for path in changed)} changed"
            await asyncio.to_thread(announce, config, reason)
            say(f"{reason}, so a re-run is on its way.")
    polling.result()


def _end_runs(spare: int | None) -> None:
    """A run that is cut off leaves nothing half-written."""
    children = [child for child in psutil.Process().children(recursive=True) if child.pid != spare]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for child in children:
            with suppress(psutil.NoSuchProcess):
                end(child)
        _, children = psutil.wait_procs(children, GRACE_SECONDS)
