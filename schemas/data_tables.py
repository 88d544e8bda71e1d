"""Artifacts of the first steps: the data as read, and what the contract found in it."""

from schemas.table import Table, integer, number, text

__all__ = ["CELLS", "FINDINGS", "RECONCILIATION"]

CELLS = Table(
    "cells",
    "The validated data up to the valuation date: cumulative amounts by segment, origin and age.",
    (
        text("segment", "The segment's name"),
        integer("origin_start", "First month of the origin period, as year * 12 + month - 1"),
        integer("origin_months", "Length of the origin period"),
        integer("age_months", "Months from the start of the origin period to the valuation of the cell"),
        number("paid", "Cumulative paid", optional=True),
        number("incurred", "Cumulative paid plus case reserves", optional=True),
        number("reported_count", "Claims reported to date", optional=True),
        number("closed_count", "Claims closed to date", optional=True),
        number("salvage", "Recoveries to date, which paid and incurred are net of", optional=True),
        number("premium", "The origin's premium", optional=True),
        number("exposure", "The origin's exposure", optional=True),
    ),
    open_prefix="exposure_",
)

FINDINGS = Table(
    "findings",
    "What the data contract found.",
    (
        text("severity", "`error`, `warning` or `info`"),
        text("rule", "The rule's identifier"),
        text("segment", "The segment; null for the whole file", optional=True),
        text("origin", "The origin", optional=True),
        integer("age_months", "The age", optional=True),
        integer("row", "The row of the source, counted as a spreadsheet shows it", optional=True),
        text("message", "The place, the cause and what to do"),
    ),
)

RECONCILIATION = Table(
    "reconciliation",
    "Where the source's amounts went: its first row equals the sum of the others.",
    (
        text("part", "`source`, `left out` or `triangles`"),
        text("reason", "What was left out, and why", optional=True),
        number("paid", "Paid to date"),
        number("incurred", "Incurred to date", optional=True),
    ),
)
