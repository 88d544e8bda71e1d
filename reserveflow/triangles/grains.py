"""Conversion of a table of cells to a coarser grain."""

import numpy as np
import pandas as pd

from reserveflow.errors import InputError, listed
from reserveflow.notes import Note
from reserveflow.triangles.cells import CELL_KEYS, ORIGIN_KEYS, cell_month, is_measured
from reserveflow.triangles.periods import GRAINS
from reserveflow.triangles.segment import MEASURES

__all__ = ["coarsen_development", "coarsen_origins", "hold_finished"]

_NAMES = {months: name for name, months in GRAINS.items()}
_DATES = ("month", "until")


def hold_finished(
    cells: pd.DataFrame, origin_months: int, step: int, valuation: int, year_end: int = 12
) -> tuple[pd.DataFrame, list[Note]]:
    """With the last amounts of origins that have outrun the data's ages, repeated at later valuations.

    A first quarter's ages end three valuations before those of its year's fourth, and may end between two
    valuations that are kept. Without this, what it paid after the last common valuation would be lost. Its
    amounts are repeated until the period of `origin_months` that holds it ends on a valuation that lies a
    whole number of `step` months from `valuation`.
    """
    known = cells[is_measured(cells)].assign(month=cell_month)
    period = known["origin_start"] - (known["origin_start"] - year_end) % origin_months
    end = known["month"].groupby([known["segment"], period]).transform("max")
    known["until"] = np.minimum(end + (valuation - end) % step, known["month"].max())
    months = pd.concat(known[["segment", key]].set_axis(["segment", "later"], axis=1) for key in _DATES)
    names = [name for name in cells.columns if name not in CELL_KEYS]
    repeated = [_repeated(known.dropna(subset=name), name, months.drop_duplicates()) for name in names]
    if not any(len(amounts) for amounts in repeated):
        return cells, []
    added = pd.concat(repeated, axis=1)
    segments = listed(added.index.unique("segment"), most=5)
    message = (
        f"The ages of {segments} stop while older origins go on. To be summed to a coarser grain, those "
        "origins are taken to pay nothing more after their last age. If they do, the last factor is too low: "
        "add the later ages, or select a tail."
    )
    whole = cells.set_index(list(CELL_KEYS)).combine_first(added).reset_index()[cells.columns]
    return whole, [Note("last-age-held", message)]


def _repeated(known: pd.DataFrame, name: str, months: pd.DataFrame) -> "pd.Series[float]":
    """By cell. An origin has finished if its next valuation would lie beyond the segment's last age."""
    last = known.assign(oldest=known.groupby("segment")["age_months"].transform("max"))
    last = last.sort_values("month").drop_duplicates(ORIGIN_KEYS, keep="last")
    later = last[last["month"] < last["until"]].merge(months, on="segment").query("month < later <= until")
    later = later.assign(age_months=later["later"] - later["origin_start"] + 1)
    finished = later.groupby(ORIGIN_KEYS)["age_months"].transform("min") > later["oldest"]
    return later[finished].set_index(list(CELL_KEYS))[name]


def coarsen_development(cells: pd.DataFrame, months: int, valuation: int) -> pd.DataFrame:
    """Only the valuations that lie a whole number of steps of `months` from the month `valuation`."""
    return cells[(cell_month(cells) - valuation) % months == 0].reset_index(drop=True)


def coarsen_origins(cells: pd.DataFrame, months: int, year_end: int = 12) -> pd.DataFrame:
    """Origins summed into periods of `months`, in a year that ends with the month `year_end`.

    A sum is known at a valuation only if it is known for every part that had begun by then.
    """
    start = cells["origin_start"] - (cells["origin_start"] - year_end) % months
    straddling = cells[cells["origin_start"] + cells["origin_months"] > start + months]
    if len(straddling):
        first = straddling.iloc[0]
        raise InputError(
            f"The origins of {first['segment']} are each a {_NAMES[first['origin_months']]}, and do not "
            f"fit into a {_NAMES[months]} of a year that ends in month {year_end}."
        )
    values = [name for name in cells.columns if name not in CELL_KEYS]
    parts = cells.assign(start=start, month=cell_month(cells))
    measures = [name for name in MEASURES if name in cells]
    groups = parts.groupby(["segment", "start", "month"])[values]
    sums, counts = groups.sum(min_count=1), groups.count()

    begun = parts.dropna(subset=measures, how="all")[["segment", "start", "origin_start"]].drop_duplicates()
    pairs = sums.index.to_frame(index=False).merge(begun)
    expected = (
        (pairs["origin_start"] <= pairs["month"]).groupby([pairs[key] for key in sums.index.names]).sum()
    )
    whole = sums.where(counts.ge(expected.reindex(sums.index, fill_value=0), axis=0)).reset_index()
    keys = (whole["segment"], whole["start"], np.int64(months), whole["month"] - whole["start"] + 1)
    return pd.DataFrame(dict(zip(CELL_KEYS, keys, strict=True)) | dict(whole[values].items()))
