"""Tests of standardised residuals (sections 5.2 and 5.3 of Shapland and Leong, and of Shapland and Xiao).

Residuals come in any shape, with NaN where a cell has none.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from reserveflow.arrays import Floats, Mask

__all__ = ["Box", "Normality", "box", "normality", "outliers"]

TESTABLE_SIZES = (5, 5000)  # where Royston's approximation holds
ROUNDING = 1e-9
WHISKER = 1.5  # interquartile ranges on each side of the median


@dataclass(frozen=True, eq=False)
class Normality:
    """The Shapiro-Francia test: `statistic` is the R² of the `ordered` residuals on their normal `scores`."""

    statistic: float
    p_value: float
    ordered: Floats
    scores: Floats


@dataclass(frozen=True)
class Box:
    """The quartiles, and the fences beyond which a residual is an outlier."""

    lower_fence: float
    lower_quartile: float
    median: float
    upper_quartile: float
    upper_fence: float


def normality(residuals: Floats) -> Normality:
    """Blom's scores and Royston's (1993) p-value. A figure that the sample cannot give is NaN.

    Residuals of zero are left out: they belong to cells that have a parameter of their own.
    """
    ordered = np.sort(residuals[np.abs(residuals) > ROUNDING])
    n = len(ordered)
    scores = ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    if n < TESTABLE_SIZES[0] or np.ptp(ordered) <= ROUNDING:
        return Normality(np.nan, np.nan, ordered, scores)
    statistic = float(np.corrcoef(ordered, scores)[0, 1] ** 2)
    u, v = np.log(n), np.log(np.log(n))
    centre, spread = -1.2725 + 1.0521 * (v - u), 1.0308 - 0.26758 * (v + 2 / u)
    p_value = float(ndtr((centre - np.log(max(1 - statistic, np.finfo(float).tiny))) / spread))
    return Normality(statistic, p_value if n <= TESTABLE_SIZES[1] else np.nan, ordered, scores)


def box(residuals: Floats) -> Box:
    """The papers' whiskers span three interquartile ranges, centred on the median.

    That is tighter than Tukey's rule, which starts from the quartiles: it flags 4% of a normal sample.
    """
    values = residuals[~np.isnan(residuals)]
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75]).tolist() if len(values) else [np.nan] * 3
    reach = WHISKER * (upper - lower)
    return Box(median - reach, lower, median, upper, median + reach)


def outliers(residuals: Floats) -> Mask:
    """The residuals beyond the fences of their `box`."""
    fences = box(residuals)
    return (residuals < fences.lower_fence - ROUNDING) | (residuals > fences.upper_fence + ROUNDING)
