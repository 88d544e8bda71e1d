"""Claim handling as a component of the close: its inputs, its valuation, and its movements."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, divide
from reserveflow.components.aoe.costs import paid_to_paid, price
from reserveflow.components.aoe.exhibits import sections
from reserveflow.components.aoe.history import ClaimHistory, activity_by_year, read_history
from reserveflow.components.aoe.options import ExpenseOptions
from reserveflow.components.aoe.run_off import run_off
from reserveflow.components.cells import CELL_COLUMNS, missing_origins, movements
from reserveflow.components.interface import (
    Appraisal,
    Developed,
    Input,
    Inputs,
    Method,
    Movements,
    ReserveLine,
)
from reserveflow.components.selections import selection_notes
from reserveflow.notes import Note

__all__ = ["METHOD"]

INPUTS = {
    "reported_counts": Input(
        "The triangle of reported claims.",
        {**CELL_COLUMNS, "reported_count": ("number", "Claims reported to date.")},
    ),
    "open_counts": Input(
        "Open or closed claims at the valuation, and at any earlier year ends.",
        {
            **CELL_COLUMNS,
            "open_count": ("number", "Claims open at this age."),
            "closed_count": ("number", "Claims closed to date, in place of open_count."),
            "transactions": ("number", "Payments and closings made in the year that ends at this age."),
        },
        optional_columns=("open_count", "closed_count", "transactions"),
    ),
    "expenses": Input(
        "The expense of each year, over all origins.",
        {
            "year": ("integer", "The calendar year, or the one in which the fiscal year ends."),
            "expense_paid": ("number", "Adjusting and other expense paid in the year."),
            "openings": ("number", "Claims reported in the year. Default: from reported_counts."),
            "transactions": ("number", "Payments and closings in the year. Default: from open_counts."),
            "loss_paid": ("number", "Losses paid in the year, for the paid-to-paid figure."),
            "case_reserves": ("number", "Case reserves at the year end, for the paid-to-paid figure."),
            "ibnr": ("number", "IBNR at the year end, for the paid-to-paid figure."),
        },
        optional_columns=("openings", "transactions", "loss_paid", "case_reserves", "ibnr"),
    ),
}
NO_CLASSICAL = (
    "There is no paid-to-paid figure: it needs positive loss_paid, case_reserves and ibnr in expenses."
)
MISMATCH = 0.01  # between a year's total and the sum over its origins


def appraise(inputs: Inputs, options: ExpenseOptions, as_of: date) -> Appraisal:
    history = read_history(inputs, as_of)
    activity = activity_by_year(history, inputs["expenses"], options.cost_years)
    runoff = run_off(history, options)
    costs = price(runoff, activity, options.relativity, options.trend)

    lines = [ReserveLine("Adjusting and other expense", "expenses", costs.reserve)]
    notes = [*missing_origins(history.reported), *runoff.notes, *_unreconciled(history, activity)]
    notes += selection_notes(options, history.reported)
    if classical := paid_to_paid(activity):
        lines.append(ReserveLine("Classical paid-to-paid estimate", "memo", classical.reserve))
    else:
        notes.append(Note("no-paid-to-paid", NO_CLASSICAL, "info"))
    next_year = {"openings": runoff.openings[:, 0], "closings": runoff.closings[:, 0]}
    return Appraisal(
        tuple(lines),
        sections(history, runoff, activity, costs, options),
        _movements(history, next_year, costs.expense[:, 0].sum()),
        notes=tuple(notes),
    )


def actuals(inputs: Inputs, options: ExpenseOptions, as_of: date) -> Movements:
    """The year's work on the origins of the previous close, and that work's share of the year's expense.

    Expense is not recorded by origin, so the newest origin's part is taken out by units of work. Where
    transactions are known only in total, they are shared out as the closings are.
    """
    history = read_history(inputs, as_of)
    year = activity_by_year(history, inputs["expenses"], 1).iloc[0]
    openings, closings, transactions = (
        history.latest(cells) for cells in (history.openings, history.closings, history.transactions)
    )
    if np.isnan(transactions).any():
        transactions = year["transactions"] * divide(closings, closings.sum())
    earlier = history.reported.latest_column > 0
    work = options.relativity * openings + transactions
    share = work[earlier].sum() / (options.relativity * year["openings"] + year["transactions"])
    counts = {
        "openings": np.where(earlier, openings, np.nan),
        "closings": np.where(earlier, closings, np.nan),
    }
    return _movements(history, counts, share * year["expense_paid"])


def _movements(history: ClaimHistory, counts: Mapping[str, Floats], expense: float) -> Movements:
    spent: Movements = {} if np.isnan(expense) else {("expense", None): float(expense)}
    return {**spent, **movements(history.reported, counts)}


def _unreconciled(history: ClaimHistory, activity: pd.DataFrame) -> list[Note]:
    return [
        Note(
            "activity-disagrees",
            f"expenses gives {given:,.0f} {column} in {year}, but the origins add up to {summed:,.0f}. "
            "The unit costs use the former.",
        )
        for column, cells in {"openings": history.openings, "transactions": history.transactions}.items()
        for year, given in zip(activity.index, activity[column], strict=True)
        if abs(given - (summed := history.total(cells, year))) > MISMATCH * given
    ]


def developed(inputs: Inputs, options: ExpenseOptions, as_of: date) -> Developed:
    return {"options": (options, read_history(inputs, as_of).reported)}


METHOD = Method("Claim-handling expense", ExpenseOptions, INPUTS, appraise, actuals, developed)
