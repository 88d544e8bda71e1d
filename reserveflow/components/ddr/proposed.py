"""The proposed method: incidents that have happened, and will be reported on a free tail (Exhibit 2)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, divide
from reserveflow.components.claims_made import (
    Calendar,
    PurePremium,
    Reporting,
    count_pattern,
    reporting_exhibits,
    sensitivity_exhibit,
)
from reserveflow.components.ddr.estimate import DdrEstimate, outcomes
from reserveflow.components.ddr.exits import Exits, select_exits
from reserveflow.components.ddr.options import DdrOptions, Reading
from reserveflow.components.frames import matching, numbers, totalled
from reserveflow.components.interface import Inputs, Movements
from reserveflow.errors import InputError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note

__all__ = ["by_proposed_method"]

OTHER_READING: dict[Reading, Reading] = {"printed": "footnote", "footnote": "printed"}


def by_proposed_method(
    inputs: Inputs, options: DdrOptions, calendar: Calendar, premium: PurePremium
) -> DdrEstimate:
    if (factor := options.occurrence_factor) is None:
        raise InputError("options.occurrence_factor is missing. The proposed method needs one, such as 1.1.")
    years, exposures, notes = _exposures(inputs, calendar)
    counts = count_pattern(inputs, options.reporting, calendar)
    exits = select_exits(inputs, options, calendar.year)
    horizon = int(counts.ages[-1]) // 12 + 1
    future_ages = calendar.mean_ages(years)[:, None] + 12 * np.arange(horizon + 1)

    def calculation(premium: PurePremium, exits: Exits) -> pd.DataFrame:
        cost = factor * premium.in_years(years)
        unreported = Reporting.trended(counts, premium.trend).unreported(future_ages)
        on_tails = -np.diff(unreported) @ np.minimum(exits.holding(horizon), 1)
        table = {"Accident year": years, "Exposures": exposures, "Pure premium": cost}
        table |= {"Expected ultimate": exposures * cost, "Unreported": unreported[:, 0]}
        table |= {"Unreported loss": exposures * cost * unreported[:, 0]}
        table |= {"DDR share": divide(on_tails, unreported[:, 0]), "DDR loss": exposures * cost * on_tails}
        return pd.DataFrame(table | {"Reserve": table["DDR loss"] * options.ddr_exposure_factor})

    table = calculation(premium, exits)
    reserve = float(table["Reserve"].sum())
    varied = {name: calculation(premium, each) for name, each in _variations(exits).items()}
    varied |= {name: calculation(each, exits) for name, each in premium.variations().items()}
    exhibits = [
        _exhibit(table, factor, options.ddr_exposure_factor),
        sensitivity_exhibit(reserve, {name: each["Reserve"].sum() for name, each in varied.items()}),
        exits.pricing_exhibit(factor),
        _shares_exhibit(exits, horizon, calendar.year),
        *exits.exhibits,
        *reporting_exhibits(counts, premium.trend),
    ]
    notes += [*exits.notes, *counts.notes, *_reading_notes(exits, horizon)]
    return DdrEstimate(reserve, exhibits, notes, _expected(inputs, exits, calendar.year))


def _exposures(inputs: Inputs, calendar: Calendar) -> tuple[Ints, Floats, list[Note]]:
    if "in_force" not in inputs:
        return *_from_retroactive_dates(inputs, calendar), []
    rows = calendar.every_year(inputs["in_force"], "accident_year", "in_force")
    years, exposures, notes = rows["accident_year"].to_numpy(np.int64), numbers(rows, "exposures"), []
    whole = exposures if calendar.is_year_end else exposures[:-1]
    if len(falls := np.flatnonzero(np.diff(whole) < 0)):
        message = (
            f"Exposures in force fall in {listed(years[falls + 1])}, though each year should hold those "
            "of the year before. Count only the insureds still in force, from their retroactive dates."
        )
        notes.append(Note("in-force", message))
    if len(rows) < len(inputs["in_force"]):
        message = (
            f"inputs.in_force runs past {calendar.year}, so it may count those in force at a later date."
        )
        notes.append(Note("in-force", message))
    return years, exposures, notes


def _from_retroactive_dates(inputs: Inputs, calendar: Calendar) -> tuple[Ints, Floats]:
    if "insureds" not in inputs or "retroactive_date" not in inputs["insureds"]:
        raise InputError(
            "The proposed method needs inputs.in_force, or inputs.insureds with retroactive_date."
        )
    insureds = inputs["insureds"]
    day = insureds["retroactive_date"].dt
    covered_from = (12 * day.year + day.month - 1 + (day.day - 1) / day.days_in_month).to_numpy(float)
    years = np.arange(
        min(Calendar(int(covered_from.min()), calendar.year_end).year, calendar.year), calendar.year + 1
    )
    starts = calendar.starts(years)[:, None]
    months = np.minimum(starts + 12, calendar.valuation + 1) - np.maximum(starts, covered_from)
    return years, np.maximum(months, 0) / 12 @ numbers(insureds, "count", 1.0)


def _variations(exits: Exits) -> dict[str, Exits]:
    other = OTHER_READING[exits.reading]
    return {
        "Retention 2 points lower": replace(exits, retention=max(exits.retention - 0.02, 0)),
        f'The "{other}" reading of retention': replace(exits, reading=other),
        "DDR rate half a point higher": replace(exits, ddr_rate=exits.ddr_rate + 0.005),
    }


def _reading_notes(exits: Exits, horizon: int) -> list[Note]:
    message = f'Retention follows the "{exits.reading}" reading. The sensitivities show the other.'
    notes = [Note("retention-reading", message, "info")]
    if (over := exits.holding(horizon) > 1).any():
        message = f"The share with a free tail passes 100% after {over.argmax()} years, and is held there."
        notes.append(Note("retention-reading", message))
    return notes


def _expected(inputs: Inputs, exits: Exits, year: int) -> Movements:
    if "renewals" in inputs and len(latest := matching(inputs["renewals"], policy_year=year)):
        count = numbers(latest, "insureds").sum()
    elif "insureds" in inputs:
        count = numbers(inputs["insureds"], "count", 1.0).sum()
    else:
        return {}
    return outcomes(count * exits.retention, count * exits.ddr_rate)


def _exhibit(table: pd.DataFrame, occurrence_factor: float, ddr_factor: float) -> Exhibit:
    return Exhibit(
        "DDR reserve by the proposed method",
        totalled(table, ["Exposures", "Expected ultimate", "Unreported loss", "DDR loss", "Reserve"]),
        f"Gross of reinsurance. The pure premium is {occurrence_factor:g} times that of claims-made cover. "
        "The DDR share is the part of the unreported loss that comes after a free tail. "
        f"The reserve is {ddr_factor:.0%} of the DDR loss.",
        formats={"Exposures": "count", "Unreported": "percent", "DDR share": "percent"},
        chart=Chart("Accident year", {"Reserve": "bars"}),
    )


def _shares_exhibit(exits: Exits, horizon: int, year: int) -> Exhibit:
    table = {"Year": year + 1 + np.arange(horizon), "Still insured": exits.remaining(horizon)}
    table |= {"Free tails in the year": exits.issued(horizon)}
    table |= {"With a free tail by mid-year": np.minimum(exits.holding(horizon), 1)}
    return Exhibit(
        "Shares of today's insureds",
        pd.DataFrame(table),
        f'Retention of {exits.retention:.1%} in the "{exits.reading}" reading, '
        f"and a DDR rate of {exits.ddr_rate:.1%}.",
        formats={"Year": "label"},
        default="percent",
        chart=Chart("Year", {"Still insured": "line", "With a free tail by mid-year": "line"}),
    )
