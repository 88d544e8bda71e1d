"""Commands for the weeks of analysis: quick, with no orchestration, no record and no mail."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from reserveflow_app.cli import options as o
from reserveflow_app.cli.terminal import BAD_INPUT, INCOMPLETE, Terminal, progress, records

__all__ = ["estimate", "hindsight", "validate"]

IN_JSON = "--json lists them all."
IN_JSON_OR_REPORT = "--json and --report DIR give them all."


def validate(
    source: o.Source,
    as_of: o.AsOf = None,
    workspace: o.Workspace = None,
    incremental: o.Incremental = False,
    settings: o.Settings = None,
    report: Annotated[Path | None, Option(metavar="DIR", help="Also write the Data Docs here.")] = None,
    as_json: o.Json = False,
) -> int:
    """Show how the data was read, and what its contract finds."""
    config = o.request_of(locals()).config()
    from data_contracts.inputs import validate_inputs
    from reserveflow.reports.source import source_exhibit
    from reserveflow_app.cli.warnings import print_warnings
    from tasks.store import Workspace

    inputs = validate_inputs(config, baseline=Workspace(config.workspace).baseline_cells)
    validation, terminal = inputs.validation, Terminal(as_json)
    errors, page = validation.errors, validation.write_data_docs(report) if report else None
    if not len(errors):
        inputs.accepted()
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
    if page:
        terminal.say(f"Data Docs: {page}")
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
    factors: Annotated[
        str | None, Option(metavar="SEGMENT", help="Also show this segment's link ratios and factors.")
    ] = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> int:
    """Show the unpaid table, for trying selections."""
    config = o.request_of(locals()).config()
    from data_contracts.inputs import validate_inputs
    from reserveflow_app.cli.factors import check_segment, print_factors
    from reserveflow_app.cli.summary import MOST_ROWS, print_failures, print_liabilities, print_unpaid
    from reserveflow_app.cli.warnings import print_warnings
    from schemas.tables import TABLES
    from tasks.overrides import with_overrides

    with progress():
        inputs = validate_inputs(config, quick=True)
        validation, (cells, book) = inputs.validation, inputs.accepted(full=report is not None)
        check_segment(factors, cells)
        results = book.value()
    shown = ("unpaid", "segments", "liabilities", "notes")
    tables = {name: TABLES[name].empty() for name in shown} | {
        name: results[name] for name in results.tables if name != "totals"
    }
    tables["notes"] = with_overrides(tables["notes"], config)
    tables = {name: TABLES[name].conform(table).to_pandas() for name, table in tables.items()}
    tables |= {
        "cells": cells,
        "findings": validation.findings,
        "reconciliation": validation.reconciliation,
    }
    results, terminal = replace(results, tables=tables, record=validation.account), Terminal(as_json)

    selections = print_factors(terminal, results, factors) if factors else {}
    if "unpaid" in results:
        print_unpaid(terminal, results, IN_JSON_OR_REPORT, by_origin=len(results["segments"]) <= MOST_ROWS)
    print_liabilities(terminal, results)
    print_warnings(terminal, tables, IN_JSON_OR_REPORT, assumptions=True)
    print_failures(terminal, results)
    if report:
        from reserveflow.reports import write_reports

        terminal.say(f"Report: {write_reports(results, report)}")
    document = {"status": "incomplete" if results.failed else "complete", "as_of": results.as_of}
    document |= selections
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
    from reserveflow_app.cli.warnings import print_warnings
    from tasks.audit.hindsight import hindsight_on

    with progress():
        results = hindsight_on(o.workspace_of(workspace), run, request)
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
