"""Every amount is accounted for: the source holds what the triangles hold, plus what was left out.

The source is added up from its rows, and the triangles from the cells that the models will get. A step
between the two that drops an amount without giving a reason leaves a difference, which stops the close.
"""

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.values import INCREMENT
from reserveflow.triangles.cells import CELL_KEYS, ORIGIN_KEYS
from schemas.data_tables import RECONCILIATION

__all__ = [
    "AMOUNTS",
    "HALF_A_CENT",
    "by_origin",
    "count_rows",
    "differences",
    "reconcile",
    "to_date",
    "without",
]

AMOUNTS = ("paid", "incurred")
ROUNDING = 1e-9  # relative to the amounts that are added up
HALF_A_CENT = 0.005


def by_origin(cells: pd.DataFrame, measure: str) -> "pd.Series[float]":
    """Each origin's latest cumulative amount."""
    known = cells[[*CELL_KEYS, measure]].dropna().sort_values("age_months", kind="stable")
    return known.groupby(ORIGIN_KEYS)[measure].last()


def to_date(cells: pd.DataFrame) -> dict[str, float]:
    return {measure: float(by_origin(cells, measure).sum()) for measure in AMOUNTS if measure in cells}


def without(cells: pd.DataFrame, dropped: "pd.Series[bool]", reason: str, account: Account) -> pd.DataFrame:
    """The other cells. The account is told what goes with the dropped ones, and why."""
    if not dropped.any():
        return cells
    before, after = to_date(cells), to_date(cells[~dropped])
    account.leave_out(reason, {measure: before[measure] - after[measure] for measure in before})
    return cells[~dropped]


def count_rows(rows: pd.DataFrame, account: Account) -> None:
    """Enter the source's amounts, from its rows: all the increments, and each origin's latest totals."""
    for measure in AMOUNTS:
        totals, steps = (_latest(rows, name) for name in (measure, measure + INCREMENT))
        if len(totals) or len(steps):
            account.find({measure: totals["amount"].sum() + steps["amount"].sum()})
        both = totals.join(steps.add_suffix("_by_steps"), how="inner")
        if len(both):
            _count_once(both, measure, account)


def _latest(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """By origin: the latest `age_months` at which `name` is given, and the `amount` that it has come to."""
    given = rows.reindex(columns=[*CELL_KEYS, name]).dropna().rename(columns={name: "amount"})
    if not name.endswith(INCREMENT):
        given = given[given["age_months"] == given.groupby(ORIGIN_KEYS)["age_months"].transform("max")]
    return given.groupby(ORIGIN_KEYS).agg({"age_months": "max", "amount": "sum"})


def _count_once(both: pd.DataFrame, measure: str, account: Account) -> None:
    """Origins that have increments and totals alike. The totals are used as far as they go."""
    unused = both["amount"].where(both["age_months"] < both["age_months_by_steps"], both["amount_by_steps"])
    account.leave_out("amounts that are given both as increments and as totals", {measure: unused.sum()})
    level = both[both["age_months"] == both["age_months_by_steps"]]
    if not np.allclose(level["amount"], level["amount_by_steps"], rtol=0.002, atol=5):
        account.warn(
            "increments-disagree",
            f"The increments of {measure} add up to {level['amount_by_steps'].sum():,.12g}, but its cumulative "
            f"amounts come to {level['amount'].sum():,.12g}. The cumulative ones are used.",
        )


def reconcile(cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The table that ties the source to `cells`, which hold nothing after the valuation date."""
    unpaid = cells["paid"].isna().groupby([cells[key] for key in ORIGIN_KEYS]).transform("all")
    unpaid &= cells["paid"].notna().groupby(cells["segment"]).transform("any")
    built = without(cells, unpaid, "origins with no paid amount", account)
    rows = [
        {"part": "source", **account.source},
        *({"part": "left out", "reason": reason, **amounts} for reason, amounts in account.left_out.items()),
        {"part": "triangles", **to_date(built)},
    ]
    table = pd.DataFrame(rows, columns=RECONCILIATION.schema.names)
    given = [measure for measure in AMOUNTS if measure in cells and cells[measure].notna().any()]
    table = table.assign(**{name: table[name].fillna(0) if name in given else np.nan for name in AMOUNTS})
    return RECONCILIATION.conform(table).to_pandas()


def differences(table: pd.DataFrame) -> pd.DataFrame:
    """For each measure, what the table leaves `unexplained`, and how far that is `beyond_rounding`."""
    amounts = table[list(AMOUNTS)].dropna(axis=1, how="all")
    unexplained = amounts.iloc[0] - amounts.iloc[1:].sum()
    beyond = unexplained.abs() - ROUNDING * amounts.abs().sum() - HALF_A_CENT
    return pd.DataFrame({"unexplained": unexplained, "beyond_rounding": beyond}).reset_index(names="measure")
