"""Trends from one origin to the next, and increments projected with them (Boles and Staudt, 4.2.5)."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.development import Rate, name_origins
from reserveflow.errors import ModelError
from reserveflow.exhibits import Exhibit
from reserveflow.models.incremental.projection import Ratios, by_age, zero_undefined
from reserveflow.notes import Note
from reserveflow.options import Periods
from reserveflow.triangles import Triangle

__all__ = ["Trend", "TrendOptions", "Trended", "fitted_trend", "held", "trended", "years_of"]

FEWEST_POINTS = 3
STEEPEST_TREND = 0.3  # a year, either way


def _one_message(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(
            'give an annual rate such as 0.05, or "by-age", "calendar" or "link-ratio"'
        ) from None


Trend = Annotated[Rate | Literal["by-age", "calendar", "link-ratio"], WrapValidator(_one_message)]


class TrendOptions(Ratios):
    trend: Trend = "by-age"
    """An annual rate, or how to measure one: `by-age`, `calendar` or `link-ratio`."""
    trend_periods: Periods | None = None
    """Measure the trend over this many latest changes from origin to origin. Default: all."""


@dataclass(frozen=True, eq=False)
class Trended:
    """Each cell's expected amount per unit of its base, (origin, age), and each age's annual `trend`."""

    rates: Floats
    trend: Floats
    notes: list[Note]

    def exhibit(self, title: str, triangle: Triangle) -> Exhibit:
        level = f"Level of {triangle.labels[-1]}"
        return by_age(
            title,
            triangle,
            {level: (self.rates[-1, 1:], "number"), "Annual trend": (self.trend[1:], "percent")},
        )


def trended(triangle: Triangle, base: Floats, options: TrendOptions) -> Trended:
    """Bring the increments per unit of `base`, (origin, age), to one level, average them, and trend them."""
    base = np.where(base >= 0, base, np.nan)
    notes: list[Note] = []
    if options.trend == "link-ratio":
        trend, index = np.full(triangle.shape[1], np.nan), _link_index(triangle, base)
    else:
        trend, notes = _annual_trend(triangle, divide(triangle.increments, base), options)
        index = (1 + trend) ** years_of(triangle)[:, None]
    level = options.averages(triangle, base * index, triangle.increments, options.cells(triangle))
    level[1:], gaps = zero_undefined(triangle, level[1:], "level")
    return Trended(level * index, trend, notes + gaps)


def years_of(triangle: Triangle) -> Floats:
    """Each origin's distance in years from the newest, which is 0."""
    return (triangle.origins - triangle.origins[-1]) / 12


def fitted_trend(values: Floats, years: Floats) -> float:
    """The annual rate of one log-linear trend through the positive `values`, (year, column).

    Each column has its own level. NaN if no column has two such values.
    """
    products, squares = _moments(values, years)
    return float(np.expm1(divide(products.sum(), squares.sum())))


def held(trend: Floats | float) -> tuple[Floats, list[Note]]:
    """A measured trend within its limits, and 0 where none could be measured."""
    notes = []
    if np.isnan(trend).any():
        notes.append(
            Note("trend", "The data is too thin to measure a trend, so none is applied. Select one.")
        )
    if (np.abs(trend) > STEEPEST_TREND).any():
        message = f"A measured trend steeper than {STEEPEST_TREND:.0%} a year is held to that. Select one."
        notes.append(Note("trend", message))
    return np.clip(np.nan_to_num(trend), -STEEPEST_TREND, STEEPEST_TREND), notes


def _moments(values: Floats, years: Floats) -> tuple[Floats, Floats]:
    positive = values > 0
    centre = divide(years @ positive, positive.sum(axis=0), 0.0)
    offsets = np.where(positive, years[:, None] - centre, 0.0)
    logs = np.log(np.where(positive, values, 1.0))
    return (offsets * logs).sum(axis=0), (offsets**2).sum(axis=0)


def _annual_trend(triangle: Triangle, rates: Floats, options: TrendOptions) -> tuple[Floats, list[Note]]:
    if not isinstance(options.trend, str):
        return np.full(triangle.shape[1], options.trend), []
    months_back = triangle.valuation - triangle.cell_months()
    recent: Mask = months_back < ((options.trend_periods or np.inf) + 1) * triangle.origin_months
    rates = np.where(recent & ~options.excluded(triangle), rates, np.nan)
    trend, notes = np.full(triangle.shape[1], _calendar_trend(triangle, rates)), []
    if options.trend == "by-age":
        own = ((rates > 0).sum(axis=0) >= FEWEST_POINTS) & ~(rates <= 0).any(axis=0)
        trend = np.where(own, np.expm1(divide(*_moments(rates, years_of(triangle)))), trend)
        if not own[1:].all():
            message = "Ages with under three values, or one that is not positive, take the calendar trend."
            notes.append(Note("trend", message, "info"))
    trend, limits = held(trend)
    return trend, notes + limits


def _calendar_trend(triangle: Triangle, rates: Floats) -> float:
    """The annual growth of the diagonals' sums, each against the same ages one origin earlier."""
    adjacent = np.diff(triangle.origins) == triangle.origin_months
    pairs = adjacent[:, None] & ~np.isnan(rates[1:] + rates[:-1])
    later, earlier = rates[1:][pairs].sum(), rates[:-1][pairs].sum()
    return (
        float((later / earlier) ** (12 / triangle.origin_months) - 1) if min(later, earlier) > 0 else np.nan
    )


def _link_index(triangle: Triangle, base: Floats) -> Floats:
    """Section 4.2.3: each origin's losses per unit of base over its predecessor's, at its own latest age."""
    rows, columns = np.arange(1, triangle.shape[0]), triangle.latest_column[1:]
    per_unit = divide(triangle.values, np.cumsum(base, axis=1))
    links = divide(per_unit[rows, columns], per_unit[rows - 1, columns])
    if not (links > 0).all():
        origins = name_origins(triangle, np.append(False, ~(links > 0)))
        raise ModelError(f"The link-ratio trend needs positive losses for {origins} and the origin before.")
    return np.cumprod(np.append(1.0, links))[:, None]
