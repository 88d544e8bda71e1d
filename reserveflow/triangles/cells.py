"""The table of cells, the one form that every source is read into.

It has a row for each `segment`, `origin_start` (a month, see `periods`), `origin_months` and
`age_months`, with cumulative measures and volumes in the other columns.
"""

import pandas as pd

from reserveflow.triangles.segment import MEASURES, is_volume

__all__ = ["CELL_KEYS", "ORIGIN_KEYS", "cell_month", "is_measured", "latest_month", "with_volumes_spread"]

CELL_KEYS = ("segment", "origin_start", "origin_months", "age_months")
ORIGIN_KEYS = ["segment", "origin_start", "origin_months"]


def cell_month(cells: pd.DataFrame) -> "pd.Series[int]":
    """The valuation month of each row."""
    return cells["origin_start"] + cells["age_months"] - 1


def is_measured(cells: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each row has an amount or a count."""
    return cells[[name for name in MEASURES if name in cells]].notna().any(axis=1)


def latest_month(cells: pd.DataFrame) -> int:
    """The latest valuation at which anything was measured."""
    return int(cell_month(cells)[is_measured(cells)].max())


def with_volumes_spread(cells: pd.DataFrame) -> pd.DataFrame:
    """Premium and exposure on every cell of their origin. An origin with nothing measured keeps one row."""
    cells = cells.sort_values(list(CELL_KEYS), ignore_index=True)
    origin = [cells[key] for key in ORIGIN_KEYS]
    for name in filter(is_volume, cells.columns):
        filler = (cells[name] == 0) & cells[name].abs().groupby(origin).transform("max").gt(0)
        cells[name] = cells[name].mask(filler).groupby(origin).ffill().groupby(origin).bfill()
    measured = is_measured(cells)
    alone = ~measured.groupby(origin).transform("any") & ~cells.duplicated(ORIGIN_KEYS)
    begun = cell_month(cells) <= cell_month(cells)[measured].max()
    return cells[measured | (alone & begun)].reset_index(drop=True)
