"""What happened after a cut, beside what was simulated for exactly the same cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, without_dust
from reserveflow.simulation import Simulation
from reserveflow.triangles import Segment

__all__ = ["QUANTITIES", "ForecastOutcome", "outcomes", "scale_of"]

QUANTITIES = {
    "next_paid": "Next year's paid",
    "next_incurred": "Next year's incurred",
    "unpaid": "Unpaid to the last age",
    "next_paid_by_origin": "Next year's paid by origin",
}


@dataclass(frozen=True, eq=False)
class ForecastOutcome:
    """An `actual` amount and its forecast `draws`, (iteration,); a point forecast is a single draw.

    `origin` is None for a total. `months` is how long after the cut the last of its cells fell.
    """

    quantity: str
    actual: float
    draws: Floats
    origin: str | None = None
    months: int | None = None


def outcomes(simulation: Simulation, cut: Segment, later: Segment) -> list[ForecastOutcome]:
    """Each of `QUANTITIES` that `later` can settle, for a `simulation` of the segment as it stood at `cut`.

    Each origin counts from its latest amount at the cut to the last that `later` has within the horizon.
    Ages beyond the cut's triangle are left out: they would test the selected tail, not the model.
    """
    found = []
    for quantity, measure, months in (
        ("next_paid", "paid", 12),
        ("next_incurred", "incurred", 12),
        ("unpaid", "paid", None),
    ):
        if measure not in simulation.increments or measure not in later:
            continue
        if months and later[measure].valuation < simulation.valuation + months:
            continue
        parts = list(_by_origin(f"{quantity}_by_origin", simulation, cut.on(measure), later, months))
        if parts:
            actual, draws = sum(part.actual for part in parts), np.sum([part.draws for part in parts], axis=0)
            found.append(
                ForecastOutcome(quantity, actual, draws, months=max(part.months or 0 for part in parts))
            )
        found += [part for part in parts if part.quantity in QUANTITIES]
    return found


def scale_of(cut: Segment) -> float:
    """What errors are divided by, so that segments compare: total premium, or else paid to date, or 1."""
    sizes = (np.nansum(cut.volumes.get("premium", 0.0)), np.nansum(np.abs(cut["paid"].latest)))
    return float(next((size for size in sizes if size > 0), 1.0))


def _by_origin(
    quantity: str, simulation: Simulation, cut: Segment, later: Segment, months: int | None
) -> Iterator[ForecastOutcome]:
    before, after = cut.triangle, later[cut.measure]
    ahead = after.cell_months() - simulation.valuation
    known = after.observed & np.isin(after.ages, before.ages) & (ahead > 0) & (ahead <= (months or np.inf))
    _, rows, later_rows = np.intersect1d(before.origins, after.origins, return_indices=True)
    for row, later_row in zip(rows, later_rows, strict=True):
        if not known[later_row].any() or np.isnan(before.latest[row]):
            continue
        column = np.flatnonzero(known[later_row])[-1]
        cells = (simulation.origin == row) & (simulation.age <= after.ages[column])
        yield ForecastOutcome(
            quantity,
            float(after.values[later_row, column] - before.latest[row]),
            without_dust(simulation.increments[cut.measure][cells].sum(axis=0), before.latest),
            before.labels[row],
            int(ahead[later_row, column]),
        )
