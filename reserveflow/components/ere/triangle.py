"""All unpaid claims on issued tails, by the chain ladder on years of issue (section 2.2)."""

import numpy as np
import pandas as pd

from reserveflow.components.claims_made import Calendar
from reserveflow.components.ere.emergence import expected_growth
from reserveflow.components.ere.estimate import EreEstimate
from reserveflow.components.ere.options import EreOptions
from reserveflow.components.frames import needed, numbers, totalled
from reserveflow.components.interface import Inputs
from reserveflow.components.selections import selection_notes
from reserveflow.development import factor_exhibits, select_pattern
from reserveflow.errors import InputError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note
from reserveflow.triangles import last_day

__all__ = ["by_triangle"]

LEVERAGED = 10  # a factor to ultimate beyond which nine tenths of the year is extrapolation


def by_triangle(inputs: Inputs, options: EreOptions, calendar: Calendar) -> EreEstimate:
    needed(inputs, "losses", "The triangle approach")
    losses = calendar.triangles(inputs, "losses", "policy_year")
    if options.measure not in losses:
        raise InputError(f'options.measure is "{options.measure}", but inputs.losses has no such amounts.')
    paid, triangle = losses["paid"], losses[options.measure]
    if triangle.valuation < calendar.valuation:
        raise InputError(
            f"inputs.losses ends at {triangle.valuation_date}. Bring it up to {last_day(calendar.valuation)}."
        )
    pattern = select_pattern(triangle, options.development)
    years = (triangle.origins + 11) // 12
    factors = pattern.cdf[triangle.latest_column] * triangle.earned_share  # no reserve for tails yet to issue
    table = pd.DataFrame({"Policy year": years, "Paid": paid.latest})
    table[options.measure.capitalize()] = triangle.latest
    table = table.assign(**{"To ultimate": factors, "Ultimate": triangle.latest * factors})
    table["Unpaid"] = table["Ultimate"] - table["Paid"]
    exhibit = Exhibit(
        "Unpaid claims on issued tails",
        totalled(table, ["Paid", "Incurred", "Ultimate", "Unpaid"]),
        "Reported and unreported claims, so those reported must not be in the claims-made reserve as well.",
        formats={"To ultimate": "factor"},
        chart=Chart("Policy year", {"Paid": "bars", "Unpaid": "bars"}),
    )
    return EreEstimate(
        "Unpaid claims on tails",
        years,
        numbers(table, "Unpaid"),
        {"By triangle": [exhibit, *factor_exhibits(pattern)]},
        (
            *pattern.notes,
            *selection_notes(options.development, triangle, "options.development"),
            *_doubts(table, calendar.year),
        ),
        expected_growth(options.measure, pattern, calendar.valuation),
        paid.latest,
    )


def _doubts(table: pd.DataFrame, year: int) -> list[Note]:
    years, factors = table["Policy year"], table["To ultimate"]
    empty = years[(table["Ultimate"] == 0) & (factors > 1)]
    doubts = {
        "have no losses to develop, and so no reserve": np.union1d(
            empty, np.setdiff1d(np.arange(years.min(), year + 1), years)
        ),
        f"are developed more than {LEVERAGED}-fold": years[factors > LEVERAGED].to_numpy(),
        "have paid more than their ultimate": years[table["Unpaid"] < 0].to_numpy(),
    }
    return [
        Note("thin-triangle", f"Policy years {listed(which)} {doubt}. Compare the exposure approach.")
        for doubt, which in doubts.items()
        if len(which)
    ]
