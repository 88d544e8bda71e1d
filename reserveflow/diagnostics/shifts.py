"""Has a diagnostic ratio moved on the latest diagonals? A regression on its logarithm says."""

from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats, divide
from reserveflow.triangles import Triangle

__all__ = ["RECENT_YEARS", "Shift", "measure_shift"]

RECENT_YEARS = 3
FEWEST_EARLIER = 2  # values that an age needs before the recent years
FEWEST_DEGREES = 6
POOLED_WEIGHT = 4  # observations' worth of the common variance in each age's own
SMALLEST_SD = 1e-3  # keeps the statistic finite on data without noise


@dataclass(frozen=True)
class Shift:
    """The latest year against those before the recent ones: a relative `change` and its t `statistic`."""

    change: float
    statistic: float


def measure_shift(triangle: Triangle, ratios: Floats) -> Shift | None:
    """Fit a level for each age, and a shift for each recent year.

    Ages are weighted by the inverse of their scatter. None where the positive `ratios` are too few.
    """
    back = (triangle.valuation - triangle.cell_months()) // 12
    used = (ratios > 0) & (back >= 0)
    used &= (used & (back >= RECENT_YEARS)).sum(axis=0) >= FEWEST_EARLIER
    if not (used & (back == 0)).any():
        return None
    age = np.unique(np.nonzero(used)[1], return_inverse=True)[1]
    counts = np.bincount(age)
    terms = [back[used] == year for year in range(RECENT_YEARS)]
    columns = np.array([np.log(ratios[used]), *(term for term in terms if term.any())], float)
    columns -= np.array([np.bincount(age, column) / counts for column in columns])[:, age]
    logs, design = columns[0], columns[1:].T
    degrees = len(logs) - len(counts) - design.shape[1]
    if degrees < FEWEST_DEGREES or np.linalg.matrix_rank(design) < design.shape[1]:
        return None

    squares = (logs - design @ (np.linalg.pinv(design) @ logs)) ** 2
    variance = divide(
        np.bincount(age, squares) + POOLED_WEIGHT * squares.sum() / degrees, counts - 1 + POOLED_WEIGHT
    )
    sd = np.maximum(np.sqrt(variance), SMALLEST_SD)[age]
    weights = np.linalg.pinv(design / sd[:, None])[0]
    estimate = weights @ (logs / sd)
    return Shift(float(np.expm1(estimate)), float(estimate / np.linalg.norm(weights)))
