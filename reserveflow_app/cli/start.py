"""Commands for a first look."""

from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from reserveflow.errors import InputError, listed
from reserveflow_app.cli import options as o
from reserveflow_app.cli.terminal import Terminal, progress

__all__ = ["demo", "init"]

SAMPLE = Path(__file__).parents[1] / "sample"
DEMO_YEARS = (1996, 1997)


def demo(
    workspace: Annotated[Path, Option(metavar="DIR", help="The folder of runs.")] = Path("reserveflow-demo"),
    sims: o.Sims = None,
    seed: o.Seed = None,
    model: o.Model = None,
    tail: o.Tail = None,
    as_json: o.Json = False,
) -> int:
    """Close 1996 and 1997 for a real insurer, with the back-test, the emails and the reports."""
    arguments = locals() | {"source": SAMPLE / "close.toml"}
    from flows.orchestration import orchestration

    with progress(), orchestration(before=lambda: o.request_of(arguments).config()):
        from flows.close import close
        from tasks.store import Workspace

        first, second = (o.request_of(arguments | {"as_of": str(date(year, 12, 31))}) for year in DEMO_YEARS)
        baseline = Workspace(workspace).run(close(first).run_id)
        if baseline.manifest.status == "complete":
            Workspace(workspace).approve(baseline.id, by="reserveflow demo")
        outcome = close(second)

    from reserveflow_app.cli.summary import print_outcome

    terminal = Terminal(as_json)
    code = print_outcome(terminal, outcome)
    terminal.say(f"\nThe report of {DEMO_YEARS[0]} is {baseline.folder.absolute() / 'report.html'}")
    terminal.say("To try your own data: reserveflow estimate FILE")
    return code


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write them in.")],
    as_json: o.Json = False,
) -> None:
    """Write a commented configuration and sample data that run as they are."""
    targets = {folder / path.name: path for path in sorted(SAMPLE.iterdir())}
    if existing := [target for target in targets if target.exists()]:
        raise InputError(f"{listed(existing)} would be overwritten. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for target, path in targets.items():
        target.write_bytes(path.read_bytes())
    terminal = Terminal(as_json)
    terminal.say(f"Wrote {listed(targets)}. Next:\n\n  reserveflow estimate {folder / 'close.toml'}")
    terminal.document({"files": list(targets)})
