"""What changed in a segment's history between two sets of data."""

import numpy as np
import pandas as pd

from reserveflow.triangles.build import segment_cells
from reserveflow.triangles.cells import CELL_KEYS
from reserveflow.triangles.periods import period_label
from reserveflow.triangles.segment import MEASURES, Segment

__all__ = ["common_cells", "common_history", "measured", "restated", "unit_change"]

SAME = 1e-9  # relative
SMALLEST_UNIT_CHANGE = 50.0


def common_cells(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The values that two tables of cells both have: the cell's keys, `measure`, `old` and `new`."""
    return measured(old, "old").merge(measured(new, "new"), on=[*CELL_KEYS, "measure"])


def measured(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row for each known value: the cell's keys, `measure`, and the value under `name`."""
    return cells.melt(list(CELL_KEYS), [key for key in MEASURES if key in cells], "measure", name).dropna()


def common_history(old: Segment, new: Segment) -> pd.DataFrame:
    """The cells that both have: `origin`, `age_months`, `measure`, `old` and `new`."""
    both = common_cells(segment_cells(old).assign(segment=new.name), segment_cells(new))
    both["origin"] = [period_label(start, old.triangle.origin_months) for start in both["origin_start"]]
    return both[["origin", "age_months", "measure", "old", "new"]]


def restated(history: pd.DataFrame) -> pd.DataFrame:
    """The rows of `common_history` that differ."""
    return history[~np.isclose(history["old"], history["new"], rtol=SAME, atol=0)]


def unit_change(history: pd.DataFrame) -> float | None:
    """The power of ten by which the amounts seem to have been rescaled, if they have."""
    amounts = history[history["measure"].isin(["paid", "incurred"]) & (history["old"] * history["new"] > 0)]
    ratio = float((amounts["new"] / amounts["old"]).median()) if len(amounts) else 1.0
    return 10.0 ** round(np.log10(ratio)) if max(ratio, 1 / ratio) >= SMALLEST_UNIT_CHANGE else None
