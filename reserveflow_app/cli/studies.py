"""Commands that help to choose models."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from reserveflow_app.cli import options as o
from reserveflow_app.cli.terminal import Terminal, progress, records

if TYPE_CHECKING:
    from tasks.store import Run

__all__ = ["hindcast", "lab"]

Models = Annotated[
    list[str] | None, Option("--model", metavar="NAME", help="A model to score. Repeat it for more.")
]


def hindcast(
    source: o.Source,
    cuts: Annotated[
        list[str] | None, Option("--as-of", metavar="DATE", help="A past date to cut at. Repeat it for more.")
    ] = None,
    models: Models = None,
    workspace: o.Workspace = None,
    sims: o.Sims = None,
    seed: o.Seed = None,
    tail: o.Tail = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Score models at past dates against what happened later, and suggest weights."""
    dates = [str(o.date_of(text)) for text in _split(cuts)]
    settings = [*(settings or ()), *_lines("hindcast", cuts=dates, models=_split(models))]
    run, terminal = _run("hindcast", locals()), Terminal(as_json)
    from reserveflow.studies.hindcast.exhibits import weights_toml
    from reserveflow_app.cli.warnings import print_warnings

    overall = run["hindcast_summary"].query("split == 'all'").drop(columns=["split", "group"])
    headings = {"quantity": "Quantity", "model": "Model", "count": "Outcomes", "outside_5_95": "Outside 5-95"}
    headings |= {"ks": "KS", "bias": "Bias", "crps": "CRPS"}
    formats = {"Outcomes": ",d", "Outside 5-95": ".1%", "KS": ".3f", "Bias": ".5f", "CRPS": ".5f"}
    title = f"Cut at {', '.join(map(str, run['hindcast']['cut'].unique()))}"
    terminal.table(overall[list(headings)].rename(columns=headings), title, formats)
    if failed := int((run["hindcast_fits"]["status"] == "failed").sum()):
        terminal.say(
            f"Fits that failed, and are not scored: {failed:,}. The report counts them by model.\n", "yellow"
        )
    print_warnings(terminal, {"notes": run["notes"]}, "See them all in the report.")
    weights = weights_toml(run["hindcast_weights"]) if len(run["hindcast_weights"]) else None
    if weights:
        terminal.say(f"Suggested weights:\n\n{weights}\n")
    _finish(terminal, run, {"summary": records(overall), "weights": weights, "notes": records(run["notes"])})


def lab(
    source: Annotated[
        Path | None, Argument(metavar="[CONFIG]", help="A configuration with a `lab` table.")
    ] = None,
    models: Models = None,
    environments: Annotated[
        list[str] | None, Option("--environment", metavar="NAME", help="An environment. Repeat it for more.")
    ] = None,
    workspace: o.Workspace = None,
    sims: Annotated[
        int | None, Option(metavar="N", help="Iterations of each close, for the alerts' power.")
    ] = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Score methods on simulated books, and measure how soon the alerts catch a change."""
    places = _split(environments)
    settings = [*_lines("lab.power", environments=places, sims=sims), *(settings or ())]
    settings += _lines("lab", methods=_split(models), environments=places, seed=seed)
    run, terminal = _run("lab", locals()), Terminal(as_json)
    from reserveflow.reports.formats import format_table

    sections = run.sections(None)
    for exhibit in (sections["Summary"][0], *sections.get("The alerts' power", [])[:1]):
        terminal.table(exhibit.table.assign(**format_table(exhibit)), exhibit.title)
    _finish(terminal, run, {})


def _split(values: list[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",")]


def _lines(table: str, **values: object) -> list[str]:
    """The options that were given, as lines of TOML."""
    return [
        f"{table}.{key} = {json.dumps(value)}" for key, value in values.items() if value not in (None, [])
    ]


def _run(kind: str, arguments: dict[str, Any]) -> "Run":
    from flows.orchestration import orchestration

    with progress(), orchestration(before=lambda: o.request_of(arguments).config()):
        from flows import studies

        outcome = getattr(studies, kind)(o.request_of(arguments))
    return o.workspace_of(outcome.workspace).run(outcome.run_id)


def _finish(terminal: Terminal, run: "Run", document: dict[str, Any]) -> None:
    report = run.folder / "report.html"
    terminal.facts({"Run": run.id, "Report": report, "Tables": run.folder})
    terminal.document(
        {"run_id": run.id, "run_dir": run.folder, "status": run.manifest.status, "report": report} | document
    )
