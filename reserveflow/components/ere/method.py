"""The reserve for issued tails: one approach counted, the other beside it, gross or net."""

from datetime import date

import numpy as np
import pandas as pd

from reserveflow.components.claims_made import Calendar, developed_counts
from reserveflow.components.ere.emergence import CLAIMS, actual_growth
from reserveflow.components.ere.estimate import EreEstimate
from reserveflow.components.ere.exposure import by_exposure
from reserveflow.components.ere.options import INPUTS, EreOptions
from reserveflow.components.ere.triangle import by_triangle
from reserveflow.components.frames import totalled
from reserveflow.components.interface import Appraisal, Developed, Inputs, Method, Movements, ReserveLine
from reserveflow.development.references import references, unmatched_notes
from reserveflow.errors import InputError, ReserveflowError, listed
from reserveflow.exhibits import Exhibit
from reserveflow.notes import Note
from reserveflow.options import Names

__all__ = ["METHOD"]

APPROACHES = {"exposure": ("issued", by_exposure), "triangle": ("losses", by_triangle)}


def appraise(inputs: Inputs, options: EreOptions, as_of: date) -> Appraisal:
    calendar = Calendar.at(as_of, options.fiscal_year_end)
    counted = APPROACHES[options.approach][1](inputs, options, calendar)
    lines, netting = _lines(counted, options, calendar)
    sections, notes, expected = counted.sections | netting, list(counted.notes), dict(counted.expected)
    years = counted.years
    for name, (table, approach) in APPROACHES.items():
        if name == options.approach or table not in inputs:
            continue
        try:
            other = approach(inputs, options, calendar)
        except ReserveflowError as error:
            notes.append(Note("memo-left-out", f"The {name} approach is not shown. {error}"))
            continue
        lines.append(ReserveLine(f"{other.name}, by {name}", "memo", float(other.reserves.sum())))
        years = np.union1d(years, other.years)
        sections |= other.sections
        notes += other.notes
        expected |= other.expected
    by_year = (each for each in references(options, ("options",)) if each.names is Names.ORIGIN)
    notes += unmatched_notes(by_year, calendar.origins(years))
    return Appraisal(tuple(lines), sections, expected, counted.latest, tuple(notes))


def _lines(
    estimate: EreEstimate, options: EreOptions, calendar: Calendar
) -> tuple[list[ReserveLine], dict[str, list[Exhibit]]]:
    gross = float(estimate.reserves.sum())
    if options.net_to_gross is None:
        return [ReserveLine(estimate.name, "losses", gross)], {}
    kept = calendar.by_year(options.net_to_gross, estimate.years, "net_to_gross")
    if (kept > 1).any():
        raise InputError(f"options.net_to_gross is above 1 for {listed(estimate.years[kept > 1])}.")
    net = estimate.reserves * kept
    table = {"Policy year": estimate.years, "Gross": estimate.reserves, "Net to gross": kept, "Net": net}
    exhibit = Exhibit(
        "Net reserve", totalled(pd.DataFrame(table), ["Gross", "Net"]), formats={"Net to gross": "percent"}
    )
    lines = [
        ReserveLine(f"{estimate.name}, net", "losses", float(net.sum())),
        ReserveLine(f"{estimate.name}, gross", "memo", gross),
    ]
    return lines, {"Reinsurance": [exhibit]}


def actuals(inputs: Inputs, options: EreOptions, as_of: date) -> Movements:
    calendar = Calendar.at(as_of, options.fiscal_year_end)
    found: dict[tuple[str, str | None], float] = {}
    for name, key in (("reported_counts", "accident_year"), ("losses", "policy_year")):
        for measure, triangle in calendar.triangles(inputs, name, key).items():
            quantity = CLAIMS if measure == "reported_count" else measure
            found.update(actual_growth(quantity, triangle, calendar.valuation))
    return found


def developed(inputs: Inputs, options: EreOptions, as_of: date) -> Developed:
    calendar = Calendar.at(as_of, options.fiscal_year_end)
    found = dict(developed_counts(inputs, options, as_of))
    losses = calendar.triangles(inputs, "losses", "policy_year")
    if options.measure in losses:
        found["options.development"] = options.development, losses[options.measure]
    return found


METHOD = Method(
    "Issued extended reporting endorsements (Forray)", EreOptions, INPUTS, appraise, actuals, developed
)
