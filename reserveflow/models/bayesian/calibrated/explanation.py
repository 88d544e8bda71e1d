"""What the default did and why, for the report."""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Mask
from reserveflow.development import Pattern, name_cells
from reserveflow.exhibits import Exhibit
from reserveflow.models.bayesian.calibrated.projection import CalibratedProjection
from reserveflow.notes import Note
from reserveflow.triangles import Triangle

__all__ = ["excluded_notes", "method_note", "origins_exhibit", "rates_exhibit", "statistics_of"]

MEASURES = ("Paid", "Incurred")


def method_note(projection: CalibratedProjection) -> Note:
    message = (
        f"Each period's payments are a rate, by age, times {_paid_base(projection)}. The rates lean on "
        "recent diagonals as far as the triangle's noise allows. The range comes from how far such forecasts "
        "missed this triangle's own diagonals, plus future drift shared between origins, which a bootstrap "
        "leaves out."
    )
    return Note("method", message, "info")


def excluded_notes(triangle: Triangle, excluded: Mask) -> list[Note]:
    cells = name_cells(triangle, excluded)
    return [Note("excluded", f"Development left out as selected: {cells}.", "info")] if cells else []


def statistics_of(projection: CalibratedProjection) -> dict[str, float]:
    statistics = {}
    for name, rates in zip(MEASURES, projection.rates, strict=False):
        statistics[f"{name} dispersion"] = rates.dispersion
        statistics[f"{name} misses over expected misses"] = rates.scale
    return statistics


def rates_exhibit(projection: CalibratedProjection) -> Exhibit:
    outstanding = projection.outstanding
    table = {"Age": outstanding.paid.ages[:-1], "Unpaid share": outstanding.unpaid[:-1]}
    for name, rates in zip(MEASURES, projection.rates, strict=False):
        table[f"{name} rate, all diagonals"] = rates.average
        table[f"{name} rate used"] = rates.mean
    incurred = "Incurred moves by its rate times the expected unpaid. " if outstanding.incurred else ""
    caption = (
        f"Next period's paid is its rate times {_paid_base(projection)}, which is the origin's ultimate "
        f"times the unpaid share. {incurred}"
        "A rate differs from its average where recent diagonals or nearby ages differ."
    )
    return Exhibit("Rates of development", pd.DataFrame(table), caption, {"Age": "label"}, "percent")


def origins_exhibit(projection: CalibratedProjection, expected: Floats, pattern: Pattern) -> Exhibit:
    """`expected` holds the future increments with their tail, (measure, origin, age)."""
    outstanding, paid = projection.outstanding, projection.outstanding.paid
    unpaid, within = expected[0].sum(axis=1), projection.expected[0].sum(axis=1)
    table = {"Origin": np.array(paid.labels), "Prior ultimate": outstanding.prior, "Paid": paid.latest}
    table |= {"Case reserves": outstanding.incurred.latest - paid.latest} if outstanding.incurred else {}
    table |= {"Unpaid to the last age": within, "Tail": unpaid - within, "Ultimate": paid.latest + unpaid}
    table |= {"Paid chain ladder": paid.latest * pattern.cdf[paid.latest_column]}
    caption = (
        "The prior is a Cape Cod ultimate that leans on the nearest origins, and stops at the last age. "
        "The paid chain ladder's ultimate, with its tail, is for comparison only. These ultimates are "
        "exact means, from which the simulated ones differ by sampling error."
    )
    return Exhibit("From prior to ultimate", pd.DataFrame(table), caption)


def _paid_base(projection: CalibratedProjection) -> str:
    weight = projection.outstanding.case_weight
    blend = f"{weight:.0%} of the case reserves plus {1 - weight:.0%} of " if weight else ""
    return f"{blend}the expected unpaid"
