"""The report: one page that needs no network, and reads on a phone and in print."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from reserveflow.errors import listed
from reserveflow.exhibits import SIGNS, Exhibit, Format, Style
from reserveflow.notes import ON_SIMULATION, ROUTINE
from reserveflow.reports.charts import Shape, lay_out
from reserveflow.reports.formats import format_table, in_blocks, title_of, unit_of
from reserveflow.reports.headline import headlines
from reserveflow.reports.outline import STUDIES, Chapter
from reserveflow.results import Results

__all__ = ["render_html"]

MOST_CELLS = 12_000  # a larger table is left to the workbook
PRINTED_COLUMNS = 15

Cell = tuple[str, Format, float | None, Style | None]
"""Its text and format, for a percentile its place on the scale, and how it is singled out."""


@dataclass(frozen=True)
class Remarks:
    """The notes or findings of one kind, as (place, message)."""

    title: str
    level: str
    rows: list[tuple[str, str]]


def render_html(results: Results, chapters: Sequence[Chapter]) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(lay_out=lay_out, listed=listed, parts_of=_parts, path_of=_path)
    environment.globals.update(printed_blocks=_printed_blocks, most_cells=MOST_CELLS, signs=SIGNS)
    remarks = _remarks(results)
    return environment.get_template("report.html.j2").render(
        results=results,
        title=title_of(results),
        unit=unit_of(results.basis),
        study=results.kind in STUDIES,
        headlines=headlines(results),
        chapters=chapters,
        anchors={chapter.segment: f"chapter-{i}" for i, chapter in enumerate(chapters) if chapter.segment},
        notes=_notes_by_segment(results, chapters),
        remarks=remarks,
        warnings=sum(len(group.rows) for group in remarks if group.level == "warning"),
    )


def _parts(exhibit: Exhibit) -> list[list[tuple[Cell, ...]]]:
    """The rows, divided at the exhibit's rules."""
    columns = []
    for name, texts in zip(exhibit.table.columns, format_table(exhibit).values(), strict=True):
        kind = exhibit.format_of(name)
        places = (100 * exhibit.table[name]).round(1) if kind == "percentile" else [None] * len(texts)
        cells = enumerate(zip(texts, places, strict=True))
        columns.append([(text, kind, place, exhibit.styles.get((row, name))) for row, (text, place) in cells])
    rows = list(zip(*columns, strict=True))
    return [rows[start:end] for start, end in pairwise([0, *exhibit.rules, len(rows)])]


def _printed_blocks(exhibit: Exhibit) -> list[Exhibit]:
    """What stands on paper for a ruled table that is too wide for it; nothing for any other."""
    too_wide = exhibit.rules and exhibit.table.shape[1] - 1 > PRINTED_COLUMNS
    return list(in_blocks(exhibit, PRINTED_COLUMNS)) if too_wide else []


def _path(shape: Shape) -> str:
    close = "Z" if shape.fill else ""
    runs = ("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in path) + close for path in shape.paths if path)
    return "".join(runs)


def _notes_by_segment(results: Results, chapters: Sequence[Chapter]) -> dict[str, list[dict[str, str]]]:
    names = [chapter.segment for chapter in chapters if chapter.segment and "notes" in results]
    rows = {
        name: [dict(row) for _, row in results.rows("notes", name).fillna("").iterrows()] for name in names
    }
    return {
        name: sorted(own, key=lambda row: _order(row["level"], row["code"])) for name, own in rows.items()
    }


def _remarks(results: Results) -> list[Remarks]:
    """Every note and finding, grouped by kind, warnings first."""
    tables = []
    for notes in (results[name] for name in ("notes", "mail_notes") if name in results):
        model = np.where(notes["model"].isna(), "", ", " + notes["model"].astype("str"))
        tables.append(notes.assign(place=notes["segment"].fillna("Company") + model, kind=notes["code"]))
    if "findings" in results:
        findings = results["findings"]
        tables.append(findings.assign(place="", kind="data: " + findings["rule"], level=findings["severity"]))
    groups = pd.concat(tables).groupby(["level", "kind"]) if tables else ()
    ordered = sorted(groups, key=lambda group: _order(*map(str, group[0])))
    return [
        Remarks(
            str(kind).replace("-", " ").capitalize(),
            str(level),
            list(zip(rows["place"], rows["message"], strict=True)),
        )
        for (level, kind), rows in ordered
    ]


def _order(level: str, kind: str) -> tuple[bool, bool, bool]:
    """As on the terminal: the data and the selections, then the simulation, then what is routine."""
    return level != "warning", kind.removeprefix("data: ") in ROUTINE, kind in ON_SIMULATION
