"""Commands for unattended operation."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from reserveflow.errors import InputError
from reserveflow_app.cli import options as o
from reserveflow_app.cli.terminal import Terminal

__all__ = ["data_fixed", "serve"]

Configuration = Annotated[Path, Argument(metavar="CONFIG", help="A TOML configuration.")]


def serve(
    source: Configuration,
    workspace: o.Workspace = None,
    sims: o.Sims = None,
    seed: o.Seed = None,
    model: o.Model = None,
    tail: o.Tail = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Run back-tests and closes on their schedules, and again after each data fix."""
    request = o.request_of(
        locals() | {"source": source.absolute(), "workspace": workspace and workspace.absolute()}
    )
    config, terminal = request.config(), Terminal(as_json)
    from deployments.address import served_from

    with served_from(config) as server:
        from deployments import service
        from deployments.definitions import timetables
        from flows.orchestration import require_server, server_address

        require_server()
        runner, tables = service.register(config, request, shared=not server), timetables(config)
        facts = {
            each.name: f"next at {each.next_run:%Y-%m-%d %H:%M} {config.schedule.timezone}" for each in tables
        }
        watching = ", and when a data file changes" if config.schedule.watch else ""
        facts[f"{config.schedule.name}-data-fixed"] = f"on `reserveflow data-fixed`{watching}"
        terminal.facts(facts | {"Prefect's UI": server_address(), "Workspace": config.workspace})
        terminal.say("Serving. Ctrl-C stops.", "bold")
        terminal.document({"ui": server_address(), "next": {each.name: each.next_run for each in tables}})
        service.serve(runner, config, server, terminal.say)
    terminal.say("Stopped.")


def data_fixed(
    source: Configuration,
    reason: Annotated[str, Option(metavar="TEXT", help="What was fixed, for the record.")],
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The close to repeat. Default: the latest run.")
    ] = None,
    workspace: o.Workspace = None,
    as_json: o.Json = False,
) -> None:
    """Tell the server that the data was corrected, so that it runs again."""
    request, terminal = o.request_of(locals()), Terminal(as_json)
    config = request.config()
    if not reason.strip():
        raise InputError("A fix needs a reason, for the record: --reason TEXT.")
    from deployments.address import point_at_server

    point_at_server(config)
    from deployments.fixes import announce, deployed, is_served
    from flows.orchestration import orchestration, server_address

    with orchestration():
        run, deployment = announce(config, reason, request.as_of), deployed(config)
    link = f"{server_address()}/runs/flow-run/{run.id}"
    if not (deployment and is_served(deployment)):
        raise InputError(f"A run was created, but nothing is serving it. Start `reserveflow serve`. {link}")
    terminal.say(f"A re-run was created: {link}")
    terminal.document({"status": "created", "flow_run_id": run.id, "url": link})
