"""What the claims department has done: counts by origin and age, and activity and expense by year."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.components.cells import on_grid, origins_in, triangle_at
from reserveflow.components.interface import Inputs
from reserveflow.errors import InputError, ModelError, listed
from reserveflow.triangles import Triangle

__all__ = ["ClaimHistory", "activity_by_year", "read_history"]

EXPENSE_COLUMNS = ["expense_paid", "openings", "transactions", "loss_paid", "case_reserves", "ibnr"]


@dataclass(frozen=True, eq=False)
class ClaimHistory:
    """Claims `open` at each year end and the year's payments and closings, (origin, age); NaN if unknown."""

    reported: Triangle
    open: Floats
    transactions: Floats

    @property
    def year(self) -> int:
        return self.reported.valuation_date.year

    @property
    def years(self) -> Ints:
        """The year in which each cell ends, (origin, age)."""
        return self.reported.cell_months() // 12

    @property
    def openings(self) -> Floats:
        return self.reported.increments

    @property
    def closings(self) -> Floats:
        return np.diff(self.reported.values - self.open, prepend=0.0)

    def latest(self, values: Floats) -> Floats:
        """`values`, (origin, age), at the valuation."""
        return values[np.arange(len(values)), self.reported.latest_column]

    def total(self, values: Floats, year: int) -> float:
        """The sum over origins in one year; NaN unless each origin that had begun has a value."""
        chosen = values[self.years == year]
        return float(chosen.sum()) if len(chosen) else np.nan


def read_history(inputs: Inputs, as_of: date) -> ClaimHistory:
    reported = _at_year_ends(
        triangle_at(inputs["reported_counts"], "reported_counts", "reported_count", as_of)
    )
    given = {
        column: on_grid(reported, inputs["open_counts"], "open_counts", column)
        for column in ("open_count", "closed_count", "transactions")
    }
    by_closed = reported.values - given["closed_count"]
    history = ClaimHistory(
        reported,
        np.where(np.isnan(given["open_count"]), by_closed, given["open_count"]),
        given["transactions"],
    )

    def refuse(chosen: Mask, message: str) -> None:
        if chosen.any():
            raise InputError(message.format(origins_in(reported, chosen)))

    refuse(
        ~(reported.observed & (reported.diagonals == 0)).any(axis=1),
        f"reported_counts has no count at {as_of} for {{}}. Enter it, even if it has not changed.",
    )
    refuse(
        np.isnan(history.latest(history.open)),
        f"open_counts has no open_count or closed_count at {as_of} for {{}}. Enter 0 where none is open.",
    )
    refuse(
        (history.open > reported.values) | (history.open < 0),
        "open_counts has more claims open, or closed, than are reported for {}. Correct one of the files.",
    )
    refuse(
        np.abs(history.open - by_closed) > 0.5,
        "In open_counts, open and closed claims do not add up to those reported for {}. Give only one.",
    )
    return history


def _at_year_ends(reported: Triangle) -> Triangle:
    """Counts between the year ends are not needed. The paper has no rule for a part of a year."""
    if reported.origin_months != 12 or ((reported.valuation + 1 - reported.origins) % 12).any():
        raise ModelError(
            f"Claim handling is valued by origin years at their year end, and {reported.valuation_date} "
            f"is not one for {reported.labels[-1]}. Use annual origins; write fiscal years like FY2015."
        )
    ages = np.arange(12, reported.valuation + 2 - reported.origins[0], 12)
    values = reported.to_frame().reindex(columns=ages).to_numpy(float)
    return Triangle(values, reported.origins, reported.valuation)


def activity_by_year(history: ClaimHistory, expenses: pd.DataFrame, count: int) -> pd.DataFrame:
    """The latest `count` years of `expenses`. Blank openings and transactions come from the counts."""
    years = list(range(history.year + 1 - count, history.year + 1))
    table = expenses.set_index("year").reindex(index=years, columns=EXPENSE_COLUMNS).astype(float)
    for column, cells in {"openings": history.openings, "transactions": history.transactions}.items():
        table[column] = table[column].fillna(pd.Series({year: history.total(cells, year) for year in years}))
    remedies = {
        "expense_paid": "Add it to expenses",
        "openings": "Give the total in expenses, or reported_counts for the year before",
        "transactions": "Give the total in expenses, or those of every origin in open_counts",
    }
    for column, remedy in remedies.items():
        if len(blank := table.index[table[column].isna()]):
            raise InputError(f"There is no figure for {column} in {listed(blank)}. {remedy}.")
    if (table["openings"] < 0).any() or not table[["openings", "transactions"]].to_numpy().any():
        raise ModelError(
            f"The counts of {listed(years)} show no work to spread the expense over, or fewer claims "
            "reported than a year before. Give openings and transactions in expenses."
        )
    return table
