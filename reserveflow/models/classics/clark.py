"""Clark's growth curves (2003): a level for each origin, or one loss ratio for all (his Cape Cod form)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Ints, divide
from reserveflow.development import (
    Extension,
    IncrementWindow,
    TailOptions,
    extend,
    horizons,
    name_origins,
    pattern_of,
    positive_volume,
)
from reserveflow.development.tails import CURVE_YEARS, check_fitted_tail
from reserveflow.errors import ModelError
from reserveflow.exhibits import Chart, Exhibit
from reserveflow.models.classics.clark_likelihood import (
    CurveFit,
    CurveName,
    Increments,
    derivatives,
    fit_curve,
    outstanding,
)
from reserveflow.models.interface import Model
from reserveflow.models.moments import MomentFit, moment_fit
from reserveflow.notes import Note
from reserveflow.simulation import RunOff
from reserveflow.triangles import Segment, Triangle

__all__ = ["CAPE_COD", "LEVELS"]

LARGEST_CV = 10.0  # of the process error against all the losses: beyond it, the curve misses real payments


class ClarkOptions(IncrementWindow):
    curve: CurveName = "log-logistic"
    """The growth curve. The Weibull has the lighter tail."""
    tail: TailOptions = TailOptions()
    """`"auto"` follows the curve, as far as `to_age`. Any other tail takes over where the data ends."""


class ClarkCapeCodOptions(ClarkOptions):
    volume: str = "premium"
    """The measure of each origin's size: `premium` or `exposure`, at one level of rates."""


def fit_levels(data: Segment, options: ClarkOptions) -> MomentFit:
    triangle = data.triangle
    positive = np.nansum(_increments(triangle, options)[0], axis=1) > 0
    origins = name_origins(triangle, ~positive)
    notes = (
        [Note("clark", f"No growth to fit for {origins}, so nothing more is expected.")] if origins else []
    )
    return _fit(data, options, positive.astype(float), np.maximum(np.cumsum(positive) - 1, 0), notes)


def fit_cape_cod(data: Segment, options: ClarkCapeCodOptions) -> MomentFit:
    volume, notes = positive_volume(data, options.volume)
    return _fit(data, options, volume, np.zeros(len(volume), np.int64), notes)


def _fit(data: Segment, options: ClarkOptions, volume: Floats, level: Ints, notes: list[Note]) -> MomentFit:
    """Origin `i` expects `volume[i]` times the estimate of level number `level[i]`."""
    triangle = data.triangle
    amounts, starts = _increments(triangle, options)
    rows, columns = np.nonzero(~np.isnan(amounts) & (volume > 0)[:, None])
    if amounts[rows, columns].sum() <= 0:
        raise ModelError("The losses have no positive total, so they follow no growth curve.")
    ends = triangle.ages[columns].astype(float)
    cells = Increments(amounts[rows, columns], starts[rows, columns], ends, volume[rows], level[rows])
    curve = fit_curve(cells, options.curve, triangle.origin_months)
    if not curve.scale < LARGEST_CV**2 * cells.amount.sum():
        raise ModelError(f"The {options.curve} curve ends before the losses do. Use the chain ladder.")

    fitted = np.full(triangle.shape, np.nan)
    fitted[rows, columns] = curve.fitted
    expected, process, parameter, run_off, tail_notes = _project(triangle, options, curve, volume, level)
    omega, theta = np.exp(curve.shape)
    fit = moment_fit(data, expected, process, parameter)
    return replace(
        fit,
        run_off=run_off,
        fitted=fitted,
        residuals=divide(amounts - fitted, np.sqrt(curve.scale * fitted)),
        parameters={"Omega": omega, "Theta": theta}
        | ({"Loss ratio": curve.levels[0]} if isinstance(options, ClarkCapeCodOptions) else {}),
        statistics={**fit.statistics, "Scale": curve.scale},
        exhibits=(*fit.exhibits, _growth_exhibit(triangle, options, curve, volume * curve.levels[level])),
        notes=(*notes, *options.notes(triangle), *tail_notes),
    )


def _increments(triangle: Triangle, options: ClarkOptions) -> tuple[Floats, Floats]:
    """The growth up to each known cell since the one before, however far back, and that one's age."""
    steps = np.maximum.accumulate(np.where(triangle.observed, np.arange(triangle.shape[1]), -1), axis=1)
    before = np.column_stack([np.full(len(steps), -1), steps[:, :-1]])
    amounts = triangle.values - np.where(before < 0, 0.0, np.take_along_axis(triangle.values, before, axis=1))
    return np.where(options.kept(triangle), amounts, np.nan), np.where(before < 0, 0.0, triangle.ages[before])


def _project(
    triangle: Triangle, options: ClarkOptions, curve: CurveFit, volume: Floats, level: Ints
) -> tuple[Floats, Floats, Floats, RunOff | None, tuple[Note, ...]]:
    """Future increments, their process and parameter covariances over both horizons, and of the tail
    its run-off and its notes.
    """
    own_tail = options.tail.method == "auto" and not options.tail.from_age
    ages = _ages_to_ultimate(triangle, options) if own_tail else triangle.ages.astype(float)

    def growth(shape: Floats) -> Floats:
        return -np.diff(outstanding(options.curve, shape, ages, triangle.origin_months), prepend=1.0)

    increments = growth(curve.shape)
    size = np.where(triangle.observed.any(axis=1), volume * curve.levels[level], np.nan)
    means = np.where(triangle.future(len(ages)), np.outer(size, increments), 0.0)
    if own_tail:
        factor = increments.sum() / increments[: triangle.shape[1]].sum()
        limit = "without limit" if np.isinf(ages[-1]) else f"to age {ages[-1]:.0f}"
        note = Note("tail", f"The curve runs {limit}, for a tail of {factor:.4f}.", "info")
        notes = (note, *check_fitted_tail(np.log(factor), options.curve))
        extension = Extension(means, horizons(triangle, len(ages)).astype(float), np.zeros((2, len(size))))
        run_off = None if options.tail.periods else _run_off(triangle, options, curve, ages)
    else:
        pattern = pattern_of(triangle, increments, options.tail)
        extension, run_off, notes = extend(pattern, means), pattern.tail.run_off, pattern.notes

    weights, means = np.nan_to_num(extension.weights), np.nan_to_num(means)
    by_level = (weights * means).sum(axis=2)[:, :, None] * np.eye(len(curve.levels))[level]
    by_shape = weights @ derivatives(growth, curve.shape)[0].T * np.nan_to_num(size)[:, None]
    gradient = np.concatenate([by_level, by_shape], axis=2).reshape(2 * len(size), -1)
    parameter = extension.covariance(gradient @ curve.covariance @ gradient.T)
    return extension.expected, extension.process(curve.scale * means), parameter, run_off, notes


def _ages_to_ultimate(triangle: Triangle, options: ClarkOptions) -> Floats:
    """The data's ages and the tail's, of which the last takes all that remains."""
    last, step = triangle.ages[-1], triangle.development_months
    ultimate = options.tail.to_age or 2 * last
    limit = np.inf if ultimate == "unlimited" else ultimate
    if limit < last:
        raise ModelError(f"The curve cannot stop at age {limit}, since the data runs to {last}.")
    ages = triangle.ages_to(triangle.shape[1] + options.tail.periods_for(step) - 1)
    return np.minimum(np.append(ages, limit), limit)


def _run_off(triangle: Triangle, options: ClarkOptions, curve: CurveFit, ages: Floats) -> RunOff | None:
    """The curve's own timing of what it puts between the last two of `ages`."""
    step = triangle.development_months
    ends = np.append(np.arange(ages[-2], min(ages[-1], ages[-2] + 12 * CURVE_YEARS), step), ages[-1])
    amounts = -np.diff(outstanding(options.curve, curve.shape, ends, triangle.origin_months))
    return RunOff.of(int(ages[-2]) + step, step, amounts)


def _growth_exhibit(triangle: Triangle, options: ClarkOptions, curve: CurveFit, size: Floats) -> Exhibit:
    known = triangle.observed & (size > 0)[:, None]
    actual = divide(np.where(known, triangle.values, 0.0).sum(axis=0), np.nan_to_num(size) @ known)
    fitted = 1 - outstanding(options.curve, curve.shape, triangle.ages.astype(float), triangle.origin_months)
    return Exhibit(
        "Growth curve",
        pd.DataFrame({"Age": triangle.ages, "Actual": actual, "Curve": fitted}),
        "Losses to each age, as a share of what the unlimited curve expects of the same origins.",
        formats={"Age": "label"},
        default="percent",
        chart=Chart("Age", {"Actual": "points", "Curve": "line"}),
    )


LEVELS = Model("Clark's growth curve", ClarkOptions, fit_levels, gives="moments")
CAPE_COD = Model("Clark's growth curve, Cape Cod form", ClarkCapeCodOptions, fit_cape_cod, gives="moments")
