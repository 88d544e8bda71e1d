"""Marker and Mohl's backward recursive method (Boles and Staudt, A.22).

Each period pays a share of the opening case reserve and leaves a share of it outstanding.
"""

import numpy as np

from reserveflow.arrays import Floats, shares, widen
from reserveflow.development import Pattern, extend
from reserveflow.errors import listed
from reserveflow.models.incremental.case import case_reserves, incurred_tail
from reserveflow.models.incremental.projection import Ratios, by_age, checked_fit, run_off, tail_notes
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.triangles import Segment

__all__ = ["MODEL"]


def fit(data: Segment, options: Ratios) -> Fit:
    paid, case = data["paid"], case_reserves(data)
    pattern = options.pattern(data["incurred"], tail=incurred_tail(data, options.tail))
    opening, used = case.values[:, :-1], options.cells(case)[:, 1:]
    paying = options.averages(case, opening, paid.increments[:, 1:], used)
    remaining = options.averages(case, opening, case.values[:, 1:], used)
    paying, remaining, notes = _paid_in_full_where_unknown(data, paying, remaining)

    current = (case.latest_column == paid.latest_column) & (
        case.latest_column == pattern.triangle.latest_column
    )
    outstanding = run_off(case, np.where(current, case.latest, np.nan), remaining)
    payments = np.insert(outstanding[:, :-1] * paying, 0, 0.0, axis=1)
    expected = extend(pattern, payments + np.diff(outstanding, prepend=0.0)).expected
    expected[~current] = np.nan
    if data.measure == "paid":
        expected = _as_payments(pattern, payments, unpaid=case.latest + expected.sum(axis=1))
    exhibit = by_age(
        "Ratios to the opening case reserve",
        case,
        {"Paid": (paying, "factor"), "Still outstanding": (remaining, "factor")},
    )
    return checked_fit(data, pattern, expected, [exhibit], notes + tail_notes(pattern))


def _paid_in_full_where_unknown(
    data: Segment, paying: Floats, remaining: Floats
) -> tuple[Floats, Floats, list[Note]]:
    unknown = np.isnan(paying + remaining)
    ages = listed(data.triangle.ages[:-1][unknown & data.triangle.future()[:, 1:].any(axis=0)])
    message = (
        f"No past case reserve stood at ages {ages}, so any that does is paid in full in the next period."
    )
    notes = [Note("undefined-ratio", message)] if ages else []
    return np.where(unknown, 1.0, paying), np.where(unknown, 0.0, remaining), notes


def _as_payments(pattern: Pattern, payments: Floats, unpaid: Floats) -> Floats:
    """The projected payments until the tail, over which the rest of `unpaid` then falls."""
    future, start = pattern.triangle.future(pattern.columns), len(pattern.factors) + 1
    before = np.where(future, widen(payments[:, :start], pattern.columns), 0.0)
    timing = widen(np.append(np.zeros(start), pattern.tail.timing), pattern.columns)
    return before + (unpaid - before.sum(axis=1))[:, None] * shares(timing, future)


MODEL = Model("Marker-Mohl", Ratios, fit, gives="point")
