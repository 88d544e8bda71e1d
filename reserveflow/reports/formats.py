"""Numbers as a reader sees them, the same in pages, PDFs and mail."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserveflow.arrays import HALF_UP
from reserveflow.basis import Basis
from reserveflow.exhibits import Exhibit, Format
from reserveflow.results import Results

__all__ = ["amount", "amount_decimals", "format_column", "format_table", "in_blocks", "title_of", "unit_of"]

WHOLE_FROM = 100  # amounts smaller than this are shown with decimals


def unit_of(basis: Basis) -> str:
    """Such as `USD thousands`."""
    return " ".join(filter(None, [basis.currency, basis.unit])) or "the data's own currency and unit"


def title_of(results: Results) -> str:
    """Such as `Demo Insurer: close at 1997-12-31`."""
    title = f"{results.kind.replace('backtest', 'back-test')} at {results.as_of}"
    return f"{results.basis.company}: {title}" if results.basis.company else title.capitalize()


def amount_decimals(values: Iterable[float]) -> int:
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return 2 if 0 < largest < WHOLE_FROM else 0


def amount(value: float, *, signed: bool = False) -> str:
    return format(value * HALF_UP, f"{'+' if signed else ''}z,.{amount_decimals([value])}f")


def format_column(values: Iterable[Any], style: Format, decimals: int | None = None) -> list[str]:
    """Each value as text, blank where it is missing. Amounts share their number of `decimals`."""
    values = list(values)
    if style == "amount" and decimals is None:
        decimals = amount_decimals(value for value in values if not pd.isna(value))
    return ["" if pd.isna(value) else _format(value, style, decimals or 0) for value in values]


def format_table(exhibit: Exhibit) -> dict[str, list[str]]:
    """Every column as text. The amounts of one table share their number of decimals."""
    table = exhibit.table
    amounts = [name for name in table.columns if exhibit.format_of(name) == "amount"]
    decimals = amount_decimals(table[amounts].to_numpy(float).ravel().tolist())
    texts = {
        str(name): format_column(table[name], exhibit.format_of(name), decimals) for name in table.columns
    }
    for row, style in exhibit.row_formats.items():
        for name in (name for name in texts if exhibit.format_of(name) != "text"):
            (texts[name][row],) = format_column([table[name].iloc[row]], style, decimals)
    return texts


def in_blocks(exhibit: Exhibit, columns: int) -> Iterator[Exhibit]:
    """A wide exhibit, so many `columns` at a time. Each block has the labels of the rows that it has figures in."""
    label, *headings = exhibit.table.columns
    for start in range(0, len(headings), columns):
        shown = headings[start : start + columns]
        styles = {cell: style for cell, style in exhibit.styles.items() if cell[1] in shown}
        figured = np.flatnonzero(exhibit.table[shown].notna().any(axis=1)).tolist()
        kept = sorted({*figured, *(row for row, _ in styles)})
        place = {row: i for i, row in enumerate(kept)}
        yield replace(
            exhibit,
            table=exhibit.table[[label, *shown]].iloc[kept],
            row_formats={place[row]: style for row, style in exhibit.row_formats.items() if row in place},
            styles={(place[row], name): style for (row, name), style in styles.items()},
            rules=tuple(sorted(set(np.searchsorted(kept, exhibit.rules).tolist()) - {0, len(kept)})),
        )


def _format(value: Any, style: Format, decimals: int) -> str:
    match style:
        case "text":
            return str(value)
        case "amount":
            return f"{value * HALF_UP:z,.{decimals}f}"
        case "percent" | "percentile":
            return f"{value * HALF_UP:z,.1%}"
        case "factor":
            return f"{value:z,.4f}"
        case "count":
            return f"{value * HALF_UP:z,.0f}"
        case "label":
            return f"{value:g}"
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"
