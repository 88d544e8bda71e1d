"""Re-reserving: append each simulated year to the real triangle, and apply the same method again.

Arrays are (origin, iteration) or (step, iteration). The triangle is walked one age at a time, so no
array grows with the number of cells.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide
from reserveflow.development import (
    CapeCodOptions,
    Development,
    Pattern,
    PriorOptions,
    cape_cod_ratios,
    select_pattern,
    select_prior,
)
from reserveflow.errors import ModelError
from reserveflow.models import split_label
from reserveflow.options import Options
from reserveflow.risk.one_year_regression import Experience
from reserveflow.selection import Blend
from reserveflow.selection.fitted import FittedModel
from reserveflow.simulation.cells import in_chunks
from reserveflow.triangles import Segment

__all__ = ["PointMethod", "Refit", "loss_ratio_draws", "refit"]

Family = Literal["chain-ladder", "bf", "cape-cod"]

FAMILIES: dict[str, Family] = {
    "chain-ladder": "chain-ladder",
    "mack": "chain-ladder",
    "odp": "chain-ladder",
    "bf": "bf",
    "odp-bf": "bf",
    "cape-cod": "cape-cod",
    "odp-cape-cod": "cape-cod",
}


@dataclass(frozen=True, eq=False)
class PointMethod:
    """A model reduced to its point estimate, which can be applied to any number of triangles at once."""

    family: Family
    data: Segment
    options: Development
    pattern: Pattern

    @classmethod
    def of(cls, fitted: FittedModel, options: Options) -> Self | None:
        """The method behind a model, provided that it gives the model's own opening estimate."""
        family, data = FAMILIES.get(split_label(fitted.label)[0]), fitted.fit.data
        if family is None or not isinstance(options, Development):
            return None
        triangle = data.triangle
        try:
            method = cls(family, data, options, select_pattern(triangle, options))
            opening = method.reserve(
                triangle.latest[:, None], method.pattern.cdf[triangle.latest_column, None]
            )
        except ModelError:
            return None
        slack = 1e-9 * np.nansum(np.abs(triangle.latest))
        return method if np.allclose(opening[:, 0], fitted.fit.reserve, atol=slack, equal_nan=True) else None

    def reserve(self, to_date: Floats, cdf: Floats) -> Floats:
        """The development still to come, from each origin's amount and its factor to ultimate."""
        if self.family == "chain-ladder":
            return to_date * (cdf - 1)
        return self._prior(to_date, 1 / cdf) * (1 - 1 / cdf)

    def _prior(self, to_date: Floats, developed: Floats) -> Floats:
        """A selected loss ratio stands; one that came from the triangle is estimated again."""
        options = self.options
        if isinstance(options, PriorOptions) and options.loss_ratio is not None:
            return select_prior(self.data, self.pattern, options).ultimate[:, None]
        cape_cod = options if isinstance(options, CapeCodOptions) else CapeCodOptions()
        volume = np.maximum(self.data.volume(cape_cod.volume), 0.0)
        return volume[:, None] * cape_cod_ratios(self.data, to_date, developed, cape_cod)


@dataclass(frozen=True, eq=False)
class Refit:
    """A method's view twelve months on, and the number of iterations in which it kept an opening factor."""

    to_date: Floats
    reserve: Floats
    kept: int

    @property
    def ultimate(self) -> Floats:
        return self.to_date + self.reserve


def refit(method: PointMethod, blend: Blend, experience: Experience | None) -> Refit:
    """Apply `method` after each simulated year, taken before its shift to the selected ultimates.

    A random tail is re-estimated from the year's `experience`; without that, each iteration keeps its own.
    """
    pattern, triangle = method.pattern, method.data.triangle
    due = (triangle.cell_months(pattern.columns) <= triangle.valuation + 12).sum(axis=1) - 1
    reached = np.maximum(triangle.latest_column, due)
    to_date, factors = _develop(method, blend, reached)
    usable = np.isfinite(factors) & (factors > 0)
    factors = np.where(usable, factors, pattern.factors[:, None])
    ldf = pattern.complete(factors, _tail_steps(method, blend, experience))
    cdf = np.vstack([np.cumprod(ldf[::-1], axis=0)[::-1], np.ones(ldf.shape[1])])
    return Refit(to_date, method.reserve(to_date, cdf[reached]), int((~usable).any(axis=0).sum()))


def loss_ratio_draws(fitted: FittedModel, blend: Blend) -> Floats:
    """Each iteration's a priori loss ratio over its mean, replayed from the head of the model's stream."""
    source, n = fitted.spread_model or fitted, blend.simulation.iterations
    prior = getattr(source.fit, "prior", None)
    if prior is None:
        return np.ones(1)

    def replay(chunk: int, span: slice) -> Floats:
        return prior.draw(span.stop - span.start, fitted.generator(chunk))

    drawn = np.hstack(list(in_chunks(replay, n, blend.segment["paid"], threads=1)))
    return np.nan_to_num(divide(drawn, prior.ultimate[:, None]), nan=1.0)


def _develop(method: PointMethod, blend: Blend, reached: Ints) -> tuple[Floats, Floats]:
    """The amounts at the columns `reached`, and the factors that the longer triangle gives.

    A selected factor moves in proportion to the average that it replaced, as in the bootstrap.
    """
    pattern, triangle, simulation = method.pattern, method.data.triangle, blend.simulation
    increments, shifts = simulation.increments[method.data.measure], blend.shifts[method.data.measure]
    new = triangle.future(pattern.columns) & (np.arange(pattern.columns) <= reached[:, None])
    used = _ratios_used(method, new)
    factors = np.repeat(pattern.factors[:, None], simulation.iterations, axis=1)
    to_date = np.repeat(triangle.latest[:, None], simulation.iterations, axis=1)

    def amounts(step: int, column: int) -> Floats:
        rows = np.flatnonzero(used[:, step])
        values = np.repeat(triangle.values[rows, column, None], simulation.iterations, axis=1)
        values[new[rows, column]] = to_date[rows[new[rows, column]]]
        return values

    needed = np.flatnonzero(((pattern.averaged > 0) & used.any(axis=0))[: len(factors)])
    needed = needed[needed >= reached.min()]
    for step in range(-1, reached.max()):
        before = amounts(step, step) if step in needed else None
        cells = (simulation.age == pattern.ages[step + 1]) & new[simulation.origin, step + 1]
        to_date[simulation.origin[cells]] += increments[cells] - shifts[cells, None]
        if before is not None:
            average = method.options.averager(pattern.ages[step])
            factors[step] *= average(before, amounts(step, step + 1)) / pattern.averaged[step]
    return to_date, factors


def _ratios_used(method: PointMethod, new: Mask) -> Mask:
    """The ratios that the selections will use once the `new` cells are known: a window moves on a year."""
    triangle, cdf = method.data.triangle, method.pattern.cdf
    expected = np.outer(triangle.latest * cdf[triangle.latest_column], 1 / cdf)
    width = triangle.shape[1]
    values = np.where(new[:, :width], expected[:, :width], triangle.values)
    longer = replace(triangle, values=values, valuation=triangle.valuation + 12)
    return select_pattern(longer, method.options).used


def _tail_steps(method: PointMethod, blend: Blend, experience: Experience | None) -> Floats:
    """A fixed tail stands. A random one moves with the simulated amounts in it, over those before it."""
    pattern, triangle, simulation = method.pattern, method.data.triangle, blend.simulation
    tail, start = pattern.tail, len(pattern.factors)
    ahead = (triangle.latest_column <= start) & np.isfinite(triangle.latest)
    base = (triangle.latest * pattern.cdf[triangle.latest_column])[ahead].sum() / tail.factor
    if tail.sd == 0 or base <= 0:
        return np.repeat(tail.steps[:, None], simulation.iterations, axis=1)
    cells = (simulation.age > pattern.ages[start]) & ahead[simulation.origin]
    excess = cells @ simulation.increments[method.data.measure] / base
    excess = experience.expect(excess) if experience else excess
    factor = np.maximum(tail.factor + excess - excess.mean(), min(tail.factor, 1.0))
    return np.power(factor, tail.timing[:, None])
