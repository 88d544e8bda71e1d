"""Unreported claims on issued tails: exposures x pure premium x the share of cost unreported (Exhibit 1)."""

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.components.claims_made import (
    Calendar,
    PurePremium,
    Reporting,
    count_pattern,
    reporting_exhibits,
    select_pure_premium,
    sensitivity_exhibit,
)
from reserveflow.components.ere.emergence import CLAIMS, expected_growth
from reserveflow.components.ere.estimate import EreEstimate
from reserveflow.components.ere.options import EreOptions
from reserveflow.components.frames import needed, numbers, totalled
from reserveflow.components.interface import Inputs
from reserveflow.errors import InputError
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note

__all__ = ["by_exposure"]


def by_exposure(inputs: Inputs, options: EreOptions, calendar: Calendar) -> EreEstimate:
    issued = calendar.every_year(needed(inputs, "issued", "The exposure approach"), "policy_year", "issued")
    if options.ere_factor is None:
        raise InputError("options.ere_factor is missing. Give a tail's cost in mature years, such as 2.0.")
    years = issued["policy_year"].to_numpy(np.int64)
    factors = calendar.by_year(options.ere_factor, years, "ere_factor")
    exposures, weighing = _exposures(issued, options.ddr_exposure_factor)
    counts = count_pattern(inputs, options.reporting, calendar)
    selected = select_pure_premium(inputs, options, calendar.year)

    def calculation(premium: PurePremium, lag: int = options.lag_months) -> pd.DataFrame:
        cost = factors * premium.in_years(years)
        share = Reporting.trended(counts, premium.trend).older_by(lag).unreported(calendar.mean_ages(years))
        table = {"Policy year": years, "Exposures": exposures, "ERE factor": factors, "Pure premium": cost}
        table |= {"Expected ultimate": exposures * cost, "Unreported": share}
        return pd.DataFrame(table | {"Reserve": exposures * cost * share})

    table = calculation(selected)
    varied = {name: calculation(premium) for name, premium in selected.variations().items()}
    varied["Lag 6 months longer"] = calculation(selected, options.lag_months + 6)
    totals = {name: each["Reserve"].sum() for name, each in varied.items()}
    sections = {
        "By exposure": [_exhibit(table, options), sensitivity_exhibit(table["Reserve"].sum(), totals)],
        "Pure premium and reporting": [*selected.exhibits, *reporting_exhibits(counts, selected.trend)],
    }
    notes = (*weighing, *selected.notes, *counts.notes)
    expected = expected_growth(CLAIMS, counts, calendar.valuation) if "reported_counts" in inputs else {}
    return EreEstimate(
        "Unreported claims on tails", years, numbers(table, "Reserve"), sections, notes, expected
    )


def _exposures(issued: pd.DataFrame, ddr_factor: float) -> tuple[Floats, list[Note]]:
    exposures = numbers(issued, "exposures") - (1 - ddr_factor) * numbers(issued, "ddr_exposures", 0.0)
    if ddr_factor == 1:
        return exposures, []
    if "ddr_exposures" in issued:
        return exposures, [
            Note("ddr-exposure", f"Each free tail counts as {ddr_factor:g} exposures.", "info")
        ]
    message = "ddr_exposure_factor is not applied, as inputs.issued has no column ddr_exposures."
    return exposures, [Note("ddr-exposure", message)]


def _exhibit(table: pd.DataFrame, options: EreOptions) -> Exhibit:
    return Exhibit(
        "Unreported claims on issued tails",
        totalled(table, ["Exposures", "Expected ultimate", "Reserve"]),
        f"Gross of reinsurance. A policy year is as far reported as an accident year {options.lag_months} "
        "months older. Claims already reported on tails belong in the claims-made reserve.",
        formats={"Exposures": "number", "ERE factor": "factor", "Unreported": "percent"},
        chart=Chart("Policy year", {"Expected ultimate": "bars", "Reserve": "bars"}),
    )
