"""The log-linear model with calendar trends: Barnett and Zehnwirth's probabilistic trend family.

The logarithm of an increment per unit of volume is an origin's level, plus development trends, plus
calendar trends, fitted by least squares. The last calendar trend continues into the future.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from reserveflow.arrays import Floats, Mask, divide
from reserveflow.development import IncrementWindow, Rate, extend, first_volume, positive_volume
from reserveflow.errors import ModelError, listed
from reserveflow.exhibits import Exhibit
from reserveflow.models.incremental.projection import checked_fit
from reserveflow.models.incremental.trends import held
from reserveflow.models.interface import Fit, Model
from reserveflow.notes import Note
from reserveflow.options import AgeLimit, StartKey
from reserveflow.triangles import Segment, Triangle
from reserveflow.triangles.periods import span_of

__all__ = ["MODEL"]

ALIASED = 1e-10  # the share of a term's sum of squares that the terms before it must leave unexplained


class LogLinearOptions(IncrementWindow):
    volume: str | None = None
    """What amounts are divided by: `exposure`, `premium` or `none`. Default: the first that the data has."""
    origin_breaks: tuple[StartKey, ...] | Literal["each"] = ()
    """Origins at which a new level starts, or `each`. Default: one level."""
    age_breaks: tuple[AgeLimit, ...] | Literal["each"] = "each"
    """Ages from which a new development trend starts, or `each`."""
    calendar_breaks: tuple[StartKey, ...] = ()
    """Calendar periods that are the first to grow at a new trend, such as `[2021]`."""
    trend: Rate | None = None
    """The future annual calendar trend. Default: the last one fitted."""
    mean: Literal["balanced", "lognormal"] = "balanced"
    """From logarithms to amounts: match each development trend's actual total, or add half the variance."""


def fit(data: Segment, options: LogLinearOptions) -> Fit:
    triangle = data.triangle
    pattern = options.pattern(triangle)
    volume, notes = positive_volume(data, options.volume or first_volume(data, "exposure", "premium"))
    cells = options.cells(triangle) & (volume > 0)[:, None]
    used = cells & (triangle.increments > 0)
    if left_out := int((cells & ~used).sum()):
        notes.append(Note("not-positive", f"{left_out} increments are not positive, and have no logarithm."))

    terms, calendar = _terms(triangle, options)
    kept = _identified(np.stack([term[used] for term in terms.values()], axis=1))
    names = [name for name, keep in zip(terms, kept, strict=True) if keep]
    design = np.stack([terms[name] for name in names], axis=2) if names else np.zeros((*used.shape, 0))
    logs = np.log(np.where(used, divide(triangle.increments, volume[:, None]), np.nan))
    estimates, errors, variance = _least_squares(design[used], logs[used])
    parameters = dict(zip(names, estimates.tolist(), strict=True))
    if dropped := listed(name for name in terms if name not in parameters):
        notes.append(Note("aliased", f"The data cannot tell these terms from the others: {dropped}.", "info"))

    change, limits = _future_change(parameters.get(calendar), options.trend)
    years_ahead = np.maximum(triangle.cell_months() - triangle.valuation, 0) / 12
    median = volume[:, None] * np.exp(np.minimum(design @ estimates + change * years_ahead, 300))
    balance = _balance(triangle, median, cells, options)
    mean = median * (balance if options.mean == "balanced" else np.exp(min(variance / 2, 300)))
    table = pd.DataFrame({"Term": names, "Estimate": estimates, "Standard error": errors})
    exhibit = Exhibit(
        "Levels and trends", table, "On the log scale; calendar trends are annual.", default="factor"
    )
    notes += [*limits, *options.notes(triangle), *pattern.tail.notes]
    return replace(
        checked_fit(data, pattern, extend(pattern, mean).expected, [exhibit], notes),
        fitted=np.where(cells, mean, np.nan),
        residuals=divide(logs - design @ estimates, np.sqrt(variance)),
        parameters=parameters,
        statistics={"Residual standard deviation": float(np.sqrt(variance))},
    )


def _terms(triangle: Triangle, options: LogLinearOptions) -> tuple[dict[str, Floats], str]:
    """Each term's value in every cell, (origin, age), and the name of the last calendar trend."""
    terms: dict[str, Floats] = {"Level": np.ones((1, 1))}
    if options.origin_breaks == "each":
        starts = dict(zip(triangle.labels[1:], triangle.origins[1:].astype(float), strict=True))
    else:
        starts = {key: span_of(key)[0] for key in options.origin_breaks}
    for label, start in starts.items():
        terms[f"Change of level at {label}"] = (triangle.origins + triangle.origin_months > start)[
            :, None
        ] * 1.0
    for low, high in pairwise(_age_edges(triangle, options)):
        steps = (np.clip(triangle.ages, low, high) - low) / triangle.development_months
        terms[f"Development from {low} to {high}"] = steps[None, :]
    months = triangle.cell_months()
    breaks = sorted(set(options.calendar_breaks), key=span_of)
    edges = [months.min(), *(max(span_of(key)[0] - 1, months.min()) for key in breaks), np.inf]
    names = ["Calendar trend", *(f"Calendar trend from {key}" for key in breaks)]
    for name, (first, last) in zip(names, pairwise(edges), strict=True):
        if first >= triangle.valuation:
            raise ModelError(f"{name} starts after the data ends. Set the future's with trend instead.")
        terms[name] = (np.clip(months, first, last) - first) / 12
    return {name: np.broadcast_to(term, triangle.shape) for name, term in terms.items()}, names[-1]


def _age_edges(triangle: Triangle, options: LogLinearOptions) -> list[int]:
    ages: list[int] = triangle.ages.tolist()
    if options.age_breaks == "each":
        return ages
    return sorted({ages[0], *(age for age in options.age_breaks if ages[0] < age < ages[-1]), ages[-1]})


def _identified(design: Floats) -> Mask:
    """The columns that are not combinations of those before them, by Gaussian elimination."""
    gram = design.T @ design
    size, kept = np.diag(gram).copy(), np.zeros(len(gram), dtype=bool)
    for k in range(len(gram)):
        if gram[k, k] > ALIASED * size[k]:
            kept[k] = True
            gram -= np.outer(gram[k], gram[k] / gram[k, k])
    return kept


def _least_squares(design: Floats, logs: Floats) -> tuple[Floats, Floats, float]:
    """Estimates, their standard errors, and the residual variance."""
    points, terms = design.shape
    if points <= terms:
        raise ModelError(f"{points} positive increments are too few for the model's terms. Use fewer breaks.")
    inverse = np.linalg.pinv(design)
    estimates = inverse @ logs
    variance = float(np.sum((logs - design @ estimates) ** 2)) / (points - terms)
    return estimates, np.sqrt(variance * (inverse**2).sum(axis=1)), variance


def _future_change(fitted: float | None, selected: float | None) -> tuple[float, list[Note]]:
    """How far the future's calendar trend lies above the last one fitted, on the log scale."""
    if fitted is None:
        if selected is not None:
            raise ModelError(
                "The last calendar trend cannot be measured, so none can replace it. Use fewer breaks."
            )
        return 0.0, []
    trend, notes = held(np.expm1(fitted)) if selected is None else (np.array(selected), [])
    return float(np.log1p(trend) - fitted), notes


def _balance(triangle: Triangle, median: Floats, cells: Mask, options: LogLinearOptions) -> Floats:
    """Actual over fitted within each development trend, (age,), counting zero and negative increments too."""
    group = np.searchsorted(_age_edges(triangle, options), triangle.ages)
    actual, fitted = (
        np.bincount(group, np.where(cells, x, 0.0).sum(axis=0)) for x in (triangle.increments, median)
    )
    return divide(actual, fitted, 0.0)[group]


MODEL = Model("Log-linear with calendar trends", LogLinearOptions, fit, gives="point")
