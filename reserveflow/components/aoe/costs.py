"""The price of the future work (Sections 2.3.1 and 2.4), and the classical paid-to-paid reserve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.components.aoe.run_off import ClaimRunOff

__all__ = ["Costs", "PaidToPaid", "paid_to_paid", "price"]

SPENT_AT_OPENING = 0.5  # the classical rule: half of a claim's expense is spent when it is opened


@dataclass(frozen=True, eq=False)
class Costs:
    """`unit` is the cost of a payment or a closing in the latest year. The two parts are (origin, year)."""

    unit: float
    openings: Floats
    transactions: Floats

    @property
    def expense(self) -> Floats:
        return self.openings + self.transactions

    @property
    def reserve(self) -> float:
        return float(self.expense.sum())


@dataclass(frozen=True)
class PaidToPaid:
    ratio: float
    case_reserves: float
    ibnr: float

    @property
    def reserve(self) -> float:
        return self.ratio * (self.ibnr + (1 - SPENT_AT_OPENING) * self.case_reserves)


def price(runoff: ClaimRunOff, activity: pd.DataFrame, relativity: float, trend: float) -> Costs:
    """A unit costs expense / (relativity x openings + transactions). Earlier years are trended forward."""
    expense = activity["expense_paid"].to_numpy() @ (1 + trend) ** np.arange(len(activity))[::-1]
    unit = float(expense / (relativity * activity["openings"] + activity["transactions"]).sum())
    by_year = unit * (1 + trend) ** np.arange(1, len(runoff.years) + 1)
    return Costs(unit, relativity * by_year * runoff.openings, by_year * runoff.transactions)


def paid_to_paid(activity: pd.DataFrame) -> PaidToPaid | None:
    """None without positive paid losses for these years, and the loss reserves at the end of the last."""
    losses = activity["loss_paid"].sum(skipna=False)
    reserves = activity[["case_reserves", "ibnr"]].to_numpy()[-1]
    if not losses > 0 or np.isnan(reserves).any():
        return None
    return PaidToPaid(float(activity["expense_paid"].sum() / losses), *reserves.tolist())
