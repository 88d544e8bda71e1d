"""A book without noise, whose losses occur evenly through each year and are then paid on a known curve."""

import numpy as np
import pandas as pd
from scipy import stats

CURVES = {
    "fast": stats.expon(scale=0.4).cdf,
    "slow": stats.gamma(2, scale=0.8).cdf,
    "skewed": stats.lognorm(1.0, scale=0.7).cdf,
}


def developed(curve, years):
    """The share of an accident year that is paid at these ages."""
    occurred = (np.arange(2000) + 0.5) / 2000
    return curve(np.asarray(years)[:, None] - occurred).mean(axis=1)


def quarterly_book(curve, growth=1.0):
    """Accident years 2001 to 2011, each at every quarter to age 120."""
    ages = np.arange(3, 121, 3)
    years = [
        pd.DataFrame({"origin": 2001 + year, "age_months": ages, "premium": 1e6 * growth**year})
        for year in range(11)
    ]
    return pd.concat(
        [year.assign(paid=0.7 * year["premium"] * developed(curve, ages / 12)) for year in years],
        ignore_index=True,
    )


def earned_developed(curve, years, share):
    """As `developed`, of the losses that occur in the first `share` of the year."""
    occurred = share * (np.arange(2000) + 0.5) / 2000
    return share * curve(np.asarray(years)[:, None] - occurred).mean(axis=1)
