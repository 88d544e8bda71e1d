"""Cells at the grain that the models will see, with an account of any amount that this loses."""

import pandas as pd

from data_contracts import limits
from data_contracts.account import Account
from data_contracts.assembly import quantities
from data_contracts.findings import SOURCE_KEYS
from data_contracts.reconciliation import AMOUNTS, HALF_A_CENT, by_origin
from reserveflow.triangles import cell_month, coarsen_development, coarsen_origins, period_label
from reserveflow.triangles.build import as_coarse_as_valuations
from reserveflow.triangles.cells import CELL_KEYS, ORIGIN_KEYS, is_measured
from reserveflow.triangles.grains import hold_finished
from reserveflow.triangles.periods import GRAINS, spacing
from schemas.source import DataOptions

__all__ = ["as_modelled", "at_grain"]


def at_grain(cells: pd.DataFrame, valuation: int, options: DataOptions, account: Account) -> pd.DataFrame:
    """At the grains that the options ask for."""
    if grain := options.development_grain or options.origin_grain:
        months, year_end = GRAINS[options.origin_grain or "month"], options.fiscal_year_end
        fine, notes = hold_finished(_values(cells), months, GRAINS[grain], valuation, year_end)
        account.doubts += notes
        if options.origin_grain and (cells["origin_months"] != months).any():
            cells = coarsen_origins(fine, months, year_end)
            cells = cells[is_measured(cells)].assign(**dict.fromkeys(SOURCE_KEYS))
        else:
            cells = fine.merge(cells[[*CELL_KEYS, *SOURCE_KEYS]], how="left")
        cells = coarsen_development(cells, GRAINS[grain], valuation)
        _account_for_loss(fine[cell_month(fine) <= valuation], cells[cell_month(cells) <= valuation], account)
    for name, rows in cells.groupby("segment")[["origin_start", "age_months"]]:
        ages = rows["age_months"].to_numpy()
        limits.GRID_CELLS.check(rows["origin_start"].nunique() * (ages.max() // spacing(ages)), str(name))
    return cells.reset_index(drop=True)


def as_modelled(cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """As segments are built from them: with origins summed where they are finer than their valuations."""
    cells, short = _values(cells), cells["origin_months"] < 12
    parts = [cells[~short]]
    for _, fine in cells[short].groupby("segment"):
        coarse, summed = as_coarse_as_valuations(fine)
        if summed:
            _account_for_loss(fine, coarse, account)
        parts.append(coarse)
    return pd.concat(parts, ignore_index=True)


def _values(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[[*CELL_KEYS, *quantities(cells)]]


def _account_for_loss(fine: pd.DataFrame, coarse: pd.DataFrame, account: Account) -> None:
    losses = {measure: _lost(fine, coarse, measure) for measure in AMOUNTS if measure in fine}
    first = next((origin for lost in losses.values() for origin in lost.index), None)
    if first is None:
        return
    amounts = {measure: float(lost.sum()) for measure, lost in losses.items()}
    account.leave_out("the latest amounts of origins that lack a valuation of the coarser grain", amounts)
    account.warn(
        "lost-in-grain",
        f"{first[0]}, origin {period_label(int(first[1]), int(first[2]))} can be used only up to the last "
        "valuation that all its parts have at the coarser grain. What it paid later counts as unpaid. "
        "Give every origin an amount at the valuation date.",
    )


def _lost(fine: pd.DataFrame, coarse: pd.DataFrame, measure: str) -> "pd.Series[float]":
    """By coarse origin. Only one with a part that stops before the valuation date has a reason to lose any."""
    known = fine.dropna(subset=measure).assign(month=cell_month)
    parts = pd.concat([by_origin(known, measure), by_origin(known, "month")], axis=1).reset_index()
    periods = coarse.groupby("segment")[["origin_start", "origin_months"]].first().reindex(parts["segment"])
    start, months = (
        periods[key].set_axis(parts.index).fillna(parts[key]).astype(int) for key in periods.columns
    )
    parts = parts.assign(
        origin_start=parts["origin_start"] - (parts["origin_start"] - start) % months, origin_months=months
    )
    sums = parts.groupby(ORIGIN_KEYS).agg({measure: "sum", "month": "min"})
    lost = sums[measure] - by_origin(coarse, measure).reindex(sums.index, fill_value=0)
    return lost[(sums["month"] < cell_month(fine).max()) & (lost.abs() > HALF_A_CENT)]
