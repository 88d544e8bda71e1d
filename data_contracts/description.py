"""The cells in words, for the account of how they were read."""

import pandas as pd

from data_contracts.account import Account
from data_contracts.assembly import quantities
from reserveflow.errors import listed
from reserveflow.triangles import cell_month
from reserveflow.triangles.periods import GRAINS, last_day, period_label, spacing
from schemas.source import DataOptions

__all__ = ["check_zeros", "describe"]


def describe(cells: pd.DataFrame, valuation: int, options: DataOptions, account: Account) -> None:
    names = cells["segment"].unique()
    account.say("Segments", f"{len(names):,}: {listed(names, most=5)}")
    for months, rows in cells.groupby("origin_months"):
        grain = next(name for name, length in GRAINS.items() if length == months)
        starts = rows["origin_start"]
        first, last = (period_label(start, GRAINS[grain]) for start in (starts.min(), starts.max()))
        account.say("Origins", f"{first} to {last}, by {grain}")
    if options.fiscal_year_end != 12:
        account.say("Origins", f"years and quarters are fiscal, ending in month {options.fiscal_year_end}")
    ages = cells["age_months"]
    account.say("Ages", f"{ages.min()} to {ages.max()} months, in steps of {spacing(ages)}")
    account.say("Measures", listed(name for name in quantities(cells) if cells[name].notna().any()))
    account.say("Valuation date", str(last_day(valuation)))


def check_zeros(cells: pd.DataFrame, account: Account) -> None:
    """Where several origins all start to pay at one date, the zeros before it may stand for lost history."""
    month, segment = cell_month(cells), cells["segment"]
    start = month.where(cells["paid"].fillna(0) != 0).groupby(segment).transform("min")
    waited = (
        ((cells["paid"] == 0) & (month < start)).groupby([segment, cells["origin_start"]]).transform("any")
    )
    sudden = (waited & (month == start) & (cells["paid"] > 0)).groupby(segment).sum()
    if names := [str(name) for name in sudden.index[sudden > 2]]:
        account.warn(
            "early-zeros",
            f"In {listed(names, most=5)}, paid is zero until several origins start at once. If the earlier "
            "amounts are unknown, leave them blank: zeros inflate the factors.",
        )
