"""Measures of a forecast against its outcome, and of many percentiles against the uniform."""

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.arrays import Floats

__all__ = ["crps", "ks_critical", "ks_distance", "mean_distance"]


def crps(draws: Floats, actual: float) -> float:
    """The continuous ranked probability score, E|X - actual| - E|X - X'| / 2. Lower is better.

    It is in the unit of the draws, and for a point forecast it is the absolute error.
    """
    return float(np.abs(draws - actual).mean() - mean_distance(draws, draws) / 2)


def mean_distance(first: Floats, second: Floats) -> float:
    """The mean of |x - y| over every pair of one draw from each, found by sorting."""
    first, second = np.sort(first), np.sort(second)
    below = np.searchsorted(second, first)
    sums = np.append(0.0, np.cumsum(second))
    return float(np.mean(first * (2 * below - len(second)) + sums[-1] - 2 * sums[below]) / len(second))


def ks_distance(percentiles: ArrayLike) -> float:
    """The Kolmogorov-Smirnov distance: the widest gap between the percentiles' distribution and uniform."""
    ordered = np.sort(np.asarray(percentiles, dtype=float))
    steps = np.arange(len(ordered) + 1) / len(ordered)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))


def ks_critical(count: int) -> float:
    """The distance that `count` independent, true percentiles exceed one time in twenty (Stephens 1970)."""
    root = np.sqrt(count)
    return float(1.358 / (root + 0.12 + 0.11 / root))
