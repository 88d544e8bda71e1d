"""Exhibits: tables, with an optional chart, that the report and the workbook show as they are.

A model or a step describes what to show; it never draws. That keeps the mathematics free of
presentation, and lets any exhibit be stored in Parquet and rendered years later.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

__all__ = ["SIGNS", "Chart", "Exhibit", "Format", "Mark", "Style", "headed", "wide"]

# amount: money, in the data's unit; percent: a fraction shown as a percentage; factor: three or four
# decimals; number: four significant digits; count: a whole number; label: a year or an age, shown bare;
# percentile: a percent that pages also draw on a scale from 0 to 100.
Format = Literal["amount", "percent", "percentile", "factor", "number", "count", "label", "text"]
Mark = Literal["line", "points", "bars"]

# How a figure is singled out. Its sign stands before it in every medium, so that no meaning rests on colour.
Style = Literal["excluded", "older", "zero", "estimated", "chosen", "typed", "filled", "adjusted"]
SIGNS: dict[Style, str] = {
    "excluded": "x",
    "older": "^",
    "zero": "-",
    "estimated": "~",
    "chosen": "",
    "typed": "*",
    "filled": "?",
    "adjusted": "#",
}


@dataclass(frozen=True)
class Chart:
    """Columns of the exhibit's table drawn against the column `x`, each with its own mark.

    `bands` are pairs of columns (low, high) to shade, widest first. With `table=False` the rows are
    only the chart's points, and pages leave them out.
    """

    x: str
    series: Mapping[str, Mark]
    y_title: str = ""
    bands: tuple[tuple[str, str], ...] = ()
    table: bool = True


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A titled table. Column names are the headings that the reader sees; the index is not shown.

    Numeric columns have the format `default` unless `formats` names another. NaN shows as a blank.

    The last three fields are for exhibits that a report makes as it is written, and are not stored.
    `row_formats` override the columns' formats, `styles` single out cells by row and heading, and `rules`
    are the rows that start a new part of the table.
    """

    title: str
    table: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, Format] = field(default_factory=dict)
    default: Format = "amount"
    chart: Chart | None = None
    row_formats: Mapping[int, Format] = field(default_factory=dict)
    styles: Mapping[tuple[int, str], Style] = field(default_factory=dict)
    rules: tuple[int, ...] = ()

    def format_of(self, column: str) -> Format:
        return self.formats.get(column, self.default) if column in self._numeric else "text"

    @cached_property
    def _numeric(self) -> set[object]:
        return {name for name, dtype in self.table.dtypes.items() if dtype.kind in "iuf"}


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """These columns of a run's table under a reader's headings, without any that are wholly blank."""
    shown = table.fillna({"segment": "Company", "origin": "Total"}).filter(list(headings))
    return shown.dropna(axis=1, how="all").rename(columns=dict(headings)).reset_index(drop=True)


def wide(labels: Iterable[str], headings: Iterable[object], values: np.ndarray) -> pd.DataFrame:
    """An exhibit's table of `values`, with origins down and ages or years across."""
    return pd.DataFrame({"Origin": list(labels)} | dict(zip(map(str, headings), values.T, strict=False)))
