"""The ODP model fitted by link ratios (Shapland and Leong, sections 3.2 and 4)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.development import Cell, Development, Pattern, name_cells, select_pattern
from reserveflow.development.averages import Average, volume
from reserveflow.errors import ModelError, listed
from reserveflow.models.bootstrap.cells import as_slice, fill_gaps, outlier_mask
from reserveflow.models.bootstrap.residuals import Residuals, pool_residuals
from reserveflow.models.bootstrap.settings import Outlier, Resampling
from reserveflow.notes import Note
from reserveflow.statistics.glm.topology import two_way_leverage
from reserveflow.triangles import Triangle

__all__ = ["LinkFit", "LinkOptions", "Step", "fit_links", "with_outliers"]

ROUNDING = 1e-10  # of the largest fitted increment
THIN_COV = 0.3  # a total with more scatter than this comes near zero once in a few thousand iterations


class RatioOutlier(Outlier):
    omit: Literal["numerator", "denominator", "both"] = "both"
    """Leave out the ratio that leads to the cell, the one that starts from it, or both."""


class LinkOptions(Resampling, Development):
    outliers: tuple[RatioOutlier, ...] = ()
    """Cells or rows to keep out of the factors and the pool, such as `[{ origin = 2004, age = 48 }]`."""
    missing: Literal["omit", "estimate"] = "omit"
    """Leave out the ratios around a gap, or estimate its amounts from those on either side."""
    extremes: Literal["guard", "replace", "keep"] = "guard"
    """Take factors on thin totals to first order and redraw extreme iterations; only redraw; or neither."""


@dataclass(frozen=True, eq=False)
class Step:
    """One factor: the origins in its `pairs`, and their fitted amounts before and after, (origin, 2).

    A weighted average needs only their total, so its `centre` has one row. `thin` marks the rows whose
    pseudo amounts may come near zero, if there are any.
    """

    pairs: slice | Mask
    average: Average
    averaged: float
    centre: Floats
    thin: Mask | None


@dataclass(frozen=True, eq=False)
class LinkFit:
    """`fitted` increments, (origin, age), with variance proportional to `size`; `centre` cumulates them.

    `least` is the smallest size for each unit of an origin's amount at the last age, (age,). `steps`
    has the factor into each age, or None where nothing can be resampled. Some may be `thin`.
    """

    options: LinkOptions
    pattern: Pattern
    fitted: Floats
    centre: Floats
    size: Floats
    least: Floats
    residuals: Residuals
    steps: list[Step | None]
    thin: bool
    notes: list[Note]


def with_outliers(triangle: Triangle, options: LinkOptions) -> LinkOptions:
    """The options with the outliers' ratios added to `exclude` (4.5)."""
    if not options.outliers:
        return options
    step, cells = triangle.development_months, []
    for outlier in options.outliers:
        ages = triangle.ages.tolist()
        if outlier.age:
            ages = [outlier.age] * (outlier.omit != "numerator")
            ages += [outlier.age - step] * (
                outlier.omit != "denominator" and outlier.age > triangle.first_age
            )
        cells += [Cell(origin=outlier.origin, age=age) for age in ages]
    return options.model_copy(update={"exclude": (*options.exclude, *cells)})


def fit_links(triangle: Triangle, options: LinkOptions) -> LinkFit:
    """Run the averaged factors backwards from each origin's latest amount, and pool the residuals."""
    pattern, notes, actual = select_pattern(triangle, options), [], triangle.increments
    if options.missing == "estimate":
        filled = fill_gaps(triangle, _developed(pattern))
        if (gaps := filled.observed & ~triangle.observed).any():
            notes.append(Note("missing", f"Missing amounts are estimated: {name_cells(triangle, gaps)}."))
            pattern = select_pattern(filled, options)
    developed, past = _developed(pattern), ~triangle.future()
    level = divide(np.nan_to_num(triangle.latest), developed[triangle.latest_column], 0.0)
    shares = np.diff(developed, prepend=0.0)
    fitted = np.where(past, np.outer(level, shares), np.nan)

    cells = _informative(pattern, options) & ~np.isnan(actual)
    size, least = _sizes(np.where(cells, np.abs(actual), 0.0), cells, level, shares, options.least_variance)
    rounding = ROUNDING * size.max()
    size *= past & (size > rounding)
    cells &= size > 0
    errors = np.where(np.abs(actual - fitted) > rounding, actual - fitted, 0.0)
    pearson = np.where(cells, divide(errors, np.sqrt(size)), np.nan)
    residuals = pool_residuals(triangle, pearson, two_way_leverage(size * cells), options)

    centre, variance = np.outer(level, developed), (size * residuals.scales(len(shares))).cumsum(axis=1)
    steps = [_step(pattern, options, step, centre, variance) for step in range(len(shares) - 1)]
    thin = np.array([step is not None and step.thin is not None for step in steps], dtype=bool)
    notes += _guard_notes(triangle, size > np.abs(fitted) + rounding, thin) + residuals.notes()
    least /= developed[-1]
    return LinkFit(
        options, pattern, fitted, centre, size, least, residuals, [None, *steps], bool(thin.any()), notes
    )


def _developed(pattern: Pattern) -> Floats:
    """The averaged pattern on any scale, (age,). It is zero until the first age with any amounts."""
    factors = np.where(pattern.averaged > 0, pattern.averaged, pattern.ldf[: len(pattern.averaged)])
    developed = np.cumprod(np.append(1.0, factors))
    started = np.logical_or.accumulate(np.nan_to_num(pattern.triangle.values).any(axis=0))
    if not started.any():
        raise ModelError("Every amount is zero or missing, which leaves no residual to resample.")
    return developed * started


def _informative(pattern: Pattern, options: LinkOptions) -> Mask:
    """The cells behind the factors. An average of N ratios spans N + 1 diagonals (4.3)."""
    triangle = pattern.triangle
    cells = np.column_stack([np.ones(triangle.shape[0], dtype=bool), pattern.used])
    if options.periods:
        spanned = options.model_copy(update={"periods": options.periods + 1})
        cells[:, 1:] = select_pattern(triangle, spanned).used
        cells &= triangle.diagonals >= -options.periods
    return cells & ~outlier_mask(triangle, options.outliers)


def _sizes(gross: Floats, cells: Mask, level: Floats, shares: Floats, floor: float) -> tuple[Floats, Floats]:
    """What each cell's variance is proportional to, and the floor that this puts under each age's share.

    The textbook takes the fitted increment's size. Where large increments of both signs leave that near
    zero, their residuals are huge, and one pool spreads them over the whole triangle. So no age's share,
    and no origin's level, counts for less than `floor` of what the absolute increments would give.
    """
    least = floor * divide(gross.sum(axis=0), np.abs(level) @ cells, 0.0)
    by_age = np.maximum(np.abs(shares), least)
    by_origin = np.maximum(np.abs(level), floor * divide(gross.sum(axis=1), cells @ by_age, 0.0))
    return np.outer(by_origin, by_age), np.where(least > np.abs(shares), least, 0.0)


def _step(pattern: Pattern, options: LinkOptions, step: int, centre: Floats, variance: Floats) -> Step | None:
    """How to refit one factor, from the cumulative amounts' means and variances; None if it is fixed."""
    pairs = pattern.used[:, step]
    if step >= len(pattern.factors) or not pattern.averaged[step] > 0 or not centre[pairs, step].any():
        return None
    average = options.averager(pattern.triangle.ages[step])
    centre, variance = centre[pairs, step : step + 2], variance[pairs, step : step + 2]
    if average is volume:
        centre, variance = centre.sum(axis=0, keepdims=True), variance.sum(axis=0, keepdims=True)
    thin = np.asarray((variance > (THIN_COV * centre) ** 2).any(axis=1, keepdims=True)) & (
        options.extremes == "guard"
    )
    return Step(as_slice(pairs), average, pattern.averaged[step], centre, thin if thin.any() else None)


def _guard_notes(triangle: Triangle, cancelling: Mask, thin: Mask) -> list[Note]:
    notes = []
    if cancelling.any():
        message = "Increments of both signs nearly cancel, so variance follows their absolute size for"
        notes.append(Note("cancelling", f"{message} {name_cells(triangle, cancelling)}."))
    if thin.any():
        ages = listed(triangle.ages[:-1][thin])
        message = (
            f"Resampled amounts may come near zero, so the factors from ages {ages} vary to first order."
        )
        notes.append(Note("thin-factor", message))
    return notes
