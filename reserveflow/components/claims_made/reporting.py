"""When an accident year's cost is reported: claim counts, trended to the year of report (Exhibits 4, 5)."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats
from reserveflow.components.claims_made.options import ClaimsMadeOptions
from reserveflow.components.claims_made.years import Calendar, mean_age
from reserveflow.components.interface import Developed, Input, Inputs
from reserveflow.components.selections import selection_notes
from reserveflow.development import Development, Pattern, select_pattern
from reserveflow.errors import InputError, listed
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.notes import Note
from reserveflow.triangles import Triangle

__all__ = ["REPORTED_COUNTS", "Reporting", "count_pattern", "developed_counts", "reporting_exhibits"]

REPORTED_COUNTS = Input(
    "Claims reported on the claims-made book, by the year of the incident and not of the report.",
    {
        "accident_year": ("integer", "The year of the incident."),
        "age_months": ("integer", "Months from the start of that year."),
        "reported_count": ("number", "Claims reported by then, cumulative."),
    },
    required=False,
)


def count_pattern(inputs: Inputs, options: Development, calendar: Calendar) -> Pattern:
    """The development of reported counts. A claim cannot be unreported again, so no factor is below 1."""
    if "reported_counts" in inputs:
        triangle = calendar.triangles(inputs, "reported_counts", "accident_year")["reported_count"]
    elif options.factors or options.pattern:
        triangle = Triangle.annual([[1.0]])
    else:
        raise InputError("There is no reporting pattern. Give inputs.reported_counts or reporting.factors.")
    pattern = select_pattern(triangle, options)
    doubts = selection_notes(options, triangle, "options.reporting")
    pattern = replace(pattern, notes=(*pattern.notes, *doubts))
    if not (falling := pattern.ldf < 1).any():
        return pattern
    message = (
        f"Reported counts fall from ages {listed(pattern.ages[:-1][falling])}, so each factor is taken as 1."
    )
    return replace(
        pattern,
        factors=np.maximum(pattern.factors, 1),
        tail=replace(pattern.tail, factor=max(pattern.tail.factor, 1)),
        notes=(*pattern.notes, Note("falling-counts", message)),
    )


def developed_counts(inputs: Inputs, options: ClaimsMadeOptions, as_of: date) -> Developed:
    counts = Calendar.at(as_of, options.fiscal_year_end).triangles(inputs, "reported_counts", "accident_year")
    return {"options.reporting": (options.reporting, counts["reported_count"])} if counts else {}


def _trended_increments(counts: Pattern, trend: float) -> Floats:
    """Each age's share of the claims, at the cost level of its lag, (age,). They add to more than 1."""
    return np.diff(counts.developed, prepend=0.0) * (1 + trend) ** ((counts.ages - counts.ages[0]) / 12)


@dataclass(frozen=True, eq=False)
class Reporting:
    """The `shares` of cost reported at `mean_ages`, with straight lines between them and from zero."""

    mean_ages: Floats
    shares: Floats

    @classmethod
    def trended(cls, counts: Pattern, trend: float) -> Self:
        cost = np.cumsum(_trended_increments(counts, trend))
        return cls(mean_age(counts.ages), cost / cost[-1])

    def unreported(self, mean_ages: Floats) -> Floats:
        return 1 - np.interp(mean_ages, np.append(0, self.mean_ages), np.append(0, self.shares))

    def older_by(self, months: int) -> Self:
        """The pattern of cover whose incidents are already this old when it is issued."""
        return replace(self, shares=1 - self.unreported(self.mean_ages + months))


def reporting_exhibits(counts: Pattern, trend: float) -> list[Exhibit]:
    trended = _trended_increments(counts, trend)
    table = {
        "Age": counts.ages,
        "Claims reported in the period": np.diff(counts.developed, prepend=0.0),
        "Trended": trended,
        "Claims unreported": 1 - counts.developed,
        "Cost unreported": 1 - Reporting.trended(counts, trend).shares,
    }
    pattern = Exhibit(
        "Reporting pattern",
        pd.DataFrame(table),
        f"By accident year. A later report costs {trend:.1%} a year more, so the trended shares add to "
        f"{trended.sum():.3f} and are rescaled to give the cost unreported.",
        formats={"Age": "label"},
        default="percent",
        chart=Chart("Age", {"Cost unreported": "line", "Claims unreported": "line"}),
    )
    return [replace(counts.exhibit(), title="Development of reported counts"), pattern]
