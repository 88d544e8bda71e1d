"""The report and the workbook."""

from collections.abc import Mapping

from reserveflow.reports import write_reports
from reserveflow.results import Results, with_tables
from schemas.manifest import Artifact
from tasks.step import step
from tasks.store import Output
from tasks.store.files import reference

__all__ = ["report"]


@step("Write the report")
def report(output: Output, results: Results, alerts: Mapping[str, Artifact] | None = None) -> Artifact:
    results = with_tables(results, {name: output.read(table) for name, table in (alerts or {}).items()})
    return reference(write_reports(results, output.folder), output.folder)
