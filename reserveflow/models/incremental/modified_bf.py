"""Modified Bornhuetter-Ferguson (Boles and Staudt, A.20): the prior is the earlier origins' own result."""

import numpy as np
import pandas as pd

from reserveflow.arrays import divide
from reserveflow.development import Development, Rate, factor_exhibits, positive_volume, select_pattern
from reserveflow.exhibits import Exhibit
from reserveflow.models.incremental.projection import checked_fit
from reserveflow.models.incremental.trends import fitted_trend, held, years_of
from reserveflow.models.interface import Fit, Model
from reserveflow.options import Periods
from reserveflow.triangles import Segment

__all__ = ["MODEL"]


class ModifiedBfOptions(Development):
    volume: str = "premium"
    """The measure of each origin's size: `premium` or `exposure`."""
    prior_origins: Periods = 3
    """How many earlier origins are averaged for the a priori loss."""
    trend: Rate | None = None
    """Annual trend of losses per unit of volume. Default: fitted to the earlier origins' ultimates."""
    trend_periods: Periods = 3
    """Fit the trend over this many changes from origin to origin."""


def fit(data: Segment, options: ModifiedBfOptions) -> Fit:
    triangle, years = data.triangle, years_of(data.triangle)
    volume, notes = positive_volume(data, options.volume)
    pattern = select_pattern(triangle, options)
    developed = pattern.developed[triangle.latest_column]
    prior = divide(triangle.latest / developed, volume, 0.0)  # an origin with none before it develops itself
    trend, result = np.zeros_like(prior), np.full_like(prior, np.nan)
    for i in np.flatnonzero(volume > 0):
        earlier = np.flatnonzero(~np.isnan(result))
        if options.trend is not None:
            trend[i] = options.trend
        elif len(earlier) > 1:
            rows = earlier[-options.trend_periods - 1 :]
            trend[i], limits = held(fitted_trend(result[rows, None], years[rows]))
            notes += limits
        if len(rows := earlier[-options.prior_origins :]):
            prior[i] = np.mean(result[rows] * (1 + trend[i]) ** (years[i] - years[rows]))
        result[i] = triangle.latest[i] / volume[i] + (1 - developed[i]) * prior[i]
    table = {"Origin": triangle.labels, "Annual trend": trend, "A priori": prior, "Ultimate": result}
    exhibit = Exhibit(
        f"Losses per unit of {options.volume}",
        pd.DataFrame(table),
        formats={"Annual trend": "percent"},
        default="number",
    )
    expected = pattern.spread(prior * volume)
    return checked_fit(
        data, pattern, expected, [exhibit, *factor_exhibits(pattern)], [*notes, *pattern.notes]
    )


MODEL = Model("Modified Bornhuetter-Ferguson", ModifiedBfOptions, fit, gives="point")
