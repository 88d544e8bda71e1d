"""The time value of money, at a flat rate or along a yield curve. Payments fall at mid-year."""

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.arrays import Floats
from reserveflow.basis import DiscountOptions

__all__ = ["discount_factors", "mid_year_factors", "values_ahead"]


def discount_factors(years: ArrayLike, options: DiscountOptions) -> Floats:
    """Today's value of 1 paid after `years`.

    The forward rate is constant between a curve's terms; outside them the nearest spot rate applies.
    """
    years = np.asarray(years, dtype=float)
    terms, rates = np.array(sorted((options.curve or {1.0: options.rate or 0.0}).items())).T
    nearest = np.clip(years, terms[0], terms[-1])
    return np.exp(-years / nearest * np.interp(nearest, terms, terms * np.log1p(rates)))


def mid_year_factors(years: int, options: DiscountOptions) -> Floats:
    """The discount factor of each future year's payments (Meyers, equation 12), (year,)."""
    return discount_factors(np.arange(years) + 0.5, options)


def values_ahead(payments: Floats, options: DiscountOptions) -> Floats:
    """At the start of each year, the value of that year's and all later `payments`, at forward rates."""
    today = payments * mid_year_factors(len(payments), options)
    return np.cumsum(today[::-1])[::-1] / discount_factors(np.arange(len(payments)), options)
