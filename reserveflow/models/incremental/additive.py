"""The incremental additive method (Boles and Staudt, A.16): increments as ratios to on-level volume."""

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.development import extend, positive_volume
from reserveflow.models.incremental.projection import checked_fit, tail_notes
from reserveflow.models.incremental.trends import Trend, TrendOptions, trended
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.options import Periods
from reserveflow.triangles import Segment

__all__ = ["COMPLEMENTARY", "MODEL"]


class IncrementalAdditiveOptions(TrendOptions):
    volume: str = "premium"
    """The measure of each origin's size: `premium` or `exposure`."""
    trend: Trend = "calendar"
    """The annual rate that brings the volume on level, or `calendar`, `by-age` or `link-ratio`."""
    trend_periods: Periods = 3
    """Measure the trend over this many latest changes from origin to origin."""


def fit(data: Segment, options: IncrementalAdditiveOptions) -> Fit:
    volume, notes = positive_volume(data, options.volume)
    return _fit(data, options, volume, f"Increments per unit of {options.volume}", notes)


def fit_complementary(data: Segment, options: TrendOptions) -> Fit:
    """Bühlmann's complementary loss ratio method (A.10) trends the past increments themselves forward."""
    return _fit(data, options, np.ones(data.triangle.shape[0]), "Trended increments", [])


def _fit(data: Segment, options: TrendOptions, volume: Floats, title: str, notes: list[Note]) -> Fit:
    triangle = data.triangle
    pattern = options.pattern(triangle)
    base = np.broadcast_to(volume[:, None], triangle.shape)
    ratios = trended(triangle, np.where(base > 0, base, np.nan), options)
    exhibit, expected = ratios.exhibit(title, triangle), extend(pattern, base * ratios.rates).expected
    return checked_fit(data, pattern, expected, [exhibit], notes + ratios.notes + tail_notes(pattern))


MODEL = Model("Incremental additive", IncrementalAdditiveOptions, fit, gives="point")
COMPLEMENTARY = Model("Complementary loss ratio", TrendOptions, fit_complementary, gives="point")
