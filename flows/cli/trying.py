"""Commands for the weeks of analysis: quick, with no orchestration, no record and no mail."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from flows.cli import options as o
from flows.cli.terminal import BAD_INPUT, INCOMPLETE, Terminal, progress, records

__all__ = ["estimate", "hindsight", "validate"]

IN_JSON = "--json lists them all."
IN_JSON_OR_REPORT = "--json and --report DIR give them all."


def validate(
    source: o.Source,
    as_of: o.AsOf = None,
    workspace: o.Workspace = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> int:
    """Show how the data was read, and what its contract finds."""
    config = o.request_of(locals()).config()
    from flows.cli.warnings import print_warnings
    from reserveflow.reports.source import source_exhibit
    from tasks.review import review
    from tasks.store import Workspace

    reviewed = review(config, Workspace(config.workspace))
    validation, terminal = reviewed.validation, Terminal(as_json)
    errors = validation.errors
    if not len(errors):
        reviewed.accepted()
    terminal.facts(validation.account)
    if len(validation.reconciliation):
        exhibit = source_exhibit(validation.reconciliation)
        terminal.table(exhibit.table, f"\n{exhibit.title}")
    print_warnings(terminal, {"findings": validation.findings}, IN_JSON)
    terminal.say()
    for message in errors["message"]:
        terminal.say(f"error: {message}", "red")
    status = "rejected" if len(errors) else "accepted"
    terminal.say(
        f"The data is {status}. Errors: {len(errors):,}. Warnings: {len(validation.warnings):,}.", "bold"
    )
    tables = {"reconciliation": records(validation.reconciliation), "findings": records(validation.findings)}
    terminal.document({"status": status, "reading": validation.account, **tables})
    return BAD_INPUT if len(errors) else 0


def estimate(
    source: o.Source,
    as_of: o.AsOf = None,
    workspace: Annotated[Path | None, Option(hidden=True)] = None,
    sims: o.Sims = None,
    seed: o.Seed = None,
    model: o.Model = None,
    tail: o.Tail = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> int:
    """Show the unpaid table, for trying selections."""
    config = o.request_of(locals()).config()
    import reserveflow
    from flows.cli.summary import MOST_ROWS, print_failures, print_liabilities, print_unpaid
    from flows.cli.warnings import print_warnings
    from reserveflow.triangles import build_segments, month_of
    from schemas.tables import TABLES
    from tasks.overrides import with_overrides
    from tasks.review import review

    with progress():
        reviewed = review(config, workspace=None)
        validation, (data, components) = reviewed.validation, reviewed.accepted()
        segments = build_segments(data.cells, month_of(data.as_of))
        results = reserveflow.estimate(
            segments, data.selections_for, config, components=components, full=report is not None
        )
    shown = ("unpaid", "segments", "liabilities", "notes")
    tables = {name: TABLES[name].empty() for name in shown} | dict(results.tables)
    tables["notes"] = with_overrides(tables["notes"], config)
    tables = {name: TABLES[name].conform(table).to_pandas() for name, table in tables.items()}
    tables |= {
        "cells": data.cells,
        "findings": validation.findings,
        "reconciliation": validation.reconciliation,
    }
    results, terminal = replace(results, tables=tables, record=validation.account), Terminal(as_json)

    if "unpaid" in results:
        print_unpaid(terminal, results, IN_JSON_OR_REPORT, by_origin=len(results["segments"]) <= MOST_ROWS)
    print_liabilities(terminal, results)
    print_warnings(terminal, tables, IN_JSON_OR_REPORT, assumptions=True)
    print_failures(terminal, results)
    if report:
        from reserveflow.reports import write_reports

        terminal.say(f"Report: {write_reports(results, report)}")
    document = {"status": "incomplete" if results.failed else "complete", "as_of": results.as_of}
    terminal.document(
        document | {name: records(results[name]) for name in (*shown, "findings", "reconciliation")}
    )
    return INCOMPLETE if results.failed else 0


def hindsight(
    run: o.RunName,
    workspace: o.Workspace = None,
    model: o.Model = None,
    tail: o.Tail = None,
    settings: o.Settings = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Show the percentiles that a run's back-test would have had, had its baseline assumed otherwise."""
    request = o.request_of(locals())
    from flows.cli.warnings import print_warnings
    from tasks.hindsight import with_hindsight

    with progress():
        results = with_hindsight(o.workspace_of(workspace), run, request)
    terminal, table = Terminal(as_json), results["hindsight"]
    shown = table.fillna({"segment": "Company", "origin": "Total"})
    percentages = dict.fromkeys(["Stored percentile", "Percentile"], ".1%")
    title = f"Actuals to {results.as_of}, with hindsight"
    terminal.table(shown.rename(columns=lambda name: name.replace("_", " ").capitalize()), title, percentages)
    print_warnings(terminal, {"notes": results["notes"]}, "See them all with --json or --report.")
    if report:
        from reserveflow.reports import write_reports

        terminal.say(f"Report: {write_reports(results, report)}")
    terminal.document(
        {"as_of": results.as_of, "hindsight": records(table), "notes": records(results["notes"])}
    )
