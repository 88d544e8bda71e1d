"""The cells that the model is fitted to, and its formulas for any cell (Meyers, section 2).

Parameters lie along the last axis of one array: a loss ratio for each origin, a share for each age, then
trend, severity and contagion.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask
from reserveflow.development import name_cells
from reserveflow.errors import ModelError, listed
from reserveflow.models.tweedie.options import TweedieOptions
from reserveflow.notes import Note
from reserveflow.triangles import Triangle

__all__ = ["CONTAGION", "SEVERITY", "TREND", "TweedieCells", "select_cells"]

TREND, SEVERITY, CONTAGION = -3, -2, -1
FEWEST_PAYMENTS = 3
MOST_NEGATIVE = 0.25  # of the positive payments
ROUNDING = 1e-12  # of the cumulative amount


@dataclass(frozen=True, eq=False)
class TweedieCells:
    """The cells of `mask`, (origin, age), in order of origin and then age. Each has positive premium."""

    triangle: Triangle
    premium: Floats
    mask: Mask
    power: float

    @cached_property
    def origin(self) -> Ints:
        return np.nonzero(self.mask)[0]

    @cached_property
    def column(self) -> Ints:
        return np.nonzero(self.mask)[1]

    @cached_property
    def amounts(self) -> Floats:
        return _increments(self.triangle)[self.mask]

    @cached_property
    def years(self) -> Floats:
        """From the start of the first origin to the end of each cell: the exponent of the trend."""
        return (self.triangle.cell_months()[self.mask] + 1 - self.triangle.origins[0]) / 12

    @cached_property
    def relative_severity(self) -> Floats:
        """Equation 3, with the triangle's number of ages in place of 10."""
        return 1 - (1 - (self.column + 1) / self.triangle.shape[1]) ** 3

    @cached_property
    def design(self) -> Floats:
        """The exponent of each parameter in each cell's mean, (parameter, cell)."""
        origins, ages = self.triangle.shape
        design, cell = np.zeros((origins + ages + 3, len(self.origin))), np.arange(len(self.origin))
        design[self.origin, cell] = design[origins + self.column, cell] = 1.0
        design[TREND] = self.years
        return design

    @cached_property
    def unseen_ages(self) -> Mask:
        """Those without a cell, unless because their payments were negative, (age,)."""
        return np.asarray(~(self.mask | (_increments(self.triangle) < 0)).any(axis=0))

    def at(self, mask: Mask) -> Self:
        """Other cells of the same triangle: those of `mask` that have premium."""
        return replace(self, mask=mask & (self.premium > 0)[:, None])

    def by_origin(self) -> list[Self]:
        """One origin at a time, which bounds the memory that a large triangle takes."""
        rows = np.arange(len(self.mask))[:, None]
        return [self.at(self.mask & (rows == row)) for row in rows]

    def log_mean(self, logs: Floats) -> Floats:
        """Equation 1, from the logarithms of the parameters, (draw, cell)."""
        return logs @ self.design + np.log(self.premium[self.origin])

    def count(self, logs: Floats, mean: Floats) -> Floats:
        """Equation 6, restated as the expected number of claims of the Tweedie distribution."""
        severity = np.exp(logs[:, SEVERITY, None]) * self.relative_severity
        return mean / (severity + (2 - self.power) * np.exp(logs[:, CONTAGION, None]) * mean)

    def names(self) -> str:
        return name_cells(self.triangle, self.mask)


def select_cells(
    triangle: Triangle, premium: Floats, options: TweedieOptions
) -> tuple[TweedieCells, list[Note]]:
    """The known payments, less those that are excluded, too old or negative (section 4)."""
    known = TweedieCells(triangle, premium, triangle.observed, options.power).at(
        ~np.isnan(triangle.increments)
    )
    chosen = known.mask & options.kept(triangle)
    negative = _increments(triangle) < 0
    used = known.at(chosen & ~negative)
    if np.count_nonzero(used.amounts) < FEWEST_PAYMENTS:
        raise ModelError(f"Fewer than {FEWEST_PAYMENTS} cells have both premium and a payment. Try `bf`.")

    notes = options.notes(triangle)
    if names := known.at(chosen & negative).names():
        total, paid = -triangle.increments[chosen & negative].sum(), used.amounts.sum()
        size = f"Negative payments come to {total:,.0f}, beside {paid:,.0f} of positive ones"
        if total > MOST_NEGATIVE * paid:
            raise ModelError(f"{size}, and this model cannot see them: {names}. Try `odp`.")
        notes.append(Note("negative", f"{size}. Leaving them out raises the estimate: {names}."))
    if ages := listed(triangle.ages[used.unseen_ages]):
        notes.append(Note("unseen-age", f"With no payment to fit, ages {ages} rest on their priors alone."))
    return used, notes


def _increments(triangle: Triangle) -> Floats:
    """Zero has a probability of its own, so the dust that rounding leaves must count as zero."""
    dust = np.abs(triangle.increments) <= ROUNDING * np.abs(triangle.values)
    return np.where(dust, 0.0, triangle.increments)
