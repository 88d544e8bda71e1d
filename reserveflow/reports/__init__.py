"""Reports of a run: an offline page, a workbook of the same exhibits, and PDFs for mail."""

from collections.abc import Collection
from pathlib import Path

from reserveflow.reports.html import render_html
from reserveflow.reports.outline import outline
from reserveflow.reports.workbook import write_workbook
from reserveflow.results import Results

__all__ = ["write_reports"]


def write_reports(results: Results, folder: Path, segments: Collection[str] = ()) -> Path:
    """Write `report.html`, which is returned, `report.xlsx` and the Data Docs that the page links to.

    `segments` picks those shown in detail.
    """
    chapters = outline(results, segments)
    folder.mkdir(parents=True, exist_ok=True)
    write_workbook(results, chapters, folder / "report.xlsx")
    for path, load in results.data_docs.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_bytes(load())
    page = folder / "report.html"
    page.write_text(render_html(results, chapters), encoding="utf-8")
    return page
