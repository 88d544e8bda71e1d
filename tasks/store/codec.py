"""Draws and exhibits to and from their Arrow tables."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserveflow.arrays import Floats
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.results import Sections
from reserveflow.simulation import Simulation
from reserveflow.simulation.outcomes import Outcomes
from reserveflow.triangles import AMOUNTS, last_day, month_of
from reserveflow.valuation import Valued
from schemas.stored_tables import DRAWS, EXHIBITS, OUTCOMES
from schemas.tables import TABLES

__all__ = [
    "decode_outcomes",
    "decode_sections",
    "decode_simulation",
    "encode_sections",
    "encode_valued",
]


def encode_valued(valued: Valued) -> dict[str, pa.Table]:
    tables = {name: TABLES[name].conform(table) for name, table in valued.tables.items()}
    if valued.outcomes:
        tables["outcomes"] = _encode_outcomes(valued.outcomes, valued.simulation)
    if valued.simulation:
        tables["draws"] = _encode_simulation(valued.simulation)
    if valued.sections:
        tables["exhibits"] = encode_sections(valued.sections)
    return tables


def _encode_simulation(simulation: Simulation) -> pa.Table:
    draws = {measure: _lists(values.astype(np.float32)) for measure, values in simulation.increments.items()}
    columns = {"origin": np.array(simulation.labels)[simulation.origin], "age_months": simulation.age}
    columns["valuation"] = np.array([last_day(month) for month in simulation.month.tolist()])
    absent = pa.nulls(len(simulation.age))
    timing = absent if simulation.timing is None else _lists(simulation.timing)
    return pa.table({**columns, "incurred": absent, **draws, "timing": timing}, schema=DRAWS.schema)


def decode_simulation(table: pa.Table, as_of: date) -> Simulation:
    """Every origin has a future cell, so the cells name them all, in order."""
    origins = table["origin"].combine_chunks().dictionary_encode()
    month = np.array([month_of(day) for day in table["valuation"].to_pylist()])
    given = [name for name in table.column_names if not table[name].null_count]
    return Simulation(
        origins.dictionary.to_pylist(),
        month_of(as_of),
        origins.indices.to_numpy().astype(np.int64),
        table["age_months"].to_numpy(),
        month,
        {measure: _matrix(table[measure]) for measure in AMOUNTS if measure in given},
        _matrix(table["timing"]) if "timing" in given else None,
    )


def _encode_outcomes(outcomes: Outcomes, simulation: Simulation | None) -> pa.Table:
    """The years that only a fitted tail reaches are rounded as the draws are, which halves their size."""
    parts = {name: np.atleast_2d(x) for name, x in vars(outcomes).items() if isinstance(x, np.ndarray)}
    if simulation:
        near, far = np.split(outcomes.by_year, [simulation.year.max() + 1])
        parts["by_year"] = np.vstack([near, far.astype(np.float32)])
    rows = [
        (name, outcomes.labels[row] if name in ("unpaid", "closing") else None)
        for name, values in parts.items()
        for row in range(len(values))
    ]
    columns = [*map(list, zip(*rows, strict=True)), _lists(np.vstack(list(parts.values())))]
    return pa.table(columns, schema=OUTCOMES.schema)


def decode_outcomes(table: pa.Table) -> Outcomes:
    quantity, values = np.array(table["quantity"].to_pylist()), _matrix(table["values"])
    parts = {name: values[quantity == name] for name in set(quantity)}
    labels = table["origin"].filter(quantity == "unpaid").to_pylist()
    next_incurred = parts["next_incurred"][0] if "next_incurred" in parts else None
    return Outcomes(labels, parts["unpaid"], parts["by_year"], next_incurred, parts.get("closing"))


def encode_sections(sections: Sections) -> pa.Table:
    rows = [
        {
            "section": section,
            "title": exhibit.title,
            "caption": exhibit.caption,
            "chart": json.dumps(asdict(exhibit.chart)) if exhibit.chart else None,
            "columns": list(_encode_columns(exhibit)),
        }
        for section, exhibits in sections.items()
        for exhibit in exhibits
    ]
    return pa.Table.from_pylist(rows, schema=EXHIBITS.schema)


def decode_sections(table: pa.Table) -> Sections:
    sections: Sections = {}
    for row in table.to_pylist():
        frame = pd.DataFrame({column["name"]: _decode_column(column) for column in row["columns"]})
        formats = {column["name"]: column["format"] for column in row["columns"]}
        exhibit = Exhibit(row["title"], frame, row["caption"], formats, chart=_decode_chart(row["chart"]))
        sections.setdefault(row["section"], []).append(exhibit)
    return sections


def _encode_columns(exhibit: Exhibit) -> Iterator[dict[str, Any]]:
    """From one array, since taking a frame's columns one by one is slow."""
    cells = exhibit.table.to_numpy(object).T
    for name, values in zip(
        exhibit.table.columns, np.where(pd.isna(cells), np.array(None), cells), strict=True
    ):
        if (style := exhibit.format_of(name)) == "text":
            yield {"name": str(name), "format": style, "texts": [v if v is None else str(v) for v in values]}
        else:
            yield {"name": str(name), "format": style, "numbers": values.astype(float)}


def _decode_column(column: dict[str, Any]) -> Any:
    return np.array(column["numbers"], float) if column["texts"] is None else pd.array(column["texts"], "str")


def _decode_chart(text: str | None) -> Chart | None:
    if text is None:
        return None
    fields = json.loads(text)
    return Chart(**fields | {"bands": tuple(map(tuple, fields["bands"]))})


def _lists(rows: np.ndarray) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())


def _matrix(lists: pa.ChunkedArray) -> Floats:
    whole = lists.chunk(0) if lists.num_chunks == 1 else lists.combine_chunks()  # which copies
    return whole.flatten().to_numpy().reshape(len(lists), -1)
