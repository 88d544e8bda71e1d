"""Artifacts that hold draws and exhibits. A segment's lie in the workspace's store, shared between runs."""

import pyarrow as pa

from schemas.table import Table, day, integer, series, text

__all__ = ["DRAWS", "EXHIBITS", "OUTCOMES"]

DRAWS = Table(
    "draws",
    "A segment's simulated future increments: a row for each cell, with a value for each iteration.",
    (
        text("origin", "The origin"),
        integer("age_months", "The age at the end of the period"),
        day("valuation", "The day on which the cell ends"),
        series("paid", "Payments", single=True),
        series("incurred", "Incurred movements", single=True, optional=True),
        series(
            "timing", "With a fitted tail, the cell's share in each year after the valuation", optional=True
        ),
    ),
)

OUTCOMES = Table(
    "outcomes",
    "A segment's simulated totals, in the order of its draws.",
    (
        text(
            "quantity", "`unpaid` or `closing` by origin, `by_year` for each year in turn, or `next_incurred`"
        ),
        text("origin", "The origin", optional=True),
        series("values", "A value for each iteration"),
    ),
)

_COLUMN = pa.struct(
    [
        ("name", pa.string()),
        ("format", pa.string()),
        ("numbers", pa.list_(pa.float64())),
        ("texts", pa.list_(pa.string())),
    ]
)

EXHIBITS = Table(
    "exhibits",
    "The exhibits of a segment, or in a run's folder those of the company.",
    (
        text("section", "The section's title"),
        text("title", "The exhibit's title"),
        text("caption", "How to read it"),
        text("chart", "The chart's description, as JSON", optional=True),
        pa.field("columns", pa.list_(_COLUMN), False, {"meaning": "Each column's name, format and values"}),
    ),
)
