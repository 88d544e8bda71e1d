"""Ways to average the age-to-age ratios of one age.

Each takes the cumulative amounts before and after the step, (origin, ...), and reduces the first axis,
so that the same code selects a factor for the real triangle and for every bootstrap iteration.
"""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.options import Age, Options, Periods
from reserveflow.triangles import Triangle

__all__ = [
    "AVERAGES",
    "ROBUST",
    "Average",
    "AverageName",
    "Averaging",
    "huber",
    "huber_outliers",
    "usual_averages",
]

Average = Callable[[Floats, Floats], Floats]
AverageName = Literal["volume", "simple", "regression", "median", "high-low", "huber"]

ROBUST = ("median", "high-low", "huber")
DEFAULT_K = 1.345  # 95% as efficient as the mean on normal ratios
NORMAL_MAD = 0.6745
HUBER_STEPS = 60  # enough for bisection alone to exhaust double precision


def volume(before: Floats, after: Floats) -> Floats:
    return divide(after.sum(axis=0), before.sum(axis=0))


def simple(before: Floats, after: Floats) -> Floats:
    return divide(divide(after, before, 0.0).sum(axis=0), np.count_nonzero(before, axis=0))


def regression(before: Floats, after: Floats) -> Floats:
    """Least squares through the origin."""
    return divide((before * after).sum(axis=0), (before * before).sum(axis=0))


def median(before: Floats, after: Floats) -> Floats:
    return _median(divide(after, before))


def high_low(before: Floats, after: Floats) -> Floats:
    """The mean without the highest and the lowest ratio; of fewer than three, the plain mean."""
    ratios = divide(after, before)
    count, total = np.count_nonzero(before, axis=0), np.nansum(ratios, axis=0)
    ends = np.fmax.reduce(ratios, axis=0, initial=np.nan) + np.fmin.reduce(ratios, axis=0, initial=np.nan)
    return np.where(count > 2, divide(total - ends, count - 2), divide(total, count))


def huber(before: Floats, after: Floats, k: float | Floats = DEFAULT_K) -> Floats:
    """Huber's M-estimate (Jeng, eq. 4): the mean, once ratios are pulled in to within `k` scales of it.

    The scale stays that of the ratios about their median. The equation is piecewise linear, so Newton's
    steps, kept inside a bracket, end at the exact root. The median stands where the scale is zero, and
    where it is one of many roots.
    """
    ratios = divide(after, before)
    centre, reach = np.broadcast_arrays(_median(ratios), k * _scale(ratios))
    low, high = centre - reach, centre + reach
    for _ in range(HUBER_STEPS):
        gaps = ratios - centre
        pull = np.nansum(np.clip(gaps, -reach, reach), axis=0)
        moving = np.abs(pull) > 1e-12 * (np.abs(centre) + reach)
        if not moving.any():
            break
        low, high = np.where(pull > 0, centre, low), np.where(pull < 0, centre, high)
        newton = centre + divide(pull, (np.abs(gaps) <= reach).sum(axis=0))
        step = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        centre = np.where(moving, step, centre)
    return centre


def huber_outliers(before: Floats, after: Floats, k: float) -> Mask:
    """The ratios more than `k` scales from Huber's estimate."""
    ratios = divide(after, before)
    return np.abs(ratios - huber(before, after, k)) > k * _scale(ratios) + 1e-12


def _median(values: Floats) -> Floats:
    """The median along the first axis, ignoring NaN; far faster than NumPy's on many short columns."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    return np.take_along_axis(ordered, np.stack([(count - 1) // 2, count // 2]), axis=0).mean(axis=0)


def _scale(ratios: Floats) -> Floats:
    return _median(np.abs(ratios - _median(ratios))) / NORMAL_MAD


AVERAGES: dict[AverageName, Average] = {
    "volume": volume,
    "simple": simple,
    "regression": regression,
    "median": median,
    "high-low": high_low,
    "huber": huber,
}


class Averaging(Options):
    """How the ratios of each age become one figure."""

    average: AverageName = "volume"
    """How the ratios of each age are averaged."""
    periods: Periods | None = None
    """Average only the ratios of this many latest diagonals. Default: all."""
    huber_k: PositiveFloat | dict[Age, PositiveFloat] = {}
    """Huber's K, for all ages or by age: small is near the median, large near the mean. Default: 1.345."""
    huber_probability: Annotated[float, Field(ge=1e-9, le=1 - 1e-9)] | None = None
    """Sets K to the normal range that holds this share of ratios: 0.8 gives 1.28."""

    @model_validator(mode="after")
    def _one_k(self) -> Self:
        if self.huber_probability and not isinstance(self.huber_k, dict):
            raise ValueError("give either huber_k or huber_probability, not both")
        return self

    @property
    def name(self) -> str:
        """Such as `volume`, or `simple-5` for the latest five diagonals."""
        return _named(self.average, self.periods)

    def recent(self, triangle: Triangle) -> Mask:
        """The ratios that end within the latest `periods`, known or not, (origin, step)."""
        return triangle.diagonals[:, 1:] > -(self.periods or np.inf)

    def k_at(self, age: int) -> float:
        if not isinstance(self.huber_k, dict):
            return self.huber_k
        share = self.huber_probability
        return self.huber_k.get(age, NormalDist().inv_cdf((1 + share) / 2) if share else DEFAULT_K)

    def averager(self, age: int) -> Average:
        """The function that averages the ratios from this age."""
        return partial(huber, k=self.k_at(age)) if self.average == "huber" else AVERAGES[self.average]


WINDOWS = (Averaging(), Averaging(periods=5), Averaging(periods=3))


def usual_averages(triangle: Triangle, excluded: Mask, selected: Averaging) -> dict[str, Floats]:
    """The averages that a selection is usually made from, and the `selected` one: by name, each (step,).

    All leave out the `excluded` ratios, (origin, step), and are NaN at a step that has no other.
    """
    kept = triangle.observed[:, :-1] & triangle.observed[:, 1:] & ~excluded
    used = np.stack([kept & window.recent(triangle) for window in (*WINDOWS, selected)], axis=-1)
    values = triangle.values[..., None]
    before, after = np.where(used, values[:, :-1], 0.0), np.where(used, values[:, 1:], 0.0)
    averages = {
        _named(name, window.periods): factors
        for name, average in (("volume", volume), ("simple", simple))
        for window, factors in zip(WINDOWS, average(before, after).T, strict=False)
    }
    averages["high-low"] = high_low(before[..., 0], after[..., 0])
    averages["median"] = median(before[..., 0], after[..., 0])
    if selected.name not in averages:
        steps = enumerate(triangle.ages[:-1])
        own = [selected.averager(age)(before[:, step, -1], after[:, step, -1]) for step, age in steps]
        averages[selected.name] = np.array(own, float)
    return averages


def _named(average: str, periods: int | None) -> str:
    return f"{average}-{periods}" if periods else average
