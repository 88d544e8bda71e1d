"""Statistics of simulated outcomes. Iterations always run along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.arrays import Floats

__all__ = ["PERCENTILES", "percentile_of", "summarise", "tail_count", "tail_value_at_risk", "value_at_risk"]

PERCENTILES = {"p5": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95, "p99": 0.99, "p995": 0.995}
TIE = 1e-6  # relative; draws are stored in single precision


def value_at_risk(draws: Floats, level: ArrayLike) -> Floats:
    """The quantile, interpolated as by Excel's PERCENTILE.INC. Several levels give a new first axis."""
    ordered = np.moveaxis(np.sort(draws, axis=-1), -1, 0)
    position = np.asarray(level, dtype=float) * (len(ordered) - 1)
    low, high = np.floor(position).astype(int), np.ceil(position).astype(int)
    weight = (position - low).reshape(position.shape + (1,) * (ordered.ndim - 1))
    return ordered[low] + weight * (ordered[high] - ordered[low])


def tail_value_at_risk(draws: Floats, level: float) -> Floats:
    """The mean of the worst `1 - level` of the outcomes."""
    return np.sort(draws, axis=-1)[..., -tail_count(draws.shape[-1], level) :].mean(axis=-1)


def tail_count(iterations: int, level: float) -> int:
    return max(1, round(iterations * (1 - level)))


def percentile_of(draws: Floats, actual: float, rounding: float = 0.0) -> float:
    """The interpolated rank of `actual`, 0 at the least draw and 1 at the greatest (formula 3.4 of
    Shapland and Courchene). An outcome that ties with many draws, as zero can, lies in their middle.
    Draws within `rounding` of it count as ties.
    """
    ordered, slack = (
        np.sort(draws if len(draws) > 1 else np.repeat(draws, 2)),
        max(TIE * abs(actual), rounding),
    )
    first, after = np.searchsorted(ordered, actual - slack), np.searchsorted(ordered, actual + slack, "right")
    ranks = np.linspace(0, 1, len(ordered))
    if after - first > 1:
        return float(ranks[first] + ranks[after - 1]) / 2
    return float(np.interp(actual, ordered, ranks))


def summarise(draws: Floats) -> dict[str, Floats]:
    """Mean, standard deviation, extremes and `PERCENTILES`."""
    levels = {"minimum": 0.0, **PERCENTILES, "maximum": 1.0}
    quantiles = value_at_risk(draws, list(levels.values()))
    return {
        "mean": draws.mean(axis=-1),
        "sd": draws.std(axis=-1),
        **dict(zip(levels, quantiles, strict=True)),
    }
